"""Many rectangles at once, without the checks that each `Polygon` of a user goes through."""

import numpy as np

from ...support.types import Floats
from ..permittivity import Permittivity
from .base import store
from .polygon import Polygon


def rectangles_along(ends: Floats, thickness: float, epsilon: Permittivity) -> list[Polygon]:
    """A rectangle along each segment. `ends` has the shape (segments, 2, 2), with none of length 0.

    Checking that a polygon's sides do not cross would take ten times as long as all the rest.
    """
    starts, finishes = ends.swapaxes(0, 1)
    steps = finishes - starts
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    to_face = steps[:, ::-1] * [-1, 1] * thickness / (2 * lengths)
    corners = [starts - to_face, finishes - to_face, finishes + to_face, starts + to_face]
    polygons = []
    for vertices in np.stack(corners, axis=1).tolist():
        polygon = Polygon.__new__(Polygon)
        store(polygon, vertices=tuple(map(tuple, vertices)), epsilon=epsilon)
        polygons.append(polygon)
    return polygons
