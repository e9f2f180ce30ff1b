"""Meshes for finite samples, which are open: light enters and leaves through their boundary.

    scene.py          the shapes to be meshed, and the boundary round them
    mesh.py           the result: a few kinds of tile, and where their copies lie
    cells.py          one convex cell round each shape, so that equal cells can share a mesh
    surroundings.py   the plain triangles between those cells and the boundary
    plane.py          the mesher for a plane, which joins those steps
    line.py           the mesher for a stack of layers

The triangles inside a cell are made by the mesher of periodic structures, in ../plane/.
"""
