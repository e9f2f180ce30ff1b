"""Point defects: one site removed or changed."""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .crystal import Crystal, extras_of, model_of, with_extras
from .model import Defect, Model
from .shapes import Ball, BallRegion, LevelSet, Shape, region_of

_MOST_REPEATS = {2: 100, 3: 10}  # along each axis; a larger supercell could not be meshed
_TIE_DIGITS = 9  # of a distance in units of a; the first of equally near sites is taken


def point_defect(
    crystal: Crystal,
    near: ArrayLike | None = None,
    *,
    radius: float | None = None,
    epsilon: ArrayLike | None = None,
    repeat: int = 7,
) -> Crystal:
    """The crystal with the rod or sphere nearest to a physical point (by default 0) changed.

    With neither `radius` nor `epsilon`, it is removed. A quasicrystal gets one defect in each
    closed mesh. An ordinary crystal becomes a supercell of `repeat` cells along each axis.
    """
    model = model_of(crystal)
    dim = model.dim
    if dim == 1:
        raise InputError("crystal must have dim 2 or 3; in a stack, use defect_strip or a Box")
    near = np.zeros(dim) if near is None else checks.vector("near", near, dim)
    repeat = checks.integer("repeat", repeat, 2, _MOST_REPEATS[dim])
    options = []
    for index, region in enumerate(model.regions):
        found = model.copies_near(region, near - region.bounds()[0][:dim])
        for section, cell, place in zip(found.section, found.cells, found.places, strict=True):
            if isinstance(cut := found.sections[section], BallRegion):
                distance = np.linalg.norm(place + cut.shape.center - near)
                rounded = round(distance / model.length_scale, _TIE_DIGITS)
                options.append((rounded, index, tuple(cell.tolist()), cut.shape))
    if not options:
        raise InputError("crystal has no rod or sphere (Ball) near that point to remove or change")
    _, index, cell, ball = min(options, key=lambda option: option[:3])
    if radius is not None or epsilon is not None:
        radius = ball.radius if radius is None else radius
        epsilon = ball.epsilon if epsilon is None else epsilon
    if not model.ordinary:
        return defect_at(crystal, index, cell, radius, epsilon)
    new = _replacement(ball.center, radius, epsilon)
    shapes: list[Shape] = []
    for number, shape in enumerate(region.shape for region in model.regions):
        if isinstance(shape, LevelSet):
            shapes.append(shape)
            continue
        for step in product(range(repeat), repeat=dim):
            if chosen := (new if number == index and not any(step) else shape):
                shapes.append(region_of(chosen).moved(np.add(cell, step) @ model.lattice).shape)
    return replace(crystal, lattice=repeat * crystal.lattice, shapes=shapes)


def defect_at(
    crystal: Crystal,
    shape: int,
    cell: ArrayLike,
    radius: float | None = None,
    epsilon: ArrayLike | None = None,
) -> Crystal:
    """The quasicrystal with the copy of shapes[shape] on one lattice point removed or changed."""
    model = model_of(crystal)
    shape = checks.integer("shape", shape, 0, len(model.regions) - 1)
    place = checks.vector("cell", cell, model.ndim)
    if (place != place.round()).any():
        raise InputError(f"cell must hold whole numbers, not {place.tolist()}")
    cell = tuple(map(int, place))
    new = _replacement(model.regions[shape].bounds()[0][: model.dim], radius, epsilon)
    others = [
        d for d in extras_of(crystal).get("defects", ()) if (d.shape, d.cell) != (shape, cell)
    ]
    return with_extras(crystal, defects=(*others, Defect(shape, cell, new)))


def defect_centers(model: Model) -> tuple[Floats, Floats]:
    """The centres of the removed shapes and of the changed ones, each of shape (defects, d)."""
    defects, dim = model.placed_defects, model.dim
    rows = [model.place_of(d) + model.regions[d.shape].bounds()[0][:dim] for d in defects]
    centers = np.reshape(rows, (-1, dim))
    is_removed = np.array([defect.replacement is None for defect in defects], bool)
    return centers[is_removed], centers[~is_removed]


def _replacement(center: ArrayLike, radius: float | None, epsilon: ArrayLike | None) -> Ball | None:
    if radius is None and epsilon is None:
        return None
    return Ball(center, radius, epsilon)  # type: ignore[arg-type]  # it refuses a lone None
