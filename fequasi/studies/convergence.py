"""`convergence`: refine one setting, and fit the rate at which two frequencies converge.

The two frequencies are the modes next below and above a given frequency, such as the edges of a
gap. Each run solves the structure at one value of the setting. Its error is its distance from a
reference, which is the user's, or else comes from a finer run. A straight line is fitted to the
logarithm of the error, by least squares:

    mesh_size    error ~ h^r              theory gives r = 2 p for elements of order p
    resolution   error ~ resolution^-r
    order        error ~ 10^(-r p)        for a smooth field
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from functools import singledispatch
from typing import TYPE_CHECKING, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fem.space import Space
from ..fem.strip_space import StripSpace
from ..schemes import scheme_for
from ..spectrum.discretize import OPTIONS, discretize
from ..spectrum.problem import Problem, system_of
from ..spectrum.samples import Slice, StripSample
from ..spectrum.settings import MeshOptions, Settings, light_text
from ..spectrum.sides import SIDES
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.model import Model
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.digits import value_text, vector_text
from ..support.printing.display import Shown, Summary
from ..support.printing.tables import Row
from ..support.progress import Progress, announce, tracking
from ..support.types import Floats, Ints, Reals, Record
from . import forecast

if TYPE_CHECKING:
    from xarray import Dataset

Varied = Literal["resolution", "mesh_size", "order"]
SETTINGS: tuple[Varied, ...] = get_args(Varied)

_ROUNDING = 1e-12  # of a frequency; edges are located to this, and a smaller error is not fitted
_HEADROOM = 2  # max_frequency over the frequency, so that the mode above a wide gap is in range
# The size of an element while the order varies, in wavelengths of the densest material.
_WAVELENGTHS_PER_ELEMENT = 0.25
_MORE_ORDERS = 3  # for the reference run, whose error is then negligible beside the others'


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Shown):
    """The result of `convergence`. Each array has one row for each run, from coarse to fine.

    Frequencies are 1/wavelength in the crystal's length unit.

    Attributes:
        vary: the name of the setting that was refined.
        values: that setting in each run, shape (runs,).
        measures: what the rate is fitted against, shape (runs,): the resolution that was reached,
            the typical element size, or the order.
        unknowns: the size of each run's matrices, shape (runs,).
        seconds: the time of each run, shape (runs,).
        frequencies: the modes below and above the chosen frequency, shape (runs, 2).
        reference: the two frequencies that count as exact, shape (2,).
        settings: a dictionary of the settings that were held fixed.
        crystal: the structure that was solved.

    Example:
        >>> import fequasi as fq
        >>> study = fq.convergence(fq.fibonacci(), 0.21, "order", [1, 2, 3], resolution=50)
        >>> study.errors.shape, bool((study.errors[2] < study.errors[0]).all())
        ((3, 2), True)
    """

    vary: Varied
    values: Reals
    measures: Reals
    unknowns: Ints
    seconds: Floats
    frequencies: Floats
    reference: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)

    @property
    def errors(self) -> Floats:
        """The distance of each of `frequencies` from the reference, shape (runs, 2)."""
        return np.abs(self.frequencies - self.reference)

    @property
    def rates(self) -> Floats:
        """The fitted rate of the lower mode, and that of the upper; shape (2,).

        The rate is r in error ~ size^r or resolution^-r. For the order, it is the digits gained by
        each step. A rate is NaN if fewer than two errors stand above rounding.
        """
        abscissas = self.measures if self.vary == "order" else np.log10(self.measures)
        sign = 1 if self.vary == "mesh_size" else -1
        rates = np.full(2, np.nan)
        for column, errors in enumerate(self.errors.T):
            usable = errors > _ROUNDING * self.reference[column]
            if len(np.unique(abscissas[usable])) > 1:
                slope, _ = np.polyfit(abscissas[usable], np.log10(errors[usable]), 1)
                rates[column] = sign * slope
        return rates

    def rows(self) -> list[Row]:
        """The table, as one dictionary for each run."""
        names = (self.vary, "unknowns", "seconds", "lower", "upper", "lower_error", "upper_error")
        columns = (self.values, self.unknowns, self.seconds, *self.frequencies.T, *self.errors.T)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def to_xarray(self) -> Dataset:
        """`frequency` and `error` along the varied setting and `edge`, with the other fields."""
        variables = along(self.vary, **{self.vary: self.values})
        variables |= along("edge", edge=["lower", "upper"])
        variables |= along(f"{self.vary} edge", frequency=self.frequencies, error=self.errors)
        variables |= along(self.vary, unknowns=self.unknowns, seconds=self.seconds)
        variables |= along(self.vary, measure=self.measures)
        variables |= along("edge", reference=self.reference, rate=self.rates)
        return dataset(variables, settings=self.settings, length_unit=unit_name(self.crystal))

    def _summary(self) -> Summary:
        heading = f"Convergence in {self.vary}{light_text(self.settings)}"
        notes = [rates_note(self)]
        return Summary(heading, run_cells(self), notes, most_rows=len(self.values))


def rates_note(study: Convergence) -> str:
    """The sentence that is printed below a study's table."""
    return "Fitted rates: {:.2f} (lower), {:.2f} (upper).".format(*study.rates)


