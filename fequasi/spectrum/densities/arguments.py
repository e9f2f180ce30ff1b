"""Checks of the arguments that the total and the local density of states share."""

import numpy as np
from numpy.typing import ArrayLike

from ...structure.model import Model
from ...support import checks
from ...support.errors import InputError
from ...support.types import Floats
from ..problem import Problem, checked_frequency, system_of


def checked_frequencies(problem: Problem, frequencies: ArrayLike) -> Floats:
    """The user's frequencies, which must rise and lie in the range of the problem's mesh.

    A problem whose method gives no density of states is refused too.
    """
    if system_of(problem).settings["method"] == "triangles":
        raise InputError("problem uses method 'triangles', whose states have no density along x")
    system_of(problem).model.materials.require_plain("a density of states")
    values = checks.vector("frequencies", frequencies)
    if not len(values) or (np.diff(values) <= 0).any():
        raise InputError("frequencies must be a rising list, such as np.linspace(0, 0.4, 401)")
    checked_frequency(problem, "the lowest of frequencies", values[0])
    checked_frequency(problem, "the highest of frequencies", values[-1])
    return values


def checked_wavevectors(model: Model, k: ArrayLike) -> Floats:
    """Superspace wavevectors, shape (m, n), from the user's one wavevector or list of them."""
    wavevectors = np.atleast_2d(checks.array("k", k))
    if wavevectors.ndim != 2 or not wavevectors.size:
        raise InputError(f"k must be a list of wavevectors, not of shape {wavevectors.shape}")
    return checks.superspace_vectors("k", wavevectors, model.dim, model.ndim)
