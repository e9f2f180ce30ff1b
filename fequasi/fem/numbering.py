"""Which elements share which vertices, edges and faces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..support.numerics.arrays import coincident, distinct
from ..support.types import Floats, Ints

_STEP_BASE = 16  # packs the periods between an entity's vertices into one key; each is 0, 1 or 2


class Topology:
    """Simplices with vertices of shape (elements, d + 1, d), joined modulo any periods."""

    def __init__(self, vertices: Floats, tolerance: float, periods: Floats | None = None) -> None:
        flat = vertices.reshape(-1, vertices.shape[-1])
        first, label = distinct(coincident(flat, tolerance, periods))
        away = 0 * flat if periods is None else (flat - flat[first][label]) @ np.linalg.inv(periods)
        self.vertex: Ints = label.reshape(vertices.shape[:2])
        self.cell = away.round().astype(int).reshape(vertices.shape)  # of each vertex's own copy

    def entities(self, corners: Sequence[tuple[int, ...]]) -> Ints:
        """Labels, shape (elements, len(corners)), of the entities with these local vertices."""
        index = np.array(corners)
        if len(corners[0]) == self.vertex.shape[1]:
            return np.arange(len(self.vertex))[:, None]
        vertex, cell = self.vertex[:, index], self.cell[:, index]
        # In a small cell, different entities can join the same vertices by different periods.
        steps = (cell[:, :, 1:] - cell[:, :, :1]).reshape(vertex[..., 0].size, -1)
        keys = *vertex.reshape(len(steps), -1).T, steps @ _STEP_BASE ** np.arange(steps.shape[1])
        return distinct(*keys)[1].reshape(vertex.shape[:2])


@dataclass(frozen=True, eq=False)
class Numbering:
    """For each element's functions: the unknown, and the period by which it is moved."""

    unknown: Ints  # (elements, functions)
    cell: Ints  # (elements, functions, d)


def number(topology: Topology, layout: Sequence[tuple[int, ...]]) -> Numbering:
    """Give every function on the same place of the same entity the same unknown."""
    unknown, used = np.zeros((len(topology.vertex), len(layout)), dtype=int), 0
    for size in sorted(set(map(len, layout))):
        corners = sorted({entity for entity in layout if len(entity) == size})
        labels, each = topology.entities(corners), layout.count(corners[0])
        for function, entity in enumerate(layout):
            if len(entity) == size:
                place = layout[:function].count(entity)
                unknown[:, function] = used + labels[:, corners.index(entity)] * each + place
        used += (labels.max() + 1) * each
    return Numbering(unknown, topology.cell[:, [entity[0] for entity in layout]])


def summed(local: Ints, matrices: Floats) -> sparse.csr_array:
    """The sum of elements' matrices, given each one's unknowns."""
    rows, columns = np.broadcast_arrays(local[..., None], local[:, None])
    return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())))
