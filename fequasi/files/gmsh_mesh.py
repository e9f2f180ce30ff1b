"""A caller's own periodic Gmsh mesh, as an ordinary crystal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from os import PathLike
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from .. import checks
from ..arrays import coincident, distinct
from ..checks import Array
from ..errors import InputError, MeshError
from ..geometry.crystal import Crystal
from ..geometry.given_mesh import GivenMesh
from ..geometry.lattice import reduced
from ..geometry.simplices import lagrange
from .msh import read_msh

# For each of meshio's cell types: dimension, degree, and its nodes in our order.
_CELLS = {
    "triangle": (2, 1, [0, 1, 2]),
    "triangle6": (2, 2, [0, 1, 2, 3, 5, 4]),
    "tetra": (3, 1, [0, 1, 2, 3]),
    "tetra10": (3, 2, [0, 1, 2, 3, 4, 6, 7, 5, 8, 9]),
}
_MATCH = 1e-6  # of the cell's size; nodes this near to being periodic images are made so


def read_mesh(
    path: str | PathLike[str],
    epsilon: Mapping[Any, float],
    lattice: Any = None,
    *,
    unit: str | None = None,
) -> Crystal:
    """An ordinary crystal from one periodic cell in a Gmsh file (MSH 2.2 or 4.1, ASCII or binary).

    epsilon: the permittivity of each physical group, by name or by number.
    lattice: d rows. By default it is found from the cell, if that is a parallelogram or a
        parallelepiped, or from the file's periodic transformations.

    Triangles and tetrahedra of first or second order are accepted, and used as they are.
    """
    checks.instance("epsilon", epsilon, Mapping)
    mesh = read_msh(path)
    dim = max((block.dim for block in mesh.cells), default=0)
    blocks = [i for i, block in enumerate(mesh.cells) if block.dim == dim]
    types = {mesh.cells[i].type for i in blocks}
    if len(types) != 1 or not types <= set(_CELLS):
        raise MeshError(
            f"'{path}' must hold triangles or tetrahedra of one order, 1 or 2, "
            f"but holds {', '.join(sorted(types)) or 'no elements'}"
        )
    order = _CELLS[types.pop()][2]
    cells = np.concatenate([mesh.cells[i].data for i in blocks])[:, order]
    tags = mesh.cell_data.get("gmsh:physical", [])
    if len(tags) != len(mesh.cells):
        raise MeshError(f"'{path}' has elements in no physical group; put each material in one")
    names = {name: int(tag) for name, (tag, own) in mesh.field_data.items() if own == dim}
    values = _permittivities(epsilon, names, np.concatenate([tags[i] for i in blocks]))
    if not np.isfinite(mesh.points).all() or cells.min() < 0:
        raise MeshError(f"'{path}' has an element whose node is missing or not finite")
    nodes = mesh.points[cells]
    if dim == 2 and np.ptp(nodes[..., 2]) > _MATCH * np.ptp(nodes[..., :2]):
        raise MeshError(f"'{path}' must lie in a plane of constant z")
    nodes = nodes[..., :dim]
    transforms = [link[2] for link in mesh.gmsh_periodic or ()]
    return replace(crystal_of_elements(nodes, values, lattice, transforms, f"'{path}'"), unit=unit)


def crystal_of_elements(
    nodes: Any, epsilon: Any, lattice: Any, transforms: Sequence[Any] = (), name: str = "the mesh"
) -> Crystal:
    """A crystal from each element's nodes and permittivity, if they tile a periodic cell."""
    nodes = checks.array("nodes", nodes, None, None, None)
    dim = nodes.shape[2]
    degree = {(len(order), d): degree for d, degree, order in _CELLS.values()}.get(nodes.shape[1:])
    values = checks.vector("epsilon", epsilon, len(nodes))
    if not degree or not len(nodes) or (values <= 0).any():
        raise InputError("nodes must list triangles or tetrahedra, each with a positive epsilon")
    if (bad := lagrange(dim, degree).tangled(nodes)).any():
        raise MeshError(f"{name} has a flat or tangled element at {_place(nodes[bad][0].mean(0))}")
    if lattice is None:
        lattice = _find_lattice(nodes, transforms)
    lattice = Crystal(checks.array("lattice", lattice, dim, dim), dim).lattice
    return Crystal(lattice, dim, _mesh=GivenMesh(_closed(nodes, lattice, name), degree, values))


