"""The limits within which the edits of a mesh of tetrahedra must keep it."""

import math
from dataclasses import dataclass

from ...support.types import Floats

# The largest tilt of a face, over the largest arc of an edge. On a sphere, an equilateral face has
# a ratio of 0.58, so this leaves room for faces of other shapes.
_TILT_PER_ARC = 0.7


@dataclass(frozen=True)
class Limits:
    """What an edit may leave behind, unless the mesh was worse there before it.

    longest_edges: the greatest length of an edge in each material, indexed by an element's mark.
    arc: the greatest angle, in radians, through which a surface or a crease turns along one edge.
    shortest_feature: a detail of the shapes that is shorter than this may be lost.
    negligible_fold: the growth in `Features.fold_volumes` that an edit may cause. Infinity means
        that folds are ignored.

    Lengths and volumes are in units of a.
    """

    longest_edges: Floats
    arc: float
    shortest_feature: float
    negligible_fold: float

    @property
    def heeds_folds(self) -> bool:
        """Whether an edit is judged by the folds that it causes."""
        return math.isfinite(self.negligible_fold)

    @property
    def tilt(self) -> float:
        """The greatest angle, in radians, between the normal of a face and that of its surface."""
        return _TILT_PER_ARC * self.arc
