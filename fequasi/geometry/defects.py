"""Point defects: one site removed or changed."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from .crystal import Crystal, Defect
from .shapes import Ball, Shape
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
        reach = 4 * np.abs(crystal.lattice[:, :dim]).max(axis=0)
        found = copies_in(crystal, shape, near - shape._bounds()[0][:dim], reach)
        for section, cell in zip(found.section, found.cells, strict=True):
            if isinstance(ball := found.sections[section], Ball):
                distance = np.linalg.norm(cell @ crystal.lattice[:, :dim] + ball.center - near)
                options.append(
                    (round(distance / crystal.length_scale, 9), index, tuple(cell.tolist()), ball)
                )
    if not options:
        raise InputError("crystal has no rod or sphere (Ball) near that point to remove or change")
    _, index, cell, ball = min(options, key=lambda option: option[:3])
    new = None
    if radius is not None or epsilon is not None:
        size = ball.radius if radius is None else radius
        new = Ball(ball.center, size, ball.epsilon if epsilon is None else epsilon)
    if crystal.ndim > dim:
        others = [d for d in crystal._defects if (d.shape, d.cell) != (index, cell)]
        return replace(crystal, _defects=(*others, Defect(index, cell, new)))
    shapes: list[Shape] = []
    for number, shape in enumerate(crystal.shapes):
        for step in product(range(repeat), repeat=dim):
            if chosen := (new if number == index and not any(step) else shape):
                shapes.append(chosen._moved(np.add(cell, step) @ crystal.lattice))
    return replace(crystal, lattice=repeat * crystal.lattice, shapes=shapes)
