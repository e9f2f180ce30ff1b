"""Check that a user's triangles or tetrahedra tile one periodic cell, and find its lattice.

A facet is an edge of a triangle, or a face of a tetrahedron. The elements tile a cell if

1. every facet belongs to exactly two elements, once points that differ by a lattice vector are
   taken as the same, and
2. the elements' volumes add up to the cell's, |det(lattice)|.

Nodes on opposite sides are matched by position, so the mesh needs no record of its periodicity.
"""

from itertools import combinations
from math import comb, factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from ..geometry.lattice import reduced
from ..geometry.simplices import lagrange
from ..schemes import CLOSED_SCHEMES
from ..structure.crystal import Crystal, with_extras
from ..structure.given_mesh import GivenMesh
from ..support import checks
from ..support.errors import InputError, MeshError
from ..support.numerics.arrays import coincident, distinct
from ..support.printing.digits import vector_text
from ..support.types import Floats, Ints

# Points count as the same if they are this close, as a share of the cell's size. That allows for
# the rounding of coordinates in a file.
MATCH_TOLERANCE = 1e-6
# The highest polynomial degree of a curved element that the solver takes, by dimension.
MAX_DEGREE = {dim: scheme.max_given_degree for dim, scheme in CLOSED_SCHEMES.items()}
# The usual cause of a hole in a mesh, for error messages.
UNSAVED_REGION_HINT = (
    "Gmsh saves only the regions that are in a physical group, so put each material in one"
)
# Volumes count as equal within this share. Moving nodes by MATCH_TOLERANCE changes far less.
_VOLUME_TOLERANCE = 1e-4
# The number of random directions in which the cell's corners are sought. It is enough to hit the
# bluntest corner of a skew cell, which is the furthest point in the fewest directions.
_CORNER_DIRECTIONS = 400
# The most corners that are tried. A parallelepiped has eight, and rounding may add a few.
_MAX_CORNERS = 12
# Words for error messages, by dimension.
_CELL_WORDS = {2: "parallelogram", 3: "parallelepiped"}
_FACET_WORDS = {2: "edge", 3: "face"}


class UnfilledError(MeshError):
    """The elements leave a part of the cell empty."""


def crystal_of_elements(
    nodes: ArrayLike,
    epsilon: ArrayLike,
    lattice: ArrayLike | None,
    translations: ArrayLike = (),
    name: str = "the mesh",
) -> Crystal:
    """The periodic crystal whose unit cell these elements fill. Raises MeshError if they fill none.

    nodes: shape (elements, nodes, d), in the order of `lagrange`, which has the vertices first.
        The number of nodes to an element gives the polynomial degree of its curved facets.
    epsilon: each element's permittivity, shape (elements,) or (elements, 3, 3).
    lattice: the lattice vectors as rows, or None to find them.
    translations: candidates for the lattice vectors that a mesh file states, shape (m, 3).
    name: what error messages call the mesh.
    """
    nodes = checks.array("nodes", nodes, None, None, None)
    element_count, nodes_per_element, dim = nodes.shape
    # A simplex of degree p has (p + d choose d) nodes.
    degree_by_node_count = {comb(p + dim, dim): p for p in range(1, MAX_DEGREE.get(dim, 0) + 1)}
    degree = degree_by_node_count.get(nodes_per_element)

    has_tensors = checks.array("epsilon", epsilon).ndim > 1
    tensor_shape = (3, 3) if has_tensors else ()
    permittivities = checks.array("epsilon", epsilon, element_count, *tensor_shape)
    if not degree or not element_count or (not has_tensors and (permittivities <= 0).any()):
        raise InputError("nodes must list triangles or tetrahedra, each with a positive epsilon")
    is_tangled = lagrange(dim, degree).tangled(nodes)
    if is_tangled.any():
        position = vector_text(nodes[is_tangled][0].mean(axis=0))
        raise MeshError(f"{name} has a flat or tangled element at {position}")

    if lattice is None:
        lattice = _find_lattice(_vertices(nodes), np.reshape(translations, (-1, 3))[:, :dim], name)
    lattice = Crystal(checks.array("lattice", lattice, dim, dim), dim).lattice  # which checks it
    nodes = _exactly_periodic(nodes, reduced(lattice))
    _require_one_cell(_vertices(nodes), lattice, name)
    return with_extras(Crystal(lattice, dim), given_mesh=GivenMesh(nodes, degree, permittivities))


def _vertices(nodes: Floats) -> Floats:
    """The vertices among the elements' nodes, shape (elements, d + 1, d)."""
    return nodes[:, : nodes.shape[2] + 1]


def _total_volume(vertices: Floats) -> float:
    """The volume of all the elements, taken as straight-sided.

    In a periodic mesh this is exact: what a curved facet adds to one element, it takes from the
    element on its other side.
    """
    determinants = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1]))
    return float(determinants.sum() / factorial(vertices.shape[2]))


