"""The checked arguments of `write_layout`."""

from dataclasses import dataclass

from ...structure.permittivity import Permittivity
from ...structure.shapes import Shape
from ...support.types import FileName

# The format that each ending of a file's name stands for.
FORMATS = {
    ".gds": "GDSII",
    ".gds2": "GDSII",
    ".gdsii": "GDSII",
    ".oas": "OASIS",
    ".oasis": "OASIS",
    ".dxf": "DXF",
    ".svg": "SVG",
    ".stl": "STL",
}


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for. None stands for a default, and lengths are those after scaling.

    assumptions: notes on sizes that the user did not give and that cannot be known. Each is also
        given as a warning, once the file is written.
    """

    path: FileName
    format: str
    unit: str
    scale: float
    tolerance: float | None
    grid: float | None
    layers: object
    host: Permittivity | None
    invert: bool
    frame: Shape | None
    height: float | None
    assumptions: list[str]
