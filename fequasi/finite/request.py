"""Checks of the arguments that the calls on finite samples share."""

import numpy as np

from ..fem.equation import Field
from ..support import checks
from ..support.errors import InputError
from ..support.machine.cores import MOST_WORKERS
from ..support.types import Complexes, Floats

DEFAULT_TOL = 1e-4
_LEAST_TOL = 1e-12  # rounding in a large system is not far below this
# The field that lies along z, by the number of dimensions and the polarisation. In a stack the
# names go by the plane of incidence, so they are the other way round.
_FIELD_ALONG_Z: dict[int, dict[str, Field]] = {1: {"TM": "H", "TE": "E"}, 2: {"TM": "E", "TE": "H"}}


def polarization_of(value: object, dim: int, is_oblique: bool = False) -> str:
    """The checked polarisation. A stack at normal incidence needs none, and then has E along z."""
    if value is None and dim == 1 and not is_oblique:
        return "TE"
    if value is None:
        case = "at oblique incidence" if dim == 1 else "in a plane"
        raise InputError(f"polarization is required {case}: pass 'TM' or 'TE'")
    if dim == 1 and isinstance(value, str):
        value = {"s": "TE", "p": "TM"}.get(value.lower(), value)
    return checks.choice("polarization", value, ["TM", "TE"])


def field_along_z(polarization: str, dim: int) -> Field:
    """The field that is solved for."""
    return _FIELD_ALONG_Z[dim][polarization]


def frequency_list(value: object) -> Floats:
    """The user's frequencies, as an array with one axis."""
    frequencies = np.atleast_1d(checks.array("frequencies", value))
    if frequencies.ndim > 1 or not frequencies.size:
        raise InputError(
            f"frequencies must be a number or a list of them, not {checks.brief(value)}"
        )
    if frequencies.min() <= 0:
        raise InputError(f"frequencies must be positive, but one is {frequencies.min():g}")
    return frequencies


def tolerance(value: object) -> float:
    """The checked relative tolerance."""
    tol = checks.positive("tol", value)
    if not _LEAST_TOL <= tol < 1:
        raise InputError(
            f"tol is relative, and must be from {_LEAST_TOL:g} to below 1, not {tol:g}"
        )
    return tol


def worker_count(value: object) -> int | None:
    """The checked number of cores to use; None for all."""
    return None if value is None else checks.integer("workers", value, 1, MOST_WORKERS)


def point_array(name: str, value: object, dim: int) -> Floats:
    """The user's points, shape (..., d). In a stack, they may be bare numbers."""
    points = checks.array(name, value)
    if dim == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    if points.shape[-1:] != (dim,):
        raise InputError(f"{name} must have shape (..., {dim}), not {points.shape}")
    return points


def as_complex(points: Floats) -> Complexes:
    """Points of shape (..., d) as numbers x + iy."""
    return points @ np.array([1, 1j])[: points.shape[-1]]


def item_index(index: object, count: int, what: str) -> int:
    """The user's index into `count` results. A negative one counts from the end."""
    if not count:
        raise InputError(f"this result has no {what}")
    return checks.integer("index", index, -count, count - 1) % count
