"""Find spheres that touch to within rounding, and the change of radius that makes them touch.

A radius that was typed to four digits leaves close-packed spheres with a slight overlap. They then
meet in a circle that is too small for OpenCASCADE, the geometry kernel of Gmsh. An exact contact
can be meshed, and so can a gap of any width. So the mesher multiplies every radius by 1 + *swell*,
where the swell is a small number of either sign.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...structure.shapes import BallRegion
from ...support.types import Floats
from ..closed.patches import TOUCH, Patch

# Pairs are sought up to this many of the largest radii apart, a little more than any that touch.
_SEARCH_RADII = 2.1
# Spheres that are this near to touching, as a share of their radii, are made to touch. Radii that
# were typed to four digits miss by up to this much.
_LARGEST_SWELL = 3e-4


def touching_swell(patches: Sequence[Patch]) -> float:
    """The swell that makes two nearly touching spheres touch exactly, or zero if none is needed.

    If there are several such pairs, the tightest is made exact, which leaves the others a small
    gap. Spheres that lie side by side take precedence over one that lies within another.
    """
    swells_by_patch = [_contact_swells(patch) for patch in patches]
    side_by_side = np.concatenate([swells for swells, _ in swells_by_patch])
    nested = np.concatenate([swells for _, swells in swells_by_patch])
    side_by_side = side_by_side[np.abs(side_by_side) < _LARGEST_SWELL]
    nested = nested[np.abs(nested) < _LARGEST_SWELL]
    if len(side_by_side):
        swell = side_by_side.min()  # smaller radii part spheres that lie side by side
    elif len(nested):
        swell = nested.max()  # larger radii part a sphere from the one that holds it
    else:
        return 0.0
    return float(swell) if abs(swell) > TOUCH else 0.0


def _contact_swells(patch: Patch) -> tuple[Floats, Floats]:
    """For each pair of nearby spheres, the swells at which they touch from outside and inside."""
    balls = [region.shape for region in patch.shapes if isinstance(region, BallRegion)]
    if len(balls) < 2:
        return np.zeros(0), np.zeros(0)
    centers = np.array([ball.center for ball in balls])
    radii = np.array([ball.radius for ball in balls])
    i, j = KDTree(centers).query_pairs(_SEARCH_RADII * radii.max(), output_type="ndarray").T
    distances = np.linalg.norm(centers[i] - centers[j], axis=1)
    radius_sums = radii[i] + radii[j]
    radius_differences = np.maximum(np.abs(radii[i] - radii[j]), TOUCH)
    return distances / radius_sums - 1, distances / radius_differences - 1
