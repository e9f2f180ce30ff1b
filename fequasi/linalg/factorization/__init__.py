"""Factorisations of K - shift M. Each solves linear systems and counts negative eigenvalues."""
