"""`sweep`: the gaps or modes at every combination of some parameters.

Each combination is a point. A parameter is either an argument of the builder, which is the user's
function that makes the crystal, or a setting of the solver. The calling process builds every
crystal, and is the only one to touch the store. Workers solve the points that the store lacks.
"""

from __future__ import annotations

import inspect
import json
import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Literal, Protocol, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..files.description import describe, samples_in
from ..gaps.find_gaps import find_gaps
from ..schemes import scheme_for
from ..spectrum.discretize import OPTIONS as MESH_OPTIONS
from ..spectrum.settings import CommonOptions
from ..structure.crystal import Crystal, model_of, unit_name
from ..support import checks
from ..support.errors import AccuracyWarning, InputError, TooLargeError
from ..support.machine.cores import MOST_WORKERS
from ..support.plain import plain
from ..support.progress import Progress, reporter
from ..support.types import FileName, Polarization, Record
from ..version import __version__
from .labelled import Grid, check_parameter_names, sweep_dataset
from .point import compute_point
from .store import PointIdentity, Store
from .workers import Job, run_locally, run_on_executor

if TYPE_CHECKING:
    from xarray import Dataset

Quantity = Literal["gaps", "modes"]

# The largest sweep. The crystal of every point is built, and held in memory, before any is solved.
MAX_POINTS = 100_000
# For each quantity, the names of the solver's settings, which a sweep may either fix or vary.
_SETTING_NAMES: dict[Quantity, list[str]] = {
    "gaps": [
        name
        for name in inspect.signature(find_gaps).parameters
        if name not in ("crystal", "low", "high", "progress")
    ],
    "modes": [*MESH_OPTIONS, "k", "velocities"],
}
# A sweep that has any of these settings computes modes, unless it is told otherwise.
SETTINGS_THAT_IMPLY_MODES = {"k", "resolution", "order", "mesh_size", "velocities"}


class Options(CommonOptions, total=False):
    """Settings that are the same at every point: those of `find_gaps`, or of `discretize` and k."""

    polarization: Polarization | Literal["both"] | None
    min_width: float | None
    tol: float | None
    max_resolution: int | None
    k: ArrayLike | None
    velocities: bool


class DaskClient(Protocol):
    """The one method of a `distributed.Client` that a sweep uses. Dask need not be installed."""

    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclass
class _Point:
    """One point of a sweep, which is filled in as the work goes on.

    parameters: the point's value of each swept parameter.
    description: the crystal as plain data, or None if it could not be built.
    identity: what the store knows the point by, or None if there is no store.
    outcome: the result, or the exception with which the point failed; None while it waits.
    """

    parameters: Record
    description: Record | None = None
    identity: PointIdentity | None = None
    outcome: Record | Exception | None = None


