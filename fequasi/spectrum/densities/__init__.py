"""Densities of states, total and local, and the grids of wavevectors that they average over."""
