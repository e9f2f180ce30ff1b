"""Check that a caller's triangles or tetrahedra tile one periodic cell, and find its lattice."""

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

MATCH = 1e-6  # of the cell's size; nodes this near to being periodic images are made so
MOST_DEGREE = {dim: scheme.max_given_degree for dim, scheme in CLOSED_SCHEMES.items()}
UNSAVED = "Gmsh saves only the regions that are in a physical group, so put each material in one"
_SAME_VOLUME = 1e-4  # far above what moving nodes by MATCH can change
_DIRECTIONS = 400  # in which corners are sought; enough for the bluntest of a skew cell
_MOST_CORNERS = 12  # a parallelepiped has eight, and rounding may add a few


class UnfilledError(MeshError):
    """The elements leave a part of the cell empty."""


def crystal_of_elements(
    nodes: ArrayLike,
    epsilon: ArrayLike,
    lattice: ArrayLike | None,
    translations: ArrayLike = (),
    name: str = "the mesh",
) -> Crystal:
    """A crystal from each element's nodes and permittivity, if they tile a periodic cell."""
    nodes = checks.array("nodes", nodes, None, None, None)
    dim = nodes.shape[2]
    degrees = range(1, MOST_DEGREE.get(dim, 0) + 1)
    degree = {comb(p + dim, dim): p for p in degrees}.get(nodes.shape[1])
    shape = (3, 3) if checks.array("epsilon", epsilon).ndim > 1 else ()
    values = checks.array("epsilon", epsilon, len(nodes), *shape)
    if not degree or not len(nodes) or (not shape and (values <= 0).any()):
        raise InputError("nodes must list triangles or tetrahedra, each with a positive epsilon")
    if (bad := lagrange(dim, degree).tangled(nodes)).any():
        place = vector_text(nodes[bad][0].mean(axis=0))
        raise MeshError(f"{name} has a flat or tangled element at {place}")
    if lattice is None:
        lattice = _find_lattice(nodes, np.reshape(translations, (-1, 3))[:, :dim], name)
    lattice = Crystal(checks.array("lattice", lattice, dim, dim), dim).lattice
    mesh = GivenMesh(_closed(nodes, lattice, name), degree, values)
    return with_extras(Crystal(lattice, dim), given_mesh=mesh)


def _volume(vertices: Floats) -> float:
    """Of straight-sided simplices. In a periodic mesh, what curved sides add and take cancels."""
    volumes = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1]))
    return float(volumes.sum() / factorial(vertices.shape[2]))


def _open_facets(vertices: Floats, periods: Floats | None = None) -> tuple[Floats, Ints]:
    """The vertices of facets that two elements do not share, and how many elements have each."""
    dim = vertices.shape[2]
    corners = list(combinations(range(dim + 1), dim))
    facets = vertices[:, corners].reshape(-1, dim, dim)
    label = coincident(facets.mean(axis=1), MATCH * float(np.ptp(vertices)), periods)
    uses = np.bincount(label)[label]
    return facets[uses != 2], uses[uses != 2]


def _find_lattice(nodes: Floats, steps: Floats, name: str) -> Floats:
    """From the file's translations, or else from the corners of a cell with parallel sides."""
    dim, vertices = nodes.shape[2], nodes[:, : nodes.shape[2] + 1]
    size = np.ptp(vertices.reshape(-1, dim), axis=0).max()
    volume = _volume(vertices)
    points = vertices.reshape(-1, dim)
    try:
        hull = points[ConvexHull(points / size).vertices]
    except QhullError:
        raise MeshError(f"{name} is flat, or has a node far from all the others") from None
    # Rounding leaves nodes of a straight side on the hull; a corner is extreme in some direction.
    directions = np.random.default_rng(0).standard_normal((_DIRECTIONS, dim))
    corners = hull[np.unique((directions @ hull.T).argmax(axis=1))]
    for vectors in (steps, corners[1:_MOST_CORNERS] - corners[0]):
        vectors = (
            vectors[distinct(coincident(vectors, MATCH * size))[0]] if len(vectors) else vectors
        )
        fits = [
            rows
            for rows in map(np.array, combinations(vectors, dim))
            if abs(abs(np.linalg.det(rows)) / volume - 1) < _SAME_VOLUME
        ]
        if fits:
            return reduced(
                min(fits, key=lambda rows: len(_open_facets(vertices, reduced(rows))[0]))
            )
    raise UnfilledError(
        f"{name} does not fill a {('parallelogram', 'parallelepiped')[dim - 2]}. If a region is "
        f"missing: {UNSAVED}. If it is a whole cell of another shape, pass its lattice"
    )


def _closed(nodes: Floats, lattice: Floats, name: str) -> Floats:
    """The nodes with periodic images made exact, once every facet is seen to have a partner."""
    dim, periods = nodes.shape[2], reduced(lattice)
    flat = nodes.reshape(-1, dim)
    first, label = distinct(coincident(flat, MATCH * np.abs(periods).max(), periods))
    cells = np.round((flat - flat[first][label]) @ np.linalg.inv(periods))
    nodes = (flat[first][label] + cells @ periods).reshape(nodes.shape)
    facets, uses = _open_facets(nodes[:, : dim + 1], periods)
    cover = _volume(nodes[:, : dim + 1]) / abs(np.linalg.det(lattice))
    if len(facets):
        cure = "check the lattice, and mesh opposite sides with Gmsh's Periodic command"
        if unfilled := cover < 1 - _SAME_VOLUME:
            cure = f"it fills {cover:.2%} of the cell. Check the lattice. {UNSAVED}"
        fault = "has no partner on the opposite side" if uses[0] == 1 else "is in over two elements"
        raise (UnfilledError if unfilled else MeshError)(
            f"{name} is not periodic: the {('edge', 'face')[dim - 2]} at "
            f"{vector_text(facets[0].mean(axis=0))} {fault}, as do {len(facets) - 1} more; {cure}"
        )
    if abs(cover - 1) > _SAME_VOLUME:
        raise MeshError(f"{name} covers {cover:.4g} unit cells of this lattice, not one")
    return nodes
