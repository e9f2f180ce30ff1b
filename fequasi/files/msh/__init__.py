"""A caller's own periodic Gmsh mesh, as an ordinary crystal."""

from collections.abc import Mapping
from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ...structure.crystal import Crystal, model_of, with_extras
from ...support import checks
from ...support.errors import MeshError
from ...support.types import FileName, Floats
from ..periodic_cell import MATCH, UNSAVED, UnfilledError, crystal_of_elements
from .groups import Group, permittivities
from .parse import MeshFile, parse
from .split import simplices

_SAME_EXTENT = 1e-3  # relative; a bounding box in a file is padded, and curved sides are cut short


@overload
def read_mesh(
    path: FileName,
    epsilon: Mapping[str | int, ArrayLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal: ...
@overload
def read_mesh(
    path: FileName,
    epsilon: Mapping[Group, ArrayLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal: ...
def read_mesh(
    path: FileName,
    epsilon: Mapping[Group, ArrayLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal:
    """An ordinary crystal from one periodic cell in a Gmsh file (MSH 2.2 or 4.1, ASCII or binary).

    epsilon: the permittivity of each physical group, by name or by number. A group inside another
        overrides it, and the key 0 stands for elements that are in no group.
    lattice: d rows. By default it is found from the cell, if that is a parallelogram or a
        parallelepiped, or from the file's periodic transformations.

    Elements of any shape and order are accepted, and cut into triangles or tetrahedra.
    """
    checks.instance("epsilon", epsilon, Mapping)
    file, name = parse(path), f"'{path}'"
    if file.dim < 2:
        raise MeshError(f"{name} has no surface or volume elements. {UNSAVED}, and mesh it")
    nodes, owner = simplices(file, name)
    nodes = _flattened(nodes, name) if file.dim == 2 else nodes
    try:  # the shape comes before the materials, since a fault in it explains a missing group
        cell = crystal_of_elements(nodes, np.ones(len(nodes)), lattice, file.translations, name)
        if lattice is None and _surrounded(file, nodes):
            raise UnfilledError
    except UnfilledError as error:
        raise MeshError(_missing_part(file, name) or str(error)) from None
    mesh = model_of(cell).given_mesh
    assert mesh
    values = permittivities(epsilon, file, name)[owner]
    return with_extras(replace(cell, unit=unit), given_mesh=replace(mesh, epsilon=values))


def _flattened(nodes: Floats, name: str) -> Floats:
    if np.ptp(nodes[..., 2]) > MATCH * np.ptp(nodes[..., :2]):
        raise MeshError(
            f"{name} has no volume elements, and does not lie in a plane of constant z. "
            f"If it is a solid: {UNSAVED}"
        )
    return nodes[..., :2]


def _surrounded(file: MeshFile, nodes: Floats) -> bool:
    """Whether the mesh is inside a region that was left out: a square rod alone is a cell too."""
    points, steps = nodes.reshape(-1, file.dim), file.translations[:, : file.dim]
    if (
        len(steps)
        and (np.ptp(points @ steps.T, axis=0) > (1 - _SAME_EXTENT) * (steps**2).sum(axis=1)).all()
    ):
        return False  # it spans the model's own periods
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _SAME_EXTENT * (high - low)
    return any(
        (box[: file.dim] < low - margin).all() and (box[3 : 3 + file.dim] > high + margin).all()
        for box in file.unsaved.values()
    )


def _missing_part(file: MeshFile, name: str) -> str | None:
    """Why the elements are no whole cell, if the file shows that."""
    if file.is_part:
        return (
            f"{name} holds only one partition of a mesh; "
            "save it as one file, with Mesh.PartitionSplitMeshFiles = 0"
        )
    if file.unsaved:
        dim, tag = next(iter(file.unsaved))
        region = f"{'surface' if dim == 2 else 'volume'} {tag}"
        return f"{name} is not a whole cell: {region} is in no physical group. {UNSAVED}"
    return None
