"""`sweep`: gaps, modes or a finite sample's response, at every combination of some parameters.

Each combination is a point. A parameter is either an argument of the builder, which is the user's
function that makes the crystal, or a setting of the solver. The calling process builds every
crystal, and is the only one to touch the store. Workers solve the points that the store lacks.
"""

from __future__ import annotations

import inspect
import json
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Literal, Protocol, Unpack

from numpy.typing import ArrayLike

from ..files.description import describe, samples_in
from ..files.sample_arrays import crystal_in, identify_sample
from ..finite.results import unit_of
from ..finite.sources import Source
from ..gaps.find_gaps import find_gaps
from ..schemes import scheme_for
from ..spectrum.discretize import OPTIONS as MESH_OPTIONS
from ..spectrum.settings import CommonOptions
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.permittivity import PermittivityLike
from ..structure.sample import Sample, require_sample
from ..support import checks
from ..support.errors import AccuracyWarning, InputError
from ..support.machine.cores import MOST_WORKERS
from ..support.plain import plain
from ..support.progress import Progress, reporter
from ..support.types import FileName, Polarization, Record
from ..version import __version__
from .grid import checked_grid
from .labelled import Grid, check_parameter_names, names_in_rows, sweep_dataset
from .point import compute_point
from .sample_dataset import reserved_names, sample_dataset
from .sample_points import (
    QUANTITY_BY_SETTING,
    SAMPLE_SETTING_NAMES,
    checked_options,
    stored_options,
    with_swept_source,
)
from .store import PointIdentity, Store
from .workers import Job, run_locally, run_on_executor

if TYPE_CHECKING:
    from xarray import Dataset

Quantity = Literal["gaps", "modes", "scatter", "transmission", "resonances", "purcell_map"]
Structure = Crystal | Sample

# These quantities are sought in a window of frequencies. The others are given their frequencies.
_WINDOW_QUANTITIES = ("gaps", "modes", "resonances")
# For each quantity, the names of the solver's settings, which a sweep may either fix or vary.
_SETTING_NAMES: dict[str, list[str]] = {
    "gaps": [
        name
        for name in inspect.signature(find_gaps).parameters
        if name not in ("crystal", "low", "high", "progress")
    ],
    "modes": [*MESH_OPTIONS, "k", "velocities"],
    **SAMPLE_SETTING_NAMES,
}
# A sweep that has any of these settings computes modes, unless it is told otherwise.
SETTINGS_THAT_IMPLY_MODES = {"k", "resolution", "order", "mesh_size", "velocities"}


class Options(CommonOptions, total=False):
    """Settings that are the same at every point: the arguments of the call that is swept."""

    polarization: Polarization | Literal["both"] | None
    min_width: float | None
    tol: float | None
    max_resolution: int | None
    k: ArrayLike | None
    velocities: bool
    # For finite samples
    frequencies: ArrayLike
    source: Source
    between: ArrayLike
    degrees: ArrayLike
    period: float | None
    outside: PermittivityLike | None
    min_quality: float
    frequency: float
    points: ArrayLike
    direction: ArrayLike


class DaskClient(Protocol):
    """The one method of a `distributed.Client` that a sweep uses. Dask need not be installed."""

    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclass
class _Point:
    """One point of a sweep, which is filled in as the work goes on.

    parameters: the label of the point's value of each swept parameter.
    description: the structure as plain data, or None if it could not be built.
    identity: what the store knows the point by, or None if there is no store.
    outcome: the result, or the exception with which the point failed; None while it waits.
    """

    parameters: Record
    description: Record | None = None
    identity: PointIdentity | None = None
    outcome: Record | Exception | None = None