def run_cells(study: Convergence) -> list[Row]:
    """A study's rows for printing, with each frequency given to the digits of its error.

    A run that is the reference itself has no error, and gets the digits of the next best run.
    """
    errors = study.errors
    least_errors = np.where(errors > 0, errors, study.reference).min(axis=0)
    shown_errors = np.where(errors > 0, errors, least_errors)
    shown_errors = np.maximum(shown_errors, _ROUNDING * study.reference)
    cells: list[Row] = []
    for row, pair, pair_errors in zip(study.rows(), study.frequencies, shown_errors, strict=True):
        lower, upper = map(value_text, pair, pair_errors)
        cells.append({**row, study.vary: f"{row[study.vary]:.10g}", "lower": lower, "upper": upper})
    return cells


def convergence(
    crystal: Crystal,
    frequency: float,
    vary: Varied,
    values: ArrayLike,
    *,
    k: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    progress: Progress | bool | None = None,
    **options: Unpack[MeshOptions],
) -> Convergence:
    """Follow the two modes on either side of a frequency, such as a gap's edges, under refinement.

    Args:
        crystal: the structure.
        frequency: a frequency between the two modes, as 1/wavelength in the crystal's length unit.
        vary: what to refine: "order" (the elements' polynomial order), "mesh_size" (the longest
            element, in the length unit) or "resolution" (the approximant's size).
        values: two or more values of that setting, shape (runs,).
        k: the Bloch wavevector, shape (d,) or (n,), in units of 2 pi over the length unit. By
            default it is zero; but as the resolution of a stack varies, its edges are taken over
            all k.
        reference: the two exact frequencies, shape (2,). By default they come from one more run of
            higher order or resolution, or from the finest run where such a run would be too costly.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.
        **options: keyword arguments of `discretize` to hold fixed, such as polarization="TM",
            resolution=41 or order=2.

    Returns:
        A `Convergence`, which `plot.convergence` draws.

    Example:
        >>> import fequasi as fq
        >>> study = fq.convergence(fq.fibonacci(), 0.21, "mesh_size", [0.2, 0.1, 0.05], order=2)
        >>> study.rates.round()  # twice the order
        array([4., 4.])
    """
    model = model_of(crystal)
    model.materials.require_plain("a convergence study")
    vary = checks.choice("vary", vary, SETTINGS)
    frequency = checks.positive("frequency", frequency)
    coarse_to_fine = _checked_values(model, vary, values, options)
    options = _with_defaults(model, vary, frequency, options)
    if reference is not None:
        reference = checks.vector("reference", reference, 2)

    fixed: Record = dict(options)
    finest = fixed | {vary: coarse_to_fine[-1].item()}
    runs = []
    with tracking(progress):
        with forecast.finest_mesh():
            problem = discretize(crystal, **finest)
            # On one approximant the same two bands are followed, wherever coarse elements put them.
            bands_below = None if vary == "resolution" else problem.count(frequency, k)
        if bands_below == 0:
            raise InputError(f"frequency ({frequency:g}) has no mode below it at this k; raise it")
        if reference is None and (finer := _reference_options(problem, vary, finest)):
            with forecast.reference_run():
                reference = _two_frequencies(
                    discretize(crystal, **finer), frequency, bands_below, k
                )
        for run in forecast.runs(vary, coarse_to_fine, model.dim):
            value = coarse_to_fine[run].item()
            start = time.perf_counter()
            problem = discretize(crystal, **(fixed | {vary: value}))
            pair = _two_frequencies(problem, frequency, bands_below, k)
            seconds = time.perf_counter() - start
            runs.append((_measure(problem, vary), problem.unknowns, seconds, pair))
            announce(f"{vector_text(pair)} at {vary} {value:g}")
    measures, unknowns, times, pairs = (np.array(column) for column in zip(*runs, strict=True))
    exact = pairs[-1] if reference is None else np.asarray(reference)
    settings = Settings(**options, frequency=frequency, k=model.wavevector(k).tolist())
    return Convergence(
        vary, coarse_to_fine, measures, unknowns, times, pairs, exact, settings, problem.crystal
    )


