"""Turn the shapes of a sample into polygons, in the order in which they cover each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ...builders.samples import shapes_in
from ...structure.crystal import model_of
from ...structure.permittivity import Permittivity
from ...structure.sample import Cutout, Sample, cutout_of
from ...structure.shapes import Ball, Box, Ellipsoid, LevelSetRegion, Polygon, Shape, region_of
from ...structure.shapes.orientation import frame_of
from ...support.errors import InputError
from ...support.machine.limits import require_memory
from ...support.numerics.arrays import ragged
from ...support.types import Bools, Complexes, Floats, Ints
from .level_sets import level_set_polygons
from .rings import Geometries, Rings, polygons_in

FEWEST_SIDES = 16  # of a circle or an ellipse, so that a small one is still seen to be round
# A regular polygon with a circle's area lies within r (pi / sides)^2 / 3 of it, to leading order.
# This factor on the sides covers the higher orders.
_SPARE_SIDES = 1.02
# Vertices are first rounded to this share of a step. Two that differ only by floating-point error
# then go to the same point of the grid, even if they lie halfway between two.
_FINE_STEP = 2.0**-12
_BYTES_PER_VERTEX = 250  # at the peak, with Shapely's copies and those for the file
_LEVEL_SET_RADIUS = 0.2  # of a typical island of a level set, in lattice constants
_BOX_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


@dataclass(frozen=True, eq=False)
class Drawing:
    """Polygons that are not yet rounded, of which a later one covers an earlier one.

    materials: the index of each polygon's permittivity, in a list that is kept elsewhere.
    circles: for a polygon that stands for a circle, its x, y and radius; NaN for any other.
    """

    polygons: Geometries
    materials: Ints
    circles: Floats

    def take(self, chosen: Bools) -> "Drawing":
        """The polygons that a mask selects."""
        return Drawing(self.polygons[chosen], self.materials[chosen], self.circles[chosen])


def joined(drawings: Sequence[Drawing]) -> Drawing:
    """Some drawings as one, in which each covers those before it."""
    return Drawing(
        np.concatenate([each.polygons for each in drawings]),
        np.concatenate([each.materials for each in drawings]),
        np.concatenate([each.circles for each in drawings]),
    )


def plain_drawing(polygons: Geometries, material: int) -> Drawing:
    """Polygons of one material, of which none is a circle."""
    return Drawing(polygons, np.full(len(polygons), material), np.full((len(polygons), 3), np.nan))


class Outlines:
    """The numbers of some shapes as arrays, in the sample's unit. Points are complex numbers.

    centers, first_axes, second_axes: a ball or an ellipse is c + u cos t + v sin t, and a box has
        the corners c +- u +- v. A polygon has those of the box round it.
    radii: half of each shape's width.
    """

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.shapes = shapes
        rows = np.array([_center_and_axes(shape) for shape in shapes], complex).reshape(-1, 3)
        self.centers, self.first_axes, self.second_axes = rows.T
        self.radii = np.abs(rows[:, 1:]).min(axis=1)
        self._is_ball = np.array([isinstance(shape, Ball) for shape in shapes], bool)
        self._is_box = np.array([isinstance(shape, Box) for shape in shapes], bool)
        self._is_polygon = np.array([isinstance(shape, Polygon) for shape in shapes], bool)
        listed = [shape.vertices for shape in shapes if isinstance(shape, Polygon)]
        self._polygons = Rings(
            np.array([complex(*vertex) for each in listed for vertex in each], complex),
            np.array([len(each) for each in listed], int),
        )
        polygons = self._polygons.polygons()
        self.radii[self._is_polygon] = 2 * shapely.area(polygons) / shapely.length(polygons)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest coordinates, shape (2, 2)."""
        centers, first, second = (
            np.column_stack([each.real, each.imag])
            for each in (self.centers, self.first_axes, self.second_axes)
        )
        halves = np.where(self._is_box[:, None], abs(first) + abs(second), np.hypot(first, second))
        return np.array([(centers - halves).min(axis=0), (centers + halves).max(axis=0)])

    def drawing(self, materials: list[Permittivity], step: float, curve_steps: float) -> Drawing:
        """The shapes as polygons, in steps. `step` is the grid's, in the sample's unit.

        A curve's polygon has the curve's area, so that it shifts no frequency to first order.
        """
        longest = np.maximum(abs(self.first_axes), abs(self.second_axes)) / step
        needed = _SPARE_SIDES * np.pi * np.sqrt(longest / (3 * curve_steps))
        sides = np.maximum(4 * np.ceil(needed / 4).astype(int), FEWEST_SIDES)
        sides[self._is_box] = len(_BOX_CORNERS)
        sides[self._is_polygon] = self._polygons.sizes
        require_memory(
            _BYTES_PER_VERTEX * float(sides.sum()),
            f"a layout of {sides.sum():,} vertices",
            lambda _: "raise the tolerance",
        )
        rings = Rings(np.empty(sides.sum(), complex), sides)
        forms = np.where(self._is_polygon, 0, sides)
        for count in np.unique(forms[forms > 0]):
            (chosen,) = np.nonzero(forms == count)
            form = _BOX_CORNERS if count == len(_BOX_CORNERS) else _unit_circle(count)
            axes = np.column_stack([self.first_axes[chosen], self.second_axes[chosen]])
            points = self.centers[chosen, None] + axes[:, :1] * form.real + axes[:, 1:] * form.imag
            rings.points[rings.starts[chosen, None] + np.arange(count)] = points
        polygon, vertex = ragged(self._polygons.sizes)
        rings.points[rings.starts[self._is_polygon][polygon] + vertex] = self._polygons.points
        rings.coordinates[:] = np.rint(rings.coordinates / (step * _FINE_STEP)) * _FINE_STEP

        polygons = rings.polygons()
        (listed,) = np.nonzero(self._is_polygon)
        touching_itself = listed[~shapely.is_valid(polygons[listed])]
        polygons[touching_itself] = shapely.make_valid(
            polygons[touching_itself], method="structure", keep_collapsed=False
        )
        circles = np.column_stack([self.centers.real, self.centers.imag, self.radii]) / step
        circles[~self._is_ball] = np.nan
        index_of = {epsilon: index for index, epsilon in enumerate(materials)}
        indices = np.array([index_of[shape.epsilon] for shape in self.shapes], int)
        return Drawing(polygons, indices, circles)


