"""Arguments that several commands share."""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from typing import Protocol

from ..files.catalogue import CATALOGUE
from ..support.types import Record
from ..sweeps.labelled import Value


def number(text: str) -> float:
    """A number from the command line."""
    try:
        return float(text)
    except ValueError:
        hint = "; write decimals with a point" if re.search(r"\d,\d", text) else ""
        raise argparse.ArgumentTypeError(f"'{text}' is not a number{hint}") from None


def value(text: str) -> Value:
    """A number, a list such as [0.5,0], or else the text itself."""
    try:
        return json.loads(text, parse_constant=float)
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


FLAGS: dict[str, Record] = {
    "window": {
        "nargs": 2,
        "type": number,
        "metavar": ("LOW", "HIGH"),
        "help": "as 1/wavelength or in --unit (default: 0 to 0.4/a in 1-D, else to 0.5/a or more)",
    },
    "unit": {"help": "give the window, and get results, in nm, um, mm, cm, m or THz"},
    "polarization": {"help": "TM or TE; for gaps and guarantees, also both"},
    "in_plane": {"type": number, "metavar": "K", "help": "wavevector along the layers of a stack"},
    "axial": {"type": number, "metavar": "K", "help": "wavevector along the rods, in 2-D"},
    "incidence": {
        "nargs": "+",
        "type": number,
        "metavar": "DEGREES",
        "help": "angle from a stack's normal; for gaps, two give those common to their range",
    },
    "ambient": {"type": number, "help": "permittivity in which that angle is measured (default 1)"},
    "min_width": {"type": number, "help": "the narrowest gap to report, as 1/wavelength"},
    "tol": {"type": number, "help": "the error to reach, as 1/wavelength"},
    "max_resolution": {"type": int, "metavar": "N", "help": "the finest resolution to try"},
    "resolution": {
        "type": int,
        "metavar": "N",
        "help": "strips across the cell, or sites of a tiling",
    },
    "order": {"type": int, "help": "polynomial order of the elements"},
    "mesh_size": {"type": number, "help": "the longest element"},
    "k": {"nargs": "+", "type": number, "help": "wavevector, in 2 pi over the length unit"},
    "velocities": {
        "action": "store_true",
        "default": None,
        "help": "add each mode's group velocity, and its share of electric energy in each material",
    },
    "solver": {"help": "scipy (default) or pardiso"},
}
WINDOW = ("window", "unit")
WAVE = ("polarization", "in_plane", "axial", "incidence", "ambient")
SEARCH = (*WAVE, "min_width", "tol", "max_resolution")
ELEMENTS = ("order", "mesh_size")
MESH = (*WAVE, "resolution", "order", "mesh_size", "solver")


def flow_columns(velocity: Sequence[float], shares: Sequence[float]) -> Record:
    """A mode's group velocity and its shares of energy, as cells of a row."""
    named = {f"share_{number}": share for number, share in enumerate(shares)}
    return {f"velocity_{axis}": part for axis, part in zip("xyz", velocity, strict=True)} | named


class Commands(Protocol):
    """What `add_subparsers` returns."""

    @property
    def add_parser(self) -> Callable[..., argparse.ArgumentParser]: ...


def command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    *examples: str,
    flags: tuple[str, ...] | None = None,
    results: bool = True,
    saved: bool = True,
) -> argparse.ArgumentParser:
    """A sub-command whose help is the docstring of `run`. With flags, it takes a structure."""
    parser = commands.add_parser(
        name,
        help=run.__doc__,
        description=run.__doc__,
        epilog="examples:\n" + "\n".join(f"  fequasi {name} {line}" for line in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    if flags is None:
        return parser
    parser.add_argument("structure", help=f"a TOML file, or one of: {', '.join(CATALOGUE)}")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, such as radius=0.25 or shapes.0.epsilon=9",
    )
    for flag in flags:
        parser.add_argument("--" + flag.replace("_", "-"), **FLAGS[flag])
    if results:
        formats = parser.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print one JSON object")
        formats.add_argument("--csv", action="store_true", help="print comma-separated values")
        parser.add_argument("--plot", metavar="FILE", help="write a picture (.png, .pdf or .svg)")
    if results and saved:
        parser.add_argument("--save", metavar="FILE", help="write the result as NetCDF (.nc)")
    return parser
