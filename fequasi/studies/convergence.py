"""Refine one setting, and fit the rate at which two frequencies converge."""

import inspect
import time
from dataclasses import dataclass, field
from typing import Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fem.strip_space import StripSpace
from ..gaps.strips.level import Counter
from ..geometry.crystal import Crystal, model_of
from ..schemes import scheme_for
from ..spectrum.discretize import discretize
from ..spectrum.problem import Problem, system_of
from ..spectrum.settings import MeshOptions, Settings
from ..support import checks
from ..support.errors import InputError
from ..support.tables import Row, format_table
from ..support.types import Floats, Ints, Reals, Record

Varied = Literal["resolution", "mesh_size", "order"]
SETTINGS: tuple[Varied, ...] = get_args(Varied)
_ROUNDING = 1e-12  # of a frequency; edges are located to this, and a smaller error is not fitted
_HEADROOM = 2  # max_frequency over the frequency, so that the mode above a wide gap is in range
_WAVELENGTHS = 0.25  # in one element of the densest material, while the order varies
_MORE_ORDERS = 3  # for the reference run, whose error is then negligible beside the others'
_FIRST_STEP = 0.01  # of the frequency, on the way to a gap's edges


@dataclass(frozen=True, eq=False)
class Convergence:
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

    def __str__(self) -> str:
        rows, (lower, upper) = self.rows(), self.rates
        return f"{format_table(rows, list(rows[0]))}\nfitted rates: {lower:.2f}, {upper:.2f}"


def convergence(
    crystal: Crystal,
    frequency: float,
    vary: Varied,
    values: ArrayLike,
    *,
    k: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    **options: Unpack[MeshOptions],
) -> Convergence:
    """Follow the modes just below and above `frequency`, such as a gap's edges, under refinement.

    vary: "resolution", "mesh_size" or "order"; `values` lists its settings.
    k: by default zero; but the edges of a stack's gap are taken over all k as resolution varies.
    reference: the two exact frequencies. By default they come from one more run of higher order
        or resolution, or from the finest run where such a run would be too costly.
    options: passed on to `discretize`.
    """
    model = model_of(crystal)
    scheme = scheme_for(model)
    vary = checks.choice("vary", vary, SETTINGS)
    frequency = checks.positive("frequency", frequency)
    steps = np.unique(checks.vector("values", values))[:: -1 if vary == "mesh_size" else 1]
    if len(steps) < 2:
        raise InputError(f"values must hold two or more different settings of {vary}")
    known = [
        name for name in inspect.signature(discretize).parameters if name not in ("crystal", vary)
    ]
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

    fixed: Record = dict(options)
    finest = fixed | {vary: steps[-1].item()}
    problem = discretize(crystal, **finest)
    band = None if vary == "resolution" else problem.count(frequency, k)
    if reference is not None:
        reference = checks.vector("reference", reference, 2)
    elif vary == "resolution" and scheme.reference_resolution:
        finer = finest | {vary: scheme.reference_resolution * finest[vary]}
        reference = _pair(discretize(crystal, **finer), frequency, band, k)
    elif vary != "resolution" and problem.order < scheme.max_order:
        finer = finest | {"order": min(problem.order + _MORE_ORDERS, scheme.max_order)}
        reference = _pair(discretize(crystal, **finer), frequency, band, k)
    runs = []
    for step in steps.tolist():
        start = time.perf_counter()
        problem = discretize(crystal, **(fixed | {vary: step}))
        pair = _pair(problem, frequency, band, k)
        runs.append((_measure(problem, vary), problem.unknowns, time.perf_counter() - start, pair))
    measures, unknowns, seconds, pairs = (np.array(column) for column in zip(*runs, strict=True))
    exact = pairs[-1] if reference is None else np.asarray(reference)
    settings = Settings(**options, frequency=frequency, k=model.wavevector(k).tolist())
    return Convergence(
        vary, steps, measures, unknowns, seconds, pairs, exact, settings, problem.crystal
    )


def _pair(problem: Problem, frequency: float, band: int | None, k: ArrayLike | None) -> Floats:
    space = system_of(problem).space
    if band is None and k is None and isinstance(space, StripSpace):
        counter = Counter(space)
        fewest, most = counter.range(np.array([frequency]))
        if fewest == most and most > 0:
            return counter.edges(
                np.full((1, 2), frequency), most, _FIRST_STEP * frequency, _ROUNDING * frequency
            )[0]
    if not band:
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
