"""The commands `converge` and `sweep`. The docstring of each is its line in `--help`."""

import argparse
import json
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from ..files.structure import build_crystal
from ..finite.sources import Dipole
from ..gaps.cells import GUARANTEED, edge_cells, guaranteed_cells
from ..studies.convergence import SETTINGS, convergence, rates_note, run_cells
from ..support import checks
from ..support.errors import InputError
from ..support.types import Record
from ..support.units import to_frequency
from ..sweeps import sweep as sweeps
from ..sweeps.grid import MAX_POINTS
from ..sweeps.labelled import Grid, ParameterValue
from .job import Job
from .options import (
    DISCRETIZE_FLAGS,
    SEARCH_FLAGS,
    WINDOW_FLAGS,
    Commands,
    add_command,
    add_flags,
    parse_number,
    parse_value,
)
from .output import deferring_errors, print_results, save_picture, velocity_and_share_cells
from .sample_job import JOB_FLAGS, SAMPLE_FLAGS, SampleJob
from .sample_rows import QUANTITIES, print_rows, rows_of

if TYPE_CHECKING:
    from xarray import Dataset

# How long to wait for a Dask scheduler. One that is running answers at once.
_CONNECT_SECONDS = 10
# The settings of `converge`.
_CONVERGE_FLAGS = (*DISCRETIZE_FLAGS, "k")
# A sweep computes either gaps or modes, so it has the settings of both, each listed once.
_SWEEP_FLAGS = tuple(dict.fromkeys((*SEARCH_FLAGS, *DISCRETIZE_FLAGS, "k", "velocities")))
# The further flags of a sweep with --job. A detector needs a second solve, which a sweep lacks.
_FLAGS_FOR_SAMPLES = tuple(
    flag for flag in SAMPLE_FLAGS if flag not in (*WINDOW_FLAGS, *_SWEEP_FLAGS, "detector")
)


