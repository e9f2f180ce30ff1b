"""GDSII and OASIS, through gdstk. A file has one flat cell, which every program can read."""

import errno
from pathlib import Path

import gdstk

from ....support.units import METRES
from ..cutting import simple_rings
from ..flatten import UNIT_PROPERTY
from ..rings import blocks_of_pieces
from .mask import Mask

_CELL_NAME = "SAMPLE"
_END_OF_LIBRARY = b"\x00\x04\x04\x00"  # the last record of a GDSII file
_COMPRESSION = 1  # the quickest; higher levels take several times as long, and save little


def _library(mask: Mask) -> gdstk.Library:
    metres = METRES[mask.unit]
    library = gdstk.Library("FEQUASI", unit=metres, precision=float(f"{mask.grid * metres:.12g}"))
    cell = library.new_cell(_CELL_NAME)
    for (layer, datatype), pattern in mask.layers.items():
        for block in map(simple_rings, blocks_of_pieces(pattern.pieces)):
            points = (block.points * mask.grid).tolist()  # gdstk reads lists far faster than arrays
            spans = zip(block.starts.tolist(), block.sizes.tolist(), strict=True)
            cell.add(*(gdstk.Polygon(points[i : i + size], layer, datatype) for i, size in spans))
    return library


def write_gdsii(mask: Mask, path: Path) -> None:
    """Write a GDSII file, whose user unit is the mask's."""
    _library(mask).write_gds(path, max_points=0)  # the polygons are small enough already
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(_END_OF_LIBRARY), 0))
        _require_whole(file.read() == _END_OF_LIBRARY)


def write_oasis(mask: Mask, path: Path) -> None:
    """Write an OASIS file, with a checksum. The format's own unit is always the micrometre."""
    library = _library(mask)
    library.set_property(UNIT_PROPERTY, mask.unit)
    library.write_oas(path, _COMPRESSION, detect_trapezoids=False, validation="crc32")
    _require_whole(path.stat().st_size > 0 and gdstk.oas_validate(path)[0] is True)


def _require_whole(is_whole: bool) -> None:
    """Raise the error that gdstk does not, as it passes over a failed write in silence."""
    if not is_whole:
        raise OSError(errno.EIO, "only a part was written; is the disk full?")
