"""The resonances of a finite sample: complex frequencies, Q, mode volumes and fields.

At each level of accuracy, poles.py finds all the resonances in the window and checks their number,
and quasinormal.py sharpens each. The errors are the changes from the level before.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from ..spectrum.field_values import Fields
from ..structure.sample import Sample, require_sample
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.machine.cores import on_cores
from ..support.printing.digits import error_text, value_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress
from ..support.types import Complexes, Floats, Ints
from . import forecast, request
from .body import Body
from .levels import LEVELS, Level, Refined, accuracy_notes, refined, warn_of_shortfall
from .near_field import NearField
from .poles import Contour, contours_for, poles_within
from .quasinormal import degenerate_sets, quasinormal
from .results import SampleSettings, shown, unit_of
from .window import Window

if TYPE_CHECKING:
    from xarray import Dataset

# Q must settle to this many times `tol`. A relative error in the frequency matters far more to the
# small imaginary part, so with the default this is 1% between levels, and far less in the result.
_QUALITY_PER_TOL = 100
# Rounding blurs the imaginary part by about this share of the frequency. Q cannot pass its inverse.
_ROUNDING = 1e-13
_FIT_BLUR = 1e-11  # likewise for a pole of the rational fit, before Newton's method sharpens it
_LOWEST_QUALITY = 1.0  # a resonance of lower Q does not complete one oscillation
_MOST_DIGITS = 9  # of a printed frequency
_MOST_ROWS = 16  # of the printed table


@dataclass(frozen=True, eq=False, repr=False)
class Resonances(Shown):
    """The result of `resonances`: a finite sample's resonances in a window, in order of frequency.

    A degenerate resonance is listed once for each of its modes.

    Attributes:
        frequencies: complex, shape (resonances,), as 1/wavelength in the sample's length unit. The
            imaginary part is negative, and is minus half the full width of the resonance.
        errors: an estimate of each complex frequency's absolute error, in the same unit.
        quality_errors: an estimate of each Q's relative error.
        complex_volumes: the mode's norm over eps E . E, at the point of a dielectric where eps
            |E|^2 is highest; an area in a plane, or a length in a stack.
        complete: whether the list agrees with an independent count of the resonances.
        converged: whether the list is complete, and every error is within the tolerance.
        level: the level of accuracy at which `fields` solves a mode again.
        settings: a dictionary of the window, the least Q, the polarisation and the tolerance.
        sample: the structure that was solved.
        notes: sentences on how the result was made, and on anything that fell short.

    Example:
        >>> import fequasi as fq
        >>> ring = fq.Sample([fq.Ball((0, 0), 2.0, 11.56), fq.Ball((0, 0), 1.0, 1.0)])
        >>> found = fq.resonances(ring, 0.14, 0.15, min_quality=100, polarization="TM")
        >>> found.frequencies.round(5), found.qualities.round()
        (array([0.14743-0.00021j, 0.14743-0.00021j]), array([344., 344.]))
    """

    frequencies: Complexes
    errors: Floats
    quality_errors: Floats
    complex_volumes: Complexes
    complete: bool
    converged: bool
    level: int
    settings: SampleSettings
    sample: Sample = field(repr=False)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frequencies)

    @property
    def qualities(self) -> Floats:
        """Each resonance's Q: its frequency over its full width."""
        return self.frequencies.real / (2 * _half_widths(self.frequencies))

    @property
    def volumes(self) -> Floats:
        """Each mode's volume: the size of `complex_volumes`, which is nearly real at a high Q."""
        return np.abs(self.complex_volumes)

    @cached_property
    def _body(self) -> Body:
        settings = self.settings
        window = Window(settings["low"], settings["high"], settings["min_quality"])
        return window.body(self.sample, settings["polarization"])[0]

    @cached_property
    def _latest_fields(self) -> dict[int, NearField]:
        """The modes of the degenerate set that was last asked for, by their indices."""
        return {}

    @on_cores()
    def fields(self, index: int, points: ArrayLike) -> Fields:
        """The field of one resonance, which grows with the distance far outside the sample.

        The field is normalised so that the integral of eps E . E over all space, with no complex
        conjugate and in the sense of a quasinormal mode, is one.

        Args:
            index: the position of the resonance in `frequencies`.
            points: anywhere, inside the sample or outside; shape (..., d), in the length unit.

        Returns:
            `Fields`, whose E and H have the shape (..., 3).

        Example:
            >>> import fequasi as fq
            >>> slab = fq.Sample([fq.Box(0, 1.0, 100.0)])
            >>> found = fq.resonances(slab, 0.09, 0.11)
            >>> abs(found.fields(0, [0.0, 0.25]).E[:, 2]).round(3)
            array([0.141, 0.007])
        """
        index = request.item_index(index, len(self), "resonance")
        places = request.point_array("points", points, self.sample.dim)
        if index not in self._latest_fields:
            members = next(each for each in degenerate_sets(self.frequencies) if index in each)
            system = self._body.system(LEVELS[self.level])
            modes = quasinormal(
                self._body, system, self.frequencies[members].mean(), len(members), int(members[0])
            )
            self._latest_fields.clear()
            self._latest_fields.update(zip(members.tolist(), modes.fields, strict=True))
        return self._latest_fields[index].at(places)

    def to_xarray(self) -> Dataset:
        """`frequency`, `imaginary_part`, `quality`, `volume` and errors, along `resonance`."""
        variables = along(
            "resonance",
            frequency=self.frequencies.real,
            imaginary_part=self.frequencies.imag,
            quality=self.qualities,
            volume=self.volumes,
            error=self.errors,
            quality_error=self.quality_errors,
        )
        variables |= along("", converged=self.converged)
        return dataset(
            variables, notes=self.notes, settings=self.settings, length_unit=unit_of(self.sample)
        )

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {
                "frequency": value_text(
                    float(self.frequencies[index].real),
                    float(self.errors[index]),
                    most=_MOST_DIGITS,
                ),
                "Q": shown(self.qualities[index], self.quality_errors[index]),
                "volume": f"{self.volumes[index]:.4g}",
                "error": float(self.errors[index]),
            }
            for index in range(len(self))
        ]
        settings = self.settings
        state = (
            f"complete, and converged to {settings['tol']:g}" if self.converged else "NOT converged"
        )
        heading = (
            f"{counted(len(self), 'resonance')} from {settings['low']:g} to {settings['high']:g} "
            f"with "
            f"Q >= {settings['min_quality']:g}, {settings['polarization']}: {state}"
        )
        return Summary(heading, rows, self.notes, most_rows=_MOST_ROWS)


