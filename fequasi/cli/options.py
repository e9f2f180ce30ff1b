"""The flags that several commands share, and the function that declares a command."""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..files.catalogue import CATALOGUE
from ..support.types import Record
from ..sweeps.grid import MAX_POINTS
from ..sweeps.labelled import ParameterValue


def parse_number(text: str) -> float:
    """The number in a command-line argument. The error for a decimal comma names the cure."""
    try:
        return float(text)
    except ValueError:
        hint = "; write decimals with a point" if re.search(r"\d,\d", text) else ""
        raise argparse.ArgumentTypeError(f"'{text}' is not a number{hint}") from None


def parse_numbers(text: str) -> list[float]:
    """The one number in a command-line argument, or the evenly spaced ones of START:STOP:COUNT."""
    if ":" not in text:
        return [parse_number(text)]
    *ends, count = map(parse_number, text.split(":"))
    if (
        len(ends) != 2
        or not np.isfinite(ends).all()
        or not (count.is_integer() and 1 <= count <= MAX_POINTS)
    ):
        raise argparse.ArgumentTypeError(
            f"'{text}' is not START:STOP:COUNT, with a whole count from 1 to {MAX_POINTS:,}"
        )
    return np.linspace(ends[0], ends[1], int(count)).tolist()


def parse_value(text: str) -> ParameterValue:
    """A value for --set or --vary: a number, a list such as [0.5,0], or else the text itself."""
    try:
        return json.loads(text, parse_constant=float)
    except (ValueError, RecursionError):
        try:
            return float(text)  # JSON has no numbers such as .5 or inf
        except ValueError:
            return text


# The arguments of `add_argument` for each flag, by the name of the setting that it gives. Every
# default is None, so that a flag that was not given can be told from one that was.
FLAGS: dict[str, Record] = {
    "window": {
        "nargs": 2,
        "type": parse_number,
        "metavar": ("LOW", "HIGH"),
        "help": "as 1/wavelength or in --unit (default: 0 to 0.4/a in 1-D, else to 0.5/a or more)",
    },
    "unit": {"help": "give the window, and get results, in nm, um, mm, cm, m, THz, GHz, eV or meV"},
    "polarization": {"help": "TM or TE; for gaps and guarantees, also both"},
    "in_plane": {
        "type": parse_number,
        "metavar": "K",
        "help": "wavevector along the layers of a stack",
    },
    "axial": {"type": parse_number, "metavar": "K", "help": "wavevector along the rods, in 2-D"},
    "incidence": {
        "nargs": "+",
        "type": parse_number,
        "metavar": "DEGREES",
        "help": "angle from a stack's normal; for gaps, two give those common to their range",
    },
    "ambient": {
        "type": parse_number,
        "help": "permittivity in which that angle is measured (default 1)",
    },
    "min_width": {"type": parse_number, "help": "the narrowest gap to report, as 1/wavelength"},
    "tol": {"type": parse_number, "help": "the error to reach, as 1/wavelength"},
    "max_resolution": {"type": int, "metavar": "N", "help": "the largest approximant to try"},
    "resolution": {
        "type": int,
        "metavar": "N",
        "help": "the approximant's size in sites or cells; for a stack, strips across the cell",
    },
    "order": {"type": int, "help": "polynomial order of the elements"},
    "mesh_size": {"type": parse_number, "help": "the longest element"},
    "k": {"nargs": "+", "type": parse_number, "help": "wavevector, in 2 pi over the length unit"},
    "velocities": {
        "action": "store_true",
        "default": None,
        "help": "add each mode's group velocity, and its share of electric energy in each material",
    },
    "solver": {"help": "scipy (default) or pardiso"},
}
# The range of frequencies.
WINDOW_FLAGS = ("window", "unit")
# The polarisation and the direction of the light.
LIGHT_FLAGS = ("polarization", "in_plane", "axial", "incidence", "ambient")
# The finite elements.
ELEMENT_FLAGS = ("order", "mesh_size")
# Arguments of `find_gaps`, which also takes ELEMENT_FLAGS.
SEARCH_FLAGS = (*LIGHT_FLAGS, "min_width", "tol", "max_resolution")
# Arguments of `discretize`.
DISCRETIZE_FLAGS = (*LIGHT_FLAGS, "resolution", *ELEMENT_FLAGS, "solver")


class Commands(Protocol):
    """The object that `add_subparsers` returns, whose class argparse keeps private."""

    @property
    def add_parser(self) -> Callable[..., argparse.ArgumentParser]: ...


def add_flags(parser: argparse.ArgumentParser, flags: dict[str, Record]) -> None:
    """Declare flags, given the arguments of `add_argument` by the name of each one's setting."""
    for name, arguments in flags.items():
        parser.add_argument("--" + name.replace("_", "-"), **arguments)


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    *,
    examples: Sequence[str],
    flags: tuple[str, ...] | None = None,
    prints_results: bool = True,
    can_save: bool = True,
) -> argparse.ArgumentParser:
    """Declare a sub-command, and return its parser so that further arguments can be added.

    run: the function that carries out the command, and may return an exit status. The docstring of
        this function is the command's help.
    examples: command lines for the help, each without "fequasi NAME".
    flags: the keys of FLAGS that the command takes, besides a structure and --set. With None, the
        command takes no structure, and none of the shared flags at all.
    prints_results: whether the command has --json, --csv and --plot.
    can_save: whether a command that prints results also has --save.
    """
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
    parser.add_argument(
        "--change",
        action="append",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="change sites, as in near=[0,0] radius=0.1 or near=[0,0] remove=true; may be repeated",
    )
    add_flags(parser, {flag: FLAGS[flag] for flag in flags})
    if prints_results:
        formats = parser.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print one JSON object")
        formats.add_argument("--csv", action="store_true", help="print comma-separated values")
        parser.add_argument("--plot", metavar="FILE", help="write a picture (.png, .pdf or .svg)")
        if can_save:
            parser.add_argument("--save", metavar="FILE", help="write the result as NetCDF (.nc)")
    return parser
