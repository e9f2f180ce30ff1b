"""Forecasts of how the work of making a space divides, for reports of progress.

The numerical code says only what it is doing, as in `with forecast.meshing(): ...`. A share is a
fraction of whatever is left of the enclosing stage. No result depends on these numbers.
"""

from contextlib import AbstractContextManager

from ..support.progress import stage

Stage = AbstractContextManager[None]

_MESHING_SHARE = 0.4  # of the work of making a space on triangles or tetrahedra
_THE_REST = 1.0  # the share of a stage that is the last one within its enclosing stage


def meshing() -> Stage:
    """Meshing one period."""
    return stage(_MESHING_SHARE)


def assembling() -> Stage:
    """Integrating and joining the matrices of a mesh that has just been made."""
    return stage(_THE_REST)