def _half_widths(frequencies: Complexes) -> Floats:
    return np.maximum(-frequencies.imag, _ROUNDING * frequencies.real)


@dataclass(frozen=True, eq=False)
class _Listing:
    """The resonances at one level.

    frequencies, volumes: of those in the window.
    others: the poles just outside it, which may cross into it at the next level.
    shortfalls: for each of those, how much too wide it is, if that is known and is all that keeps
        it out; otherwise infinity.
    """

    frequencies: Complexes
    volumes: Complexes
    others: Complexes
    shortfalls: Floats
    is_checked: bool

    def changes_from(self, coarser: _Listing) -> Complexes:
        """How far each resonance has moved from its partner in a coarser listing."""
        partners = np.append(coarser.frequencies, coarser.others)
        moves = self.frequencies[:, None] - partners
        rows, columns = linear_sum_assignment(np.abs(moves))
        changes = np.full(len(self.frequencies), complex(np.inf, np.inf))
        changes[rows] = moves[rows, columns]
        return changes

    def change_to(self, finer: _Listing) -> float:
        """The largest change, on the scale of `tol`. One that leaves the window counts too."""
        largest = 0.0 if finer.is_checked else np.inf
        for listing, other in (finer, self), (self, finer):
            changes, frequencies = listing.changes_from(other), listing.frequencies
            blur = _ROUNDING * frequencies.real
            quality_changes = (np.abs(changes.imag) - blur) / (
                _QUALITY_PER_TOL * _half_widths(frequencies)
            )
            largest = max(
                largest, np.max([np.abs(changes) / frequencies.real, quality_changes], initial=0)
            )
        # A resonance whose width is still falling might yet enter the window.
        partners = np.append(self.frequencies, self.others)
        for pole, shortfall in zip(finer.others, finer.shortfalls, strict=True):
            move = (pole - partners[np.abs(pole - partners).argmin()]).imag if len(partners) else 0
            if move > max(shortfall, _FIT_BLUR * pole.real):
                largest = max(largest, move / (_QUALITY_PER_TOL * abs(pole.imag)))
        return largest


