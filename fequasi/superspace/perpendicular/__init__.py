"""Perpendicular space: which phason offsets there are, and which local environments each shows.

Why it is needed
----------------
The solver can only mesh an *approximant*, a periodic structure that differs from the quasicrystal
by a small phason strain, and only one *slice* of it at a time, at one phason offset. One slice
lacks the rare arrangements of shapes that the infinite structure has, and any of them may bind a
state inside a gap. This package lists all arrangements, checks which ones a slice holds, and makes
slices that hold the others. It is pure geometry, and solves for no field.

The idea
--------
Split each superspace lattice vector R into its physical part R_par and its perpendicular part
R_perp. On the slice at phason offset y0, the lattice point R has the *perpendicular coordinate*
y = y0 - R_perp. A shape stands at R_par if y lies in that shape's *acceptance window* W. The
lattice point R + S then has a copy of the shape too if y - S_perp lies in W. So y alone decides
the *local environment* of R, which is all the shapes within some radius of it. The translates
W + S_perp cut the window into *domains*, with one environment on each.

Lengths are in *cell units* unless a docstring says otherwise: physical lengths are divided by the
lattice constant a, and perpendicular ones by the size of the cell in those directions. Both scales
are in `Model.scales`. A *rotation* may also be a mirror.

How the modules fit together
----------------------------
Each module uses only those above it.

offset_range.py   The phason offsets that a structure stands for: all, or some parallel planes.
motifs.py         Each shape with its window, and a hash for a copy of it at some position.
environments.py   Cuts windows into domains, and gives each environment a code, a sum of hashes.
                  Gives the same codes to the environments that a slice has. Start here.
symmetry.py       The sector of a window that stands for all of it, if the structure is symmetric.
inflation.py      The environments of Stampfli's tiling, whose fractal window cannot be cut.
grid_stars.py     The shares of the kinds of vertex, in the 14-fold and 18-fold rhombus tilings.
sampled_environments.py   A sample of the environments, for tilings that have too many to list.
checklist.py      Ticks off the environments that slices have met, and names the next to look for.
implanting.py     Makes a slice of an approximant that holds a chosen environment.
coverage.py       The radius up to which some slices hold every environment.
sampling/         Offsets for structures that change continuously, and for means over all offsets.

The cutting itself is in geometry/window_division.py. The results serve `local_patterns`, the gap
search (through spectrum/bound_states.py), the guarantee of a gap, and densities of states.
"""
