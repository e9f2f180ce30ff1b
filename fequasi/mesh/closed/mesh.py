"""The mesh for two and three physical dimensions: curved simplices that fill one period.

The period is that of an ordinary crystal, or of an approximant: a periodic structure that is close
to a quasicrystal. The mesh is "closed" because its opposite faces match, so that the Bloch
condition can join them.

A period is made of copies of a few patches, which are tiles with the shapes that reach them. Each
element of a patch is one *kind* of element, whose nodes are stored once. An element of the whole
mesh is then just a kind and a translation.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.curved import CurvedSimplices
from ...geometry.simplices import Lagrange, lagrange
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.types import Floats, Ints
from ..base import Mesh
from ..domains.simplices import SimplexDomain
from ..plane.lean import LeanSizing
from ..plane.tiles import Tiled
from ..sizing import Sizing
from ..solid.tiles import TiledSolidMesh
from .meshed import MeshedPatches

# Each element's vertices are sorted along this direction. Neighbours then agree on the orientation
# of every edge and face that they share, as elements of high order need. The direction is
# arbitrary, but is unrelated to any symmetry, so that no two vertices of an element should tie.
UPWARD = np.array([0.7853981, 0.5772157, 0.2236068])


@dataclass(frozen=True, eq=False, repr=False)
class ClosedMesh(Mesh):
    """Curved triangles or tetrahedra, listed patch by patch, and within a patch copy by copy.

    Nodes and shifts are in units of the lattice constant a.

    cell: the periodic structure of which this is one period.
    basis: the polynomials that map the reference simplex to a curved one, given its nodes.
    nodes: the nodes of each kind of element, with its vertices first; shape (kinds, nodes, d).
    shift: the translation that takes each element's kind to its place, shape (elements, d).
    patches: for each patch, its number of elements and its number of copies; shape (patches, 2).
    swell: the share by which every radius was changed, to part or merge shapes that just touch.
    tiled: for a plane tiling, the few tiles of which the patches are rotated or mirrored copies.
    stacked: for a tiling in three dimensions, the few tiles of which the patches are copies.
    misfit: in three dimensions, the volume between the true interfaces and those of the elements,
        as a share of the volume of all materials but the most plentiful.
    remarks: the mesher's part of the `notes`.
    """

    cell: Approximant
    basis: Lagrange
    nodes: Floats
    shift: Floats
    patches: Ints
    swell: float
    tiled: Tiled | None
    stacked: TiledSolidMesh | None
    misfit: float
    remarks: tuple[str, ...]

    @property
    def period(self) -> Approximant:
        return self.cell

    @property
    def is_lean(self) -> bool:
        """Whether this is a search's mesh for a cell with very many shapes (plane/lean.py)."""
        return isinstance(self.sizing, LeanSizing)

    @property
    def makeup(self) -> Hashable:
        # A background function gives every copy of a tile different contents.
        return tuple(self.tiled.tiles) if self.tiled and not self.model.profile else self

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.swell:
            return self.cell.notes + self.remarks
        change = "raised" if self.swell > 0 else "lowered"
        what = "radii and level functions" if self.model.level_sets else "radii"
        return (
            *self.cell.notes,
            f"Shapes touch to within rounding, so {what} were {change} by a share of "
            f"{abs(self.swell):.1e} in order to mesh them.",
            *self.remarks,
        )

    @property
    def resolution(self) -> int:
        return self.cell.resolution

    @property
    def measure(self) -> float:
        return self.cell.volume

    @property
    def periods(self) -> Floats:
        """The periods in units of a, as rows, shape (d, d)."""
        return self.cell.periods / self.model.length_scale

    @property
    def vertices(self) -> Floats:
        """The vertices of every element in units of a, shape (elements, d + 1, d)."""
        return self.nodes[self.kind, : self.model.dim + 1] + self.shift[:, None]

    @cached_property
    def domain(self) -> SimplexDomain:
        return SimplexDomain(
            length_scale=self.model.length_scale,
            lattice=self.model.lattice,
            control_points=CurvedSimplices.through(self.nodes, self.basis.degree).control_points,
            kind=self.kind,
            shift=self.shift,
            periods=self.cell.periods,
            phason_offset=self.model.origin[self.model.dim :],
            perpendicular_steps=self.cell.perpendicular_steps,
        )


def given_patch(model: Model) -> MeshedPatches:
    """A mesh that the user has supplied, as one patch with one copy."""
    given = model.given_mesh
    assert given
    nodes = given.nodes / model.length_scale
    no_translation = np.zeros((1, nodes.shape[2]))
    return MeshedPatches(
        [(nodes, model.given_materials)], [no_translation], given.degree, swell=0.0
    )


def place_patches(cell: Approximant, meshed: MeshedPatches, sizing: Sizing) -> ClosedMesh:
    """The mesh of a whole period, with a copy of each patch's elements wherever it occurs."""
    dim = cell.model.dim
    basis = lagrange(dim, meshed.degree)
    nodes = np.concatenate([patch_nodes for patch_nodes, _ in meshed.patch_elements])
    material_ids = np.concatenate([patch_materials for _, patch_materials in meshed.patch_elements])
    vertex_order = np.argsort(nodes[:, : dim + 1] @ UPWARD[:dim], axis=1)

    patch_sizes = meshed.sizes
    kinds, shifts = [], []
    first_kind = 0
    for (element_count, copy_count), translations in zip(patch_sizes, meshed.copies, strict=True):
        kinds.append(np.tile(first_kind + np.arange(element_count), copy_count))
        shifts.append(np.repeat(translations, element_count, axis=0))
        first_kind += element_count

    return ClosedMesh(
        model=cell.model,
        kind=np.concatenate(kinds),
        material_id=material_ids,
        sizing=sizing,
        cell=cell,
        basis=basis,
        nodes=basis.reordered(nodes, vertex_order),
        shift=np.concatenate(shifts),
        patches=patch_sizes,
        swell=meshed.swell,
        tiled=meshed.tiled,
        stacked=meshed.stacked,
        misfit=meshed.misfit,
        remarks=meshed.notes,
    )
