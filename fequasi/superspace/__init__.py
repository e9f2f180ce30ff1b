"""From a lattice in superspace to the structure in physical space.

A quasicrystal in d dimensions is a slice through a structure that is periodic in n dimensions,
called superspace. The slice is *physical space*. The other n - d directions are *perpendicular
space*, and the slice's position along them is its *phason offset*.

This package holds the geometry that follows from that, with no mesh and no field:

- approximants, which are periodic structures that differ from the quasicrystal by a small phason
  strain, and the choice of their periods (approximant.py, periods.py, twists.py, moire_cells.py,
  window_parts.py);
- the sites of a structure, and what it looks like (sites.py, site_lines.py, tiling_patch.py,
  diffraction.py);
- its symmetry, and how much of the superspace cell its slice fills (symmetry.py, closure.py);
- its local environments, as the user asks for them (vertex_types.py, local_patterns.py) and as the
  solver does (perpendicular/).
"""
