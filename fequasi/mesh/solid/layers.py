"""Cut thin layers of elements along creases, where the field is singular.

A *crease* is a curve on which surfaces meet at an angle, such as an edge of a box. The field there
varies as a power of the distance from the crease, which polynomials approximate slowly. The remedy,
from hp finite elements, is geometric grading: layers that grow thinner towards the crease by a
constant factor. The field varies slowly along the crease, so the elements are not shortened in that
direction.

Each layer is made by splitting every edge that has just one end on a crease, near to that end. The
mesh is already curved, and each new element takes its nodes from the map of the element that it was
cut from. So the geometry stays the same, and no element can fold.
"""

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.surfaces import Surfaces
from ...support.types import Bools, Floats, Ints
from .curving import CurvedMesh
from .splitting import split_with_parents
from .tets import EDGE_CORNERS, FACE_EDGES, NO_SURFACE, TetMesh

# The thickness of each layer over that of the last. This is near the best for geometric grading.
_GRADING = 0.2
# Children that lie alike in their parents, to this many digits, share one interpolation matrix.
_POSITION_DIGITS = 9
# The square of the least angle, in radians, at which surfaces form a crease. That is 13 degrees,
# and the field at a flatter crease is hardly singular.
_LEAST_SQUARED_ANGLE = 0.05


def layered(
    mesh: CurvedMesh, surfaces: Surfaces, degree: int, layer_count: int
) -> tuple[Floats, TetMesh]:
    """The mesh with layers along its creases: the curved elements' nodes, and the straight mesh."""
    tets, nodes = mesh.tets, mesh.nodes
    if not layer_count:
        return nodes, tets
    is_on_crease = np.zeros(len(tets.points), bool)
    is_on_crease[tets.vertices[tets.edge_ends][_is_sharp_crease(tets, surfaces)]] = True
    if not is_on_crease.any():
        return nodes, tets

    for _ in range(layer_count):
        is_end_on_crease = is_on_crease[tets.vertices[tets.edge_ends]]
        edges = np.flatnonzero(is_end_on_crease[:, 0] != is_end_on_crease[:, 1])
        fractions = np.where(is_end_on_crease[edges, 0], _GRADING, 1 - _GRADING)
        tets, parents, barycentric = split_with_parents(tets, edges, fractions)
        nodes = _nodes_of_children(nodes, parents, barycentric, degree)
        is_on_crease = np.append(is_on_crease, np.zeros(len(edges), bool))
    return nodes, tets


def _is_sharp_crease(tets: TetMesh, surfaces: Surfaces) -> Bools:
    """Which edges have surfaces that meet at an angle, or have more than two faces on surfaces.

    The normals n of the surfaces are taken at the start of the edge. For two normals at an angle
    t, the two largest eigenvalues of the sum of n n^T have the ratio tan(t/2)^2, or about t^2 / 4.
    """
    elements, local_faces = np.nonzero(tets.face_surfaces != NO_SURFACE)
    local_edges = FACE_EDGES[local_faces]
    edges = tets.edges.labels[elements[:, None], local_edges]
    edge_starts = tets.corners[elements[:, None], EDGE_CORNERS[local_edges, 0]]
    _, normals = surfaces.depths(tets.face_surfaces[elements, local_faces], edge_starts)

    normal_products = np.zeros((len(tets.edges), 3, 3))
    np.add.at(normal_products, edges, normals[..., None] * normals[..., None, :])
    _, second_largest, largest = np.linalg.eigvalsh(normal_products).T
    is_angled = 4 * second_largest > _LEAST_SQUARED_ANGLE * largest
    # Each face is listed by both of its elements.
    face_counts = np.bincount(edges.ravel(), minlength=len(tets.edges)) / 2
    return is_angled | (face_counts > 2)


def _nodes_of_children(nodes: Floats, parents: Ints, barycentric: Floats, degree: int) -> Floats:
    """The nodes of the elements into which curved elements have been split.

    nodes: those of the elements before the split, shape (elements, nodes, 3).
    parents, barycentric: where each child lies, as `split_with_parents` gives it.
    """
    basis = lagrange(3, degree)
    _, examples, position_of_child = np.unique(
        barycentric.round(_POSITION_DIGITS), axis=0, return_index=True, return_inverse=True
    )
    position_of_child = position_of_child.ravel()  # NumPy 2.0.0 gives it a second axis
    reference_points = (basis.barycentric @ barycentric[examples])[..., 1:]
    values, _ = basis.tabulate(reference_points.reshape(-1, 3))
    interpolations = values.reshape(*reference_points.shape[:2], -1)

    child_nodes = nodes[parents]
    for position, interpolation in enumerate(interpolations):
        is_there = position_of_child == position
        child_nodes[is_there] = interpolation @ child_nodes[is_there]
    return child_nodes
