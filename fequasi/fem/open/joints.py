"""Number the unknowns that pieces share, from the positions of their vertices.

A *piece* is an element, or a whole tile whose inner unknowns are eliminated. Its *joints* are its
vertices and its edges. A vertex has one unknown, and an edge of order p has p - 1, which are the
field's values at nodes placed symmetrically along it. A piece lists the unknowns of its vertices,
and then those of each edge from the edge's start to its end.

In a strip, joints that lie whole periods apart are one. The `shift` of a piece's function is the
number of periods from its unknown to it, and gives the Bloch phase. Points are complex numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...mesh.open.cells import coinciding
from ...mesh.open.surroundings import SAME_NODE
from ...mesh.plane.tiles import points_upward
from ...support.numerics.arrays import distinct
from ...support.types import Complexes, Ints


@dataclass(frozen=True, eq=False)
class Outlines:
    """Pieces with equal numbers of vertices.

    vertices: shape (pieces, vertices).
    edges: the index of each edge's start and end among a piece's vertices, shape (edges, 2).
    """

    vertices: Complexes
    edges: Ints


class Joints:
    """The joints of some groups of pieces, which do not depend on the order of the elements."""

    def __init__(self, groups: Sequence[Outlines], period: float = 0.0) -> None:
        ends = [group.vertices[:, group.edges] for group in groups]
        self._is_upward = [points_upward(pair[..., 1] - pair[..., 0]) for pair in ends]
        self._vertex_count, self._vertices = _labels([group.vertices for group in groups], period)
        self._edge_count, self._edges = _labels([pair.mean(axis=2) for pair in ends], period)

    def count(self, order: int) -> int:
        """The number of unknowns."""
        return self._vertex_count + (order - 1) * self._edge_count

    def unknowns(self, group: int, order: int) -> Ints:
        """The unknown of every function of a group's pieces, shape (pieces, functions)."""
        vertices, edges = self._vertices[group][0], self._edges[group][0]
        steps = np.arange(order - 1)
        along = np.where(self._is_upward[group][..., None], steps, steps[::-1])
        on_edges = self._vertex_count + (order - 1) * edges[..., None] + along
        return np.hstack([vertices, on_edges.reshape(len(vertices), -1)])

    def shifts(self, group: int, order: int) -> Ints:
        """The periods from each of those unknowns to its function."""
        on_edges = np.repeat(self._edges[group][1], order - 1, axis=1)
        return np.hstack([self._vertices[group][1], on_edges])


def _labels(groups: list[Complexes], period: float) -> tuple[int, list[tuple[Ints, Ints]]]:
    """The number of distinct points; and for each group, its points' labels and their shifts."""
    points = np.concatenate([group.ravel() for group in groups])
    homes, labels = (
        distinct(coinciding(points, SAME_NODE, period))
        if len(points)
        else ((), points.real.astype(int))
    )
    shifts = np.zeros(len(points), np.int8)
    if period:
        shifts = np.round((points - points[homes][labels]).imag / period).astype(np.int8)
    cuts = np.cumsum([group.size for group in groups])[:-1]
    by_group = zip(groups, np.split(labels, cuts), np.split(shifts, cuts), strict=True)
    return len(homes), [
        (label.reshape(group.shape), shift.reshape(group.shape)) for group, label, shift in by_group
    ]