def sweep(
    structure: Crystal | Callable[..., Crystal],
    parameters: Mapping[str, ArrayLike],
    low: float,
    high: float,
    *,
    quantity: Quantity | None = None,
    store: FileName | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    progress: Progress | bool | None = None,
    **options: Unpack[Options],
) -> Dataset:
    """Compute gaps or modes at every combination of some parameters, in parallel.

    Args:
        structure: a crystal, or a function that builds one from keyword arguments, such as
            `penrose`.
        parameters: a list of values for each name. A name is an argument of that function, or a
            keyword argument of the solver, such as k, resolution or polarization.
        low: the lower end of the window, as 1/wavelength in the crystal's length unit.
        high: the upper end of the window, in the same unit.
        quantity: "gaps" (by `find_gaps`) or "modes" (by `discretize` and `Problem.modes`). By
            default it is "modes" if k, resolution, order, mesh_size or velocities is given.
        store: a folder in which each point is kept as it finishes. The same call again, or one with
            more values, computes only what is missing.
        workers: the number of local processes; by default one for each core.
        executor: any concurrent.futures executor, or a Dask client, in place of local processes.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.
        **options: keyword arguments of the solver that are the same at every point, such as
            polarization="TM" or min_width=0.01. With velocities=True, modes also get the variables
            "group_velocity" and "energy_share".

    Returns:
        An xarray Dataset with one dimension for each parameter, and then `gap` or `mode`. Gaps have
        the variables `lower`, `upper` and `error`, and modes have `frequency`, padded with NaN.
        Each point has `converged` and `notes`. A point that fails has its reason in `failure`.

    Warns:
        AccuracyWarning: if any point failed, or missed its tolerance.

    Example:
        >>> import fequasi as fq
        >>> result = fq.sweep(fq.fibonacci, {"eps_a": [4.0, 4.84]}, 0.2, 0.225, min_width=0.01)
        >>> result.lower.values.round(3)
        array([[0.217],
               [0.198]])
    """
    low, high = checks.window(low, high)
    grid = _checked_grid(parameters)
    fixed_options: Record = dict(options)
    if quantity is None:
        quantity = "modes" if SETTINGS_THAT_IMPLY_MODES & {*grid, *fixed_options} else "gaps"
    quantity = checks.choice("quantity", quantity, _SETTING_NAMES)
    builder_names = _builder_parameters(structure, grid, fixed_options, _SETTING_NAMES[quantity])
    if workers is not None:
        workers = checks.integer("workers", workers, 1, MOST_WORKERS)
    executor = _checked_executor(executor, workers)
    request = {"quantity": quantity, "low": low, "high": high, "parameters": sorted(grid)}
    settings = plain(request | fixed_options)
    settings_json = _as_json(settings)

    # Build each point's crystal. Take its result from the store, or else make a job for it.
    points = [_Point(dict(zip(grid, values, strict=True))) for values in product(*grid.values())]
    point_store = None if store is None else Store(store, settings)
    jobs: dict[int, Job] = {}
    length_units = set()
    has_gap_labels = False
    for index, point in enumerate(points):
        builder_arguments = {name: point.parameters[name] for name in builder_names}
        point_options = fixed_options | {
            name: value for name, value in point.parameters.items() if name not in builder_names
        }
        try:
            crystal = _build(structure, builder_arguments)
            point.description = plain(describe(crystal))
            if point_store:
                point.identity = PointIdentity.of(
                    point.parameters, crystal, point.description, settings | point_options
                )
        except Exception as error:  # the user's builder may raise anything
            point.outcome = error
            continue
        length_units.add(unit_name(crystal))
        has_gap_labels |= quantity == "gaps" and scheme_for(model_of(crystal)).labels_gaps
        if point_store and point.identity and (stored := point_store.get(point.identity, crystal)):
            point.outcome = stored
        else:
            samples = samples_in(point.description)
            jobs[index] = partial(
                compute_point, crystal, samples, quantity, low, high, point_options
            )

    # Refuse now what would otherwise fail only after all the work.
    check_parameter_names(grid, quantity, has_gap_labels, "velocities" in fixed_options)
    if point_store and jobs:
        point_store.require_writable()

    outcomes = run_locally(jobs, workers) if executor is None else run_on_executor(executor, jobs)
    statuses = Counter(_status(point.outcome) for point in points if point.outcome is not None)
    with reporter(progress) as report, closing(outcomes):
        report(*_progress_so_far(statuses, len(points)))
        for index, outcome in outcomes:
            point = points[index]
            point.outcome = outcome
            if point_store and point.identity and isinstance(outcome, dict):
                point_store.put(point.identity, outcome)
            statuses[_status(outcome)] += 1
            report(*_progress_so_far(statuses, len(points)))

    _report_shortfalls(points, statuses["not converged"])
    dataset = sweep_dataset(grid, [_record(point) for point in points], quantity)
    dataset.attrs = {
        "kind": "sweep",
        "window": [low, high],
        "settings": settings_json,
        "length_unit": length_units.pop() if len(length_units) == 1 else unit_name(None),
        "package_version": __version__,
    }
    return dataset


def _checked_grid(parameters: object) -> Grid:
    """The user's parameters as plain lists of numbers, vectors or names."""
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError('parameters must map names to lists, such as {"degrees": [10, 20]}')
    for name, values in parameters.items():
        is_list = isinstance(values, list | tuple | range) or np.ndim(values) > 0
        if not isinstance(name, str) or not is_list or not len(values):
            raise InputError(f"parameters[{name!r}] must be a list of one or more values")
    # Count before copying anything, since a range may be enormous.
    point_count = math.prod(map(len, parameters.values()))
    if point_count > MAX_POINTS:
        raise TooLargeError(f"parameters make {point_count:,} points; the limit is {MAX_POINTS:,}")
    grid = {
        name: [value.tolist() if hasattr(value, "tolist") else value for value in values]
        for name, values in parameters.items()
    }
    for name, values in grid.items():
        are_names = all(isinstance(value, str) for value in values)
        if not are_names and checks.array(f"parameters[{name!r}]", values).ndim > 2:
            raise InputError(f"parameters[{name!r}] must list numbers, vectors or names")
    return grid


