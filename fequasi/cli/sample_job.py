"""Merge a structure file and the command line into one call on a finite sample.

A setting comes from its flag if that was given, then from the job's own table, such as [scatter],
and last from [solve]. That table lends only its window, unit and polarisation: its `tol` is an
absolute error, and a sample's is relative.
"""

import argparse
from dataclasses import replace

import numpy as np

from ..files.document import Table
from ..files.materials.stored import read_permittivity
from ..files.sample_tables import JOB_KEYS, build_sample, check_jobs
from ..files.sources import build_source
from ..files.structure import build_crystal, has_crystal
from ..finite.sources import Beam, Dipole, Source
from ..structure.crystal import Crystal
from ..structure.sample import Sample
from ..support import checks, units
from ..support.errors import InputError
from ..support.types import Floats, Record
from .job import BaseJob
from .options import parse_number, parse_numbers

# The frequencies across a window, if the user does not say: a hundred steps.
_DEFAULT_FREQUENCIES = 101
# The points along the longer side of a map of the Purcell factor, if the user does not say.
_DEFAULT_MAP_SIDE = 50
# The most frequencies, or points of a map. Each is a row of the output.
_MAX_ROWS = 1_000_000
_SHARED_KEYS = ("window", "unit", "polarization")
# The settings that hold frequencies. Each is in the unit that was given beside it.
_SPECTRAL_KEYS = ("window", "frequencies", "frequency")

_NUMBERS: Record = {"nargs": "+", "type": parse_number}
_RANGES: Record = {"nargs": "+", "type": parse_numbers}
# The arguments of `add_argument` for each flag of these commands, as in `FLAGS`.
SAMPLE_FLAGS: dict[str, Record] = {
    "window": {
        "nargs": 2,
        "type": parse_number,
        "metavar": ("LOW", "HIGH"),
        "help": "as 1/wavelength or in --unit",
    },
    "count": {
        "type": int,
        "metavar": "N",
        "help": f"frequencies across the window (default {_DEFAULT_FREQUENCIES}), or points along "
        f"a map's longer side (default {_DEFAULT_MAP_SIDE})",
    },
    "frequencies": _RANGES | {"metavar": "F", "help": "in place of a window; or START:STOP:COUNT"},
    "frequency": {"type": parse_number, "help": "as 1/wavelength or in --unit"},
    "unit": {
        "help": "give frequencies, and get results, in nm, um, mm, cm, m, THz, GHz, eV or meV"
    },
    "polarization": {"help": "TM or TE"},
    "tol": {"type": parse_number, "help": "the relative error to reach (default 1e-4)"},
    "degrees": _RANGES | {"help": "the light's angle from x; transmission takes several"},
    "beam": {
        "nargs": 3,
        "type": parse_number,
        "metavar": ("WAIST", "X", "Y"),
        "help": "a Gaussian beam with this focus, in place of a plane wave",
    },
    "dipole": _NUMBERS | {"metavar": "X", "help": "a dipole at this point, in place of a wave"},
    "direction": _NUMBERS | {"metavar": "D", "help": "that of a dipole (default: 0 0 1)"},
    "detector": _NUMBERS
    | {
        "metavar": "X",
        "help": "X0 Y0 X1 Y1: add the power through this segment, over that with no sample",
    },
    "between": {
        "nargs": 2,
        "type": parse_number,
        "metavar": ("X0", "X1"),
        "help": "the strip holds the shapes whose centres have x in this range",
    },
    "period": {"type": parse_number, "help": "solve only the approximant of about this period"},
    "outside": {"type": parse_number, "help": "the permittivity on both sides of the strip"},
    "min_quality": {"type": parse_number, "metavar": "Q", "help": "the least Q (default 10)"},
    "bounds": _NUMBERS | {"metavar": "X", "help": "X0 Y0 X1 Y1 of the map (default: the sample's)"},
}
# The flags of each job.
JOB_FLAGS = JOB_KEYS | {
    "scatter": (*JOB_KEYS["scatter"], "degrees", "beam", "dipole", "direction"),
}


