"""The elements for one physical dimension: intervals of x, along the strips of a unit cell.

towers.py cuts the unit cell of superspace into strips, which are long thin rectangles along the
physical coordinate x. Here each strip is cut wherever the material on its centre line changes, and
each of those layers is divided into equal elements that are short enough for the wavelength in it.
An element spans the whole width of its strip.

A stack repeats a few layers, so most elements are alike. Those of one length and one material are
of one *kind*, and share their matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...structure.layers import Layers, layers
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import cluster_labels, distinct, ragged
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..base import Mesh
from ..domains.strips import StripDomain
from ..engine.helper import run
from ..engine.ribbon import extrude
from ..sizing import Sizing
from .towers import Towers

# The processor time after which Gmsh is taken to have stalled. It needs a hundredth of this.
_SECONDS_PER_ELEMENT = 1e-3
# An extrusion has no choices to vary, so a second attempt serves only to get past a stall.
_ATTEMPTS = 2
# A layer that needs a whole number of elements, to within this relative error, gets no extra one.
_COUNT_ROUNDING = 1e-8
# Elements whose lengths differ by less than this, in units of the lattice constant a, are alike.
_SAME_LENGTH = 1e-11
# A length is a difference of two positions along a strip, so it also carries their rounding, which
# is this share of the longest strip.
_POSITION_ROUNDING = 2e-15


@dataclass(frozen=True, eq=False, repr=False)
class StripMesh(Mesh):
    """Rectangular elements, listed strip by strip, and along x within each strip.

    towers: the strips that were cut into these elements.
    strip: each element's strip.
    position: the distance from the start of an element's strip to its left end, in the user's unit.
    corners: the rectangle of each kind of element, anticlockwise from its lower left corner at
        (0, 0), shape (kinds, 4, 2). x is in units of a, and y in units of the strip's width.
    """

    towers: Towers
    strip: Ints
    position: Floats
    corners: Floats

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
            return_vector=towers.return_cells[0] @ model.lattice,
            strip=self.strip,
            position=self.position,
            length=self.corners[self.kind, 1, 0] * model.length_scale,
        )


def mesh_strips(model: Model, towers: Towers, sizing: Sizing) -> StripMesh:
    """Cut every strip into elements, which end at its interfaces and obey the sizing."""
    stack = layers(model, towers.start, towers.length)
    counts = _elements_per_layer(model, stack, sizing)
    layer, index_in_layer = ragged(counts)
    lengths = (stack.thickness / counts)[layer]
    material_ids = stack.material[layer]
    corners = _rectangles(lengths / model.length_scale)
    examples, kind = _element_kinds(model, towers, lengths, material_ids)
    return StripMesh(
        model=model,
        kind=kind,
        material_id=material_ids[examples],
        sizing=sizing,
        towers=towers,
        strip=stack.line[layer],
        position=stack.start[layer] + index_in_layer * lengths,
        corners=corners[examples],
    )


def _elements_per_layer(model: Model, stack: Layers, sizing: Sizing) -> Ints:
    """The least number of equal elements into which each layer must be divided."""
    materials = model.materials
    # Where a function gives the permittivity, elements are as short as in the densest material.
    permittivities = np.where(materials.varies, model.epsilon_range[1], materials.densest)
    longest = sizing.size(permittivities[stack.material])
    return np.ceil(stack.thickness / longest * (1 - _COUNT_ROUNDING)).astype(int)


def _rectangles(lengths: Floats) -> Floats:
    """The corners of Gmsh's quadrilaterals of these lengths and of width one, shape (m, 4, 2)."""
    seconds = _SECONDS_PER_ELEMENT * len(lengths)
    return first_success(
        lambda _: run(extrude, lengths, seconds=seconds), range(_ATTEMPTS), "Try another resolution"
    )


def _element_kinds(
    model: Model, towers: Towers, lengths: Floats, material_ids: Ints
) -> tuple[Ints, Ints]:
    """Sort elements by length and material. Returns one element of each kind, and every kind."""
    materials = model.materials
    # No two elements of a varying material have the same matrices, so each is a kind by itself.
    unique_labels = len(materials) + np.arange(len(lengths))
    material_labels = np.where(materials.varies[material_ids], unique_labels, material_ids)
    tolerance = _SAME_LENGTH * model.length_scale + _POSITION_ROUNDING * towers.length.max()
    return distinct(cluster_labels(lengths, tolerance), material_labels)
