"""Which elements share which unknowns.

A mesh arrives as separate simplices, each with the coordinates of its vertices. `Topology` labels
the vertices so that coincident ones are equal, and from those the edges and faces. Vertices, edges,
faces and insides are all called entities. `number` then gives one unknown to each basis function of
each entity, so that the elements around an entity share it. Those elements must list the entity's
vertices in the same order, which a mesh ensures by sorting them along one fixed direction.

A periodic boundary joins vertices that lie whole periods apart. Such a vertex has one label and
several places. The first place is its home, and the `cell` of any place is the number of periods
from the home to there. A Bloch wave has the same unknown at every place, times a phase for the
cell.

Saved modes of released versions rely on the order in which this module numbers the unknowns.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..support.numerics.arrays import coincident, component_labels, distinct
from ..support.types import Floats, Ints, Scalars

# The periods between an entity's vertices are packed into one integer, as digits in this base. An
# element spans at most two periods, so different steps give different integers.
_STEP_BASE = 16


class Topology:
    """The vertices of a set of simplices, labelled so that those which are joined are equal.

    vertex: the label of each vertex of each element, shape (elements, d + 1). Labels rise in the
        order in which the vertices first appear.
    cell: the periods from each such vertex's home to its place, shape (elements, d + 1, d).
    """

    def __init__(self, vertices: Floats, tolerance: float) -> None:
        """Join those of the vertices, shape (elements, d + 1, d), that lie within the tolerance."""
        places = vertices.reshape(-1, vertices.shape[-1])
        first_seen, labels = distinct(coincident(places, tolerance))
        self._places = places[first_seen]
        self.vertex: Ints = labels.reshape(vertices.shape[:2])
        self.cell: Ints = np.zeros(vertices.shape, dtype=int)

    def joined(self, pairs: Ints, periods: Floats) -> "Topology":
        """The topology in which some pairs of vertices, shape (m, 2), are also one.

        The two of a pair lie whole periods apart. All pairs must be given in one call.
        """
        labels, cells = labels_and_cells(
            self._places, component_labels(len(self._places), pairs), periods
        )
        closed = copy(self)
        closed.vertex = labels[self.vertex]
        closed.cell = cells[self.vertex]
        return closed

    def entities(self, corners: Sequence[tuple[int, ...]]) -> Ints:
        """Labels of the entities with these local vertices, shape (elements, len(corners)).

        The entities must be of one dimension, as the edges [(0, 1), (0, 2), (1, 2)] are.
        """
        is_inside = len(corners[0]) == self.vertex.shape[1]
        if is_inside:
            return np.arange(len(self.vertex))[:, None]
        index = np.array(corners)
        return entity_labels(self.vertex[:, index], self.cell[:, index])


def labels_and_cells(places: Floats, groups: Ints, periods: Floats) -> tuple[Ints, Ints]:
    """For points in groups of periodic images: labels from 0, and each point's cell, shape (m, d).

    The home of a group is its first point.
    """
    homes, labels = distinct(groups)
    from_home = (places - places[homes][labels]) @ np.linalg.inv(periods)
    return labels, from_home.round().astype(int)


def entity_labels(vertices: Ints, cells: Ints) -> Ints:
    """Labels, shape (...), that are equal for entities that coincide up to whole periods.

    The entities' vertices have labels of shape (..., corners) and cells of shape (..., corners, d).
    In a small period, two different edges can join the same vertices, by going round it in
    different ways. So the periods between the vertices are compared too.
    """
    count = vertices[..., 0].size
    steps = (cells[..., 1:, :] - cells[..., :1, :]).reshape(count, -1)
    packed_steps = steps @ _STEP_BASE ** np.arange(steps.shape[1])
    labels = distinct(*vertices.reshape(count, -1).T, packed_steps)[1]
    return labels.reshape(vertices.shape[:-1])


@dataclass(frozen=True, eq=False)
class Numbering:
    """The unknown of every function of every element.

    unknown: shape (elements, functions).
    cell: the periods from that unknown's home to the element, shape (elements, functions, d).
    """

    unknown: Ints
    cell: Ints


def number(topology: Topology, layout: Sequence[tuple[int, ...]]) -> Numbering:
    """Number the unknowns: those of vertices first, and then of edges, faces and insides.

    `layout` is the element's: for each function, the local vertices of its entity. The n-th
    function on an entity has the same unknown in every element that holds the entity.
    """
    unknown = np.zeros((len(topology.vertex), len(layout)), dtype=int)
    numbered = 0
    for corner_count in sorted(set(map(len, layout))):
        entities = sorted({entity for entity in layout if len(entity) == corner_count})
        labels = topology.entities(entities)
        per_entity = layout.count(entities[0])
        for function, entity in enumerate(layout):
            if len(entity) == corner_count:
                start = numbered + labels[:, entities.index(entity)] * per_entity
                unknown[:, function] = start + layout[:function].count(entity)
        numbered += (labels.max() + 1) * per_entity
    leading_vertices = [entity[0] for entity in layout]
    return Numbering(unknown, topology.cell[:, leading_vertices])


def summed(element_unknowns: Ints, matrices: Scalars) -> sparse.csr_array:
    """The sparse sum of element matrices, given their unknowns, shape (elements, functions)."""
    rows, columns = np.broadcast_arrays(element_unknowns[..., None], element_unknowns[:, None])
    return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())))
