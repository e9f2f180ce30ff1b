"""DXF: a true circle for each round piece, and a closed polyline for any other.

ezdxf makes the header and the tables. The entities are added as text, since ezdxf would take over a
minute to write the vertices of 100,000 polygons one by one.
"""

import io
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import ezdxf
import numpy as np
import shapely

from ..cutting import simple_rings
from ..rings import blocks_of_pieces
from .mask import Mask, layer_name

_VERSION = "R2000"  # the oldest that has light polylines, and states its unit
_UNIT_CODES = {"mm": 4, "cm": 5, "m": 6, "nm": 12, "um": 13}  # for the header's $INSUNITS
_ENTITIES = "  2\nENTITIES\n"  # the line that opens their section
_FIRST_HANDLE = 0x1000_0000  # of an entity; above those that ezdxf gives to the tables' entries
_NEXT_HANDLE = 0x4000_0000  # above that of any entity


def write_dxf(mask: Mask, path: Path) -> None:
    """Write a DXF file, with coordinates in the mask's unit."""
    document = ezdxf.new(_VERSION, units=_UNIT_CODES[mask.unit])  # type: ignore[attr-defined]
    for key in mask.layers:
        document.layers.add(layer_name(key))
    pieces = np.concatenate([pattern.pieces for pattern in mask.layers.values()])
    low, high = np.reshape(shapely.total_bounds(pieces), (2, 2)) * mask.grid
    document.set_modelspace_vport(float((high - low).max()), ((low + high) / 2).tolist())
    document.entitydb.handles.reset(f"{_NEXT_HANDLE:X}")
    skeleton = io.StringIO()
    document.write(skeleton)
    before, opening, after = skeleton.getvalue().partition(_ENTITIES)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(before + opening)
        file.writelines(_entities(mask, document.modelspace().layout_key))
        file.write(after)


def _entities(mask: Mask, owner: str) -> Iterator[str]:
    """The text of the entities. `owner` is the handle of the space that holds them."""
    handles = count(_FIRST_HANDLE)
    vertex = f"10\n{mask.number_format}\n20\n{mask.number_format}\n"
    for key, pattern in mask.layers.items():
        common = f"330\n{owner}\n100\nAcDbEntity\n8\n{layer_name(key)}\n100\nAcDb"
        for x, y, radius in (pattern.circles[pattern.is_circle] * mask.grid).tolist():
            numbers = f"10\n{x:.12g}\n20\n{y:.12g}\n30\n0\n40\n{radius:.12g}\n"
            yield f"0\nCIRCLE\n5\n{next(handles):X}\n{common}Circle\n{numbers}"
        for block in map(simple_rings, blocks_of_pieces(pattern.pieces[~pattern.is_circle])):
            template = "".join(
                f"0\nLWPOLYLINE\n5\n{next(handles):X}\n{common}Polyline\n90\n{size}\n70\n1\n"
                + vertex * size
                for size in block.sizes.tolist()
            )
            yield template % tuple((block.coordinates * mask.grid).ravel().tolist())
