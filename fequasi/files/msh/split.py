"""Cut elements of any shape and order into curved triangles or tetrahedra.

The solver works on simplices alone, but a mesh file may hold quadrilaterals, hexahedra, prisms and
pyramids. Each is cut in its reference element, and Gmsh's shape functions then carry the nodes of
the pieces into space, so that curved boundaries stay curved.

A facet is an edge of a plane element, or a face of a solid one. Cutting takes two steps.

1. Each four-cornered face is cut along a diagonal. The choice depends only on the shape and
   orientation of the face, so that the two elements which share it, directly or across the periodic
   boundary, choose alike.
2. One point, the apex, is joined to all the facets that do not touch it. The apex is either a
   corner through which the diagonals of all its faces run, or the element's centre, which always
   works. Among the possible apexes, the one that gives the best-shaped simplices is taken.
"""

from itertools import combinations, compress

import numpy as np

from ...geometry.simplices import Lagrange, lagrange
from ...mesh.closed.mesh import UPWARD
from ...mesh.engine import elements, helper
from ...support.errors import MeshError
from ...support.types import Bools, Floats, Ints
from ..periodic_cell import MAX_DEGREE
from .contents import MeshFile
from .element_types import ElementType

# A facet or a simplex, as indices of an element's corners. The index after the last is the centre.
_Corners = tuple[int, ...]
# One way of cutting an element: the list of its simplices.
_Cut = list[_Corners]

