"""Finite elements: the polynomials on one reference element, and their quadrature rules.

simplex.py   what elements on triangles and tetrahedra offer; the Lagrange triangle, for E_z or H_z
axial.py     the triangle for all three components of E
nedelec.py   the tetrahedron for all three components of E or H
strip.py     the element of a stack of layers
"""
