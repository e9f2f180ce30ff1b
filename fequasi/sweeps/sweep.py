"""One call for a sweep."""

import inspect
import json
import math
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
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
from ..support.plain import plain
from ..support.progress import Progress, reporter
from ..support.types import FileName, Polarization, Record
from ..version import __version__
from . import point
from .labelled import Grid, labelled, require_labels
from .store import Identity, Store
from .workers import Job, run_locally, run_on

if TYPE_CHECKING:
    from xarray import Dataset

MOST_POINTS = 100_000
Quantity = Literal["gaps", "modes"]
OPTIONS: dict[Quantity, list[str]] = {
    "gaps": [name for name in inspect.signature(find_gaps).parameters if name != "progress"][3:],
    "modes": [*MESH_OPTIONS, "k", "velocities"],
}
OF_MODES = {"k", "resolution", "order", "mesh_size", "velocities"}  # these ask for modes
_MOST_WORKERS = 4096  # more than any one machine has cores


class Options(CommonOptions, total=False):
    """Settings that are the same at every point: those of `find_gaps`, or of `discretize` and k."""

    polarization: Polarization | Literal["both"] | None
    min_width: float | None
    tol: float | None
    max_resolution: int | None
    k: ArrayLike | None
    velocities: bool


class DaskClient(Protocol):
    """What is used of a `distributed.Client`, which need not be installed."""

    def get_executor(self, *, pure: bool) -> Executor: ...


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
) -> "Dataset":
    """The gaps or modes in a window, at every combination of the parameters, as an xarray Dataset.

    structure: a crystal, or a function that builds one from keyword arguments.
    parameters: a list of values for each name. A name is one of that function's arguments, or a
        setting such as k, resolution or polarization.
    quantity: "gaps" (by `find_gaps`) or "modes" (by `discretize` and `modes`). By default it is
        "modes" if k, resolution, order, mesh_size or velocities is given.
    store: a folder in which each point is kept as it finishes. The same call again, or one with
        more values, computes only what is missing.
    workers: the number of local processes, by default one for each core.
    executor: any concurrent.futures executor or a Dask client, in place of local processes.
    progress: True for a bar on standard error, or a function of (share done, text).
    options: settings that are the same at every point. With `velocities=True`, modes also get their
        "group_velocity" and "energy_share".

    A point that fails holds NaN, with the reason in the variable "failure", and gives a warning.
    """
    low, high = checks.window(low, high)
    axes, fixed = _axes(parameters), dict(options)
    if quantity is None:
        quantity = "modes" if OF_MODES & {*axes, *fixed} else "gaps"
    quantity = checks.choice("quantity", quantity, OPTIONS)
    built = _builder_names(structure, axes, fixed, OPTIONS[quantity])
    if workers is not None:
        workers = checks.integer("workers", workers, 1, _MOST_WORKERS)
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and (workers or not hasattr(executor, "submit")):
        raise InputError(
            "executor must be a concurrent.futures executor or a Dask client, without workers"
        )
    settings = plain(
        {"quantity": quantity, "low": low, "high": high, "parameters": sorted(axes)} | fixed
    )
    try:
        attributes = {"kind": "sweep", "window": [low, high], "settings": json.dumps(settings)}
    except TypeError as error:
        raise InputError(f"options must be numbers, names or lists of them: {error}") from None

    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    kept = None if store is None else Store(store, settings)
    results: dict[int, Record | Exception] = {}
    described: dict[int, Record] = {}
    identities: dict[int, Identity] = {}
    jobs: dict[int, Job] = {}
    units, with_labels = set(), False
    for key, values in enumerate(points):
        own = fixed | {name: value for name, value in values.items() if name not in built}
        try:
            crystal = _build(structure, {name: values[name] for name in built})
            described[key] = plain(describe(crystal))
            if kept:
                identities[key] = Identity.of(values, crystal, described[key], settings | own)
        except Exception as error:
            results[key] = error
            continue
        units.add(unit_name(crystal))
        with_labels |= scheme_for(model_of(crystal)).labels_gaps
        if kept and (stored := kept.get(identities[key], crystal)):
            results[key] = stored
        else:
            samples = samples_in(described[key])
            jobs[key] = partial(point.compute, crystal, samples, quantity, low, high, own)
    require_labels(axes, quantity, quantity == "gaps" and with_labels, "velocities" in fixed)
    if kept and jobs:
        kept.require_writable()

    outcomes = run_locally(jobs, workers) if executor is None else run_on(executor, jobs)
    with reporter(progress) as report, closing(outcomes):
        report(len(results) / len(points), _so_far(results, len(points)))
        for key, outcome in outcomes:
            results[key] = outcome
            if kept and isinstance(outcome, dict):
                kept.put(identities[key], outcome)
            report(len(results) / len(points), _so_far(results, len(points)))

    dataset = labelled(axes, _records(points, results, described), quantity)
    unit = units.pop() if len(units) == 1 else unit_name(None)
    dataset.attrs = attributes | {"length_unit": unit, "package_version": __version__}
    return dataset