def resonances(
    sample: Sample,
    low: float,
    high: float,
    min_quality: float = 10.0,
    polarization: str | None = None,
    tol: float = request.DEFAULT_TOL,
    *,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> Resonances:
    """Every resonance of a finite sample in a window of frequencies, with its Q and mode volume.

    The list is checked against an independent count. The sample is closed by its exact outgoing
    waves, so there are no modes of an absorbing layer to weed out. A result that misses `tol`, or
    whose count fails, says so and gives an `AccuracyWarning`.

    Args:
        sample: the `Sample`, such as one that `sample` has cut from a crystal.
        low: the lowest real part of a frequency, as 1/wavelength in the sample's length unit.
        high: the real part that every frequency must be below, in the same unit.
        min_quality: the least Q, from 1 up. A large sample has many resonances of low Q, so a
            higher value is quicker.
        polarization: "TM" for E along the rods, or "TE" for H along them. A stack needs none, and
            is solved for light along x.
        tol: the relative error to aim for in each frequency. Each Q aims for 100 times that.
        workers: the number of cores to use; all by default. The result does not depend on it.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        `Resonances`, which `plot.resonances` draws.

    Example:
        >>> import fequasi as fq
        >>> cavity = fq.point_defect(fq.ammann_beenker(radius=0.2, epsilon=9.0))
        >>> rods = fq.sample(cavity, radius=3.0)
        >>> fq.resonances(rods, 0.34, 0.44, min_quality=100, polarization="TM").qualities.round()
        array([1032.])
    """
    require_sample(sample)
    least = checks.number("min_quality", min_quality)
    if least < _LOWEST_QUALITY:
        raise InputError(f"min_quality must be at least {_LOWEST_QUALITY:g}, not {least:g}")
    window = Window(*checks.window(low, high), least)
    polarization = request.polarization_of(polarization, sample.dim)
    tol = request.tolerance(tol)

    with on_cores(request.worker_count(workers)), forecast.solving(progress):
        body, misfit = window.body(sample, polarization)
        search = _Search(body, window)
        solved = refined(1, search.at_level, _Listing.change_to, tol, body.caution)

    (listing,) = solved.values
    frequencies = listing.frequencies
    changes = (
        listing.changes_from(search.listings[-2])
        if len(search.listings) > 1
        else frequencies + np.inf
    )
    # A relative error in a permittivity moves a frequency by at most half as much.
    floors = (_ROUNDING * (1 + 1j) + misfit / 2) * frequencies.real
    moves, widenings = body.caution() * np.abs([changes, changes.imag])
    errors = moves + floors.real
    quality_errors = errors / frequencies.real + (widenings + floors.imag) / _half_widths(
        frequencies
    )
    misses = (
        misfit.real / 2 / tol,
        misfit.imag / 2 * frequencies.real / (_QUALITY_PER_TOL * tol * _half_widths(frequencies)),
    )
    notes = _notes(solved, tol, misfit.real if (np.maximum(*misses) > 1).any() else 0.0)
    if len(frequencies) and body.is_singular:
        notes.insert(
            0, "E is infinite at a sharp corner, so these mode volumes depend on the mesh."
        )
    warn_of_shortfall(notes)
    return Resonances(
        frequencies=frequencies,
        errors=errors,
        quality_errors=quality_errors,
        complex_volumes=listing.volumes,
        complete=listing.is_checked,
        converged=not any(note.startswith("NOT ") for note in notes),
        level=int(solved.levels[0]),
        settings=SampleSettings(
            low=window.low, high=window.high, min_quality=least, polarization=polarization, tol=tol
        ),
        sample=sample,
        notes=tuple(notes),
    )


def _notes(solved: Refined[_Listing], tol: float, misfit: float) -> list[str]:
    """The notes. `misfit` is that of a table's formula, if it is too large; otherwise zero."""
    (listing,) = solved.values
    notes = accuracy_notes(solved, tol, "")
    if (-listing.frequencies.imag < _ROUNDING * listing.frequencies.real).any():
        notes.insert(
            0,
            f"A Q of {1 / (2 * _ROUNDING):.0e} is only a lower limit, as rounding hides a "
            f"narrower width.",
        )
    if not listing.is_checked:
        notes[-1] = (
            "NOT complete: the list does not agree with the count of resonances, so some may be "
            "missing. Narrow the window, or raise min_quality."
        )
    elif misfit:
        notes.append(
            f"NOT converged: a resonance needs a smooth formula for each material, and the best "
            f"one "
            f"misses a table by {error_text(misfit)} of the permittivity. Narrow the window."
        )
    return notes


class _Search:
    """Lists the resonances at one level after another. Each starts from the last contours."""

    def __init__(self, body: Body, window: Window) -> None:
        self._body, self._window = body, window
        self._contours: list[Contour] = []
        self.listings: list[_Listing] = []

    def at_level(self, level: Level, _: Ints) -> list[_Listing]:
        none = np.zeros(0, complex)
        listing = (
            _Listing(none, none, none, none.real, True)
            if self._body.is_empty
            else self._listed(level)
        )
        self.listings.append(listing)
        return [listing]

    def _listed(self, level: Level) -> _Listing:
        body, window = self._body, self._window
        system = body.system(level)
        if not self._contours:
            self._contours = contours_for(
                system, window.start(body), window.high, window.slope, window.limits(body)
            )
        found = [poles_within(system, contour) for contour in forecast.contours(self._contours)]
        self._contours = [each.contour for each in found]
        poles = np.sort(np.concatenate([each.poles for each in found]))
        # A pole on a contour's side may be just outside it at this level, and inside at the next.
        beyond = np.concatenate([each.nearby[~window.holds(each.nearby)] for each in found])
        is_too_wide = np.isin(beyond, poles) & window.holds(beyond.real + 0j)
        shortfalls = np.where(is_too_wide, -beyond.imag - window.slope * beyond.real, np.inf)
        poles = poles[window.holds(poles)]

        def sharpened(members: Ints) -> tuple[Complexes, Complexes]:
            modes = quasinormal(body, system, poles[members].mean(), len(members), int(members[0]))
            return modes.frequencies, modes.volumes()

        sets = degenerate_sets(poles)
        frequencies, volumes = np.zeros((2, len(poles)), complex)
        for members, values in zip(sets, forecast.solves(sharpened, sets, "modes"), strict=True):
            frequencies[members], volumes[members] = values
        order = np.argsort(frequencies.real, kind="stable")
        return _Listing(
            frequencies[order],
            volumes[order],
            beyond,
            shortfalls,
            all(each.is_checked for each in found),
        )
