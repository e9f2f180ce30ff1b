"""Point defects: one site removed or changed."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..support import checks
from ..support.errors import InputError
from .crystal import Crystal, Defect
from .shapes import Ball, Shape, unextended
from .sites import copies_in


def point_defect(
    crystal: Crystal,
    near: Any = None,
    *,
    radius: float | None = None,
    epsilon: float | None = None,
    repeat: int = 7,
) -> Crystal:
    """The crystal with the rod or sphere nearest to a physical point (by default 0) changed.

    With neither `radius` nor `epsilon`, it is removed. A quasicrystal gets one defect in each
    closed mesh. An ordinary crystal becomes a supercell of `repeat` cells along each axis.
    """
    checks.instance("crystal", crystal, Crystal)
    dim = crystal.dim
    if dim == 1:
        raise InputError("crystal must have dim 2 or 3; in a stack, use defect_strip or a Box")
    near = np.zeros(dim) if near is None else checks.vector("near", near, dim)
    repeat = checks.integer("repeat", repeat, 2, 100 if dim == 2 else 10)
    options = []
    for index, shape in enumerate(crystal.shapes):
        found = copies_in(crystal, shape, near - shape._bounds()[0][:dim], crystal._site_reach)
        for section, cell in zip(found.section, found.cells, strict=True):
            if isinstance(ball := found.sections[section], Ball):
                distance = np.linalg.norm(cell @ crystal.lattice[:, :dim] + ball.center - near)
                options.append(
                    (round(distance / crystal.length_scale, 9), index, tuple(cell.tolist()), ball)
                )
    if not options:
        raise InputError("crystal has no rod or sphere (Ball) near that point to remove or change")
    _, index, cell, ball = min(options, key=lambda option: option[:3])
    if radius is not None or epsilon is not None:
        radius = ball.radius if radius is None else radius
        epsilon = ball.epsilon if epsilon is None else epsilon
    if crystal.ndim > dim:
        return defect_at(crystal, index, cell, radius, epsilon)
    new = _replacement(ball.center, radius, epsilon)
    shapes: list[Shape] = []
    for number, shape in enumerate(crystal.shapes):
        for step in product(range(repeat), repeat=dim):
            if chosen := (new if number == index and not any(step) else shape):
                shapes.append(unextended(chosen)._moved(np.add(cell, step) @ crystal.lattice))
    return replace(crystal, lattice=repeat * crystal.lattice, shapes=shapes)


def defect_at(
    crystal: Crystal,
    shape: int,
    cell: Any,
    radius: float | None = None,
    epsilon: float | None = None,
) -> Crystal:
    """The quasicrystal with the copy of shapes[shape] on one lattice point removed or changed."""
    shape = checks.integer("shape", shape, 0, len(crystal.shapes) - 1)
    place = checks.vector("cell", cell, crystal.ndim)
    if (place != place.round()).any():
        raise InputError(f"cell must hold whole numbers, not {place.tolist()}")
    cell = tuple(map(int, place))
    new = _replacement(crystal.shapes[shape]._bounds()[0][: crystal.dim], radius, epsilon)
    others = [d for d in crystal._defects if (d.shape, d.cell) != (shape, cell)]
    return replace(crystal, _defects=(*others, Defect(shape, cell, new)))


def _replacement(center: Any, radius: Any, epsilon: Any) -> Ball | None:
    return None if radius is None and epsilon is None else Ball(center, radius, epsilon)
