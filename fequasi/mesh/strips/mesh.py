"""The strip mesh for one physical dimension."""

from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import points_near, reduced
from ...structure.layers import layers
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import cluster, distinct, ragged
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..base import Drawing, Mesh
from ..engine.helper import run
from ..engine.ribbon import extrude
from ..sizing import Sizing
from .towers import Towers

_SECONDS_PER_ELEMENT = 1e-3  # of processor time, after which Gmsh has stalled; it takes a hundredth
_ATTEMPTS = 2  # an extrusion has no choices to vary, so the second only gets past a stall
_ON_EDGE = 1e-9  # in cell units; lengths this close are equal, and a point this far out is inside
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

    @property
    def sizes(self) -> Floats:
        return self.corners[self.kind, 1, 0] * self.model.length_scale

    @property
    def weights(self) -> Floats:
        widths = self.towers.width
        return widths[self.strip] / (widths @ self.towers.length)

    def points(self, elements: Ints, local: Floats) -> Floats:
        result = np.repeat(self.towers.start[self.strip[elements], None], local.shape[-2], axis=1)
        result[..., 0] += self.position[elements, None] + self.sizes[elements, None] * local[..., 0]
        return result

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        towers = self.towers
        if self.model.ndim == 2:
            strip, shifts = self._strips_of(points)
        else:
            strip = np.zeros(len(points), dtype=int)
            turns = np.floor((points[:, 0] - towers.start[0, 0]) / towers.length[0])
            shifts = np.outer(turns, towers.cells[0] @ self.model.lattice)
        before = np.cumsum(towers.length) - towers.length
        x = points[:, 0] - shifts[:, 0] - towers.start[strip, 0]
        element = np.searchsorted(before[self.strip] + self.position, before[strip] + x) - 1
        first, after = np.searchsorted(self.strip, [strip, strip + 1])
        element = np.clip(element, first, after - 1)
        return element, ((x - self.position[element]) / self.sizes[element])[:, None], shifts

    def _strips_of(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's strip, and the lattice vector that carries the strip to the point."""
        towers, model = self.towers, self.model
        basis = reduced(model.lattice, model.scales)
        strip, shifts = np.zeros(len(points), dtype=int), np.zeros_like(points)
        best = np.full(len(points), np.inf)
        low, high = towers.start[:, 1] - towers.width / 2, towers.start[:, 1] + towers.width / 2
        column = cluster(towers.length, _ON_EDGE * model.length_scale)
        for label in range(column.max() + 1):
            members = np.flatnonzero(column == label)
            members = members[np.argsort(low[members])]
            bottom, top = low[members[0]], high[members].max()
            half = np.array([towers.length[members[0]], top - bottom]) / 2
            center = np.array([towers.start[members[0], 0], bottom]) + half
            owner, cells = points_near(basis, points - center, half + _ON_EDGE * model.scales)
            x, y = (points[owner] - cells @ basis).T
            found = members[np.maximum(np.searchsorted(low[members], y, "right") - 1, 0)]
            outside = np.maximum(
                np.abs(y - towers.start[found, 1]) / towers.width[found],
                np.abs(x - center[0]) / half[0] / 2,
            )
            np.minimum.at(best, owner, outside)
            won = outside == best[owner]
            strip[owner[won]], shifts[owner[won]] = found[won], cells[won] @ basis
        return strip, shifts

    def distances(self, element: int) -> Floats:
        middle, tower = np.cumsum(self.sizes) - self.sizes / 2, self.towers.tower[self.strip]
        return np.where(tower == tower[element], np.abs(middle - middle[element]), np.inf)

    def drawing(self, divisions: int = 1) -> Drawing:
        """Elements folded into the unit cell by their centres; lines along x if n is not 2."""
        local = np.linspace(0, 1, divisions + 1)[:, None]
        points = self.points(np.arange(len(self.kind)), local)
        step = np.arange(divisions)[:, None]
        if self.model.ndim != 2:
            return Drawing(
                "line", points[..., :1], step + np.array([0, 1]), local, 0 * points[:, 0]
            )
        lattice = self.model.lattice
        shifts = -np.round(points.mean(axis=1) @ np.linalg.inv(lattice)) @ lattice
        half = np.outer(self.towers.width[self.strip] / 2, [0, 1])[:, None]
        points = np.concatenate([points - half, points + half], axis=1) + shifts[:, None]
        cells = step + np.array([0, 1, divisions + 2, divisions + 1])
        return Drawing("quad", points, cells, np.tile(local, (2, 1)), shifts)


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
