"""The mesh that is saved with modes in space.

Such a mesh comes from many choices that rounding can tip, so another machine may not repeat it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fem.space import Space
from ..geometry.simplices import lagrange
from ..mesh.closed.mesh import ClosedMesh, place_patches
from ..mesh.closed.meshed import Meshed
from ..mesh.sizing import Sizing
from ..schemes import ClosedScheme, scheme_for
from ..schemes.wave import Wave
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..superspace.approximant import approximant
from ..support.types import Floats, Record

# Its arrays, with their dimensions.
DIMENSIONS = {
    "mesh_nodes": ("element", "node", "coordinate"),
    "mesh_epsilon": ("element",),
    "mesh_patches": ("patch", "count"),
    "mesh_copies": ("copy", "coordinate"),
}


@dataclass(frozen=True, eq=False)
class SavedSpace:
    """It makes the space of loaded modes on demand, and keeps their mesh for saving them again."""

    make: Callable[[], Space]
    arrays: Record

    def __call__(self) -> Space:
        return self._space

    @cached_property
    def _space(self) -> Space:
        return self.make()


def mesh_arrays(source: Space | Callable[[], Space]) -> Record:
    """Those to save with modes from this source; none if their mesh can be made again."""
    if callable(source):
        return source.arrays if isinstance(source, SavedSpace) else {}
    if not isinstance(mesh := source.mesh, ClosedMesh) or not scheme_for(mesh.model).saves_mesh:
        return {}
    firsts = np.cumsum(sizes := np.repeat(*mesh.patches.T)) - sizes
    arrays = mesh.nodes, _numbers(mesh.model)[mesh.material_id], mesh.patches, mesh.shift[firsts]
    return dict(zip(DIMENSIONS, arrays, strict=True))


def _numbers(model: Model) -> Floats:
    """The number by which the file knows each material: its highest permittivity, or NaN."""
    return np.where(model.materials.varies, np.nan, model.materials.densest)


def space_from(arrays: Record, crystal: Crystal, settings: Record) -> Space:
    """With all the functions of its elements."""
    nodes, epsilon, patches, copies = (arrays[name] for name in DIMENSIONS)
    scheme = scheme_for(model := model_of(crystal))
    assert isinstance(scheme, ClosedScheme)
    known = np.nan_to_num(_numbers(model))
    material_ids = np.abs(np.nan_to_num(epsilon)[:, None] - known).argmin(axis=1)
    degree = 1
    while len(lagrange(model.dim, degree).nodes) < nodes.shape[1]:
        degree += 1
    elements, placed = np.cumsum(patches, axis=0)[:-1].T
    parts = list(zip(np.split(nodes, elements), np.split(material_ids, elements), strict=True))
    cell = approximant(model, settings["resolution"] or scheme.default_resolution)
    meshed = Meshed(parts, np.split(copies, placed), degree, 0.0)
    mesh = place_patches(cell, meshed, Sizing(settings["order"]))
    return scheme.assembled(mesh, scheme.equation(Wave()))