def _unmatched_facets(vertices: Floats, periods: Floats) -> tuple[Floats, Ints]:
    """The facets that do not belong to exactly two elements, when the mesh repeats by `periods`.

    Returns their vertices, shape (facets, d, d), and the number of elements that have each.
    """
    dim = vertices.shape[2]
    facet_corners = list(combinations(range(dim + 1), dim))
    facets = vertices[:, facet_corners].reshape(-1, dim, dim)
    # Facets are the same if their centres are.
    labels = coincident(facets.mean(axis=1), MATCH_TOLERANCE * float(np.ptp(vertices)), periods)
    element_counts = np.bincount(labels)[labels]
    is_unmatched = element_counts != 2
    return facets[is_unmatched], element_counts[is_unmatched]


def _find_lattice(vertices: Floats, translations: Floats, name: str) -> Floats:
    """A short basis of the lattice on which the mesh repeats, as rows.

    The candidate vectors are the file's translations or, failing those, the vectors from one corner
    of the mesh to the others. Among the sets of d candidates that span the mesh's volume, the one
    that leaves the fewest facets unmatched is taken.
    """
    dim = vertices.shape[2]
    points = vertices.reshape(-1, dim)
    size = np.ptp(points, axis=0).max()
    volume = _total_volume(vertices)
    corners = _corners(points, size, name)

    def unmatched_count(basis: Floats) -> int:
        facets, _ = _unmatched_facets(vertices, reduced(basis))
        return len(facets)

    for vectors in (translations, corners[1:_MAX_CORNERS] - corners[0]):
        if not len(vectors):
            continue
        representatives, _ = distinct(coincident(vectors, MATCH_TOLERANCE * size))
        bases = [
            basis
            for basis in map(np.array, combinations(vectors[representatives], dim))
            if abs(abs(np.linalg.det(basis)) / volume - 1) < _VOLUME_TOLERANCE
        ]
        if bases:
            return reduced(min(bases, key=unmatched_count))
    raise UnfilledError(
        f"{name} does not fill a {_CELL_WORDS[dim]}. If a region is missing: "
        f"{UNSAVED_REGION_HINT}. If it is a whole cell of another shape, pass its lattice"
    )


def _corners(points: Floats, size: float, name: str) -> Floats:
    """The corners of the convex hull of a mesh's points, which span about `size`.

    Rounding leaves some nodes of a straight side among the hull's vertices. A true corner is told
    from those by being the furthest point in one of a set of random directions.
    """
    try:
        hull = points[ConvexHull(points / size).vertices]
    except QhullError:
        raise MeshError(f"{name} is flat, or has a node far from all the others") from None
    directions = np.random.default_rng(0).standard_normal((_CORNER_DIRECTIONS, points.shape[1]))
    furthest = (directions @ hull.T).argmax(axis=1)
    return hull[np.unique(furthest)]


def _exactly_periodic(nodes: Floats, periods: Floats) -> Floats:
    """The nodes, moved so that those which nearly differ by a lattice vector do so exactly."""
    points = nodes.reshape(-1, nodes.shape[2])
    tolerance = MATCH_TOLERANCE * np.abs(periods).max()
    representatives, labels = distinct(coincident(points, tolerance, periods))
    originals = points[representatives][labels]  # for each point, the first of its periodic images
    whole_periods = np.round((points - originals) @ np.linalg.inv(periods))
    return (originals + whole_periods @ periods).reshape(nodes.shape)


def _require_one_cell(vertices: Floats, lattice: Floats, name: str) -> None:
    """Raise MeshError unless every facet has one partner, and the volume is that of one cell."""
    dim = vertices.shape[2]
    facets, element_counts = _unmatched_facets(vertices, reduced(lattice))
    coverage = _total_volume(vertices) / abs(np.linalg.det(lattice))
    if len(facets):
        is_unfilled = coverage < 1 - _VOLUME_TOLERANCE
        if is_unfilled:
            cure = f"it fills {coverage:.2%} of the cell. Check the lattice. {UNSAVED_REGION_HINT}"
        else:
            cure = "check the lattice, and mesh opposite sides with Gmsh's Periodic command"
        if element_counts[0] == 1:
            fault = "has no partner on the opposite side"
        else:
            fault = "is in over two elements"
        message = (
            f"{name} is not periodic: the {_FACET_WORDS[dim]} at "
            f"{vector_text(facets[0].mean(axis=0))} {fault}, as do {len(facets) - 1} more; {cure}"
        )
        raise UnfilledError(message) if is_unfilled else MeshError(message)
    if abs(coverage - 1) > _VOLUME_TOLERANCE:
        raise MeshError(f"{name} covers {coverage:.4g} unit cells of this lattice, not one")
