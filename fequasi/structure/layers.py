"""The layers that lines along x pass through, in a crystal with one physical dimension."""

from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import points_near
from ..support.types import Floats, Ints
from .model import Model
from .shapes import LevelSetRegion, Region
from .shapes.base import Chords

THINNEST = 1e-9  # in units of a; a thinner layer is taken for rounding in the caller's numbers


@dataclass(frozen=True)
class Layers:
    """Layers in order along each line, each with the id of its material."""

    line: Ints
    start: Floats  # measured from the line's own start
    thickness: Floats
    material: Ints


def _passages(model: Model, shape: Region, starts: Floats, lengths: Floats) -> Chords:
    """Through every copy of a shape, measured from the lines' starts."""
    if isinstance(shape, LevelSetRegion):
        return shape.passages(starts, lengths)
    center, half = shape.bounds()
    along = np.eye(model.ndim)[0] * lengths.max() / 2
    owner, cells = points_near(model.lattice, starts + along - center, half + along)
    relative = starts[owner] - cells @ model.lattice
    hit, entry, leave = shape.chords(relative[:, 1:])
    return owner[hit], entry - relative[hit, 0], leave - relative[hit, 0]


def layers(model: Model, starts: Floats, lengths: Floats) -> Layers:
    """Cut lines, given by superspace start points and lengths, at every change of material."""
    lines = np.arange(len(starts))
    ends = np.tile(lines, 2), np.append(0 * lengths, lengths), np.zeros(2 * len(lines), int)
    parts: list[tuple[Ints, Floats, Ints]] = [ends]
    for number, shape in enumerate(model.regions, start=1):
        line, entry, leave = _passages(model, shape, starts, lengths)
        line, place = np.tile(line, 2), np.append(entry, leave)
        event = np.repeat([number, -number], len(entry))
        parts.append((line, np.clip(place, 0, lengths[line]), event))
    line, place, event = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((place, line))
    line, place, event = line[order], place[order], event[order]

    material = np.full(len(line), model.background)
    for number, shape_material in enumerate(model.shape_materials, start=1):
        depth = np.cumsum(np.sign(event) * (np.abs(event) == number))
        material[depth > 0] = shape_material

    keep = np.flatnonzero(np.diff(place) > THINNEST * model.length_scale)
    line, place, material = line[keep], place[keep], material[keep]
    first = np.diff(line, prepend=-1) != 0
    new = first | (np.diff(material, prepend=-1) != 0)
    line, place, material, first = line[new], place[new], material[new], first[new]
    place[first] = 0.0
    end = np.where(np.roll(first, -1), lengths[line], np.roll(place, -1))
    return Layers(line, place, end - place, material)
