"""Refine one setting, and fit the rate at which two frequencies converge."""

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fem.strip_space import StripSpace
from ..schemes import scheme_for
from ..spectrum.discretize import OPTIONS, discretize
from ..spectrum.problem import Problem, system_of
from ..spectrum.samples import Slice, StripSample
from ..spectrum.settings import MeshOptions, Settings, light_text
from ..spectrum.sides import SIDES
from ..structure.crystal import Crystal, model_of, unit_name
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.digits import to_error, vector_text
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
_WAVELENGTHS = 0.25  # in one element of the densest material, while the order varies
_MORE_ORDERS = 3  # for the reference run, whose error is then negligible beside the others'


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Shown):
    """One row for each run; the two columns are the modes below and above a frequency.

    measures: what the rate is fitted against: the resolution reached, the typical element size,
        or the order.
    rates: r in error ~ size^r or resolution^-r; for the order, digits gained by each step.
        NaN if fewer than two errors stand above rounding.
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
        return np.abs(self.frequencies - self.reference)

    @property
    def rates(self) -> Floats:
        x = self.measures if self.vary == "order" else np.log10(self.measures)
        sign, rates = 1 if self.vary == "mesh_size" else -1, np.full(2, np.nan)
        for column, errors in enumerate(self.errors.T):
            usable = errors > _ROUNDING * self.reference[column]
            if len(np.unique(x[usable])) > 1:
                rates[column] = sign * np.polyfit(x[usable], np.log10(errors[usable]), 1)[0]
        return rates

    def rows(self) -> list[Row]:
        """The table, as one dictionary for each run."""
        names = (self.vary, "unknowns", "seconds", "lower", "upper", "lower_error", "upper_error")
        columns = (self.values, self.unknowns, self.seconds, *self.frequencies.T, *self.errors.T)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def to_xarray(self) -> "Dataset":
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
        notes = ["fitted rates: {:.2f}, {:.2f}".format(*self.rates)]
        return Summary(heading, run_cells(self), notes, most_rows=len(self.values))


def run_cells(study: Convergence) -> list[Row]:
    """Its rows for reading. A run that is its own reference gets the digits of the next best."""
    errors = study.errors
    least = np.where(errors > 0, errors, study.reference).min(axis=0)
    shown = np.maximum(np.where(errors > 0, errors, least), _ROUNDING * study.reference)
    texts = [list(map(to_error, *own)) for own in zip(study.frequencies, shown, strict=True)]
    return [
        {**row, study.vary: f"{row[study.vary]:.10g}", "lower": lower, "upper": upper}
        for row, (lower, upper) in zip(study.rows(), texts, strict=True)
    ]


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
    """Follow the modes just below and above `frequency`, such as a gap's edges, under refinement.

    vary: "resolution", "mesh_size" or "order"; `values` lists its settings.
    k: by default zero; but the edges of a stack's gap are taken over all k as resolution varies.
    reference: the two exact frequencies. By default they come from one more run of higher order
        or resolution, or from the finest run where such a run would be too costly.
    progress: as for `find_gaps`.
    options: passed on to `discretize`.
    """
    model = model_of(crystal)
    scheme = scheme_for(model)
    vary = checks.choice("vary", vary, SETTINGS)
    frequency = checks.positive("frequency", frequency)
    steps = np.unique(checks.vector("values", values))[:: -1 if vary == "mesh_size" else 1]
    if len(steps) < 2:
        raise InputError(f"values must hold two or more different settings of {vary}")
    known = [name for name in OPTIONS if name != vary]
    for name in options:
        checks.choice("an option", name, known)
    if vary == "resolution" and model.ordinary:
        raise InputError("an ordinary crystal has no resolution; vary mesh_size or order")
    if vary != "mesh_size":
        steps = np.array([checks.integer(vary, step) for step in steps])
    options.setdefault("max_frequency", _HEADROOM * frequency)
    if scheme.study_resolution and vary != "resolution":
        options.setdefault("resolution", scheme.study_resolution)
    if vary == "order":  # the same elements for every order
        options.setdefault("mesh_size", _WAVELENGTHS / frequency / np.sqrt(model.epsilon_range[1]))

    if reference is not None:
        reference = checks.vector("reference", reference, 2)

    fixed: Record = dict(options)
    finest, runs = fixed | {vary: steps[-1].item()}, []
    with tracking(progress):
        with forecast.finest_mesh():
            problem = discretize(crystal, **finest)
            band = None if vary == "resolution" else problem.count(frequency, k)
        if band == 0:
            raise InputError(f"frequency ({frequency:g}) has no mode below it at this k; raise it")
        if reference is None and (finer := _finer(problem, vary, finest)):
            with forecast.reference_run():
                reference = _pair(discretize(crystal, **finer), frequency, band, k)
        for run in forecast.runs(vary, steps, model.dim):
            start = time.perf_counter()
            problem = discretize(crystal, **(fixed | {vary: steps[run].item()}))
            pair = _pair(problem, frequency, band, k)
            seconds = time.perf_counter() - start
            runs.append((_measure(problem, vary), problem.unknowns, seconds, pair))
            announce(f"{vector_text(pair)} at {vary} {steps[run]:g}")
    measures, unknowns, times, pairs = (np.array(column) for column in zip(*runs, strict=True))
    exact = pairs[-1] if reference is None else np.asarray(reference)
    settings = Settings(**options, frequency=frequency, k=model.wavevector(k).tolist())
    return Convergence(
        vary, steps, measures, unknowns, times, pairs, exact, settings, problem.crystal
    )


def _finer(problem: Problem, vary: Varied, finest: Record) -> Record | None:
    """The options of a run beyond the finest, if one can be afforded."""
    scheme = scheme_for(model_of(problem.crystal))
    if vary == "resolution" and scheme.reference_resolution:
        return finest | {vary: scheme.reference_resolution * finest[vary]}
    if vary != "resolution" and problem.order < scheme.max_order:
        return finest | {"order": min(problem.order + _MORE_ORDERS, scheme.max_order)}
    return None


def _pair(problem: Problem, frequency: float, band: int | None, k: ArrayLike | None) -> Floats:
    space = system_of(problem).space
    if band is None and k is None and isinstance(space, StripSpace):
        sample = StripSample(Slice(problem.crystal, None, lambda: space), np.zeros(1))
        fewest, most = sample.counts(np.array([frequency]))[:, 0]
        if fewest == most and most > 0:
            sides = np.array(SIDES)
            return sample.levels(most + sides, sides, np.full(2, frequency), _ROUNDING * frequency)
    if band is None:
        return problem.gap_edges(frequency, k)
    return np.concatenate([problem.bands(b, b, k).frequencies for b in (band, band + 1)])


def _measure(problem: Problem, vary: Varied) -> float:
    mesh = problem.mesh
    if vary == "order":
        return problem.order
    if vary == "resolution":
        return mesh.resolution
    # Each element adds error in proportion to its volume times optical size^(2p).
    volumes, power = system_of(problem).space.quadrature()[1].sum(axis=1), 2 * problem.order
    sizes = mesh.sizes * np.sqrt(mesh.epsilon / mesh.epsilon.max())
    largest = sizes.max()
    return float(largest * np.average((sizes / largest) ** power, weights=volumes) ** (1 / power))