def _place(point: Array) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def _permittivities(given: Mapping[Any, Any], names: dict[str, int], tags: Array) -> Array:
    by_tag = {tag: name for name, tag in names.items()}
    groups = {by_tag.get(tag, str(tag)): tag for tag in np.unique(tags).tolist()}
    known = {str(tag): tag for tag in groups.values()} | groups
    values = np.full(len(tags), np.nan)
    for key, value in given.items():
        name = key if key in known else checks.choice("a key of epsilon", str(key), known)
        if not np.isnan(values[tags == known[name]]).all():
            raise InputError(f"epsilon gives the physical group '{name}' twice")
        values[tags == known[name]] = checks.permittivity(f"epsilon[{key!r}]", value)
    if missing := [name for name, tag in groups.items() if np.isnan(values[tags == tag][0])]:
        raise InputError(f"epsilon lacks the physical group '{missing[0]}'; add its permittivity")
    return values


def _open_facets(vertices: Array, periods: Array | None = None) -> tuple[Array, Array]:
    """The vertices of facets that two elements do not share, and how many elements have each."""
    dim = vertices.shape[2]
    corners = list(combinations(range(dim + 1), dim))
    facets = vertices[:, corners].reshape(-1, dim, dim)
    label = coincident(facets.mean(axis=1), _MATCH * np.ptp(vertices), periods)
    uses = np.bincount(label)[label]
    return facets[uses != 2], uses[uses != 2]


def _find_lattice(nodes: Array, transforms: Sequence[Any]) -> Array:
    """From the file's translations, or else from the corners of a cell with parallel sides."""
    dim, vertices = nodes.shape[2], nodes[:, : nodes.shape[2] + 1]
    size = np.ptp(vertices.reshape(-1, dim), axis=0).max()
    volume = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1])).sum() / (2, 6)[dim - 2]
    steps = [np.reshape(t, (4, 4))[:dim, 3] for t in transforms if t is not None and len(t) == 16]
    points = vertices.reshape(-1, dim)
    hull = points[ConvexHull(points / size).vertices]
    # Rounding leaves nodes of a straight side on the hull; a corner is extreme in some direction.
    directions = np.random.default_rng(0).standard_normal((400, dim))
    corners = hull[np.unique((directions @ hull.T).argmax(axis=1))]
    for vectors in (np.array(steps).reshape(-1, dim), corners[1:12] - corners[0]):
        vectors = (
            vectors[distinct(coincident(vectors, _MATCH * size))[0]] if len(vectors) else vectors
        )
        fits = [
            rows
            for rows in map(np.array, combinations(vectors, dim))
            if abs(abs(np.linalg.det(rows)) / volume - 1) < 1e-4
        ]
        if fits:
            return reduced(
                min(fits, key=lambda rows: len(_open_facets(vertices, reduced(rows))[0]))
            )
    raise MeshError("the mesh is not a parallelogram or parallelepiped cell; pass its lattice")


def _closed(nodes: Array, lattice: Array, name: str) -> Array:
    """The nodes with periodic images made exact, once every facet is seen to have a partner."""
    dim, periods = nodes.shape[2], reduced(lattice)
    flat = nodes.reshape(-1, dim)
    first, label = distinct(coincident(flat, _MATCH * np.abs(periods).max(), periods))
    cells = np.round((flat - flat[first][label]) @ np.linalg.inv(periods))
    nodes = (flat[first][label] + cells @ periods).reshape(nodes.shape)
    facets, uses = _open_facets(nodes[:, : dim + 1], periods)
    if len(facets):
        fault = "has no partner on the opposite side" if uses[0] == 1 else "is in over two elements"
        raise MeshError(
            f"{name} is not periodic: the {('edge', 'face')[dim - 2]} at "
            f"{_place(facets[0].mean(axis=0))} {fault}, as do {len(facets) - 1} more; "
            "check the lattice, and mesh opposite sides with Gmsh's Periodic command"
        )
    vertices = nodes[:, : dim + 1]
    volume = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1])).sum() / (2, 6)[dim - 2]
    if abs((cover := volume / abs(np.linalg.det(lattice))) - 1) > 1e-4:
        raise MeshError(f"{name} covers {cover:.4g} unit cells of this lattice, not one")
    return nodes
