"""Finite elements: the polynomials on one reference element, and their quadrature rules."""
