"""Cut a finite sample from a crystal or a quasicrystal.

The sample holds the shapes whose centres lie within an outline, and keeps each of them whole, as a
laboratory's rods or holes would be. Shapes are taken from the true slice through superspace, so no
approximant is involved. A pattern with a level set or a background function has no centres, and is
cut off at the outline instead.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.lattice import points_near
from ..structure.crystal import Crystal, crystal_of, model_of, sliced_at
from ..structure.defects import shift_of
from ..structure.dispersion import in_unit
from ..structure.length_units import with_unit
from ..structure.model import Model
from ..structure.permittivity import Permittivity, PermittivityLike
from ..structure.sample import Cutout, Sample, center_of, endless_medium, with_cutout
from ..structure.shapes import Ball, Box, LevelSetRegion, Polygon, Region, Shape, region_of
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.types import Bools, Floats, Ints

# The most shapes in a sample. Each is a Python object, and ten times as many could not be solved.
MOST_SHAPES = 1_000_000
# A centre this near to the outline, in units of the lattice constant, is on it and so is kept.
ON_OUTLINE = 1e-9
_SORTING_DIGITS = 12  # shapes are listed by x, and then by y; rounding must not part equal ones
_ABOVE_FUNCTION = 1 + 1e-6 * np.pi  # so that no shape has the number that stands for a function
_NUDGES = 8  # a centre is tried in so many directions, and their opposites, to see if it is within

Selector = Callable[[Floats], Bools]  # says which of some centres, shape (m, d), are to be kept


def sample(
    crystal: Crystal,
    radius: float | None = None,
    outline: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    outside: PermittivityLike | None = None,
    offset: ArrayLike | None = None,
    unit: str | None = None,
) -> Sample:
    """A finite sample: the crystal's shapes whose centres lie within a radius, or within a polygon.

    Each shape is kept whole and stays where it is, and point defects are applied. A centre exactly
    on the outline counts as within it. A crystal with a level set or a background function is
    instead cut off at the outline. In an ordinary crystal, `point_defect` repeats every `repeat`
    cells, so make that wide enough.

    Args:
        crystal: a structure with one or two physical dimensions.
        radius: the greatest distance of a shape's centre from `center`, in the length unit.
        outline: in place of `radius`, the vertices of a polygon, shape (vertices, 2); or, for a
            stack, the lowest and the highest x.
        center: the point from which `radius` and `outline` are measured, shape (d,). By default
            the origin.
        outside: the permittivity beyond the outline, as for a piece of perforated dielectric in
            air. By default the crystal's background goes on for ever; but a function ends in air.
        offset: the phason offset, shape (n - d,). By default the crystal's.
        unit: the name of the length unit, such as "nm", for a crystal that has none. By default the
            crystal's unit is kept, and any other is refused, since a unit converts no length.

    Returns:
        A `Sample`, with the crystal's length unit.

    Example:
        >>> import fequasi as fq
        >>> rods = fq.sample(fq.ammann_beenker(radius=0.2, epsilon=9.0), radius=3.0)
        >>> len(rods.shapes)
        33
    """
    model = cuttable_model(sliced_at(with_unit(crystal, unit), offset))
    middle = np.zeros(model.dim) if center is None else checks.vector("center", center, model.dim)
    boundary = _outline(model, radius, outline, middle)
    margin = ON_OUTLINE * model.length_scale
    region = region_of(boundary)

    def is_within(centers: Floats) -> Bools:
        nudges = margin * np.random.default_rng(0).normal(size=(_NUDGES, model.dim))
        return np.any([region.contains(centers + nudge) for nudge in (*nudges, *-nudges)], axis=0)

    return cut(model, boundary, is_within, outside)


def cuttable_model(crystal: Crystal) -> Model:
    """The model of a crystal, which must be one that a sample can be cut from."""
    model = model_of(crystal)
    if model.dim > 2:
        raise InputError("a finite sample is a plane or a stack, but this crystal has dim 3")
    if model.given_mesh or (model.profile and (model.dim == 1 or model.has_jumps)):
        made_of = "a function with jumps" if model.dim == 2 else "a function"
        raise InputError(
            f"a finite sample cannot be cut from this crystal, which is given by "
            f"{'a mesh file' if model.given_mesh else made_of}; describe it with shapes, a "
            f"LevelSet or pixel_map"
        )
    return model


def background_of(model: Model) -> Permittivity:
    """A crystal's background permittivity; for a function, a number just above its values."""
    if model.profile:
        return model.profile.range[1] * _ABOVE_FUNCTION
    background = crystal_of(model).background
    assert not callable(background)
    return background


def _outline(
    model: Model, radius: float | None, outline: ArrayLike | None, center: Floats
) -> Shape:
    """The user's outline, as a shape that is filled with the crystal's background."""
    epsilon = background_of(model)
    if (radius is None) == (outline is None):
        raise InputError("give either radius or outline, to say which shapes the sample holds")
    if radius is not None:
        return Ball(center, checks.positive("radius", radius), epsilon)
    if model.dim == 2:
        return Polygon(checks.array("outline", outline, None, 2) + center, epsilon)
    low, high = interval("outline", outline)
    return Box(center + (low + high) / 2, high - low, epsilon)


