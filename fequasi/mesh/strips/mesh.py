"""The strip mesh for one physical dimension."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...structure.layers import layers
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import cluster, distinct, ragged
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..base import Mesh
from ..domains.strips import StripDomain
from ..engine.helper import run
from ..engine.ribbon import extrude
from ..sizing import Sizing
from .towers import Towers

_SECONDS_PER_ELEMENT = 1e-3  # of processor time, after which Gmsh has stalled; it takes a hundredth
_ATTEMPTS = 2  # an extrusion has no choices to vary, so the second only gets past a stall
_WHOLE = 1e-8  # relative; a layer that takes a whole number of elements to within this gets no more
# Elements are of one kind if their lengths agree to this in units of a, plus the rounding of a
# position on the longest tower.
_SAME_LENGTH, _POSITION_ROUNDING = 1e-11, 2e-15


@dataclass(frozen=True, eq=False, repr=False)
class StripMesh(Mesh):
    """Quadrilaterals, each a piece of x times a strip's Y-cell, in order along the towers."""

    towers: Towers
    strip: Ints  # (elements,)
    position: Floats  # (elements,): of the left end, from its strip's start
    corners: Floats  # (kinds, 4, 2): Gmsh's quadrilateral, in units of a and of the strip's width

    @property
    def period(self) -> Approximant | None:
        return self.towers.cell

    @property
    def notes(self) -> tuple[str, ...]:
        return self.towers.notes

    @property
    def measure(self) -> float:
        return float(self.towers.length.sum())

    @property
    def resolution(self) -> float:
        return self.measure / self.model.length_scale

    @cached_property
    def domain(self) -> StripDomain:
        model, towers = self.model, self.towers
        return StripDomain(
            length_scale=model.length_scale,
            lattice=model.lattice,
            axis_scales=model.scales,
            strip_start=towers.start,
            strip_length=towers.length,
            strip_width=towers.width,
            strip_tower=towers.tower,
            return_vector=towers.cells[0] @ model.lattice,
            strip=self.strip,
            position=self.position,
            length=self.corners[self.kind, 1, 0] * model.length_scale,
        )


def mesh_strips(model: Model, towers: Towers, sizing: Sizing) -> StripMesh:
    """Cut each strip at its interfaces and by optical length, and have Gmsh mesh the pieces."""
    scale, materials = model.length_scale, model.materials
    # Where a function gives the permittivity, elements are as short as in the densest material.
    densest = np.where(materials.varies, model.epsilon_range[1], materials.densest)
    found = layers(model, towers.start, towers.length)
    allowed = sizing.size(densest[found.material])
    counts = np.ceil(found.thickness / allowed * (1 - _WHOLE)).astype(int)
    layer, step = ragged(counts)
    lengths, material = (found.thickness / counts)[layer], found.material[layer]
    corners = first_success(
        lambda _: run(extrude, lengths / scale, seconds=_SECONDS_PER_ELEMENT * len(lengths)),
        range(_ATTEMPTS),
        "Try another resolution",
    )
    # No two elements of a varying material have the same matrices, so each is a kind of its own.
    label = np.where(materials.varies[material], len(materials) + np.arange(len(layer)), material)
    rounding = _SAME_LENGTH * scale + _POSITION_ROUNDING * towers.length.max()
    first, kind = distinct(cluster(lengths, rounding), label)
    position = found.start[layer] + step * lengths
    return StripMesh(
        model, kind, material[first], sizing, towers, found.line[layer], position, corners[first]
    )