def _unit_circle(sides: int) -> Complexes:
    """The vertices of a regular polygon with the area of the unit circle."""
    angle = 2 * np.pi / sides
    return np.sqrt(angle / np.sin(angle)) * np.exp(1j * angle * np.arange(sides))


def _center_and_axes(shape: Shape) -> tuple[complex, complex, complex]:
    if isinstance(shape, Ball):
        return complex(*shape.center), shape.radius, 1j * shape.radius
    if isinstance(shape, Polygon):
        x, y = zip(*shape.vertices, strict=True)
        low, high = complex(min(x), min(y)), complex(max(x), max(y))
        return (low + high) / 2, (high - low).real / 2, 1j * (high - low).imag / 2
    assert isinstance(shape, Box | Ellipsoid)
    lengths = [side / 2 for side in shape.size] if isinstance(shape, Box) else shape.radii
    first, second = frame_of(shape.degrees, shape.axes, 2).tolist()
    return complex(*shape.center), lengths[0] * complex(*first), lengths[1] * complex(*second)


class Contents:
    """All that a sample holds, in the order in which it is painted. Lengths are the sample's.

    materials: the distinct permittivities, in order of their first use.
    radii: half the width of each shape, or of a typical part of a level set.
    bounds: the lowest and the highest coordinates, shape (2, 2).
    period: the lattice constant, if the sample is cut from level sets.
    """

    def __init__(self, sample: Sample) -> None:
        self._cutout = cutout_of(sample)
        self._parts = _cutout_parts(self._cutout) if self._cutout else [Outlines(sample.shapes)]
        epsilons, radii = [], []
        for part in self._parts:
            if isinstance(part, Outlines):
                epsilons += [shape.epsilon for shape in part.shapes]
                radii.append(part.radii)
            elif self._cutout:
                epsilons.append(part.epsilon)
                radii.append(np.array([_LEVEL_SET_RADIUS * self._cutout.crystal.length_scale]))
        if not epsilons:
            raise InputError("the sample has no shapes, so there is nothing to draw")
        self.materials: list[Permittivity] = list(dict.fromkeys(epsilons))
        # A cutout's outline is far larger than its pattern, which alone should set the tolerance.
        self.radii = np.concatenate(radii[1:] if self._cutout else radii)
        assert isinstance(self._parts[0], Outlines)
        self.bounds = self._parts[0].bounds
        self.period = self._cutout.crystal.length_scale if self._cutout else None

    def drawing(self, step: float, curve_steps: float) -> Drawing:
        """The polygons, in steps. `step` is the grid's, in the sample's unit."""
        drawings = []
        for part in self._parts:
            if isinstance(part, Outlines):
                drawings.append(part.drawing(self.materials, step, curve_steps))
            elif self._cutout:
                model = model_of(self._cutout.crystal)
                polygons = level_set_polygons(model, part, self.bounds, step, curve_steps)
                drawings.append(plain_drawing(polygons, self.materials.index(part.epsilon)))
        drawing = joined(drawings)
        if not self._cutout:
            return drawing
        return clipped(drawing, drawing.polygons[0], np.arange(len(drawing.polygons)) > 0)


def _cutout_parts(cutout: Cutout) -> list[Outlines | LevelSetRegion]:
    """A cutout's outline, and then each of its crystal's level sets and shapes in turn."""
    model = model_of(cutout.crystal)
    if model.profile:
        raise InputError(
            "this sample's permittivity is a smooth function, which has no edges to draw; "
            "describe the pattern with shapes or a LevelSet"
        )
    center, half_widths = region_of(cutout.outline).bounds()
    parts: list[Outlines | LevelSetRegion] = [Outlines([cutout.outline])]
    for index, region in enumerate(model.regions):
        if isinstance(region, LevelSetRegion):
            parts.append(region)
        else:
            shapes = shapes_in(model, center, half_widths, lambda x: np.ones(len(x), bool), index)
            parts.append(Outlines(shapes))
    return parts


def clipped(drawing: Drawing, outline: shapely.Polygon, chosen: Bools) -> Drawing:
    """A drawing in which the chosen polygons are cut off at an outline."""
    shapely.prepare(outline)
    polygons, circles = drawing.polygons.copy(), drawing.circles.copy()
    for index in np.flatnonzero(chosen)[~shapely.covers(outline, polygons[chosen])]:
        inside = polygons_in(shapely.intersection(polygons[index], outline))
        polygons[index] = shapely.multipolygons(inside) if len(inside) else None
        circles[index] = np.nan
    return Drawing(polygons, drawing.materials, circles).take(~shapely.is_missing(polygons))