def register(commands: Commands) -> None:
    """Declare this module's commands and their flags."""
    parser = add_command(
        commands,
        "converge",
        converge,
        examples=[
            "fibonacci --frequency 0.21 --vary resolution 30 100 300 1000",
            "fibonacci --frequency 0.21 --vary mesh_size 0.2 0.1 0.05 --order 2 --plot rates.png",
        ],
        flags=("unit", *_CONVERGE_FLAGS),
    )
    parser.add_argument(
        "--frequency",
        type=parse_number,
        required=True,
        help="follow the modes just below and above this, such as the edges of a gap",
    )
    parser.add_argument(
        "--vary",
        nargs="+",
        required=True,
        metavar=("SETTING", "VALUE"),
        help=f"one of {', '.join(SETTINGS)}, then its values",
    )

    parser = add_command(
        commands,
        "sweep",
        sweep,
        examples=[
            "cut_angle --vary degrees 0:45:10 --tol 1e-4 --store angles --plot map.png",
            "ammann_beenker --window 0.28 0.3 --vary k [0,0] [0.05,0] --csv",
            "fibonacci --job resonances --window 0.18 0.24 --vary sample.radius 10 20 --plot q.png",
        ],
        flags=(*WINDOW_FLAGS, *_SWEEP_FLAGS),
    )
    parser.add_argument(
        "--vary",
        action="append",
        nargs="+",
        required=True,
        metavar=("NAME", "VALUE"),
        help="a parameter or setting, then its values, or START:STOP:COUNT; may be repeated",
    )
    parser.add_argument(
        "--job",
        choices=list(JOB_FLAGS),
        help="run this command on a finite sample, with its flags, in place of gaps or modes",
    )
    add_flags(parser, {flag: SAMPLE_FLAGS[flag] for flag in _FLAGS_FOR_SAMPLES})
    parser.add_argument("--log", action="store_true", help="draw spectra on a logarithmic scale")
    parser.add_argument(
        "--store", metavar="FOLDER", help="keep each point here, and resume from it"
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def _parse_vary(words: list[str]) -> tuple[str, list[ParameterValue]]:
    """The name and the values after one --vary. START:STOP:COUNT gives evenly spaced values."""
    name, *texts = words
    values: list[ParameterValue] = []
    for text in texts:
        fields = list(map(parse_value, text.split(":")))
        if len(fields) == 3:
            count = checks.integer(f"the count in {text}", fields[2], 1, MAX_POINTS)
            start, stop = checks.vector(f"the range {text}", fields[:2])
            values += np.linspace(start, stop, count).tolist()
        else:
            values.append(parse_value(text))
    if not values:
        raise InputError(f"--vary {name} needs values after the name, such as 1 2 3 or 0:1:11")
    if any(isinstance(value, str) and re.search(r"\d[ij]$", value) for value in values):
        # A complex number stays text, as in a file, and a parameter cannot mix text and numbers.
        values = [f"{value}+0j" if isinstance(value, int | float) else value for value in values]
    return name.replace("-", "_"), values


def _fixed_settings(job: Job, names: tuple[str, ...], varied: list[str]) -> Record:
    """The settings that stay the same while others vary.

    A setting of the file gives way to --vary. A flag for a varied setting is kept, so that the
    contradiction is reported.
    """
    return job.settings(*(name for name in names if name not in varied or getattr(job.args, name)))


def converge(args: argparse.Namespace) -> None:
    """Refine one setting, and fit the rate of convergence."""
    job = Job(args)
    varied, values = _parse_vary(args.vary)
    study = convergence(
        job.crystal,
        job.frequency(),
        checks.choice("vary", varied, SETTINGS),
        values,
        progress=job.progress,
        **_fixed_settings(job, _CONVERGE_FLAGS, [varied]),
    )
    with deferring_errors(args):
        job.save(study)
        save_picture(args.plot, lambda ax: plot.convergence(study, ax, unit=job.unit))
    rows = study.rows()
    json_extras = {"rates": study.rates, "reference": study.reference}
    notes = [*job.notes, rates_note(study)]
    print_results(args, "runs", rows, list(rows[0]), json_extras, notes, run_cells(study))


def sweep(args: argparse.Namespace) -> int:
    """Solve a crystal or a finite sample over a grid of parameters, in parallel."""
    grid = dict(map(_parse_vary, args.vary))
    if len(grid) < len(args.vary):
        raise InputError("a name is given to --vary twice; list all its values after one")
    allowed = JOB_FLAGS[args.job] if args.job else _SWEEP_FLAGS
    for flag in (*_SWEEP_FLAGS, *_FLAGS_FOR_SAMPLES):
        if flag not in allowed and getattr(args, flag) is not None:
            case = f"with --job {args.job}" if args.job else "without --job"
            raise InputError(f"--{flag.replace('_', '-')} has no meaning {case}")
    # A change may be incomplete until --vary gives its value.
    changes = [name for name in grid if name.startswith("changes.")]
    args.set = [*args.set, *(f"{name}={json.dumps(grid[name][0])}" for name in changes)]
    if args.job:
        return _sweep_samples(SampleJob(args, args.job, grid), grid)
    job = Job(args, grid)
    options = _fixed_settings(job, _SWEEP_FLAGS, list(grid))
    computes_modes = sweeps.SETTINGS_THAT_IMPLY_MODES & {*grid, *options}
    if args.plot and (len(grid) > 1 or computes_modes):
        raise InputError(
            "--plot draws the gaps of a sweep over one parameter; use --save for others"
        )
    with _dask_client(args.scheduler) as client:
        result = sweeps.sweep(
            lambda **values: build_crystal(job.document_with(values)),
            grid,
            *job.window,
            store=args.store,
            workers=args.workers,
            executor=client,
            progress=job.progress,
            **options,
        )
    with deferring_errors(args):
        job.save(result)
        save_picture(args.plot, lambda ax: plot.gap_map(result, ax, unit=job.unit))

    failures, notes = _failures_and_notes(grid, result)
    print_sweep = _print_gap_sweep if "gap" in result.dims else _print_mode_sweep
    print_sweep(job, grid, result, {"failures": failures}, [*job.notes, *notes])
    return 1 if failures else 0


def _sweep_samples(job: SampleJob, grid: Grid) -> int:
    """Run one of the commands on finite samples over a grid, and return the exit status."""
    args, options = job.args, job.arguments()
    if args.plot and (len(grid) > 1 or job.name == "purcell" or np.ndim(options.get("degrees", 0))):
        raise InputError(
            "--plot draws spectra or resonances over one parameter; use --save for others"
        )
    if job.name == "purcell" and "frequency" in grid and args.unit:
        given = checks.vector("frequency", grid["frequency"])
        grid = grid | {"frequency": to_frequency(given, args.unit, job.length_unit).tolist()}
    if job.detector() is not None:
        job.notes.append("Not used by this command: detector in [scatter].")
    with _dask_client(args.scheduler) as client:
        result = sweeps.sweep(
            lambda **values: job.build(job.document_with(values)),
            grid,
            quantity=QUANTITIES[job.name],
            store=args.store,
            workers=args.workers,
            executor=client,
            progress=job.progress,
            **options,
        )
    with deferring_errors(args):
        job.save(result)
        save_picture(
            args.plot, lambda ax: plot.sample_sweep(result, ax, unit=job.unit, log=args.log)
        )

    failures, notes = _failures_and_notes(grid, result)
    if job.name == "scatter":  # a dipole has no widths, and a wave has no Purcell factor
        is_dipole = isinstance(options["source"], Dipole)
        widths, emission = ["extinction", "scattering", "absorption"], ["purcell", "radiated"]
        result = result.drop_vars(widths if is_dipole else emission)
    rows = [
        parameters | row
        for index, parameters in _points(grid)
        if not result.failure.values[index]
        for row in rows_of(job, job.name, result.isel(dict(zip(grid, index, strict=True))))
    ]
    extras: Record = {"orders": result["order"].values} if job.name == "transmission" else {}
    print_rows(job, job.name, rows, extras | {"failures": failures}, [*job.notes, *notes], [*grid])
    return 1 if failures else 0


def _points(grid: Grid) -> Iterator[tuple[tuple[int, ...], Record]]:
    """Each point of a sweep: its index in the Dataset, and its parameters as cells of a row."""
    for index in np.ndindex(*map(len, grid.values())):
        parameters: Record = {}
        for (name, values), position in zip(grid.items(), index, strict=True):
            value = values[position]
            parameters[name] = tuple(value) if isinstance(value, list) else value
        yield index, parameters


def _failures_and_notes(grid: Grid, result: "Dataset") -> tuple[list[Record], list[str]]:
    """A row for each failed point, and a note for each point that failed or did not converge."""
    failures, notes = [], []
    for index, parameters in _points(grid):
        if failure := result.failure.values[index]:
            failures.append(parameters | {"failure": failure})
            notes.append(f"Failed at {parameters}: {failure}")
        elif not result.converged.values[index]:
            reason = result.notes.values[index].rpartition("\n")[2]  # the last note gives it
            notes.append(f"At {parameters}: {reason}")
    return failures, notes


def _sweep_rows(grid: Grid, result: "Dataset", variables: list[str]) -> list[Record]:
    """One row for each gap or mode at each point, with the point's parameters first.

    The rows hold the named variables of the Dataset, and any velocities and shares of energy. The
    first variable must be a frequency, which is NaN where the Dataset is only padded.
    """
    rows = []
    for index, parameters in _points(grid):
        columns = (result[name].values[index].tolist() for name in variables)
        for position, values in enumerate(zip(*columns, strict=True)):
            if not np.isfinite(values[0]):
                continue
            row = parameters | dict(zip(variables, values, strict=True))
            if "group_velocity" in result:
                velocity = result.group_velocity.values[index][position].tolist()
                shares = result.energy_share.values[index][position].tolist()
                row |= velocity_and_share_cells(velocity, shares)
            rows.append(row)
    return rows


def _print_gap_sweep(
    job: Job, grid: Grid, result: "Dataset", json_extras: Record, notes: list[str]
) -> None:
    """Print a sweep's gaps, with their guaranteed parts if any gap has one."""
    variables = ["lower", "upper", "error", "band"]
    guaranteed = GUARANTEED if result.guaranteed_lower.notnull().any() else []
    rows = _sweep_rows(grid, result, [*variables, *guaranteed])
    for row in rows:
        row |= job.in_unit("lower", row["lower"]) | job.in_unit("upper", row["upper"])
    columns = [*grid, *variables, *job.unit_columns("lower", "upper"), *guaranteed]
    table_rows = [_gap_table_row(job, row, columns) for row in rows]
    print_results(job.args, "gaps", rows, columns, json_extras, notes, table_rows)


def _print_mode_sweep(
    job: Job, grid: Grid, result: "Dataset", json_extras: Record, notes: list[str]
) -> None:
    """Print a sweep's modes, with their velocities and shares of energy if those were computed."""
    variables = ["frequency", "band", "residual"]
    rows = _sweep_rows(grid, result, variables)
    columns = [*grid, *variables, *job.unit_columns("frequency")]
    if rows:
        columns += [name for name in rows[0] if name not in columns]  # velocities and shares
    for row in rows:
        row |= job.in_unit("frequency", row["frequency"])
    print_results(job.args, "modes", rows, columns, json_extras, notes)


def _gap_table_row(job: Job, row: Record, columns: list[str]) -> Record:
    """One gap of a sweep, with its edges rounded to suit their error, as `gaps` prints them."""
    lower, upper, error = row["lower"], row["upper"], row["error"]
    cells = {
        name: f"{row[name]:.10g}" if isinstance(row[name], float) else row[name] for name in columns
    }
    cells |= edge_cells(lower, upper, error) | job.edge_texts_in_unit(lower, upper, error)
    if "guaranteed_lower" in columns:
        cells |= guaranteed_cells((row["guaranteed_lower"], row["guaranteed_upper"]), error)
    return cells


def _dask_client(address: str | None) -> AbstractContextManager[sweeps.DaskClient | None]:
    """A connection to the Dask scheduler at an address, or a context of None if there is none."""
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} cannot be reached: {error}") from None
