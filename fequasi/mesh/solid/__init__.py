"""Curved tetrahedra: from Gmsh, or carved from a lattice."""
