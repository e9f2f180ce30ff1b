"""The closed mesh for two and three physical dimensions."""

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
from ..plane.tiles import Tiled
from ..sizing import Sizing
from ..solid.tiles import Stacked
from .meshed import Meshed

# Vertices are sorted along this direction, so that neighbours agree on every edge and face.
UPWARD = np.array([0.7853981, 0.5772157, 0.2236068])


@dataclass(frozen=True, eq=False, repr=False)
class ClosedMesh(Mesh):
    """Curved simplices that fill one period of an approximant. Lengths are in units of a.

    Elements come patch by patch, and within a patch copy by copy.
    """

    cell: Approximant
    basis: Lagrange  # of the geometry
    nodes: Floats  # (kinds, nodes, d)
    shift: Floats  # (elements, d)
    patches: Ints  # (patches, 2): elements in each, and copies of it
    swell: float  # the share by which every radius was changed
    tiled: Tiled | None  # if the patches of a plane tiling are copies of fewer tiles
    stacked: Stacked | None  # the same in space
    misfit: float  # the volume between interfaces and their elements, over that of the shapes
    remarks: tuple[str, ...]  # the mesher's

    @property
    def period(self) -> Approximant:
        return self.cell

    @property
    def makeup(self) -> Hashable:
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
        return self.cell.periods / self.model.length_scale

    @property
    def vertices(self) -> Floats:
        """Shape (elements, d + 1, d)."""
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


def given_patch(model: Model) -> Meshed:
    """A caller's own mesh, as one patch with one copy."""
    given = model.given_mesh
    assert given
    unmoved = np.zeros((1, given.nodes.shape[2]))
    elements = given.nodes / model.length_scale, model.given_materials
    return Meshed([elements], [unmoved], given.degree, 0.0)


def place_patches(cell: Approximant, meshed: Meshed, sizing: Sizing) -> ClosedMesh:
    """The mesh of all copies of the patches."""
    dim, sizes = cell.model.dim, meshed.sizes
    basis = lagrange(dim, meshed.degree)
    nodes, material = (np.concatenate(column) for column in zip(*meshed.parts, strict=True))
    nodes = basis.reordered(nodes, np.argsort(nodes[:, : dim + 1] @ UPWARD[:dim], axis=1))
    kinds, shifts, first = [], [], 0
    for (size, count), copies in zip(sizes, meshed.copies, strict=True):
        kinds.append(np.tile(first + np.arange(size), count))
        shifts.append(np.repeat(copies, size, axis=0))
        first += size
    kind, shift = np.concatenate(kinds), np.concatenate(shifts)
    placed = basis, nodes, shift, sizes, meshed.swell, meshed.tiled, meshed.stacked, meshed.misfit
    return ClosedMesh(cell.model, kind, material, sizing, cell, *placed, meshed.notes)
