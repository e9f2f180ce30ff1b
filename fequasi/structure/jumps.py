"""Find the jumps of a permittivity function, and move them.

Both use the second difference along X. With a step h it is of order h^2 where the function is
smooth, and of order h at a kink, but within h of a jump it equals the jump.
"""

from itertools import product

import numpy as np

from ..support.numerics.arrays import scattered
from ..support.types import Floats
from .functions import Profile

# Lines all over the cell, and the steps along each. They are short, so that a kink on the same
# line seldom hides a small jump.
_LINES, _STEPS = 2048, 16
# The first step, in units of a. Two zooms divide it by 16. A change within that last step is a
# jump to the finest elements, which are of higher order in one dimension.
_FIRST_STEP = {1: 1 / 1024, 2: 1 / 128, 3: 1 / 128}
_ZOOM = 4
_SMALLEST = 1e-5  # relative; a smaller jump is the rounding of single precision


def has_jumps(profile: Profile, lattice: Floats, dim: int, scale: float) -> bool:
    """Whether the function jumps along X somewhere. `scale` is the lattice constant."""
    centers: Floats = scattered(_LINES, len(lattice)) @ lattice
    steps = np.eye(len(lattice))[np.arange(_LINES) % dim] * _FIRST_STEP[dim] * scale
    centers = _sharpest(profile, centers, steps, _STEPS // 2)[1]
    for zoom in (_ZOOM, _ZOOM**2):
        last, centers = _sharpest(profile, centers, steps / zoom, _ZOOM + 2)
    first = _sharpest(profile, centers, steps, 1)[0]
    return bool((last > np.maximum(first / 2, _SMALLEST)).any())


def _sharpest(
    profile: Profile, centers: Floats, steps: Floats, reach: int
) -> tuple[Floats, Floats]:
    """On each line, the largest second difference of the logarithm, and where it is."""
    points = centers[:, None] + np.arange(-reach, reach + 1)[:, None] * steps[:, None]
    values = np.log(profile(points))
    bends = np.abs(np.diff(values, 2))
    return bends.max(axis=1), points[np.arange(len(points)), bends.argmax(axis=1) + 1]


def with_jumps_moved(profile: Profile, points: Floats, dim: int, distance: Floats) -> Floats:
    """The function at points (..., n), with each jump moved by about a distance (...).

    A positive distance widens the denser side, and a negative one the other.
    """
    values, sign = profile(points), np.sign(distance)
    rises = np.zeros_like(values)
    for direction in product((-1, 0, 1), repeat=dim):
        if direction > (0,) * dim:  # one of each opposite pair
            unit = np.pad(direction, (0, points.shape[-1] - dim)) / np.linalg.norm(direction)
            step = distance[..., None] * unit
            ahead, behind = (sign * (profile(points + s) - values) for s in (step, -step))
            rises = np.maximum(rises, np.minimum(ahead + behind, np.maximum(ahead, behind)))
    return values + sign * rises