class SampleJob(BaseJob):
    """What one command on a finite sample is to work on.

    name: the job: "scatter", "transmission", "resonances" or "purcell".
    swept: for a sweep, the list of values of each parameter that it varies.

    Attributes, beside those of `BaseJob`:

    structure: the sample; or for a transmission, the crystal from which a strip is cut.
    """

    def __init__(self, args: argparse.Namespace, name: str, swept: Record | None = None) -> None:
        super().__init__(args)
        self.name, self._swept = name, swept or {}
        check_jobs(self.document)
        self._settings: Record = {}
        self._units: dict[str, str | None] = {}
        solve, job_table = self.document.table("solve"), self.document.table(name)
        self._take({key: solve.get(key) for key in _SHARED_KEYS if key in solve})
        from_table = {key: job_table.get(key) for key in job_table if key not in self._swept}
        if "outside" in from_table:
            from_table["outside"] = read_permittivity(job_table, "outside")
        self._take({"unit": solve.get("unit")} | from_table)
        flags = {key: getattr(args, key, None) for key in JOB_FLAGS[name]}
        for key in ("frequencies", "degrees"):  # each word gave a list of numbers
            if words := flags.get(key):
                flags[key] = np.concatenate(words).tolist()
        self._take(flags)

        # A sweep may leave it to --vary to say how large the sample is.
        first = {
            path: values[0] for path, values in self._swept.items() if path.startswith("sample.")
        }
        self.structure = self.build(self.document_with(first))
        self.length_unit = self.structure.unit
        self.choose_unit(self._settings.get("unit"))
        if "polarization" in self._swept and args.polarization is None:
            self._settings.pop("polarization", None)
        elif self.is_from_catalogue and "polarization" not in self._settings:
            self._choose_default_polarization()

    def _take(self, given: Record) -> None:
        """Let some settings override those so far. None stands for one that is absent."""
        given = {key: value for key, value in given.items() if value is not None}
        if given.keys() & {"window", "count"}:
            if "frequencies" in given:
                raise InputError("give either frequencies, or a window and its count")
            self._settings.pop("frequencies", None)
        self._units |= {key: given.get("unit") for key in _SPECTRAL_KEYS if key in given}
        self._settings |= given

    def _choose_default_polarization(self) -> None:
        """Take TM for a plane from the catalogue, as the other commands do."""
        if self.structure.dim > 1:
            self._settings["polarization"] = "TM"
            self.notes.append("The polarization is TM; choose another with --polarization.")

    def build(self, document: Table) -> Crystal | Sample:
        """The structure that this job takes from a document."""
        has_range = "between" in self._settings or "between" in self._swept
        is_strip = has_crystal(document) and (has_range or "sample" not in document)
        if self.name == "transmission" and is_strip:
            return build_crystal(document)
        return build_sample(document)

    def arguments(self) -> Record:
        """The keyword arguments of the job's call, without any that the user left out."""
        passed_on = ["polarization", "tol", "between", "period", "outside", "min_quality"]
        arguments = {key: self._settings[key] for key in passed_on if key in self._settings}
        if self.name == "resonances":
            ends = self._as_frequencies("window", self._window())
            return arguments | {"low": float(ends[0]), "high": float(ends[1])}
        if self.name == "purcell":
            return arguments | self._map_arguments()
        arguments["frequencies"] = self._frequencies()
        if self.name == "scatter":
            return arguments | {"source": self._source()}
        if "degrees" in self._settings:
            angles = checks.vector("degrees", self._settings["degrees"])
            arguments["degrees"] = angles if len(angles) > 1 else float(angles[0])
        return arguments

    def _as_frequencies(self, key: str, values: Floats) -> Floats:
        """A setting's values as 1/wavelength, from the unit in which they were given."""
        unit = self._units[key]
        return units.to_frequency(values, unit, self.length_unit) if unit else values

    def _window(self) -> Floats:
        """The window's ends in the unit that they were given in, with the lower frequency first."""
        if "window" not in self._settings:
            listed = "" if self.name == "resonances" else " or --frequencies"
            raise InputError(f"give --window LOW HIGH{listed}, or put that key under [{self.name}]")
        ends = checks.vector("window", self._settings["window"], 2)
        unit = self._units["window"]
        if unit and units.spectral_unit("unit", unit) in units.METRES:
            ends = np.sort(ends)[::-1]  # wavelengths may come in either order
        checks.window(*self._as_frequencies("window", ends))
        return ends

    def _frequencies(self) -> Floats:
        """The listed frequencies, or else ones that are evenly spaced in the window's own unit."""
        if "frequencies" in self._settings:
            listed = checks.vector("frequencies", self._settings["frequencies"])
            return self._as_frequencies("frequencies", listed)
        count = self._settings.get("count", _DEFAULT_FREQUENCIES)
        count = checks.integer("count", count, 2, _MAX_ROWS)
        start, stop = self._window()
        # Nothing travels at zero frequency, so a window from there starts one step up.
        values = np.linspace(start or stop / count, stop, count)
        return self._as_frequencies("window", values)

    def _source(self) -> Source:
        """The file's source, or the one of --beam or --dipole, with --degrees or --direction."""
        given = self._settings
        source = build_source(self.document.table("source"))
        if "beam" in given and "dipole" in given:
            raise InputError("give either --beam or --dipole")
        if "beam" in given:
            source = Beam(given["beam"][0], given["beam"][1:])
        elif "dipole" in given:
            source = Dipole(given["dipole"])
        if "direction" in given:
            if not isinstance(source, Dipole):
                raise InputError("--direction is for a dipole; a wave or a beam takes --degrees")
            source = Dipole(source.position, given["direction"])
        if "degrees" in given:
            if isinstance(source, Dipole) or len(given["degrees"]) > 1:
                raise InputError(
                    "--degrees takes one angle, of a plane wave or a beam; for several, use "
                    "fequasi sweep with --vary source.degrees"
                )
            source = replace(source, degrees=given["degrees"][0])
        return source

    def detector(self) -> Floats | None:
        """The ends of any detector, shape (2, 2); or for a stack its plane, shape (1, 1)."""
        if "detector" not in self._settings:
            return None
        dim = self.structure.dim
        ends = checks.vector("detector", self._settings["detector"], dim * dim).reshape(dim, dim)
        if len(np.unique(ends, axis=0)) < dim:
            raise InputError("the detector has no length: its two ends are the same point")
        return ends

    def _map_arguments(self) -> Record:
        """The frequency, the grid of points and any direction, for `purcell_map`."""
        given, sample = self._settings, self.structure
        assert isinstance(sample, Sample)
        arguments = {"direction": given["direction"]} if "direction" in given else {}
        if "frequency" in given:
            frequency = np.array(checks.positive("frequency", given["frequency"]))
            arguments["frequency"] = float(self._as_frequencies("frequency", frequency))
        elif "frequency" not in self._swept:
            raise InputError("give --frequency, or put that key under [purcell]")
        bounds = sample.bounds
        if "bounds" in given:
            bounds = checks.vector("bounds", given["bounds"], bounds.size).reshape(bounds.shape)
        sides = bounds[1] - bounds[0]
        if sides.min() < 0 or not sides.any():
            raise InputError("bounds must give the map's lowest corner, and then its highest")
        most = int(_MAX_ROWS ** (1 / sample.dim))
        count = checks.integer("count", given.get("count", _DEFAULT_MAP_SIDE), 1, most)
        counts = np.round(count * sides / sides.max()).clip(1).astype(int)
        # Each point is the centre of a pixel, and so none lies on the sample's outermost interface.
        axes = [
            low + side * (np.arange(each) + 0.5) / each
            for low, side, each in zip(bounds[0], sides, counts, strict=True)
        ]
        return arguments | {"points": np.stack(np.meshgrid(*axes), axis=-1)}