def _builder_parameters(
    structure: Crystal | Callable[..., Crystal],
    grid: Grid,
    fixed_options: Record,
    setting_names: list[str],
) -> list[str]:
    """The names of the swept parameters that go to the builder.

    The builder gets those that it names as arguments. If it takes `**keywords`, it also gets all
    that are not settings. Every other name, swept or fixed, must be a setting, or this raises.
    """
    if not callable(structure):
        checks.instance("structure", structure, Crystal)
    arguments = inspect.signature(structure).parameters if callable(structure) else {}
    takes_any_name = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    solver_names = set(setting_names)
    if "incidence" not in (*grid, *fixed_options):
        # Without an angle, "ambient" means nothing to the solver, and a builder may well use it.
        solver_names.discard("ambient")
    builder_names = [
        name for name in grid if name in arguments or (takes_any_name and name not in solver_names)
    ]

    swept_settings = [name for name in grid if name not in builder_names]
    for name in [*fixed_options, *swept_settings]:
        if name in fixed_options and name in grid:
            raise InputError(f"'{name}' is both swept and fixed; give it once")
        if name not in setting_names:
            known = [*setting_names, *(arguments if name in grid else ())]
            hint = checks.suggestion(name, known) or f"; the names here are {', '.join(known)}"
            raise InputError(f"'{name}' is not a parameter of this sweep{hint}")
    return builder_names


def _checked_executor(
    executor: Executor | DaskClient | None, workers: int | None
) -> Executor | None:
    """The user's executor, or the one of a Dask client; None if there is neither."""
    if executor is None:
        return None
    if hasattr(executor, "get_executor"):
        # Dask would take a pure job for one that it has already run, and reuse that result.
        executor = executor.get_executor(pure=False)
    if workers or not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures executor or a Dask client, without workers"
        )
    return executor


def _as_json(settings: Record) -> str:
    try:
        return json.dumps(settings)
    except TypeError as error:
        raise InputError(f"options must be numbers, names or lists of them: {error}") from None


def _build(structure: Crystal | Callable[..., Crystal], arguments: Record) -> Crystal:
    """The crystal of one point: the builder's for these arguments, or the one fixed crystal."""
    crystal = structure(**arguments) if callable(structure) else structure
    checks.instance("what structure returns", crystal, Crystal)
    return crystal


def _status(outcome: Record | Exception) -> str:
    """How a point ended: "failed", "not converged" or "converged"."""
    if isinstance(outcome, Exception):
        return "failed"
    return "converged" if outcome["converged"] else "not converged"


def _progress_so_far(statuses: Counter[str], point_count: int) -> tuple[float, str]:
    """The share of the points that are finished, and a line of text that counts them."""
    text = f"{statuses.total()} of {point_count} points"
    for status in ("failed", "not converged"):
        if statuses[status]:
            text += f", {statuses[status]} {status}"
    return statuses.total() / point_count, text


def _report_shortfalls(points: list[_Point], unconverged_count: int) -> None:
    """Warn of the points that failed, and of those that missed their tolerance.

    If bad input made every point fail, the call itself was wrong, and the first error is raised.
    """
    failures = [
        (point.parameters, point.outcome)
        for point in points
        if isinstance(point.outcome, Exception)
    ]
    if failures:
        first_parameters, first_error = failures[0]
        if all(isinstance(point.outcome, InputError) for point in points):
            raise first_error
        text = f"{len(failures)} of {len(points)} points failed, first {first_parameters}: "
        warnings.warn(text + _failure_text(first_error), AccuracyWarning, stacklevel=3)
    if unconverged_count:
        warnings.warn(
            f"{unconverged_count} of {len(points)} points missed the tolerance; see 'converged' "
            "and 'notes'",
            AccuracyWarning,
            stacklevel=3,
        )


def _record(point: _Point) -> Record:
    """A finished point as the Dataset takes it: its result or its failure, and its structure."""
    assert point.outcome is not None
    structure = {"structure": json.dumps(point.description)}
    if isinstance(point.outcome, Exception):
        return {"failure": _failure_text(point.outcome)} | structure
    return point.outcome | structure


def _failure_text(error: Exception) -> str:
    """The reason for a failure, in words for the user.

    This package's messages explain themselves. Any other, such as a KeyError from the user's
    builder, makes sense only with the name of its class.
    """
    package = __name__.partition(".")[0]
    is_from_package = type(error).__module__.partition(".")[0] == package
    return str(error) if is_from_package else f"{type(error).__name__}: {error}"
