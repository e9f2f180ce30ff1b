"""The boundary of a meshed cell: its tagged faces, and the conditions that hold on them.

A *facet* is one side of a triangle or of a tetrahedron, and lies on the boundary if only one
element holds it. A *face* is a side of the whole cell, made of many facets. A `Topology` labels the
elements' vertices, so that joined vertices have one label. The boundary is treated in three steps,
before any unknown is numbered:

1. `tagged_faces` sorts the boundary's facets into faces. Facets that a period carries onto other
   facets form a pair of opposite faces, and their tag is that period: (1, 0) and (0, 1) for a
   parallelogram. The cell of a tiling is a jagged union of tiles, and may have further pairs, such
   as (1, -1). Facets with no opposite have the tag UNPAIRED.
2. The finite-element space names a `BoundaryCondition` for each tag.
3. `with_conditions` joins the vertices that those conditions identify. The joining of edges, facets
   and unknowns follows from that of the vertices.

The one kind of condition so far is `Bloch`, in `bloch.py`. Another kind is a subclass of
`BoundaryCondition`, and the weak forms and the element matrices need not know of it. One that joins
nothing leaves the weak form's natural condition, such as a zero normal derivative.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..support.errors import MeshError
from ..support.numerics.arrays import coincident, distinct
from ..support.types import Floats, Ints
from .numbering import Topology, entity_labels, labels_and_cells

Tag = tuple[int, ...]  # the periods from a face to its opposite; the first that is not 0 is above 0
UNPAIRED: Tag = ()

_DOES_NOT_CLOSE = "the mesh does not close on itself; try another mesh_size"


@dataclass(frozen=True, eq=False)
class Face:
    """The facets of the boundary that have one tag.

    vertices: the labels of each facet's vertices in the `Topology`, shape (facets, d).
    opposite: the vertices onto which the tag's periods carry those; None for the tag UNPAIRED.
    """

    vertices: Ints
    opposite: Ints | None


class BoundaryCondition(ABC):
    """What happens to the field on one tagged face."""

    @abstractmethod
    def joined_vertices(self, face: Face) -> Ints:
        """The pairs of vertices, shape (m, 2), that share their unknowns under this condition."""


def tagged_faces(
    topology: Topology, vertices: Floats, periods: Floats, tolerance: float
) -> dict[Tag, Face]:
    """The faces of a mesh's boundary, by their tags.

    topology: of the mesh, with nothing joined across a period.
    vertices: the coordinates of the elements' vertices, shape (elements, d + 1, d).
    periods: as rows, in the same unit.
    tolerance: how far a vertex may lie from the periodic image of its opposite.
    """
    dim = vertices.shape[-1]
    facets = list(combinations(range(dim + 1), dim))
    labels = topology.entities(facets)
    holders = np.bincount(labels.ravel())[labels]
    if holders.max() > 2:
        raise MeshError(_DOES_NOT_CLOSE)
    element, facet = np.nonzero(holders == 1)
    corners = element[:, None], np.array(facets)[facet]
    facet_vertices = topology.vertex[corners]

    near, far, steps = _opposite_facets(vertices[corners], periods, tolerance)
    examples, pair_tag = distinct(*steps.T)
    faces: dict[Tag, Face] = {}
    for number, step in enumerate(steps[examples].tolist()):
        chosen = pair_tag == number
        faces[tuple(step)] = Face(facet_vertices[near[chosen]], facet_vertices[far[chosen]])
    unpaired = np.delete(facet_vertices, np.append(near, far), axis=0)
    if len(unpaired):
        faces[UNPAIRED] = Face(unpaired, None)
    return faces


def _opposite_facets(corners: Floats, periods: Floats, tolerance: float) -> tuple[Ints, Ints, Ints]:
    """The pairs of facets, with corners of shape (facets, d, d), that lie whole periods apart.

    Returns each pair's near facet, its far one, and the periods from the near to the far, shape
    (pairs, d). The first of those periods that is not zero is positive.

    Opposite facets must list their corners in matching order, which holds because a mesh sorts each
    element's vertices along one direction.
    """
    # Corners that are periodic images get one label, and `cells` counts the periods between them.
    places = corners.reshape(-1, corners.shape[-1])
    labels, cells = labels_and_cells(places, coincident(places, tolerance, periods), periods)
    cells = cells.reshape(corners.shape)
    # Facets that are periodic images then get one group, and a group of two is a pair.
    group = entity_labels(labels.reshape(corners.shape[:2]), cells)
    paired = np.flatnonzero(np.bincount(group)[group] == 2)
    near, far = paired[np.argsort(group[paired], kind="stable")].reshape(-1, 2).T

    steps = cells[far, 0] - cells[near, 0]
    is_backward = steps[np.arange(len(steps)), (steps != 0).argmax(axis=1)] < 0
    steps[is_backward] *= -1
    return np.where(is_backward, far, near), np.where(is_backward, near, far), steps


def with_conditions(
    topology: Topology,
    faces: Mapping[Tag, Face],
    conditions: Mapping[Tag, BoundaryCondition],
    periods: Floats,
) -> Topology:
    """The topology once every face's condition holds. A face with no condition is an error."""
    if any(tag not in conditions for tag in faces):
        raise MeshError(_DOES_NOT_CLOSE)
    pairs = [conditions[tag].joined_vertices(face) for tag, face in faces.items()]
    return topology.joined(np.concatenate(pairs), periods)