def _so_far(results: dict[int, Record | Exception], points: int) -> str:
    records = [own for own in results.values() if not isinstance(own, Exception)]
    failed, missed = len(results) - len(records), sum(not own["converged"] for own in records)
    text = f"{len(results)} of {points} points"
    return text + f", {failed} failed" * bool(failed) + f", {missed} not converged" * bool(missed)


def _build(structure: Crystal | Callable[..., Crystal], arguments: Record) -> Crystal:
    crystal = structure(**arguments) if callable(structure) else structure
    checks.instance("what structure returns", crystal, Crystal)
    return crystal


def _axes(parameters: object) -> Grid:
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError('parameters must map names to lists, such as {"degrees": [10, 20]}')
    for name, values in parameters.items():
        listed = isinstance(values, list | tuple | range) or np.ndim(values) > 0
        if not isinstance(name, str) or not listed or not len(values):
            raise InputError(f"parameters[{name!r}] must be a list of one or more values")
    if (count := math.prod(map(len, parameters.values()))) > MOST_POINTS:
        raise TooLargeError(f"parameters make {count:,} points; the limit is {MOST_POINTS:,}")
    axes = {
        name: [v.tolist() if hasattr(v, "tolist") else v for v in values]
        for name, values in parameters.items()
    }
    for name, values in axes.items():
        if (
            not all(isinstance(value, str) for value in values)
            and checks.array(f"parameters[{name!r}]", values).ndim > 2
        ):
            raise InputError(f"parameters[{name!r}] must list numbers, vectors or names")
    return axes


def _builder_names(
    structure: Crystal | Callable[..., Crystal], axes: Grid, options: Record, settings: list[str]
) -> list[str]:
    """The parameters that go to the builder. Every other name must be a setting."""
    if not callable(structure):
        checks.instance("structure", structure, Crystal)
    arguments = inspect.signature(structure).parameters if callable(structure) else {}
    open_ended = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    # Without an angle, "ambient" is no setting, and a builder may well have a use for that name.
    ours = set(settings) - (set() if "incidence" in (*axes, *options) else {"ambient"})
    built = [name for name in axes if name in arguments or (open_ended and name not in ours)]
    for name in [*options, *(name for name in axes if name not in built)]:
        if name in options and name in axes:
            raise InputError(f"'{name}' is both swept and fixed; give it once")
        if name not in settings:
            known = [*settings, *(arguments if name in axes else ())]
            hint = checks.suggestion(name, known) or f"; the names here are {', '.join(known)}"
            raise InputError(f"'{name}' is not a parameter of this sweep{hint}")
    return built


def _reason(error: Exception) -> str:
    """Our own messages name their cause. Others, as from a user's function, need their class."""
    is_ours = type(error).__module__.partition(".")[0] == __name__.partition(".")[0]
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def _records(
    points: list[Record], results: dict[int, Record | Exception], described: dict[int, Record]
) -> list[Record]:
    """Each point's result or failure, with a warning for any that fell short."""
    failed = {key: error for key, error in sorted(results.items()) if isinstance(error, Exception)}
    if len(failed) == len(points) and all(isinstance(e, InputError) for e in failed.values()):
        raise failed[0]
    records = [
        {"failure": _reason(result)} if isinstance(result, Exception) else result
        for _, result in sorted(results.items())
    ]
    if failed:
        first = min(failed)
        text = f"{len(failed)} of {len(points)} points failed, first {points[first]}: "
        text += records[first]["failure"]
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    if missed := sum(not record.get("converged", True) for record in records):
        text = f"{missed} of {len(points)} points missed the tolerance; see 'converged' and 'notes'"
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return [
        record | {"structure": json.dumps(described.get(key))} for key, record in enumerate(records)
    ]
