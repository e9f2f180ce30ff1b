"""Move points onto a surface, or onto the curve or the point in which several surfaces meet.

The mesher places vertices and the nodes of curved elements on the shapes in this way.

The method is Gauss-Newton iteration. Let a point lie at the depth d_i inside surface i, whose
inward unit normal is n_i. The step s minimises

    sum over i of (d_i + n_i . s)^2  +  (t . s)^2  +  damping |s|^2,

where t is an optional unit vector along which the point should not move. The damping picks the
shortest of all steps that reach the surfaces, so the same formula serves for any number of them,
and for a surface that is listed several times. Lengths are in units of a.
"""

import numpy as np

from ...structure.surfaces import Surfaces
from ...support.numerics.arrays import TINY
from ...support.types import Floats, Ints

# A point that is this near to a surface is on it, to within rounding.
ON_SURFACE = 1e-12
# The most steps that a point takes. Near to a surface, each one doubles the correct digits.
_MOST_STEPS = 12
# The damping of a step. Surfaces that meet at less than about its root, in radians, act as one.
_DAMPING = 1e-7
# No step is longer than this share of the point's reach, as the surfaces are flat only nearby.
_LONGEST_STEP = 0.3


def projected(
    surfaces: Surfaces,
    points: Floats,
    point_sets: Ints,
    surface_numbers: Ints,
    shifts: Floats,
    reach: Floats,
    tangents: Floats | None = None,
) -> Floats:
    """Sets of points, shape (sets, m, 3), with each set moved onto all of its surfaces.

    point_sets, surface_numbers, shifts: a list of conditions. Condition i says that the points of
        set point_sets[i], translated by shifts[i], must lie on surface surface_numbers[i].
    reach: how far the points of each set may move. A point that would go further stays where it is.
    tangents: for each point, a direction along which it should not move.
    """
    moved = points.copy()
    is_active = np.ones(len(points), bool)
    penalties = np.zeros((*points.shape, 3)) + _DAMPING * np.eye(3)
    if tangents is not None:
        squared_lengths = np.vecdot(tangents, tangents)[..., None, None]
        penalties += tangents[..., None] * tangents[..., None, :] / squared_lengths

    for _ in range(_MOST_STEPS):
        applies = is_active[point_sets]
        if not applies.any():
            break
        positions = moved[point_sets[applies]] + shifts[applies, None]
        depths, normals = surfaces.depths(surface_numbers[applies], positions)

        # Sum the normal equations of each active point over its conditions.
        matrices = penalties[is_active]
        right_sides = np.zeros_like(moved[is_active])
        index_among_active = (np.cumsum(is_active) - 1)[point_sets[applies]]
        np.add.at(matrices, index_among_active, normals[..., None] * normals[..., None, :])
        np.add.at(right_sides, index_among_active, -depths[..., None] * normals)
        steps = np.linalg.solve(matrices, right_sides[..., None])[..., 0]

        step_lengths = np.linalg.norm(steps, axis=2, keepdims=True)
        longest = _LONGEST_STEP * reach[is_active, None, None]
        moved[is_active] += steps * np.minimum(longest / (step_lengths + TINY), 1)
        # The error that a step leaves is about its square over the reach.
        squared_steps = step_lengths.max(axis=(1, 2), initial=0) ** 2
        is_active[is_active] = squared_steps > ON_SURFACE * reach[is_active]

    is_within_reach = np.linalg.norm(moved - points, axis=2, keepdims=True) < reach[:, None, None]
    return np.where(is_within_reach, moved, points)
