"""Frozen code that only old files need. Nothing else in the project may depend on it.

Result formats 1 (release a42ef1a) and 6 (release 843f8ee) hold eigenvectors, but not the mesh that
gives them their meaning; the one exception is a 3-D mesh in format 6. To give the fields, this
package makes the release's mesh again, and numbers its unknowns as the release did. If the stored
vectors do not fit that mesh, as after an upgrade of Gmsh, files/saved_modes solves them again.

    releases.py      how each release went from the settings to a space, by way of:
      sizes.py           its element sizes
      approximants.py    its approximants
      grades.py          its numbers for anisotropic materials
      stacks.py          its 1-D meshes
      planes.py          its 2-D meshes
      solids.py          its 3-D meshes, with solid_job.py and untangle.py
      stored_mesh.py     the 3-D mesh that format 6 holds
      spaces.py          its numbering of the unknowns
    descriptions.py  format 1's description of a structure, in result files and sweep stores

Do not tune, fix or tidy the arithmetic here. Gmsh turns a change in the seventh digit of a size
into another mesh, on which users' files would lose their phases.

The package still borrows every part of the live meshers and spaces that has not changed since the
releases. tests/files/test_released_modes.py pins those parts, with files that the releases wrote.
If one of those tests fails after your change to the live code, keep your change: copy the piece
that you changed, as it was, into this package, and call the copy from here. Never add a flag or a
branch for old files to the live code, and never write a sample file again.

This file imports nothing, because Gmsh's helper process loads two of the modules, and should not
have to load the solver with them.
"""
