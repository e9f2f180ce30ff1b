"""The only package that talks to Gmsh, the mesh generator.

Gmsh has global state, and can crash or stall. So it runs in a process of its own, *the helper*.
helper.py starts and watches that process from the user's, and server.py is the script that it runs.

The other modules run in the helper. They hold *jobs*, which are functions that take and return
plain data, and are called through `helper.run`:

- ribbon.py makes the quadrilaterals of a 1-D structure's strips.
- surfaces.py fills polygons with triangles.
- volumes.py fills tiles with tetrahedra, with the aid of solids.py and matching.py.
- elements.py describes the element types in a user's mesh file, with unsupported_elements.py.

Each job gets a fresh state of Gmsh from session.py.
"""