def _checked_values(model: Model, vary: Varied, values: ArrayLike, options: MeshOptions) -> Reals:
    """The distinct values of the varied setting, from coarse to fine, if the study makes sense."""
    distinct = np.unique(checks.vector("values", values))
    if len(distinct) < 2:
        raise InputError(f"values must hold two or more different settings of {vary}")
    allowed_options = [name for name in OPTIONS if name != vary]
    for name in options:
        checks.choice("an option", name, allowed_options)
    if vary == "resolution" and model.ordinary:
        raise InputError("an ordinary crystal has no resolution; vary mesh_size or order")
    if vary == "mesh_size":
        return distinct[::-1]
    return np.array([checks.integer(vary, value) for value in distinct])


def _with_defaults(
    model: Model, vary: Varied, frequency: float, options: MeshOptions
) -> MeshOptions:
    """The user's options for `discretize`, with those that a study needs to hold fixed."""
    options = options.copy()
    options.setdefault("max_frequency", _HEADROOM * frequency)
    study_resolution = scheme_for(model).study_resolution
    if study_resolution and vary != "resolution":
        options.setdefault("resolution", study_resolution)
    if vary == "order":  # the same elements for every order
        highest_index = np.sqrt(model.epsilon_range[1])
        options.setdefault("mesh_size", _WAVELENGTHS_PER_ELEMENT / frequency / highest_index)
    return options


def _reference_options(problem: Problem, vary: Varied, finest: Record) -> Record | None:
    """The options of a run beyond the finest, if one can be afforded."""
    scheme = scheme_for(model_of(problem.crystal))
    if vary == "resolution" and scheme.reference_resolution_factor:
        return finest | {vary: scheme.reference_resolution_factor * finest[vary]}
    if vary != "resolution" and problem.order < scheme.max_order:
        return finest | {"order": min(problem.order + _MORE_ORDERS, scheme.max_order)}
    return None


def _two_frequencies(
    problem: Problem, frequency: float, bands_below: int | None, k: ArrayLike | None
) -> Floats:
    """The two frequencies that a study follows, in one run.

    bands_below: the number of the lower band; None to take whichever modes lie around `frequency`.
    """
    if bands_below is not None:
        bands = bands_below, bands_below + 1
        return np.concatenate([problem.bands(band, band, k).frequencies for band in bands])
    if k is None:
        edges = _gap_over_zone(system_of(problem).space, problem.crystal, frequency)
        if edges is not None:
            return edges
    return problem.gap_edges(frequency, k)


@singledispatch
def _gap_over_zone(space: Space, crystal: Crystal, frequency: float) -> Floats | None:
    """The edges, over all wavevectors, of the gap at a frequency; if the space gives them cheaply.

    A study otherwise follows the two modes round the frequency at k = 0.
    """
    return None


@_gap_over_zone.register
def _gap_of_strips(space: StripSpace, crystal: Crystal, frequency: float) -> Floats | None:
    """One sweep along the strips counts at every wavevector. None if the frequency is in a band."""
    sample = StripSample(Slice(crystal, None, lambda: space), np.zeros(1))
    fewest, most = sample.counts(np.array([frequency]))[:, 0]
    if fewest != most or most == 0:
        return None
    sides, guesses = np.array(SIDES), np.full(2, frequency)
    return sample.band_extrema(most + sides, sides, guesses, _ROUNDING * frequency)


def _measure(problem: Problem, vary: Varied) -> float:
    """What a run's error is fitted against: its order, its resolution, or its element size."""
    mesh = problem.mesh
    if vary == "order":
        return problem.order
    if vary == "resolution":
        return mesh.resolution
    # An element adds error in proportion to its volume times (size x refractive index)^(2p). The
    # result is the size with which equal elements of the densest material would err as much.
    _, weights = system_of(problem).space.quadrature()
    volumes = weights.sum(axis=1)
    power = 2 * problem.order
    sizes = mesh.sizes * np.sqrt(mesh.epsilon / mesh.epsilon.max())
    largest = sizes.max()
    return float(largest * np.average((sizes / largest) ** power, weights=volumes) ** (1 / power))
