"""Point defects: one rod or sphere of a crystal removed, or given another radius or permittivity.

An ordinary crystal becomes a supercell, in which every shape but one is repeated. A quasicrystal
has no period to enlarge. It keeps its lattice and its shapes, and records a `Defect`, which names
the changed copy by the index of its shape and by its lattice point.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, product

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.numerics.arrays import coincident, distinct
from ..support.types import Floats
from .crystal import Crystal, extras_of, model_of, with_extras
from .dispersion import Material
from .length_units import with_unit
from .model import Defect, Model
from .shapes import Ball, BallRegion, LevelSet, Region, Shape, region_of

# For each physical dimension, the most cells along an axis of a supercell. A larger supercell could
# not be meshed.
MOST_REPEATS = {2: 100, 3: 10}
# Cells along each axis by default, which keeps a defect in a wide gap apart from its images.
USUAL_REPEAT = 7
# Two lattice points are one if they are closer than this, in lattice constants.
_SAME_SITE = 1e-6
# In lattice constants. A phason strain may move a shape this little; a flip moves it further.
SAME_PLACE = 0.1

# Distances, in units of the lattice constant, are rounded to this many decimals before they are
# compared. Rounding errors then do not decide between sites that are equally near.
_DISTANCE_DECIMALS = 9


def point_defect(
    crystal: Crystal,
    near: ArrayLike | None = None,
    *,
    radius: float | None = None,
    epsilon: ArrayLike | Material | None = None,
    repeat: int = USUAL_REPEAT,
    unit: str | None = None,
) -> Crystal:
    """A crystal in which one rod or sphere is removed, or changed.

    With neither `radius` nor `epsilon`, the rod is removed. A quasicrystal gets one defect in each
    period of an approximant. An ordinary crystal becomes a supercell with one defect.
    `change_sites` changes many rods at once, and can also move them.

    Args:
        crystal: a 2-D or 3-D structure with rods or spheres.
        near: a physical point, shape (d,), in the length unit; by default the origin. The rod that
            is nearest to this point is changed.
        radius: the rod's new radius, in the length unit.
        epsilon: the rod's new permittivity: a number, a real symmetric 3 x 3 tensor or its
            diagonal, or a `Material`.
        repeat: for an ordinary crystal, the supercell's number of cells along each axis.
        unit: the name of the length unit, such as "nm", for a crystal that has none. By default the
            crystal's unit is kept, and any other is refused, since a unit converts no length.

    Returns:
        A new `Crystal`.

    Example:
        >>> import fequasi as fq
        >>> cavity = fq.point_defect(fq.ammann_beenker(), near=(0, 0))
        >>> float(cavity.epsilon([0.0, 0.0]))  # the rod has gone
        1.0
    """
    crystal = with_unit(crystal, unit)
    model = model_of(crystal)
    dim = model.dim
    if dim == 1:
        raise InputError("crystal must have dim 2 or 3; in a stack, use defect_strip or a Box")
    near = np.zeros(dim) if near is None else checks.vector("near", near, dim)
    repeat = checks.integer("repeat", repeat, 2, MOST_REPEATS[dim])
    shape_index, cell, ball = _nearest_ball(model, near)
    if radius is not None or epsilon is not None:
        radius = ball.radius if radius is None else radius
        epsilon = ball.epsilon if epsilon is None else epsilon
    if not model.ordinary:
        earlier = extras_of(crystal).get("defects", ())
        return with_defects(
            crystal, [*earlier, defect_on(model, shape_index, cell, radius, epsilon)]
        )
    defect = Defect(shape_index, cell, _replacement(ball.center, radius, epsilon))
    shapes = _supercell_shapes(model, defect, repeat)
    return replace(crystal, lattice=repeat * crystal.lattice, shapes=shapes)


def _nearest_ball(model: Model, point: Floats) -> tuple[int, tuple[int, ...], Ball]:
    """The rod or sphere whose centre is nearest to a physical point.

    Returns the index of its shape, the lattice coordinates of the copy, and the copy as a physical
    ball measured from its lattice point. A tie goes to the lowest index, and then coordinates.
    """
    candidates = []
    for shape_index, region in enumerate(model.regions):
        copies = model.copies_near(region, point - _physical_center(region, model.dim))
        for index, cell, place in zip(
            copies.section_index, copies.cells, copies.positions, strict=True
        ):
            section = copies.sections[index]
            if isinstance(section, BallRegion):
                distance = np.linalg.norm(place + section.shape.center - point)
                rounded = round(distance / model.length_scale, _DISTANCE_DECIMALS)
                candidates.append((rounded, shape_index, tuple(cell.tolist()), section.shape))
    if not candidates:
        raise InputError("crystal has no rod or sphere (Ball) near that point to remove or change")
    return min(candidates, key=lambda candidate: candidate[:3])[1:]


def _supercell_shapes(model: Model, defect: Defect, repeat: int) -> list[Shape]:
    """The shapes of `repeat` cells along each axis, starting from the cell with the defect."""
    shapes: list[Shape] = []
    for shape_index, region in enumerate(model.regions):
        if isinstance(region.shape, LevelSet):  # periodic by itself, so it needs no copies
            shapes.append(region.shape)
            continue
        for step in product(range(repeat), repeat=model.dim):
            is_defect = shape_index == defect.shape and not any(step)
            shape = defect.replacement if is_defect else region.shape
            if shape:
                shift = np.add(defect.cell, step) @ model.lattice
                shapes.append(region_of(shape).moved(shift).shape)
    return shapes


def defect_on(
    model: Model,
    shape: int,
    cell: ArrayLike,
    radius: float | None = None,
    epsilon: ArrayLike | Material | None = None,
    shift: ArrayLike | None = None,
) -> Defect:
    """The checked defect that removes one copy of a shape, or replaces it by a ball.

    shape: the index of the shape in `crystal.shapes`.
    cell: the n whole lattice coordinates of the copy.
    radius, epsilon: those of the ball. Give both, or neither in order to remove the copy.
    shift: the vector from the centre of the copy to that of the ball.
    """
    shape = checks.integer("shape", shape, 0, len(model.regions) - 1)
    coordinates = checks.vector("cell", cell, model.ndim)
    if (coordinates != coordinates.round()).any():
        raise InputError(f"cell must hold whole numbers, not {coordinates.tolist()}")
    center = _physical_center(model.regions[shape], model.dim)
    if shift is not None:
        if radius is None:
            raise InputError("shift needs radius and epsilon here; or use [[changes]]")
        center = center + checks.vector("shift", shift, model.dim)
    return Defect(shape, tuple(map(int, coordinates)), _replacement(center, radius, epsilon))


def with_defects(crystal: Crystal, defects: Iterable[Defect]) -> Crystal:
    """The quasicrystal with just these defects. Of two on one copy, the earlier one is dropped."""
    on_copy: dict[tuple[int, tuple[int, ...]], Defect] = {}
    for defect in defects:
        on_copy.pop((defect.shape, defect.cell), None)
        on_copy[defect.shape, defect.cell] = defect
    return with_extras(crystal, defects=tuple(on_copy.values()))


def shift_of(model: Model, defect: Defect) -> Floats:
    """The vector by which a defect has moved its rod, shape (d,)."""
    center = _physical_center(model.regions[defect.shape], model.dim)
    return defect.replacement.center - center if defect.replacement else np.zeros(model.dim)


def center_of_defect(model: Model, defect: Defect) -> Floats:
    """The physical centre of a defect's rod, or of the rod that it has removed."""
    if defect.replacement:
        return model.position_of(defect) + defect.replacement.center
    return model.position_of(defect) + _physical_center(model.regions[defect.shape], model.dim)


