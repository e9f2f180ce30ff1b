"""Mesh files for Gmsh and ParaView, through meshio."""

from collections.abc import Mapping

import numpy as np

from ..support.paths import replacing, suffix
from ..support.types import FileName, Floats, Ints, Reals
from .domains.base import Drawing

_MOST_GROUPS = 100  # more materials than this are samples of a function, and share one group


def write_cells(
    path: FileName,
    drawing: Drawing,
    epsilon: Floats,
    shape_ids: Ints,
    point_data: Mapping[str, Floats] | None = None,
) -> None:
    """Write cells with their permittivities and their shapes, and real data on their points.

    `epsilon` (numbers or tensors) and `shape_ids` have one entry for each element of the drawing.
    """
    import meshio

    kind = suffix(path, (".vtu", ".msh"))
    epsilon = np.repeat(epsilon, len(drawing.cells), axis=0)
    flat = drawing.points.reshape(-1, drawing.points.shape[-1])
    flat = np.pad(flat, [(0, 0), (0, 3 - flat.shape[1])])
    data: dict[str, list[Reals]] = {"epsilon": [epsilon]}
    if epsilon.ndim > 1:
        mean = np.trace(epsilon, axis1=1, axis2=2) / 3
        data = {"epsilon": [mean], "epsilon_tensor": [epsilon := epsilon.reshape(len(mean), -1)]}
    if kind == ".msh":
        values, group = np.unique(epsilon, axis=0, return_inverse=True)
        group = group.ravel() + 1 if len(values) <= _MOST_GROUPS else np.ones(len(epsilon), int)
        data |= {"gmsh:physical": [group], "gmsh:geometrical": [group]}
    else:
        data["shape"] = [np.repeat(shape_ids, len(drawing.cells))]
    mesh = meshio.Mesh(
        flat, [(drawing.cell_type, drawing.connectivity)], dict(point_data or {}), data
    )
    with replacing(path) as scratch:
        if kind == ".msh":  # meshio's ASCII data sections are corrupt under NumPy 2
            meshio.gmsh.write(scratch, mesh, fmt_version="2.2", binary=True)
        else:
            meshio.vtu.write(scratch, mesh)
