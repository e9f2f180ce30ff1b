"""Densities of states, total and local, and the grids of wavevectors that they average over.

density.py        the total density, and its mean over phason offsets
grid_averages.py  its average over wavevectors, by counting states or by interpolating bands
tetrahedra.py     that interpolation: the linear tetrahedron method
local_density.py  the local density, from the fields of modes
zone_grid.py      the choice of wavevectors
arguments.py      the checks that both densities make on what the user gives
"""
