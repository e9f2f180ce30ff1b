"""Curved tetrahedra that fill one period of a three-dimensional structure.

Start at period.py, which runs these steps:

1. Fill the period, or each kind of tile, with straight tetrahedra (tets.py). Gmsh does so on the
   exact shapes (exact.py), once contacts.py, hidden.py and tiles.py have prepared them. If that
   fails, the shapes are carved out of a lattice of tetrahedra (carving.py).
2. Remove needless elements and improve the shape of the rest (improve.py). The operations are in
   collapse.py, splitting.py and smoothing.py, and features.py keeps them true to the surfaces.
3. Bend the elements onto the surfaces (curving.py), and unfold any that turn inside out (relax.py).
4. Cut thin layers along the lines on which the field is singular (layers.py).

All lengths in this package are in units of a, the structure's length scale.
"""
