"""Bend straight tetrahedra onto the surfaces of the shapes, with polynomials of any degree.

Flat faces would limit the accuracy of a high-order field to that of a polyhedron. So each element
is the image of the reference tetrahedron under a polynomial map, which is given by its Lagrange
nodes:

    map = straight map + a polynomial for each edge + a polynomial for each face.

An edge's polynomial brings the nodes on that edge onto its surfaces, and vanishes on both faces
that lack the edge. A face's polynomial then does so for the nodes inside the face, and vanishes on
the other faces. Each is *continued* into the element with no rise in its degree. The map's higher
derivatives then stay as small as those of the surface, which keeps the full rate of convergence.

A bent element may *fold*: the Jacobian of its map changes sign. There are two remedies. First, the
vertices and edges that lie on no surface are moved aside (relax.py). Then any element that still
folds is *straightened*, or drawn back from its surfaces, as far as it must be. The volume that is
left between the faces and their surfaces is the *misfit*. Lengths are in units of a.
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
from .features import INSIDE, SURFACE, Features
from .projection import ON_SURFACE, projected
from .relax import unfolding_moves
from .splitting import split_edges
from .tets import (
    EDGE_CORNERS,
    FACE_CORNERS,
    JACOBIAN_PER_VOLUME,
    NO_SURFACE,
    TetMesh,
    squared_edge_lengths,
)

# Inner nodes are moved aside where a Jacobian is below this share of the straight element's.
_POOR_JACOBIAN = 0.2
# An element counts as folded where its Jacobian is below this share of the straight element's.
_FOLDED_JACOBIAN = 0.01
# Jacobians are probed at the nodes of this degree.
_PROBE_DEGREE = 5

# Each step of straightening leaves this share of a folded element's displacements.
_STRAIGHTENING_FACTOR = 0.9
# After this many steps only 1e-6 of a displacement is left, so the element is all but straight.
_STRAIGHTENING_STEPS = 130

# Finer elements are asked for only if the straightened ones have this share of all the misfit.
_LEAST_SHARE_FROM_FOLDS = 0.1
# The worst straightened elements are refined, until they have this share of the folds' misfit.
_REFINED_SHARE = 0.9
# The size that is asked for, over that of the straightened element.
_REFINED_SIZE = 0.4

# The barycentric coordinates at which a face's distance from its surface is sampled. These are in
# no special place, since the distance is zero at the nodes.
_MISFIT_POINTS = np.array(
    [[0.31, 0.37, 0.32], [0.62, 0.17, 0.21], [0.13, 0.69, 0.18], [0.2, 0.15, 0.65]]
)


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """Curved tetrahedra, and how well they follow the surfaces.

    tets: the straight elements from which they were bent.
    nodes: the Lagrange nodes of each, shape (elements, nodes, 3).
    misfits: for each element, its part of the volume between its faces and their surfaces.
    is_straightened: which elements were drawn back, because they or a neighbour would have folded.
    """

    tets: TetMesh
    nodes: Floats
    misfits: Floats
    is_straightened: Bools

    @property
    def refinement_spots(self) -> Floats:
        """Where smaller elements would avoid the folds, as rows (x, y, z, element size).

        There are no rows if folds cause only a small part of the misfit.
        """
        straightened = np.flatnonzero(self.is_straightened)
        worst_first = straightened[np.argsort(-self.misfits[straightened], kind="stable")]
        running_misfit = np.cumsum(self.misfits[worst_first])
        least_misfit = _LEAST_SHARE_FROM_FOLDS * self.misfits.sum()
        if not len(worst_first) or running_misfit[-1] < least_misfit:
            return np.zeros((0, 4))
        count = np.searchsorted(running_misfit, _REFINED_SHARE * running_misfit[-1]) + 1
        corners = self.tets.corners[worst_first[:count]]
        sizes = _REFINED_SIZE * np.sqrt(squared_edge_lengths(corners).mean(axis=1))
        return np.column_stack([corners.mean(axis=1), sizes])


@dataclass(frozen=True, eq=False)
class _Displacements:
    """The moves of the nodes that belong to the vertices, to the edges, or to the faces.

    moves: those of the m nodes of each vertex, edge or face, shape (entities, m, 3).
    labels: the entities of each element, shape (elements, 4 or 6).
    continuation: the matrix from an element's moves of this kind to the moves of all its nodes.
    """

    moves: Floats
    labels: Ints
    continuation: Floats

    def of_nodes(self, elements: Ints, shares: Floats | float = 1.0) -> Floats:
        """How the nodes of some elements move, if each entity makes only a share of its moves."""
        element_moves = (shares * self.moves)[self.labels[elements]]
        return self.continuation @ element_moves.reshape(len(elements), -1, 3)


def curved(tets: TetMesh, surfaces: Surfaces, degree: int) -> CurvedMesh:
    """The mesh bent onto its surfaces, by maps of a degree that is at least 2."""
    tets = _with_flat_wedges_split(Features(tets, surfaces))
    # With sorted corners, all elements list the nodes of a shared edge or face in the same order.
    tets = tets.reordered(np.argsort(tets.corners @ UPWARD, axis=1))
    features = Features(tets, surfaces)
    basis = lagrange(3, degree)
    edge_continuation, face_continuation = _continuations(degree)
    all_elements = np.arange(len(tets))
    straight_nodes = basis.barycentric @ tets.corners

    # Each edge starts as the parabola through its surfaces at its midpoint, and is then corrected.
    fractions = basis.nodes[4 : 3 + degree, 0]  # where the inner nodes lie along an edge
    parabola = 4 * (fractions * (1 - fractions))[:, None]
    edge_moves = parabola * features.bows[:, None] + features.edge_moves(features.bows, fractions)
    surface_edges = _Displacements(edge_moves, tets.edges.labels, edge_continuation)
    nodes = straight_nodes + surface_edges.of_nodes(all_elements)

    face_moves = _face_moves(tets, surfaces, nodes, degree)
    faces = _Displacements(face_moves, tets.faces.labels, face_continuation)
    nodes += faces.of_nodes(all_elements)

    vertex_moves, inner_bows = _moves_against_folds(features, nodes, degree)
    vertices = _Displacements(vertex_moves[:, None], tets.vertices, basis.barycentric)
    all_edge_moves = edge_moves + parabola * inner_bows[:, None]
    edges = _Displacements(all_edge_moves, tets.edges.labels, edge_continuation)

    nodes, is_straightened = _without_folds(tets, straight_nodes, [vertices, edges, faces], degree)
    return CurvedMesh(tets, nodes, _misfits(tets, surfaces, nodes, degree), is_straightened)


def _with_flat_wedges_split(features: Features) -> TetMesh:
    """The mesh with each element split that has two faces on one smooth surface.

    When they are bent, two such faces open out flat along the edge that they share, and the
    Jacobian vanishes there. Splitting the opposite edge gives each face an element of its own.
    """
    tets = features.tets
    constraints = features.edge_constraints[tets.edges.labels]
    # The faces opposite the two ends of an edge are those that meet along the opposite edge.
    is_across_wedge = (tets.face_surfaces[:, 3 - EDGE_CORNERS] != NO_SURFACE).all(axis=2)
    is_wedge_smooth = constraints[:, ::-1] == SURFACE
    is_wanted = is_across_wedge & is_wedge_smooth & (constraints == INSIDE)
    edges = np.flatnonzero(tets.edges.marked_anywhere(is_wanted))
    return split_edges(tets, edges) if len(edges) else tets


def _face_moves(tets: TetMesh, surfaces: Surfaces, nodes: Floats, degree: int) -> Floats:
    """The moves from the m nodes inside each face to its surface, shape (faces, m, 3)."""
    inner_nodes = _inner_nodes(degree, FACES)
    elements, local_faces = np.divmod(tets.faces.first_uses, len(FACES))
    is_on_surface = tets.face_surfaces[elements, local_faces] != NO_SURFACE
    elements, local_faces = elements[is_on_surface], local_faces[is_on_surface]

    points = nodes[elements[:, None], inner_nodes[local_faces]]
    on_surfaces = projected(
        surfaces,
        points,
        point_sets=np.arange(len(points)),
        surface_numbers=tets.face_surfaces[elements, local_faces],
        shifts=np.zeros((len(points), 3)),
        reach=tets.edge_lengths[tets.edges.labels[elements]].max(axis=1),
    )
    moves = np.zeros((len(tets.faces), inner_nodes.shape[1], 3))
    moves[is_on_surface] = on_surfaces - points
    return moves


def _moves_against_folds(
    features: Features, bent_nodes: Floats, degree: int
) -> tuple[Floats, Floats]:
    """Moves of the vertices and edges that lie on no surface, which make room in poor elements.

    Returns the move of each vertex, and that of each edge's midpoint, which bends the edge into a
    parabola. relax.py calls both of these handles.
    """
    tets = features.tets
    vertex_count = len(tets.points)
    element_handles = np.hstack([tets.vertices, vertex_count + tets.edges.labels])
    is_free = np.append(features.vertex_constraints, features.edge_constraints) == INSIDE

    # A vertex acts on the nodes through its linear function, and an edge through its quadratic one.
    quadratic = lagrange(3, 2)
    on_quadratic_nodes = np.eye(len(quadratic.nodes))
    on_quadratic_nodes[:, :4] = quadratic.barycentric
    handle_effects = quadratic.tabulate(lagrange(3, degree).nodes)[0] @ on_quadratic_nodes

    # The first try moves the handles of the poor elements alone. If any are still poor, the second
    # also moves those of the elements that share an edge with them.
    moves = np.zeros((len(is_free), 3))
    for with_neighbors in (False, True):
        nodes = bent_nodes + handle_effects @ moves[element_handles]
        is_poor = _least_jacobians(nodes, tets.volumes, degree) < _POOR_JACOBIAN
        if not is_poor.any():
            break
        is_relaxed = _shares_any(tets.edges.labels, is_poor) if with_neighbors else is_poor
        handles = np.unique(element_handles[is_relaxed])
        moving = handles[is_free[handles]]
        if len(moving):
            is_changed = np.isin(element_handles, moving).any(axis=1)
            moves[moving] += unfolding_moves(
                nodes[is_changed],
                degree,
                JACOBIAN_PER_VOLUME * tets.volumes[is_changed],
                handle_effects,
                element_handles[is_changed],
                moving,
            )
    return moves[:vertex_count], moves[vertex_count:]


def _without_folds(
    tets: TetMesh, straight_nodes: Floats, displacements: Sequence[_Displacements], degree: int
) -> tuple[Floats, Bools]:
    """The nodes after as much of the displacements as folds no element.

    Each vertex, edge and face makes the same share of its moves in all its elements, so the mesh
    stays conforming. Also returns which elements have a share below 1.
    """
    shares_by_kind = [np.ones((len(kind.moves), 1, 1)) for kind in displacements]
    nodes = np.empty_like(straight_nodes)
    is_straightened = np.zeros(len(tets), bool)
    changed = np.arange(len(tets))
    for _ in range(_STRAIGHTENING_STEPS):
        nodes[changed] = straight_nodes[changed] + sum(
            kind.of_nodes(changed, shares)
            for kind, shares in zip(displacements, shares_by_kind, strict=True)
        )
        least_jacobians = _least_jacobians(nodes[changed], tets.volumes[changed], degree)
        folded = changed[least_jacobians < _FOLDED_JACOBIAN]
        if not len(folded):
            break
        is_changed = np.zeros(len(tets), bool)
        for kind, shares in zip(displacements, shares_by_kind, strict=True):
            shares[np.unique(kind.labels[folded])] *= _STRAIGHTENING_FACTOR
            is_changed |= _shares_any(kind.labels, folded)
        changed = np.flatnonzero(is_changed)
        is_straightened |= is_changed
    return nodes, is_straightened


def _shares_any(labels: Ints, elements: Bools | Ints) -> Bools:
    """Which elements have a vertex, an edge or a face in common with some of the given ones."""
    return np.asarray(np.isin(labels, labels[elements]).any(axis=1))


def _least_jacobians(nodes: Floats, volumes: Floats, degree: int) -> Floats:
    """The least Jacobian in each element, over that of a straight one with this signed volume."""
    basis = lagrange(3, degree)
    is_bent = np.abs(nodes - basis.barycentric @ nodes[:, :4]).max(axis=(1, 2)) > ON_SURFACE
    per_volume = np.ones(len(nodes))
    # A straight element has the same Jacobian everywhere.
    straight_edges = nodes[~is_bent, 1:4] - nodes[~is_bent, :1]
    per_volume[~is_bent] = determinants(straight_edges) / volumes[~is_bent]
    matrices = basis.jacobians(nodes[is_bent], lagrange(3, _PROBE_DEGREE).nodes)
    per_volume[is_bent] = (determinants(matrices) / volumes[is_bent, None]).min(axis=1)
    return per_volume / JACOBIAN_PER_VOLUME


def _inner_nodes(degree: int, entities: Sequence[tuple[int, ...]]) -> Ints:
    """The indices of the m nodes inside each of an element's edges or faces, shape (entities, m).

    entities: the corners of each edge or face.
    """
    depends_on_corner = lagrange(3, degree).multi_indices > 0
    corner_masks = [np.isin(np.arange(4), corners) for corners in entities]
    return np.array(
        [np.flatnonzero((depends_on_corner == mask).all(axis=1)) for mask in corner_masks], int
    )


@cache
def _continuations(degree: int) -> tuple[Floats, Floats]:
    """The matrices that continue moves of the edges' inner nodes, and of the faces', to all nodes.

    Each has a row for every node of an element, and a column for each inner node of each entity.
    """
    matrices = []
    for entities in (EDGES, FACES):
        blocks = []
        for corners, inner_nodes in zip(entities, _inner_nodes(degree, entities), strict=True):
            # At degree 2 a face has no inner node, and then it gets no polynomial.
            values = _bubble_polynomials(degree, corners)[:, : len(inner_nodes)]
            blocks.append(values @ np.linalg.inv(values[inner_nodes]))
        matrices.append(np.hstack(blocks))
    return matrices[0], matrices[1]


def _bubble_polynomials(degree: int, corners: tuple[int, ...]) -> Floats:
    """The polynomials of one edge or face at an element's nodes, shape (nodes, polynomials).

    With the barycentric coordinates a, b and c of its corners, and Legendre polynomials P, they are

        on an edge:  a b P_i(b - a),
        on a face:   a b c P_i(b - a) P_j(c - (a + b) / 2),

    for all i and j that keep the total degree within that of the element.
    """
    coordinates = lagrange(3, degree).barycentric[:, corners]
    highest = max(degree - len(corners), 0)
    values = legendre.legvander(coordinates[:, 1] - coordinates[:, 0], highest)
    if len(corners) == 3:
        across = legendre.legvander(coordinates[:, 2] - coordinates[:, :2].mean(axis=1), highest)
        degrees = np.arange(highest + 1)
        i, j = np.nonzero(degrees[:, None] + degrees <= highest)
        values = values[:, i] * across[:, j]
    return coordinates.prod(axis=1, keepdims=True) * values


def _misfits(tets: TetMesh, surfaces: Surfaces, nodes: Floats, degree: int) -> Floats:
    """For each element, its part of the volume between its curved faces and their surfaces.

    A face's volume is estimated as its flat area times its mean distance from the surface, and is
    divided between its two elements. The distance is only right to first order, so it is capped at
    the face's size.
    """
    misfits = np.zeros(len(tets))
    for face, corners in enumerate(FACE_CORNERS):
        elements = np.flatnonzero(tets.face_surfaces[:, face] != NO_SURFACE)
        reference_points = (_MISFIT_POINTS @ np.eye(4)[corners])[:, 1:]
        points = lagrange(3, degree).tabulate(reference_points)[0] @ nodes[elements]
        depths, _ = surfaces.depths(tets.face_surfaces[elements, face], points)
        mean_distances = np.abs(depths).mean(axis=1)

        edges = np.diff(tets.corners[elements[:, None], corners], axis=1)
        areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
        misfits[elements] += areas * np.minimum(mean_distances, np.sqrt(areas)) / 2
    return misfits