def defect_centers(model: Model) -> tuple[Floats, Floats]:
    """The centres of the removed shapes and of the changed ones, each of shape (defects, d)."""
    defects = model.placed_defects
    centers = np.reshape([center_of_defect(model, defect) for defect in defects], (-1, model.dim))
    is_removed = np.array([defect.replacement is None for defect in defects], bool)
    return centers[is_removed], centers[~is_removed]


def misfit_note(model: Model, periods: Floats) -> str | None:
    """A note if a periodic model cannot hold several defects as they were meant; otherwise None.

    A lone defect that has no site moves to the nearest one, and needs no note. Several would then
    no longer make the same pattern.

    model: an approximant's model, with the `periods` as rows.
    """
    if len(model.defects) < 2:
        return None
    shapes = np.array([defect.shape for defect in model.defects])
    cells = np.array([defect.cell for defect in model.defects])
    places = cells @ model.lattice[:, : model.dim]
    labels = coincident(places, _SAME_SITE * model.length_scale, periods)
    merged = len(shapes) - len(distinct(shapes, labels)[0])
    misplaced = 0
    for defect in compress(model.defects, ~model.defects_on_sites()):
        # A shape that moves with y may be in the same place, but on another lattice point.
        position, reach = model.position_of(defect), SAME_PLACE * model.length_scale
        region = model.regions[defect.shape]
        nearby = model.copies_in(region, position, region.bounds()[1][: model.dim] + reach)
        misplaced += not (np.linalg.norm(nearby.positions - position, axis=1) <= reach).any()
    if not merged and not misplaced:
        return None
    return (
        f"This approximant has no site of its own for {min(merged + misplaced, len(shapes))} of "
        f"the {len(shapes)} changed sites, so others are changed in their place. Raise the "
        "resolution, or choose a general offset."
    )


def _physical_center(region: Region, dim: int) -> Floats:
    """The centre of a shape in physical space, measured from its lattice point."""
    center, _ = region.bounds()
    return center[:dim]


def _replacement(
    center: ArrayLike, radius: float | None, epsilon: ArrayLike | Material | None
) -> Ball | None:
    """The ball that stands in place of a changed copy, or None if the copy is removed."""
    if radius is None and epsilon is None:
        return None
    return Ball(center, radius, epsilon)  # type: ignore[arg-type]  # Ball refuses a lone None
