"""Spheres that touch to within rounding, and the change of radius that makes them touch."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...structure.shapes import BallRegion
from ...support.types import Floats
from ..closed.patches import TOUCH, Patch

_REACH = 2.1  # times the largest radius; a little more than the distance at which any two touch
# Spheres that are this near to touching, as a share of their radii, are made to touch. Radii that
# were typed to four digits miss by up to so much.
_MOST_SWELL = 3e-4


def touching_swell(patches: Sequence[Patch]) -> float:
    """The relative change of all radii, of at most `_MOST_SWELL`, that makes two spheres touch.

    Of several such contacts the tightest is made exact, which leaves the others a small gap. A gap
    of any width meshes, but a slight overlap meets in a circle too small for OpenCASCADE.
    """
    outer, inner = (np.concatenate(part) for part in zip(*map(_swells, patches), strict=True))
    outer, inner = outer[np.abs(outer) < _MOST_SWELL], inner[np.abs(inner) < _MOST_SWELL]
    swell = outer.min() if len(outer) else inner.max() if len(inner) else 0.0
    return float(swell) if abs(swell) > TOUCH else 0.0


def _swells(patch: Patch) -> tuple[Floats, Floats]:
    """The changes at which each two spheres touch: side by side, and one within the other."""
    balls = [region.shape for region in patch.shapes if isinstance(region, BallRegion)]
    if len(balls) < 2:
        return np.zeros(0), np.zeros(0)
    centers, radii = np.array([b.center for b in balls]), np.array([b.radius for b in balls])
    a, b = KDTree(centers).query_pairs(_REACH * radii.max(), output_type="ndarray").T
    distance, slack = np.linalg.norm(centers[a] - centers[b], axis=1), np.abs(radii[a] - radii[b])
    return distance / (radii[a] + radii[b]) - 1, distance / np.maximum(slack, TOUCH) - 1
