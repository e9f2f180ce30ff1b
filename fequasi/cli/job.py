"""Merge a structure file and the command line into the crystal and the settings of one command.

A setting comes from its flag if that was given, and otherwise from the file's table [solve]. If it
is in neither, the solver's default applies.
"""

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
from ..support.printing.digits import value_text
from ..support.types import Record
from .options import DISCRETIZE_FLAGS, ELEMENT_FLAGS, FLAGS, parse_value
from .output import PICTURE_SUFFIXES

if TYPE_CHECKING:
    from xarray import Dataset

# For each of these flags, the settings of a file that cannot go with it, and so give way to it.
_DISPLACED_SETTINGS = {
    "axial": ("polarization",),
    "polarization": ("axial",),
    "incidence": ("in_plane",),
    "in_plane": ("incidence", "ambient"),
}
# Commands that compute no spectrum. The user does not expect them to use all of [solve].
_COMMANDS_WITHOUT_SOLVING = ("preview", "mesh", "patterns")
_RESULT_SUFFIXES = (".nc", ".h5", ".hdf5")

_BY_VERTEX = "radius", "epsilon", "index"  # the parameters that may go by kind of vertex


class BaseJob:
    """What every command that takes a structure has: its file, and the means to report on it.

    args: the parsed command line.

    Attributes:

    document: the tables of the structure file, with the changes of --set.
    length_unit: the name of the structure's length unit, or None; a subclass sets it.
    unit: the unit, such as "nm" or "THz", in which frequencies are also reported; or None.
    notes: sentences for the user, which the command prints after its results.
    progress: whether to show a progress bar, as is done when standard error is a terminal.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.notes: list[str] = []
        self.progress = sys.stderr is not None and sys.stderr.isatty()
        self.length_unit: str | None = None
        self.unit: str | None = None
        _check_output_paths(args)

        self.document = _structure_document(args.structure)
        changes = enumerate(args.change, len(self.document.tables("changes")))
        in_changes = [f"changes.{index}.{word}" for index, words in changes for word in words]
        for assignment in [*in_changes, *args.set]:
            name, equals, text = assignment.partition("=")
            if not equals:
                raise InputError(f"--set needs NAME=VALUE, as does --change, not '{assignment}'")
            self.document = self.document_with({name.strip(): parse_value(text)})

    @property
    def is_from_catalogue(self) -> bool:
        """Whether the command line names a structure of the catalogue, and not a file."""
        return self.document.source in CATALOGUE

    def choose_unit(self, unit: object) -> None:
        """Report frequencies in this unit too, unless it is None."""
        if unit is not None:
            self.unit = units.spectral_unit("unit", unit)
            units.from_frequency(1.0, self.unit, self.length_unit)  # raises with no length unit

    def document_with(self, values: Record) -> Table:
        """A copy of the document with some values set, each named by a path like shapes.0.radius.

        For a catalogue structure, "parameters." may be left out of the path. Any name without a dot
        is then a parameter, except for "unit"; so is a path that starts with a listed parameter,
        or with one that may be a table by kind of vertex.
        """
        document = self.document
        for path, value in values.items():
            first_step = path.partition(".")[0]
            starts_with_parameter = first_step in (*document.table("parameters"), *_BY_VERTEX)
            is_bare_name = "." not in path and path != "unit"
            if "catalogue" in document and (starts_with_parameter or is_bare_name):
                path = f"parameters.{path}"
            document = document.with_value(path, value)
        return document

    def unit_columns(self, *prefixes: str) -> list[str]:
        """The names of the columns that `in_unit` makes for these prefixes."""
        return [f"{prefix}_{self.unit}" for prefix in prefixes] if self.unit else []

    def in_unit(self, prefix: str, frequency: float) -> dict[str, float]:
        """A cell with a frequency in the chosen unit, such as {"lower_nm": 1550.0}.

        The dictionary is empty if no unit was chosen, so it can always be merged into a row.
        """
        if not self.unit:
            return {}
        (column,) = self.unit_columns(prefix)
        return {column: float(units.from_frequency(frequency, self.unit, self.length_unit))}

    def save(self, result: "Result | Dataset") -> None:
        """Write a result to the file of --save, if that flag was given."""
        if self.args.save:
            save(result, self.args.save)


class Job(BaseJob):
    """What one command on a crystal is to work on. Bad input is refused here, before any solving.

    swept: for a sweep, the list of values of each parameter that it varies.

    Attributes, beside those of `BaseJob`:

    crystal: the structure that the document describes.
    scheme: the way in which that structure is discretised, which knows its defaults.
    """

    def __init__(self, args: argparse.Namespace, swept: Record | None = None) -> None:
        super().__init__(args)
        self._swept = swept or {}
        self.crystal = build_crystal(self.document)
        self.scheme = scheme_for(model_of(self.crystal))
        self.length_unit = self.crystal.unit
        if "sample" in self.document:
            self.notes.append("This command solves the endless crystal, and ignores [sample].")

        self._settings = self._file_settings()
        # A window is in the unit that was given beside it: --window in --unit, and the file's
        # window in the file's unit.
        has_window_flag = getattr(args, "window", None)
        self._window_unit = args.unit if has_window_flag else self._settings.get("unit")
        self._apply_flags()
        self.choose_unit(self._settings.get("unit"))
        self._choose_default_polarization()

    def _file_settings(self) -> Record:
        """The settings in [solve] that this command uses. A note lists the others."""
        table = self.document.table("solve")
        # A file's order and mesh size are meant for its modes. A search for gaps chooses its
        # elements to meet its tolerance, unless the command line itself says otherwise.
        ignored = ELEMENT_FLAGS if self.args.command == "gaps" else ()
        settings = {
            key: table.get(key) for key in table if hasattr(self.args, key) and key not in ignored
        }
        unused = [key for key in table if key not in settings]
        if unused and self.args.command not in _COMMANDS_WITHOUT_SOLVING:
            self.notes.append(f"Not used by this command: {', '.join(unused)} in [solve].")
        return settings

    def _apply_flags(self) -> None:
        """Let the flags that were given override the file's settings, or displace them."""
        flags = {
            key: value for key in FLAGS if (value := getattr(self.args, key, None)) is not None
        }
        if len(flags.get("incidence", ())) == 1:  # one angle, and not a range
            (flags["incidence"],) = flags["incidence"]
        displaced = {
            key for name in (*flags, *self._swept) for key in _DISPLACED_SETTINGS.get(name, ())
        }
        for key in displaced:
            if self._settings.pop(key, None) is not None and key not in flags:
                self.notes.append(f"The command line takes the place of {key} in [solve].")
        self._settings |= flags

    def _choose_default_polarization(self) -> None:
        """Take TM for a structure that was named from the catalogue, if it needs a polarisation.

        A catalogue name then works with no flags at all. A file must state its polarisation.
        """
        is_needed = self.scheme.needs_polarization and not self.scheme.is_coupled
        is_chosen = {"polarization", "axial"} & {*self._settings, *self._swept}
        if self.is_from_catalogue and is_needed and not is_chosen:
            self._settings["polarization"] = "TM"
            self.notes.append("The polarization is TM; choose another with --polarization.")

    def settings(self, *names: str) -> Record:
        """The named settings as keyword arguments, without any that the user did not give."""
        return {name: self._settings[name] for name in names if name in self._settings}

    @property
    def window(self) -> tuple[float, float]:
        """The lowest and the highest frequency to look at, as 1/wavelength in the length unit."""
        if "window" not in self._settings:
            return 0.0, self._default_highest_frequency()
        ends = checks.vector("window", self._settings["window"], 2)
        if self._window_unit:
            ends = units.to_frequency(ends, self._window_unit, self.crystal.unit)
            if units.spectral_unit("unit", self._window_unit) in units.METRES:
                ends = np.sort(ends)  # wavelengths may come in either order
        return checks.window(*ends)

    def _default_highest_frequency(self) -> float:
        """The top of the default window, raised above the cutoff of any axial wavevector."""
        axial = checks.vector("axial", self._swept.get("axial", self._settings.get("axial", 0)))
        without_axial = self.scheme.default_window / self.crystal.length_scale
        return self.scheme.above_cutoff(without_axial, float(np.abs(axial).max()))

    def frequency(self) -> float:
        """The value of --frequency as 1/wavelength. The user gives it in --unit, if that is set."""
        if not self.args.unit:
            return self.args.frequency
        return float(units.to_frequency(self.args.frequency, self.args.unit, self.crystal.unit))

    def discretize(self) -> Problem:
        """Mesh the crystal for frequencies up to the window's top, and keep the notes on that."""
        problem = discretize(
            self.crystal,
            max_frequency=self.window[1],
            **self.settings(*DISCRETIZE_FLAGS),
            progress=self.progress,
        )
        self.notes += problem.notes
        return problem

    def edge_texts_in_unit(self, lower: float, upper: float, error: float) -> Record:
        """Table cells with a gap's edges in the chosen unit, each rounded to suit its error."""
        cells: Record = {}
        for prefix, edge in (("lower", lower), ("upper", upper)):
            for column, converted in self.in_unit(prefix, edge).items():
                # To first order, the relative error is the same in any unit.
                cells[column] = value_text(converted, converted * error / edge)
        return cells


def _check_output_paths(args: argparse.Namespace) -> None:
    """Refuse a path for --plot or --save that cannot be written, or has the wrong suffix."""
    for flag, suffixes in (("plot", PICTURE_SUFFIXES), ("save", _RESULT_SUFFIXES)):
        if path := getattr(args, flag, None):
            suffix(writable(path), suffixes)


def _structure_document(name: str) -> Table:
    """The tables of a structure that the command line names by a file or by a catalogue name."""
    if name.lower() not in CATALOGUE:
        looks_like_path = re.search(r"[./\\]", name)
        if Path(name).exists() or looks_like_path:
            return read_document(name)
    name = checks.choice("structure (unless it is a file)", name, CATALOGUE)
    # A builder that cannot run on its defaults alone gets the parameters of its template.
    arguments = inspect.signature(CATALOGUE[name]).parameters.values()
    needs_arguments = any(argument.default is argument.empty for argument in arguments)
    parameters = tomllib.loads(template(name).decode())["parameters"] if needs_arguments else {}
    return Table({"catalogue": name, "parameters": parameters}, name, [])
