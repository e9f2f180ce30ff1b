"""A structure with its settings, from a file and from the command line."""

import argparse
import inspect
import re
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..files.catalogue import CATALOGUE, template
from ..files.document import Table, read_document
from ..files.results import Result, save
from ..files.structure import build_crystal
from ..schemes import scheme_for
from ..spectrum.discretize import discretize
from ..spectrum.problem import Problem
from ..structure.crystal import model_of
from ..support import checks, units
from ..support.errors import InputError
from ..support.paths import suffix, writable
from ..support.printing.digits import to_error
from ..support.types import Record
from .options import ELEMENTS, FLAGS, MESH, value
from .output import PICTURES

if TYPE_CHECKING:
    from xarray import Dataset

# Settings of a file that give way to a flag, as they cannot go with it.
_REPLACES = {
    "axial": ("polarization",),
    "polarization": ("axial",),
    "incidence": ("in_plane",),
    "in_plane": ("incidence", "ambient"),
}


class Job:
    """A structure with its settings: those of the command line, and else of the file's [solve]."""

    def __init__(self, args: argparse.Namespace, varied: Record | None = None) -> None:
        """`varied` holds the values that a sweep gives to each of its parameters."""
        self.args, self.notes = args, list[str]()
        self.progress = sys.stderr is not None and sys.stderr.isatty()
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
        given = {key: item for key in FLAGS if (item := getattr(args, key, None)) is not None}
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