def sweep(
    structure: Structure | Callable[..., Structure],
    parameters: Mapping[str, ArrayLike | Sequence[PermittivityLike] | Sequence[Source]],
    low: float | None = None,
    high: float | None = None,
    *,
    quantity: Quantity | None = None,
    store: FileName | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    progress: Progress | bool | None = None,
    **options: Unpack[Options],
) -> Dataset:
    """Solve a structure at every combination of some parameters, in parallel.

    Args:
        structure: a `Crystal` or a `Sample`, or a function that builds one from keyword
            arguments, such as `penrose`.
        parameters: a list of values for each name. A name is an argument of that function, or a
            keyword argument of the solver, such as k, resolution or polarization. A name such as
            "source.degrees" varies one argument of a source. Complex numbers, materials and sources
            are labelled in the result by their printed text.
        low: the lower end of the window, as 1/wavelength in the structure's length unit. Only gaps,
            modes and resonances have a window.
        high: the upper end of the window, in the same unit.
        quantity: "gaps" (by `find_gaps`) or "modes" (by `discretize` and `Problem.modes`); or the
            name of a call on a finite sample: "scatter", "transmission", "resonances" or
            "purcell_map". By default those four follow from the options source, between,
            min_quality and points; "modes" from k, resolution, order, mesh_size or velocities;
            and otherwise it is "gaps".
        store: a folder in which each point is kept as it finishes. The same call again, or one with
            more values, computes only what is missing.
        workers: the number of local processes; by default one for each core.
        executor: any concurrent.futures executor, or a Dask client, in place of local processes.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.
        **options: keyword arguments of the solver that are the same at every point, such as
            polarization="TM", min_width=0.01 or frequencies=[0.3, 0.4]. With velocities=True, modes
            also get the variables "group_velocity" and "energy_share".

    Returns:
        An xarray Dataset with one dimension for each parameter, and then `gap` or `mode`. Gaps have
        the variables `lower`, `upper` and `error`, and modes have `frequency`, padded with NaN.
        A finite sample has the variables of its result, along `frequency`, `resonance` or `point`.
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
    values_by_name, grid = checked_grid(parameters)
    fixed_options: Record = dict(options)
    chosen = _implied_quantity(grid, fixed_options) if quantity is None else quantity
    chosen = checks.choice("quantity", chosen, _SETTING_NAMES)
    is_finite = chosen in SAMPLE_SETTING_NAMES
    window = _checked_window(chosen, low, high)
    builder_names = _builder_parameters(structure, grid, fixed_options, _SETTING_NAMES[chosen])
    swept_names = [name for name in grid if name not in builder_names]
    if is_finite:
        swept = {name: values_by_name[name] for name in swept_names}
        fixed_options = checked_options(chosen, fixed_options, swept)
    if workers is not None:
        workers = checks.integer("workers", workers, 1, MOST_WORKERS)
    executor = _checked_executor(executor, workers)
    request = {"quantity": chosen, **window, "parameters": sorted(grid)}
    settings = plain(request | stored_options(fixed_options))
    settings_json = _as_json(settings)

    # Build each point's structure. Take its result from the store, or else make a job for it.
    points = [_Point(dict(zip(grid, labels, strict=True))) for labels in product(*grid.values())]
    point_store = None if store is None else Store(store, settings)
    jobs: dict[int, Job] = {}
    length_units = set()
    has_gap_labels, dim = False, 2
    for index, values in enumerate(product(*values_by_name.values())):
        point, given = points[index], dict(zip(grid, values, strict=True))
        try:
            point_options = with_swept_source(
                fixed_options | {name: given[name] for name in swept_names}
            )
            built = _build(structure, {name: given[name] for name in builder_names}, chosen)
            crystal = crystal_in(built)
            point.description, digest = _described(built)
            if point_store:
                point_settings = settings | stored_options(point_options)
                point.identity = PointIdentity.of(
                    point.parameters, crystal, point.description, point_settings, digest
                )
        except Exception as error:  # the user's builder may raise anything
            point.outcome = error
            continue
        dim = built.dim
        length_units.add(unit_of(built) if isinstance(built, Sample) else unit_name(built))
        if crystal and chosen == "gaps":
            has_gap_labels |= scheme_for(model_of(crystal)).labels_gaps
        if point_store and point.identity and (stored := point_store.get(point.identity, crystal)):
            point.outcome = stored
        else:
            samples = samples_in(point.description.get("crystal", point.description))
            jobs[index] = partial(compute_point, built, samples, chosen, window, point_options)

    # Refuse now what would otherwise fail only after all the work.
    check_parameter_names(
        grid,
        reserved_names(chosen, fixed_options)
        if is_finite
        else names_in_rows(chosen, has_gap_labels, "velocities" in fixed_options),
    )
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
    records = [_record(point) for point in points]
    if is_finite:
        dataset = sample_dataset(grid, records, chosen, fixed_options, dim)
    else:
        dataset = sweep_dataset(grid, records, chosen)
    dataset.attrs = {
        "kind": "sweep",
        **({"window": list(window.values())} if window else {}),
        "settings": settings_json,
        "length_unit": length_units.pop() if len(length_units) == 1 else unit_name(None),
        "package_version": __version__,
    }
    return dataset


def _implied_quantity(grid: Grid, fixed_options: Record) -> str:
    """What a sweep computes if the user does not say."""
    for name, quantity in QUANTITY_BY_SETTING.items():
        if name in fixed_options:
            return quantity
    if "frequencies" in fixed_options:
        return "scatter" if "source" in grid else "transmission"
    return "modes" if SETTINGS_THAT_IMPLY_MODES & {*grid, *fixed_options} else "gaps"


def _checked_window(quantity: str, low: float | None, high: float | None) -> Record:
    """The checked `low` and `high` by their names; empty if the quantity takes no window."""
    if quantity in _WINDOW_QUANTITIES:
        if low is None or high is None:
            raise InputError(f"a sweep of {quantity} needs low and high, the ends of its window")
        return dict(zip(("low", "high"), checks.window(low, high), strict=True))
    if low is not None or high is not None:
        name = "frequency" if quantity == "purcell_map" else "frequencies"
        raise InputError(f"a sweep of {quantity} takes {name}= in place of low and high")
    return {}


def _builder_parameters(
    structure: Structure | Callable[..., Structure],
    grid: Grid,
    fixed_options: Record,
    setting_names: list[str],
) -> list[str]:
    """The names of the swept parameters that go to the builder.

    The builder gets those that it names as arguments. If it takes `**keywords`, it also gets all
    that are not settings. Every other name, swept or fixed, must be a setting, or this raises.
    """
    if not callable(structure) and not isinstance(structure, Sample):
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


def _build(
    structure: Structure | Callable[..., Structure], arguments: Record, quantity: str
) -> Structure:
    """The structure of one point: the builder's for these arguments, or the one that is fixed."""
    built = structure(**arguments) if callable(structure) else structure
    if quantity in SAMPLE_SETTING_NAMES:
        if quantity != "transmission" or not isinstance(built, Crystal):
            require_sample(built)
    elif isinstance(built, Sample):
        raise InputError(
            f"a Sample has no {quantity}; pass quantity= one of {', '.join(SAMPLE_SETTING_NAMES)}"
        )
    else:
        checks.instance("what structure returns", built, Crystal)
    return built


def _described(structure: Structure) -> tuple[Record, str]:
    """A structure as plain data; and for a sample, the digest of its shapes."""
    if isinstance(structure, Sample):
        return identify_sample(structure)
    return plain(describe(structure)), ""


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
