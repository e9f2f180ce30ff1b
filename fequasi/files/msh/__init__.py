"""`read_mesh`: a periodic crystal from a user's Gmsh mesh of one unit cell.

`parse` reads the file, `split` cuts its elements into triangles or tetrahedra, `periodic_cell`
checks that those fill one cell, and `groups` gives each its material.

The commonest fault is a material that was put in no physical group, which Gmsh then leaves out of
the file without a word. This module looks for the signs of that, so that the error can name it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ...structure.crystal import Crystal, model_of, with_extras
from ...structure.permittivity import PermittivityLike
from ...support import checks
from ...support.errors import MeshError
from ...support.types import FileName, Floats
from ..periodic_cell import MATCH_TOLERANCE, UNSAVED_REGION_HINT, UnfilledError, crystal_of_elements
from .contents import MeshFile
from .groups import Group, element_permittivities
from .parse import parse
from .split import split_into_simplices

# Extents count as equal within this share. Gmsh pads a bounding box a little, and the nodes on a
# curved boundary may stop short of its furthest point.
_EXTENT_TOLERANCE = 1e-3


@overload
def read_mesh(
    path: FileName,
    epsilon: Mapping[str | int, PermittivityLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal: ...
@overload
def read_mesh(
    path: FileName,
    epsilon: Mapping[Group, PermittivityLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal: ...
def read_mesh(
    path: FileName,
    epsilon: Mapping[Group, PermittivityLike],
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
) -> Crystal:
    """Read a periodic crystal from a Gmsh mesh of one unit cell.

    Elements of any shape and order are accepted, and cut into triangles or tetrahedra. The mesh is
    used as it is, so its accuracy is yours to check, by raising `order` in `discretize`.

    Args:
        path: the name of a file in the format MSH 2.2 or 4.1, ASCII or binary.
        epsilon: the permittivity of each physical group, by name or by number. A group inside
            another overrides it, and the key 0 stands for elements that are in no group.
        lattice: the lattice vectors as rows, shape (d, d), in the unit of the nodes. By default
            they are found from the file's periodic transformations, or from the cell if that is a
            parallelogram or a parallelepiped.
        unit: the name of the nodes' length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A periodic 2-D or 3-D `Crystal`.

    Example:
        >>> import fequasi as fq
        >>> from pathlib import Path
        >>> lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "4"]
        >>> lines += ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0", "$EndNodes", "$Elements", "2"]
        >>> lines += ["1 2 2 1 1 1 2 3", "2 2 2 2 2 1 3 4", "$EndElements"]  # two triangles
        >>> with Path("cell.msh").open("w") as file:
        ...     for line in lines:
        ...         print(line, file=file)
        >>> fq.read_mesh("cell.msh", {1: 12.0, 2: 1.0}).epsilon([[0.8, 0.2], [0.2, 0.8]])
        array([12.,  1.])
    """
    checks.instance("epsilon", epsilon, Mapping)
    file = parse(path)
    file_name = f"'{path}'"
    if file.dim < 2:
        raise MeshError(
            f"{file_name} has no surface or volume elements. {UNSAVED_REGION_HINT}, and mesh it"
        )
    nodes, parent_elements = split_into_simplices(file, file_name)
    if file.dim == 2:
        nodes = _without_z(nodes, file_name)

    # Check the geometry first, with vacuum everywhere. A hole in it explains a missing group better
    # than an error about the materials would.
    try:
        vacuum = np.ones(len(nodes))
        cell = crystal_of_elements(nodes, vacuum, lattice, file.translations, file_name)
        if lattice is None and _is_inside_unsaved_entity(file, nodes):
            raise UnfilledError
    except UnfilledError as error:
        raise MeshError(_why_unfilled(file, file_name) or str(error)) from None

    mesh = model_of(cell).given_mesh
    assert mesh
    permittivities = element_permittivities(epsilon, file, file_name)[parent_elements]
    return with_extras(replace(cell, unit=unit), given_mesh=replace(mesh, epsilon=permittivities))


def _without_z(nodes: Floats, file_name: str) -> Floats:
    """The x and y of a surface mesh's nodes, which must all have the same z."""
    if np.ptp(nodes[..., 2]) > MATCH_TOLERANCE * np.ptp(nodes[..., :2]):
        raise MeshError(
            f"{file_name} has no volume elements, and does not lie in a plane of constant z. "
            f"If it is a solid: {UNSAVED_REGION_HINT}"
        )
    return nodes[..., :2]


def _is_inside_unsaved_entity(file: MeshFile, nodes: Floats) -> bool:
    """Whether the mesh lies within the bounding box of a surface or volume that was not saved.

    A square rod that was saved without the air around it would otherwise pass for a whole cell.
    """
    dim = file.dim
    points = nodes.reshape(-1, dim)
    translations = file.translations[:, :dim]
    if len(translations):
        # A mesh that spans every periodic translation of the geometry is a whole cell, whatever
        # surrounds it. Both sides of the comparison carry a factor of the translation's length.
        extents = np.ptp(points @ translations.T, axis=0)
        if (extents > (1 - _EXTENT_TOLERANCE) * (translations**2).sum(axis=1)).all():
            return False
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _EXTENT_TOLERANCE * (high - low)
    for box in file.unsaved_boxes.values():
        box_low, box_high = box.reshape(2, 3)[:, :dim]
        if (box_low < low - margin).all() and (box_high > high + margin).all():
            return True
    return False


def _why_unfilled(file: MeshFile, file_name: str) -> str | None:
    """A message that says why the elements are not a whole cell, if the file shows the cause."""
    if file.is_one_partition:
        return (
            f"{file_name} holds only one partition of a mesh; "
            "save it as one file, with Mesh.PartitionSplitMeshFiles = 0"
        )
    if file.unsaved_boxes:
        dim, tag = next(iter(file.unsaved_boxes))
        entity = f"{'surface' if dim == 2 else 'volume'} {tag}"
        return (
            f"{file_name} is not a whole cell: {entity} is in no physical group. "
            f"{UNSAVED_REGION_HINT}"
        )
    return None
