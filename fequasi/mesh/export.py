"""Write a mesh, with fields if there are any, as a .msh file for Gmsh or a .vtu file for ParaView.

The input is a `Drawing`, in which each element is shown as one or more straight-sided cells. All
cells of an element carry its permittivity. The package meshio writes the files.
"""

from collections.abc import Mapping

import numpy as np

from ..support.paths import replacing, suffix
from ..support.types import FileName, Floats, Ints, Reals
from .domains.base import Drawing

# In a .msh file, each distinct permittivity gets a "physical group". More values than this are
# taken for samples of a function, and then all cells share one group.
_MOST_GROUPS = 100


def write_cells(
    path: FileName,
    drawing: Drawing,
    epsilon: Floats,
    shape_ids: Ints,
    point_data: Mapping[str, Floats] | None = None,
) -> None:
    """Write the cells of a drawing, in the format that the path's ending names.

    epsilon: each element's permittivity, shape (elements,), or (elements, 3, 3) for tensors. Of a
        tensor, "epsilon" holds the mean principal value, and "epsilon_tensor" all nine entries.
    shape_ids: the index of each element's shape, which only a .vtu file holds.
    point_data: real arrays by name, each with a row for every point of the drawing.
    """
    import meshio

    is_gmsh = suffix(path, (".vtu", ".msh")) == ".msh"
    points = drawing.points.reshape(-1, drawing.points.shape[-1])
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])  # both formats need x, y and z

    # meshio takes a list for each name, with one array for each type of cell.
    cells_per_element = len(drawing.cells)
    cell_epsilon = np.repeat(epsilon, cells_per_element, axis=0)
    cell_data: dict[str, list[Reals]] = {"epsilon": [cell_epsilon]}
    if cell_epsilon.ndim > 1:
        means = np.trace(cell_epsilon, axis1=1, axis2=2) / 3
        cell_epsilon = cell_epsilon.reshape(len(means), -1)
        cell_data = {"epsilon": [means], "epsilon_tensor": [cell_epsilon]}
    if is_gmsh:
        groups = _physical_groups(cell_epsilon)
        cell_data |= {"gmsh:physical": [groups], "gmsh:geometrical": [groups]}
    else:
        cell_data["shape"] = [np.repeat(shape_ids, cells_per_element)]

    cells = [(drawing.cell_type, drawing.connectivity)]
    mesh = meshio.Mesh(points, cells, dict(point_data or {}), cell_data)
    with replacing(path) as scratch:
        if is_gmsh:  # in binary, as meshio's ASCII data sections are corrupt under NumPy 2
            meshio.gmsh.write(scratch, mesh, fmt_version="2.2", binary=True)
        else:
            meshio.vtu.write(scratch, mesh)


def _physical_groups(cell_epsilon: Floats) -> Ints:
    """A group for each cell, numbered from 1, from a number or a row of tensor entries for each."""
    values, value_of_cell = np.unique(cell_epsilon, axis=0, return_inverse=True)
    if len(values) > _MOST_GROUPS:
        return np.ones(len(cell_epsilon), int)
    return value_of_cell.ravel() + 1
