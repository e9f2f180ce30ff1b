"""Arguments that several commands share, and the job that they add up to."""

import argparse
import inspect
import json
import re
import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..files.catalogue import CATALOGUE, template
from ..files.document import Table, read_document
from ..files.results import Result, save
from ..files.structure import build_crystal
from ..geometry.crystal import model_of
from ..schemes import scheme_for
from ..spectrum.discretize import discretize
from ..spectrum.problem import Problem
from ..support import checks, units
from ..support.digits import to_error
from ..support.errors import InputError
from ..support.paths import suffix, writable
from ..support.types import Record
from ..sweeps.labelled import Value
from .output import PICTURES

if TYPE_CHECKING:
    from xarray import Dataset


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


_FLAGS: dict[str, Record] = {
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
# Settings of a file that give way to a flag, as they cannot go with it.
_REPLACES = {
    "axial": ("polarization",),
    "polarization": ("axial",),
    "incidence": ("in_plane",),
    "in_plane": ("incidence", "ambient"),
}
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
        parser.add_argument("--" + flag.replace("_", "-"), **_FLAGS[flag])
    if results:
        formats = parser.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print one JSON object")
        formats.add_argument("--csv", action="store_true", help="print comma-separated values")
        parser.add_argument("--plot", metavar="FILE", help="write a picture (.png, .pdf or .svg)")
    if results and saved:
        parser.add_argument("--save", metavar="FILE", help="write the result as NetCDF (.nc)")
    return parser


class Job:
    """A structure with its settings: those of the command line, and else of the file's [solve]."""

    def __init__(self, args: argparse.Namespace, varied: Record | None = None) -> None:
        """`varied` holds the values that a sweep gives to each of its parameters."""
        self.args, self.notes, self.progress = args, list[str](), sys.stderr.isatty()
        for name, endings in (("plot", PICTURES), ("save", (".nc", ".h5", ".hdf5"))):
            if path := getattr(args, name, None):
                suffix(writable(path), endings)
        self.document = _document(args.structure)
        for assignment in args.set:
            name, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set needs NAME=VALUE, not '{assignment}'")
            self.document = self.changed({name.strip(): value(text)})
        self.crystal = build_crystal(self.document)
        self.scheme = scheme_for(model_of(self.crystal))
        stored = self.document.table("solve")
        # A file's elements are for its modes. A search takes them from the command line alone.
        apart = ELEMENTS if args.command == "gaps" else ()
        self._settings = {
            key: stored.get(key) for key in stored if hasattr(args, key) and key not in apart
        }
        if args.command not in ("preview", "mesh", "patterns") and (
            unused := [key for key in stored if key not in self._settings]
        ):
            self.notes.append(f"Not used by this command: {', '.join(unused)} in [solve].")
        self._window_unit = self._settings.get("unit")
        self._varied = varied or {}
        given = {key: item for key in _FLAGS if (item := getattr(args, key, None)) is not None}
        if len(given.get("incidence", ())) == 1:
            (given["incidence"],) = given["incidence"]
        for key in {key for name in (*given, *self._varied) for key in _REPLACES.get(name, ())}:
            if self._settings.pop(key, None) is not None and key not in given:
                self.notes.append(f"The command line takes the place of {key} in [solve].")
        self._settings |= given
        if getattr(args, "window", None):
            self._window_unit = args.unit
        self.unit = (
            units.spectral_unit("unit", self._settings["unit"])
            if "unit" in self._settings
            else None
        )
        if self.unit:
            units.from_frequency(
                1.0, self.unit, self.crystal.unit
            )  # refuse now, not after the work
        chosen = {"polarization", "axial"} & {*self._settings, *self._varied}
        named = self.document.source in CATALOGUE and not self.scheme.is_coupled
        if named and self.scheme.needs_polarization and not chosen:
            self._settings["polarization"] = "TM"
            self.notes.append("The polarization is TM; choose another with --polarization.")

    def changed(self, values: Record) -> Table:
        """The structure's document with some values set; a bare name is a catalogue parameter."""
        document = self.document
        for name, item in values.items():
            inner = name.partition(".")[0] in document.table("parameters")
            bare = "catalogue" in document and (inner or ("." not in name and name != "unit"))
            document = document.changed(f"parameters.{name}" if bare else name, item)
        return document

    def settings(self, *names: str) -> Record:
        """Those of these settings that were given."""
        return {name: self._settings[name] for name in names if name in self._settings}

    @property
    def window(self) -> tuple[float, float]:
        if "window" not in self._settings:
            axial = checks.vector(
                "axial", self._varied.get("axial", self._settings.get("axial", 0))
            )
            usual = self.scheme.default_window / self.crystal.length_scale
            return 0.0, self.scheme.above_cutoff(usual, float(np.abs(axial).max()))
        ends = checks.vector("window", self._settings["window"], 2)
        if self._window_unit:
            ends = units.to_frequency(ends, self._window_unit, self.crystal.unit)
            ends = ends if self._window_unit.lower() == "thz" else np.sort(ends)
        return checks.window(*ends)

    def problem(self) -> Problem:
        problem = discretize(
            self.crystal,
            max_frequency=self.window[1],
            **self.settings(*MESH),
            progress=self.progress,
        )
        self.notes += problem.notes
        return problem

    def converted(self, name: str, frequency: float) -> dict[str, float]:
        """A column with the frequency in the chosen unit, if one was chosen."""
        if not self.unit:
            return {}
        return {
            f"{name}_{self.unit}": float(
                units.from_frequency(frequency, self.unit, self.crystal.unit)
            )
        }

    def frequency(self) -> float:
        """That of --frequency, which is in --unit if that is given."""
        given, unit = self.args.frequency, self.args.unit
        return float(units.to_frequency(given, unit, self.crystal.unit)) if unit else given

    def converted_edges(self, lower: float, upper: float, error: float) -> Record:
        """Cells with a gap's edges in the chosen unit, each with the digits of its own error."""
        cells: Record = {}
        for name, edge in (("lower", lower), ("upper", upper)):
            for column, place in self.converted(name, edge).items():
                cells[column] = to_error(place, place * error / edge)
        return cells

    def save(self, result: "Result | Dataset") -> None:
        if self.args.save:
            save(result, self.args.save)


def _document(name: str) -> Table:
    if name.lower() not in CATALOGUE and (Path(name).exists() or re.search(r"[./\\]", name)):
        return read_document(name)
    name = checks.choice("structure (unless it is a file)", name, CATALOGUE)
    # If the builder needs any argument, the starting file's are taken.
    example = tomllib.loads(template(name).decode())["parameters"]
    needed = any(
        p.default is p.empty for p in inspect.signature(CATALOGUE[name]).parameters.values()
    )
    return Table({"catalogue": name, "parameters": example if needed else {}}, name, [])
