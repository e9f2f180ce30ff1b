"""Detect the jumps of a permittivity that is given as a function, and move them.

A mesh follows the boundaries of shapes, but knows nothing of where a background function jumps. A
jump inside an element spoils the convergence. The solver therefore asks whether there are any
(`has_jumps`), and estimates their error by solving again with every jump moved a little to either
side (`with_jumps_moved`).

Both use the second difference along a direction of physical space,

    f(x + h) - 2 f(x) + f(x - h).

Where f is smooth, this is of order h^2, and at a kink it is of order h. Within h of a jump, it is
as large as the jump, however small h is.
"""

from itertools import product

import numpy as np

from ..support.numerics.arrays import quasirandom_points
from ..support.types import Floats
from .functions import Profile

# The search for jumps uses many lines, spread over the cell. Each is only a few steps long, so that
# a kink on the same line seldom hides a small jump.
_LINE_COUNT = 2048
_STEPS_PER_LINE = 16

# For each physical dimension, the first step h, in units of the lattice constant. Two zooms divide
# it by 16. A change within that last step is as good as a jump to the finest elements. Those are of
# higher order in one dimension, and so resolve more there.
_FIRST_STEP = {1: 1 / 1024, 2: 1 / 128, 3: 1 / 128}

# The factor by which each zoom shortens the step.
_ZOOM = 4
# A zoom samples this many of its steps to each side, which covers one step of the zoom before with
# room for the second difference.
_ZOOM_REACH = _ZOOM + 2

# A smaller relative jump is ignored, since a function in single precision has such steps.
_SMALLEST_JUMP = 1e-5


def has_jumps(profile: Profile, lattice: Floats, dim: int, length_scale: float) -> bool:
    """Whether the permittivity jumps anywhere along physical space.

    On each line, the search zooms in on the largest second difference. At a kink or a smooth bend,
    that difference shrinks with the step. If over half of it remains, there is a jump.
    `length_scale` is the lattice constant.
    """
    ndim = len(lattice)
    centers: Floats = quasirandom_points(_LINE_COUNT, ndim) @ lattice
    directions = np.eye(ndim)[np.arange(_LINE_COUNT) % dim]
    steps = directions * _FIRST_STEP[dim] * length_scale
    _, centers = _sharpest_bends(profile, centers, steps, _STEPS_PER_LINE // 2)
    for zoom in (_ZOOM, _ZOOM**2):
        fine_bends, centers = _sharpest_bends(profile, centers, steps / zoom, _ZOOM_REACH)
    coarse_bends, _ = _sharpest_bends(profile, centers, steps, 1)
    return bool((fine_bends > np.maximum(coarse_bends / 2, _SMALLEST_JUMP)).any())


def _sharpest_bends(
    profile: Profile, centers: Floats, steps: Floats, reach: int
) -> tuple[Floats, Floats]:
    """On each line, the largest second difference of log(permittivity), and the point that has it.

    Line i is sampled at centers[i] + j * steps[i], for j from -reach to reach. The logarithm makes
    the differences relative.
    """
    points = centers[:, None] + np.arange(-reach, reach + 1)[:, None] * steps[:, None]
    bends = np.abs(np.diff(np.log(profile(points)), 2))
    sharpest = bends.argmax(axis=1) + 1  # the first difference is centred on the second sample
    return bends.max(axis=1), points[np.arange(len(points)), sharpest]


def with_jumps_moved(profile: Profile, points: Floats, dim: int, distance: Floats) -> Floats:
    """The permittivity at points, shape (..., n), after every jump has moved by about a distance.

    `distance` broadcasts to the shape (...). A positive distance widens the side of each jump that
    has the higher permittivity, and a negative one widens the other side. Where the function is
    smooth, it changes only by the order of the distance squared.
    """
    values = profile(points)
    sign = np.sign(distance)
    changes = np.zeros_like(values)
    for direction in product((-1, 0, 1), repeat=dim):  # along the axes and the diagonals
        if direction <= (0,) * dim:  # skip zero, and one of each opposite pair
            continue
        unit_vector = np.pad(direction, (0, points.shape[-1] - dim)) / np.linalg.norm(direction)
        step = distance[..., None] * unit_vector
        rise_ahead = sign * (profile(points + step) - values)
        rise_behind = sign * (profile(points - step) - values)
        # The sum is the second difference, in which a smooth slope cancels and a jump remains. A
        # point between two jumps would gain both, so the larger rise is the limit.
        jump = np.minimum(rise_ahead + rise_behind, np.maximum(rise_ahead, rise_behind))
        changes = np.maximum(changes, jump)
    return values + sign * changes
