"""SVG at true size: a group for each layer, with a circle or a path for each piece."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import shapely

from ....support.units import METRES
from ..cutting import MOST_VERTICES, tiles
from ..merging import Pattern
from ..result import LAYER_COLORS
from ..rings import blocks_of_pieces, rings_of
from .mask import Mask, layer_name

# A piece with more vertices is cut into tiles, since XML parsers refuse an attribute above 10 MB.
_MOST_IN_PATH = 50 * MOST_VERTICES


def write_svg(mask: Mask, path: Path) -> None:
    """Write an SVG file. Coordinates are in the mask's unit, with y negated as it points down."""
    pieces = np.concatenate([pattern.pieces for pattern in mask.layers.values()])
    left, bottom, right, top = shapely.total_bounds(pieces) * mask.grid
    width, height = right - left, top - bottom
    millimetres = METRES[mask.unit] / METRES["mm"]  # the smallest metric unit that SVG has
    size = [
        np.format_float_positional(side * millimetres, 12, fractional=False, trim="-")
        for side in (width, height)
    ]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{size[0]}mm" height="{size[1]}mm" '
            f'viewBox="{left:.12g} {0 - top:.12g} {width:.12g} {height:.12g}">\n'
            f"<desc>Coordinates are in {mask.unit}.</desc>\n"
        )
        for (key, pattern), color in zip(mask.layers.items(), cycle(LAYER_COLORS)):
            file.write(f'<g id="{layer_name(key)}" fill="{color}" fill-rule="evenodd">\n')
            file.writelines(_elements(mask, pattern))
            file.write("</g>\n")
        file.write("</svg>\n")


def _elements(mask: Mask, pattern: Pattern) -> Iterator[str]:
    for x, y, radius in (pattern.circles[pattern.is_circle] * mask.grid).tolist():
        yield f'<circle cx="{x:.12g}" cy="{0 - y:.12g}" r="{radius:.12g}"/>\n'
    pieces = pattern.pieces[~pattern.is_circle]
    is_huge = shapely.get_num_coordinates(pieces) > _MOST_IN_PATH
    pieces = np.concatenate([pieces[~is_huge], *map(tiles, pieces[is_huge])])
    point = f"{mask.number_format},{mask.number_format} "
    for block in blocks_of_pieces(pieces):
        rings = rings_of(block)
        outlines = iter(f"M{point}L{point * (size - 1)}Z" for size in rings.sizes.tolist())
        template = "".join(
            f'<path d="{"".join(next(outlines) for _ in range(holes + 1))}"/>\n'
            for holes in shapely.get_num_interior_rings(block).tolist()
        )
        points = np.floor(rings.coordinates + 0.5) * [mask.grid, -mask.grid] + 0.0  # no -0.0
        yield template % tuple(points.ravel().tolist())
