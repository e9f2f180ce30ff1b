"""The 3-D mesh that formats 5 and 6 store with their modes.

The mesh fills one period with copies of a few patches: the distinct tiles of a tiling, or else one
whole cell. Lengths are in units of a, the structure's length scale. Its arrays are:

    mesh_nodes    the nodes of each curved tetrahedron, patch by patch
    mesh_epsilon  the grade of each tetrahedron's material; see grades.py
    mesh_patches  for each patch, the number of its tetrahedra and of its copies
    mesh_copies   the translation of each copy, patch by patch
"""

import numpy as np

from ...fem.equation import Equation
from ...fem.tetrahedron_space import TetrahedronSpace
from ...geometry.simplices import lagrange
from ...mesh.closed.mesh import place_patches
from ...mesh.closed.meshed import MeshedPatches
from ...mesh.sizing import Sizing
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.errors import MeshError
from ...support.types import Floats, Ints, Record
from .grades import grades_of

# The arrays, with the names of their dimensions in a file.
DIMENSIONS = {
    "mesh_nodes": ("element", "node", "coordinate"),
    "mesh_epsilon": ("element",),
    "mesh_patches": ("patch", "count"),
    "mesh_copies": ("copy", "coordinate"),
}
# Relative. A crystal that the user passes to `load` may differ from the saved one by rounding. The
# grades of two tensors lie hundreds of times further apart than this.
_SAME_GRADE = 1e-9


def is_in(arrays: Record) -> bool:
    """Whether a file's arrays hold a mesh."""
    return DIMENSIONS.keys() <= arrays.keys()


def space_from(
    arrays: Record, cell: Approximant, equation: Equation, order: int
) -> TetrahedronSpace:
    """The space on a stored mesh of this approximant, with all the functions of its elements."""
    nodes = arrays["mesh_nodes"]
    material_ids = _material_ids(cell.model, arrays["mesh_epsilon"])
    degree = 1
    while len(lagrange(3, degree).nodes) < nodes.shape[1]:
        degree += 1
    element_starts, copy_starts = np.cumsum(arrays["mesh_patches"], axis=0)[:-1].T
    parts = zip(
        np.split(nodes, element_starts), np.split(material_ids, element_starts), strict=True
    )
    meshed = MeshedPatches(list(parts), np.split(arrays["mesh_copies"], copy_starts), degree, 0.0)
    return TetrahedronSpace(place_patches(cell, meshed, Sizing(order)), equation, order)


def _material_ids(model: Model, stored_grades: Floats) -> Ints:
    """The id of the material that has each grade."""
    # No permittivity is zero, so zero can stand for the NaN of a background function.
    known = np.nan_to_num(grades_of(model))
    stored, element_grade = np.unique(np.nan_to_num(stored_grades), return_inverse=True)
    material_ids = np.array([np.abs(known - grade).argmin() for grade in stored])
    if not np.allclose(known[material_ids], stored, rtol=_SAME_GRADE, atol=0):
        raise MeshError("the stored mesh has a material that the structure lacks")
    return material_ids[element_grade]
