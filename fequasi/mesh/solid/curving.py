"""Bend straight tetrahedra onto their surfaces, to any degree.

An element's map is its straight one, plus a polynomial for each edge and face. Each is continued
inside at its own degree, which keeps the full rate of convergence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...geometry.simplices import EDGES, FACES, determinants, lagrange
from ...structure.surfaces import Surfaces
from ...support.types import Bools, Floats, Ints
from ..closed.mesh import UPWARD
from .features import INSIDE, ON_SURFACE, SURFACE, Features, projected
from .relax import relaxed
from .tets import CORNERS, ENDS, NO_SURFACE, Tets, squared_edges

# Least Jacobians, over the straight element's: below the first, nodes are moved. Below the
# second, the element counts as folded.
_POOR, _FOLDED = 0.2, 0.01
_STRAIGHTEN, _STRAIGHTENING_STEPS = 0.9, 130  # in the end, 1e-6 of a bow is left
# Spots are wanted if folded elements have this share of all the strays. They are then put at those
# that have this share of theirs, with this share of their size.
_LEAST_FOLDS, _MOST_FOLDS, _SPOT_SIZE = 0.1, 0.9, 0.4
_PROBE_DEGREE = 5  # folds are looked for at the nodes of this degree
_MISFIT_POINTS = np.array(
    [[0.31, 0.37, 0.32], [0.62, 0.17, 0.21], [0.13, 0.69, 0.18], [0.2, 0.15, 0.65]]
)


@dataclass(frozen=True, eq=False)
class Curved:
    """Elements with all their nodes.

    strays: for each, the volume between its faces and their surfaces.
    straightened: whether it or a neighbour would have folded, and so was drawn back from them.
    """

    tets: Tets
    nodes: Floats
    strays: Floats
    straightened: Bools

    @property
    def spots(self) -> Floats:
        """Rows of a place and a smaller size, for the folds; none if they are a small part."""
        rows = np.flatnonzero(self.straightened)
        rows = rows[np.argsort(-self.strays[rows], kind="stable")]
        sums = np.cumsum(self.strays[rows])
        if not len(rows) or sums[-1] < _LEAST_FOLDS * self.strays.sum():
            return np.zeros((0, 4))
        corners = self.tets.corners[rows[: np.searchsorted(sums, _MOST_FOLDS * sums[-1]) + 1]]
        sizes = _SPOT_SIZE * np.sqrt(squared_edges(corners).mean(axis=1))
        return np.column_stack([corners.mean(axis=1), sizes])


def curved(tets: Tets, surfaces: Surfaces, degree: int) -> Curved:
    """The degree is at least 2."""
    tets = _unpinched(Features(tets, surfaces))
    tets = tets.reordered(np.argsort(tets.corners @ UPWARD, axis=1))
    basis, (edge_terms, face_terms) = lagrange(3, degree), _continuations(degree)
    features = Features(tets, surfaces)
    along = basis.nodes[4 : 3 + degree, 0]
    parabola = 4 * (along * (1 - along))[:, None]
    on_edges = parabola * features.bows[:, None] + features.edge_moves(features.bows, along)
    straight = basis.barycentric @ tets.corners
    nodes = straight + edge_terms @ on_edges[tets.edges.label].reshape(len(tets), -1, 3)
    on_faces = _face_moves(tets, surfaces, nodes, degree)
    nodes += face_terms @ on_faces[tets.faces.label].reshape(len(tets), -1, 3)
    moves, bows = _against_folds(features, nodes, degree)
    on_edges += parabola * bows[:, None]

    owners = tets.vertex, tets.edges.label, tets.faces.label
    shares = [np.ones((len(own), 1, 1)) for own in (moves, on_edges, on_faces)]
    terms, parts = (basis.barycentric, edge_terms, face_terms), (moves[:, None], on_edges, on_faces)
    rows, straightened = np.arange(len(tets)), np.zeros(len(tets), bool)
    for _ in range(_STRAIGHTENING_STEPS):
        nodes[rows] = straight[rows] + sum(
            term @ (share * part)[own[rows]].reshape(len(rows), -1, 3)
            for term, share, part, own in zip(terms, shares, parts, owners, strict=True)
        )
        folded = rows[least_jacobians(nodes[rows], tets.volumes[rows], degree) < _FOLDED]
        if not len(folded):
            break
        near = np.zeros(len(tets), bool)
        for share, own in zip(shares, owners, strict=True):
            share[np.unique(own[folded])] *= _STRAIGHTEN
            near |= np.isin(own, own[folded]).any(axis=1)
        rows, straightened = np.flatnonzero(near), straightened | near
    return Curved(tets, nodes, _strays(tets, surfaces, nodes, degree), straightened)


def least_jacobians(nodes: Floats, volumes: Floats, degree: int) -> Floats:
    """Over those of straight elements with these signed volumes."""
    basis, result = lagrange(3, degree), np.ones(len(nodes))
    bent = np.abs(nodes - basis.barycentric @ nodes[:, :4]).max(axis=(1, 2)) > ON_SURFACE
    result[~bent] = determinants(nodes[~bent, 1:4] - nodes[~bent, :1]) / volumes[~bent]
    jacobians = basis.jacobians(nodes[bent], lagrange(3, _PROBE_DEGREE).nodes)
    result[bent] = (determinants(jacobians) / volumes[bent, None]).min(axis=1)
    return result / len(EDGES)


def _unpinched(features: Features) -> Tets:
    """Two faces on one smooth surface would open out flat, so the edge across them is cut."""
    tets, ranks = features.tets, features.edge_rank[features.tets.edges.label]
    pinched = (tets.side[:, 3 - ENDS] != NO_SURFACE).all(axis=2)
    chosen = np.flatnonzero(
        tets.edges.any(pinched & (ranks[:, ::-1] == SURFACE) & (ranks == INSIDE))
    )
    return tets.split(chosen)[0] if len(chosen) else tets


def _against_folds(features: Features, bent: Floats, degree: int) -> tuple[Floats, Floats]:
    """Moves of the vertices, and bows of the edges, that lie on no surface."""
    tets, quadratic = features.tets, lagrange(3, 2)
    slot = np.hstack([tets.vertex, len(tets.points) + tets.edges.label])
    free = np.append(features.vertex_rank, features.edge_rank) == INSIDE
    moves, terms = np.zeros((len(free), 3)), np.eye(len(quadratic.nodes))
    terms[:, :4] = quadratic.barycentric
    terms = quadratic.tabulate(lagrange(3, degree).nodes)[0] @ terms
    for wider in (False, True):
        nodes = bent + terms @ moves[slot]
        if not (poor := least_jacobians(nodes, tets.volumes, degree) < _POOR).any():
            break
        near = np.isin(slot[:, 4:], slot[poor, 4:]).any(axis=1) if wider else poor
        moving = np.unique(slot[near])
        if len(moving := moving[free[moving]]):
            rows = np.isin(slot, moving).any(axis=1)
            volumes = len(EDGES) * tets.volumes[rows]
            moves[moving] += relaxed(nodes[rows], degree, volumes, terms, slot[rows], moving)
    return moves[: len(tets.points)], moves[len(tets.points) :]


def _face_moves(tets: Tets, surfaces: Surfaces, nodes: Floats, degree: int) -> Floats:
    """From the nodes inside each face to its surface, shape (faces, m, 3)."""
    inside = _entity_nodes(degree, FACES)
    element, face = np.divmod(tets.faces.first, len(FACES))
    on = np.flatnonzero(tets.side[element, face] != NO_SURFACE)
    points, which = nodes[element[on, None], inside[face[on]]], tets.side[element[on], face[on]]
    reach = tets.lengths[tets.edges.label[element[on]]].max(axis=1)
    result, still = np.zeros((len(element), inside.shape[1], 3)), np.zeros((len(on), 3))
    result[on] = projected(surfaces, points, np.arange(len(on)), which, still, reach) - points
    return result


def _entity_nodes(degree: int, entities: Sequence[tuple[int, ...]]) -> Ints:
    """The nodes inside each edge, or each face."""
    present = lagrange(3, degree).index > 0
    masks = [np.isin(np.arange(4), entity) for entity in entities]
    return np.array([np.flatnonzero((present == mask).all(axis=1)) for mask in masks], int)


@cache
def _continuations(degree: int) -> tuple[Floats, Floats]:
    """Matrices from moves of the nodes inside all edges, or faces, to moves of every node."""
    weights, result = lagrange(3, degree).barycentric, []
    for entities in (EDGES, FACES):
        columns = []
        for entity, inside in zip(entities, _entity_nodes(degree, entities), strict=True):
            own, most = weights[:, entity], max(degree - len(entity), 0)
            terms = legendre.legvander(own[:, 1] - own[:, 0], most)
            if len(entity) == 3:
                others = legendre.legvander(own[:, 2] - own[:, :2].mean(axis=1), most)
                first, second = np.nonzero(np.add.outer(*[np.arange(most + 1)] * 2) <= most)
                terms = terms[:, first] * others[:, second]
            terms = (own.prod(axis=1, keepdims=True) * terms)[:, : len(inside)]
            columns.append(terms @ np.linalg.inv(terms[inside]))
        result.append(np.hstack(columns))
    return result[0], result[1]


def _strays(tets: Tets, surfaces: Surfaces, nodes: Floats, degree: int) -> Floats:
    result = np.zeros(len(tets))
    for face, corners in enumerate(CORNERS):
        rows = np.flatnonzero(tets.side[:, face] != NO_SURFACE)
        values = lagrange(3, degree).tabulate((_MISFIT_POINTS @ np.eye(4)[corners])[:, 1:])[0]
        sides = np.diff(tets.corners[rows[:, None], corners], axis=1)
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        away = np.abs(surfaces.depths(tets.side[rows, face], values @ nodes[rows])[0]).mean(axis=1)
        result[rows] += areas * np.minimum(away, np.sqrt(areas)) / 2  # two elements share it
    return result