# The facets of each shape, by its dimension and its number of corners, in Gmsh's numbering.
_FACETS: dict[tuple[int, int], list[_Corners]] = {
    # Quadrilateral
    (2, 4): [(0, 1), (1, 2), (2, 3), (3, 0)],
    # Pyramid
    (3, 5): [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    # Prism
    (3, 6): [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5), (0, 1, 2), (3, 4, 5)],
    # Hexahedron
    (3, 8): [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# The usual diagonal or apex is given up only for one that is this many times better. The number is
# not round, so that no regular shape lies on the threshold, where rounding would decide.
_FAR_BETTER = 4.669
# The Jacobian of a curved simplex is sampled at the Lagrange nodes of this degree.
_PROBE_DEGREE = 3


def split_into_simplices(file: MeshFile, file_name: str) -> tuple[Floats, Ints]:
    """The file's elements as triangles or tetrahedra.

    Returns their nodes, shape (simplices, nodes, 3), in the order of `lagrange`; and for each
    simplex, the index of the file's element that it came from.
    """
    orders = sorted({element_type.order for element_type, _ in file.blocks})
    if len(orders) > 1:
        raise MeshError(f"{file_name} mixes elements of orders {orders}, which do not fit together")
    # Gmsh's elements fold over more often at high order. If one does, lower the degree of all, but
    # not below 2, since straight facets would lose the curved boundaries.
    highest_degree = int(np.clip(orders[0], 1, MAX_DEGREE[file.dim]))
    for degree in range(highest_degree, 0, -1):
        basis = lagrange(file.dim, degree)
        nodes, parents = _split_all_blocks(file, basis, file_name)
        if degree <= 2 or not basis.tangled(nodes[..., : file.dim]).any():
            break
    return nodes, parents


def _split_all_blocks(file: MeshFile, basis: Lagrange, file_name: str) -> tuple[Floats, Ints]:
    """The result of `split_into_simplices`, with the nodes of one given Lagrange basis."""
    nodes, parents = [], []
    block_start = 0
    for element_type, element_nodes in file.blocks:
        if element_type.is_simplex:
            block_nodes = _simplex_nodes(element_type, element_nodes, basis)
            block_parents: Ints = np.arange(len(element_nodes))
        elif (element_type.dim, len(element_type.corners)) in _FACETS:
            block_nodes, block_parents = _split_block(element_type, element_nodes, basis)
        else:
            raise MeshError(
                f"{file_name} has elements of Gmsh's type {element_type.code}, which is not read"
            )
        nodes.append(block_nodes)
        parents.append(block_start + block_parents)
        block_start += len(element_nodes)
    return np.concatenate(nodes), np.concatenate(parents)


def _simplex_nodes(element_type: ElementType, element_nodes: Floats, basis: Lagrange) -> Floats:
    """The nodes of `basis` in elements that are simplices already, but have Gmsh's nodes."""
    if element_type.lagrange_order:  # the same nodes, in another order
        return element_nodes[:, element_type.lagrange_order]
    reference_points = basis.barycentric @ element_type.corners
    weights = helper.run(elements.shape_functions, element_type.code, reference_points)
    return weights @ element_nodes


def _split_block(
    element_type: ElementType, element_nodes: Floats, basis: Lagrange
) -> tuple[Floats, Ints]:
    """Cut elements of one type. Returns the simplices' nodes, and the element of each simplex."""
    reference = _ReferenceElement(element_type, basis)
    faces = [facet for facet in reference.facets if len(facet) == 4]
    odd_diagonals = np.array(
        [_takes_odd_diagonal(element_nodes[:, face]) for face in faces], dtype=bool
    ).reshape(len(faces), len(element_nodes))
    # Elements with the same diagonals have the same possible cuts, so they are handled together.
    diagonal_codes = 2 ** np.arange(len(faces)) @ odd_diagonals

    nodes, parents = [], []
    for diagonal_code in np.unique(diagonal_codes):
        members = np.flatnonzero(diagonal_codes == diagonal_code)
        cuts = reference.possible_cuts(set(compress(faces, odd_diagonals[:, members[0]])))
        quality = np.array([reference.quality(cut, element_nodes[members]) for cut in cuts])
        # The last cut, from the centre, makes more simplices, so handicap it.
        quality[-1] /= np.where(quality[-1] > 0, _FAR_BETTER, 1)
        best_cuts = quality.argmax(axis=0)
        for cut_index in np.unique(best_cuts):
            cut = cuts[cut_index]
            chosen = members[best_cuts == cut_index]
            simplex_nodes = reference.simplex_nodes(cut, element_nodes[chosen])
            nodes.append(simplex_nodes.reshape(-1, len(basis.nodes), 3))
            parents.append(np.repeat(chosen, len(cut)))
    return np.concatenate(nodes), np.concatenate(parents)


def _takes_odd_diagonal(faces: Floats) -> Bools:
    """Which faces, shape (m, 4, 3), to cut from corner 1 to 3, and not from corner 0 to 2.

    A face is cut from its lowest corner along the direction UPWARD, unless the smaller triangle of
    the other diagonal is far larger. The lowest corner of a whole element is then usually the end
    of the diagonals of all its faces, so that it can be the apex.
    """
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    to_next = np.roll(faces, -1, axis=1) - faces
    to_previous = np.roll(faces, 1, axis=1) - faces
    # In proportion to the signed area of the triangle that each corner makes with its neighbours.
    areas = np.einsum("mci,mi->mc", np.cross(to_next, to_previous), normals)
    # The diagonal between the even corners cuts off the triangles at the odd ones, and vice versa.
    even_quality = areas[:, 1::2].min(axis=1)
    odd_quality = areas[:, ::2].min(axis=1)
    lowest_is_odd = (faces @ UPWARD).argmin(axis=1) % 2 == 1
    return np.where(
        lowest_is_odd,
        even_quality < _FAR_BETTER * odd_quality,
        _FAR_BETTER * even_quality < odd_quality,
    )


class _ReferenceElement:
    """One of Gmsh's reference elements, with the simplices that its corners and centre can form."""

    def __init__(self, element_type: ElementType, basis: Lagrange) -> None:
        dim, corners = element_type.dim, element_type.corners
        self.facets = _FACETS[dim, len(corners)]
        self._basis = basis
        self._points = np.vstack([corners, corners.mean(axis=0)])
        # For every such simplex, the matrix that takes an element's nodes to the simplex's nodes.
        # All are fetched at once, since Gmsh runs in another process.
        simplices = list(combinations(range(len(self._points)), dim + 1))
        reference_points = (basis.barycentric @ self._points[np.array(simplices)]).reshape(-1, dim)
        weights = helper.run(elements.shape_functions, element_type.code, reference_points)
        self._weights = dict(zip(simplices, np.split(weights, len(simplices)), strict=True))

    def possible_cuts(self, odd_faces: set[_Corners]) -> list[_Cut]:
        """The cut from each possible apex. The last is the cut from the centre.

        `odd_faces` are the faces whose diagonal joins their corners 1 and 3.
        """
        pieces = {facet: _facet_pieces(facet, facet in odd_faces) for facet in self.facets}
        cuts = []
        for apex in range(len(self._points)):
            touching = [piece for facet in pieces if apex in facet for piece in pieces[facet]]
            opposite = [piece for facet in pieces if apex not in facet for piece in pieces[facet]]
            if all(apex in piece for piece in touching):
                cuts.append([tuple(sorted((apex, *piece))) for piece in opposite])
        return cuts

    def simplex_nodes(self, cut: _Cut, element_nodes: Floats) -> Floats:
        """The nodes of a cut's simplices in each element, shape (elements, simplices, nodes, 3)."""
        return np.array([self._weights[simplex] for simplex in cut]) @ element_nodes[:, None]

    def quality(self, cut: _Cut, element_nodes: Floats) -> Floats:
        """For each element, the least Jacobian determinant in the cut's simplices, over the mean.

        The quality is 1 for an undistorted element, and negative if a simplex folds over.
        """
        dim, element_count = self._basis.dim, len(element_nodes)
        nodes = self.simplex_nodes(cut, element_nodes)[..., :dim]
        nodes = nodes.reshape(element_count * len(cut), -1, dim)
        probes = lagrange(dim, _PROBE_DEGREE if self._basis.degree > 1 else 1).nodes
        curved = np.linalg.det(self._basis.jacobians(nodes, probes))
        straight = np.linalg.det(nodes[:, 1 : dim + 1] - nodes[:, :1])
        determinants = np.column_stack([curved, straight]).reshape(element_count, len(cut), -1)
        # Divide out each simplex's size and orientation in the reference element.
        vertices = self._points[np.array(cut)]
        determinants = determinants / np.linalg.det(vertices[:, 1:] - vertices[:, :1])[:, None]
        mean = determinants.mean(axis=(1, 2), keepdims=True)
        return (determinants / np.where(mean == 0, np.inf, mean)).min(axis=(1, 2))


def _facet_pieces(facet: _Corners, odd_diagonal: bool) -> list[_Corners]:
    """The two triangles of a four-cornered face. Any other facet is a single piece."""
    if len(facet) != 4:
        return [facet]
    a, b, c, d = facet[1:] + facet[:1] if odd_diagonal else facet
    return [(a, b, c), (c, d, a)]
