"""The stack of layers along a line, in a crystal with one physical dimension.

The physical coordinate is x, and a line along x through superspace is a piece of a slice. Meshes
for one dimension and the transfer-matrix reference both need the layers that such lines pass.

The method is a sweep along each line. Every entry into a copy of a shape, and every exit from one,
is an event. Once the events are sorted, a running sum for each shape counts the copies that cover
each interval, and the last shape with a positive count gives the material there.
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import points_near
from ..support.types import Floats, Ints
from .model import Model
from .shapes import LevelSetRegion, Region
from .shapes.base import Chords

# In units of the lattice constant. A thinner layer is taken for rounding in the user's numbers.
_THINNEST_LAYER = 1e-9


@dataclass(frozen=True)
class Layers:
    """The layers of some lines, with one entry for each layer, sorted by line and then along x.

    line: the index of the layer's line.
    start: where the layer begins, measured from the start of its line.
    thickness: the layer's length along x.
    material: the id of the layer's material.
    """

    line: Ints
    start: Floats
    thickness: Floats
    material: Ints


def layers(model: Model, starts: Floats, lengths: Floats) -> Layers:
    """Cut lines along x at every change of material.

    starts: the superspace point at which each line begins, shape (lines, n).
    lengths: the length of each line, shape (lines,).
    """
    lines, positions, events = _sorted_events(model, starts, lengths)

    # The material from each event to the next. A later shape covers an earlier one.
    materials = np.full(len(lines), model.background)
    for number, shape_material in enumerate(model.shape_materials, start=1):
        covering_copies = np.cumsum(np.sign(events) * (np.abs(events) == number))
        materials[covering_copies > 0] = shape_material

    # Drop the intervals that are too thin. The step back from the end of one line to the start of
    # the next is negative, and so is dropped too.
    kept = np.flatnonzero(np.diff(positions) > _THINNEST_LAYER * model.length_scale)
    return _merged(lines[kept], positions[kept], materials[kept], lengths)


def _sorted_events(model: Model, starts: Floats, lengths: Floats) -> tuple[Ints, Floats, Ints]:
    """Every event's line, position along that line and code, sorted by line and then by position.

    With the shapes numbered from 1, the code is +s on entering a copy of shape s, and -s on leaving
    one. The two ends of each line are events with the code 0.
    """
    line_count = len(starts)
    lines: list[Ints] = [np.tile(np.arange(line_count), 2)]
    positions = [np.append(0 * lengths, lengths)]
    codes = [np.zeros(2 * line_count, int)]
    for number, region in enumerate(model.regions, start=1):
        chord_lines, entries, exits = _chords_of_copies(model, region, starts, lengths)
        event_lines = np.tile(chord_lines, 2)
        lines.append(event_lines)
        positions.append(np.clip(np.append(entries, exits), 0, lengths[event_lines]))
        codes.append(np.repeat([number, -number], len(entries)))
    all_lines, all_positions = np.concatenate(lines), np.concatenate(positions)
    order = np.lexsort((all_positions, all_lines))
    return all_lines[order], all_positions[order], np.concatenate(codes)[order]


def _chords_of_copies(model: Model, region: Region, starts: Floats, lengths: Floats) -> Chords:
    """The intervals in which the lines pass through any copy of a shape.

    Entries and exits are measured from each line's start, and may lie beyond its ends.
    """
    if isinstance(region, LevelSetRegion):
        return region.chords_from(starts, lengths)
    center, half_widths = region.bounds()
    half_line = np.eye(model.ndim)[0] * lengths.max() / 2
    # Pair each line with every lattice point whose copy may reach it.
    lines, cells = points_near(model.lattice, starts + half_line - center, half_widths + half_line)
    relative_starts = starts[lines] - cells @ model.lattice
    pairs, entries, exits = region.chords(relative_starts[:, 1:])
    start_x = relative_starts[pairs, 0]
    return lines[pairs], entries - start_x, exits - start_x


def _merged(lines: Ints, positions: Floats, materials: Ints, lengths: Floats) -> Layers:
    """Layers that fill each line, from sorted intervals. Neighbours of one material are merged.

    Each interval is given by its line, the position at which it begins, and its material.
    """
    begins_line = np.diff(lines, prepend=-1) != 0
    begins_layer = begins_line | (np.diff(materials, prepend=-1) != 0)
    lines = lines[begins_layer]
    is_first = begins_line[begins_layer]
    is_last = np.roll(is_first, -1)
    layer_starts = np.where(is_first, 0.0, positions[begins_layer])
    layer_ends = np.where(is_last, lengths[lines], np.roll(layer_starts, -1))
    return Layers(lines, layer_starts, layer_ends - layer_starts, materials[begins_layer])
