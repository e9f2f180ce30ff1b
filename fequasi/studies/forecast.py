"""Forecasts of how the work of a study divides, for reports of progress.

The numerical code says only what it is doing, as in `with forecast.meshing(): ...`. Each function
here adds the text to show, the share of the work, and the number of steps to expect. A share is a
fraction of whatever is left of the enclosing stage, and a step is one factorisation or one mesh.
No result depends on these numbers.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from ..support.progress import each, stage
from ..support.types import Floats, Reals

Stage = AbstractContextManager[None]

# A convergence study.
_FINEST_MESH_SHARE = 0.05  # the finest mesh is made and counted once, before any run
_FINEST_MESH_STEPS = 2  # that mesh, and that count
_REFERENCE_SHARE = 0.65  # the reference run is finer than all the others
_RUN_STEPS = 3  # a mesh, and the two frequencies
_FINEST_RUN_COST = 10  # of the last run, in units of the overhead that even the smallest run has

# A density of states behind a picture of gaps.
_PREPARING_SHARE = 0.1  # for the mesh, and again for the reduced basis; the rest is for wavevectors


def finest_mesh() -> Stage:
    """Meshing at the finest setting of a convergence study, to learn which bands to follow."""
    return stage(_FINEST_MESH_SHARE, "the finest mesh", _FINEST_MESH_STEPS)


def reference_run() -> Stage:
    """The run from which the errors of a convergence study are measured."""
    return stage(_REFERENCE_SHARE, "the reference", _RUN_STEPS)


def runs(vary: str, values: Reals, dim: int) -> Iterator[int]:
    """The index of each run of a convergence study. `values` go from coarse to fine.

    The cost follows the number of elements, or the number of entries in an element's matrix.
    """
    power = {"resolution": 1, "mesh_size": -dim, "order": 2 * dim}[vary]
    costs = _FINEST_RUN_COST * (values / values[-1]) ** power
    return each(range(len(values)), "run", lambda run: costs[run], _RUN_STEPS)


def meshing() -> Stage:
    """Meshing the slice whose density of states is drawn."""
    return stage(_PREPARING_SHARE, steps=1)


def reduced_basis() -> Stage:
    """Counting the bands of a cell, and reducing its basis if that is possible."""
    return stage(_PREPARING_SHARE)


def wavevectors(grid: Floats) -> Iterator[Floats]:
    """The rows of a grid of wavevectors, each of which takes one small eigenvalue problem."""
    return each(list(grid), steps=1)