def interval(name: str, value: object, may_be_point: bool = False) -> tuple[float, float]:
    """The user's lowest and highest x, checked to be in that order."""
    low, high = checks.vector(name, value, 2).tolist()
    if high < low or (high == low and not may_be_point):
        raise InputError(f"{name} must be (lowest x, highest x), not ({low:g}, {high:g})")
    return low, high


def cut(model: Model, outline: Shape, keeps: Selector, outside: PermittivityLike | None) -> Sample:
    """The sample of the shapes that `keeps` selects, all of whose centres are within `outline`."""
    name = "the crystal's background" if outside is None else "outside"
    if outside is None:
        outside = 1.0 if model.profile else background_of(model)
    background = in_unit(endless_medium(name, outside), model.unit)
    if (model.level_sets or model.profile) and model.dim == 2:
        empty = Sample([], background, unit=model.unit)
        return with_cutout(empty, Cutout(crystal_of(model), outline))
    shapes = shapes_in(model, *region_of(outline).bounds(), keeps)
    if background != outline.epsilon:
        shapes.insert(0, outline)
    return Sample(shapes, background, unit=model.unit, dim=model.dim)


def shapes_in(
    model: Model, center: Floats, half_widths: Floats, keeps: Selector, only: int | None = None
) -> list[Shape]:
    """The physical shapes of a slice that `keeps` selects, from among those near a box.

    They are listed so that a later one covers an earlier one. A plane's level sets are left out.

    only: the index of the one shape of the model whose copies are wanted; by default, all.
    """
    shapes: list[Shape] = []
    # A defect may have shifted its rod in from beyond the box.
    shifts = [np.abs(shift_of(model, defect)).max() for defect in model.defects]
    for index, region in enumerate(model.regions):
        if only not in (None, index):
            continue
        if isinstance(region, LevelSetRegion):
            shapes += (
                _level_set_layers(model, region, center, half_widths) if model.dim == 1 else []
            )
            continue
        # A copy's centre may lie some way from its lattice point.
        reach = (
            half_widths
            + np.abs(region.bounds()).sum(axis=0)[: model.dim]
            + max(shifts, default=0)
            + ON_OUTLINE * model.length_scale
        )
        copies_near = _layers_near if model.dim == 1 else _sections_near
        sections, section, cells, positions = copies_near(model, region, center, reach)
        regular_sections = len(sections)
        for defect in model.placed_defects:
            if defect.shape == index:
                section[(cells == defect.cell).all(axis=1)] = (
                    len(sections) if defect.replacement else -1
                )
                sections += [region_of(defect.replacement)] if defect.replacement else []
        positions, section = positions[section >= 0], section[section >= 0]
        centers = np.reshape([center_of(each.shape) for each in sections], (-1, model.dim))
        kept = np.flatnonzero(keeps(centers[section] + positions))
        if len(shapes) + len(kept) > MOST_SHAPES:
            raise TooLargeError(
                f"the sample would hold over {MOST_SHAPES:,} shapes; cut a smaller one"
            )
        # A defect covers the other copies of its shape, so it comes after them.
        defect_number = (section[kept] + 1 - regular_sections).clip(0)
        kept = kept[np.lexsort([*positions[kept].T[::-1].round(_SORTING_DIGITS), defect_number])]
        shapes += [sections[section[copy]].moved(positions[copy]).shape for copy in kept]
    return shapes


# Physical shapes; and for each copy, its index among them, its lattice point and its position.
_Copies = tuple[list[Region], Ints, Ints, Floats]


def _sections_near(model: Model, region: Region, center: Floats, reach: Floats) -> _Copies:
    copies = model.copies_in(region, center, reach)
    return list(copies.sections), copies.section_index.copy(), copies.cells, copies.positions


def _layers_near(model: Model, region: Region, center: Floats, reach: Floats) -> _Copies:
    """The layers that a stack's slice cuts from the copies of a shape."""
    shape_center, shape_half_widths = region.bounds()
    offset = model.origin[1:]
    box_center = np.append(center, offset - shape_center[1:])
    _, cells = points_near(model.lattice, box_center[None], np.append(reach, shape_half_widths[1:]))
    points = cells @ model.lattice
    copy, entries, exits = region.chords(offset - points[:, 1:])
    layers = _layers(entries, exits, region.epsilon, model)
    section = np.cumsum([layer is not None for layer in layers], dtype=int) - 1
    section[np.array([layer is None for layer in layers], bool)] = -1
    return [region_of(layer) for layer in layers if layer], section, cells[copy], points[copy, :1]


def _level_set_layers(
    model: Model, region: LevelSetRegion, center: Floats, half_width: Floats
) -> list[Shape]:
    """The layers of a stack's level set, cut off at the ends of an interval."""
    start = model.lift(center - half_width)
    _, entries, exits = region.chords_from(start[None], 2 * half_width)
    return [
        layer
        for layer in _layers(start[0] + entries, start[0] + exits, region.epsilon, model)
        if layer
    ]


def _layers(
    entries: Floats, exits: Floats, epsilon: Permittivity, model: Model
) -> list[Box | None]:
    """A layer between each entry and its exit; None where the slice only grazes the shape."""
    return [
        Box((entry + exit) / 2, exit - entry, epsilon)
        if exit - entry > ON_OUTLINE * model.length_scale
        else None
        for entry, exit in zip(entries.tolist(), exits.tolist(), strict=True)
    ]
