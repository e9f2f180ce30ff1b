"""Commands that run many solves."""

import argparse
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from .. import plot
from ..files.structure import build_crystal
from ..gaps.cells import GUARANTEED, edge_cells, guaranteed_cells
from ..studies.convergence import SETTINGS, convergence, run_cells
from ..support import checks
from ..support.errors import InputError
from ..support.types import Record
from ..sweeps import sweep as sweeps
from ..sweeps.labelled import Value
from .job import Job
from .options import MESH, SEARCH, WINDOW, Commands, command, flow_columns, number, value
from .output import emit, save_picture, writing

_CONNECT_SECONDS = 10  # a scheduler that is up answers at once


def register(commands: Commands) -> None:
    parser = command(
        commands,
        "converge",
        converge,
        "fibonacci --frequency 0.21 --vary resolution 30 100 300 1000",
        "fibonacci --frequency 0.21 --vary mesh_size 0.2 0.1 0.05 --order 2 --plot rates.png",
        flags=("unit", *MESH, "k"),
    )
    parser.add_argument(
        "--frequency",
        type=number,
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
    parser = command(
        commands,
        "sweep",
        sweep,
        "cut_angle --vary degrees 0:45:10 --tol 1e-4 --store angles --plot map.png",
        "ammann_beenker --window 0.28 0.3 --vary k [0,0] [0.05,0] --csv",
        flags=tuple(dict.fromkeys((*WINDOW, *SEARCH, *MESH, "k", "velocities"))),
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
        "--store", metavar="FOLDER", help="keep each point here, and resume from it"
    )
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def _values(words: list[str]) -> tuple[str, list[Value]]:
    name, *texts = words
    values: list[Value] = []
    for text in texts:
        parts = list(map(value, text.split(":")))
        if len(parts) == 3:
            count = checks.integer(f"the count in {text}", parts[2], 1, sweeps.MOST_POINTS)
            start, stop = checks.vector(f"the range {text}", parts[:2])
            values += np.linspace(start, stop, count).tolist()
        else:
            values.append(value(text))
    if not values:
        raise InputError(f"--vary {name} needs values after the name, such as 1 2 3 or 0:1:11")
    return name.replace("-", "_"), values


def converge(args: argparse.Namespace) -> None:
    """Refine one setting, and fit the rate of convergence."""
    job, (vary, values) = Job(args), _values(args.vary)
    options = job.settings(*(name for name in (*MESH, "k") if name != vary or getattr(args, name)))
    study = convergence(
        job.crystal,
        job.frequency(),
        checks.choice("vary", vary, SETTINGS),
        values,
        progress=job.progress,
        **options,
    )
    with writing(args):
        job.save(study)
        save_picture(args.plot, lambda ax: plot.convergence(study, ax))
    rows = study.rows()
    notes = [*job.notes, "Fitted rates: {:.2f} (lower), {:.2f} (upper).".format(*study.rates)]
    emit(
        args,
        "runs",
        rows,
        list(rows[0]),
        {"rates": study.rates, "reference": study.reference},
        notes,
        run_cells(study),
    )


def sweep(args: argparse.Namespace) -> int:
    """Compute gaps or modes over a grid of parameters, in parallel."""
    axes = dict(map(_values, args.vary))
    job = Job(args, axes)
    if len(axes) < len(args.vary):
        raise InputError("a name is given to --vary twice; list all its values after one")
    names = [
        name
        for name in dict.fromkeys((*SEARCH, *MESH, "k", "velocities"))
        if name not in axes or getattr(args, name)
    ]
    options: Record = job.settings(*names) | {
        "store": args.store,
        "workers": args.workers,
        "progress": job.progress,
    }
    if args.plot and (len(axes) > 1 or sweeps.OF_MODES & {*axes, *options}):
        raise InputError(
            "--plot draws the gaps of a sweep over one parameter; use --save for others"
        )
    with _client(args.scheduler) as executor:
        result = sweeps.sweep(
            lambda **values: build_crystal(job.changed(values)),
            axes,
            *job.window,
            executor=executor,
            **options,
        )
    with writing(args):
        job.save(result)
        save_picture(args.plot, lambda ax: plot.gap_map(result, ax, unit=job.unit))
    columns = (
        ["lower", "upper", "error", "band"]
        if "gap" in result.dims
        else ["frequency", "band", "residual"]
    )
    edges = columns[: columns.index("error" if "gap" in result.dims else "band")]
    sure = GUARANTEED if "gap" in result.dims and result.guaranteed_lower.notnull().any() else []
    rows, failures, notes, flows = [], [], list(job.notes), dict[str, float]()
    for index in np.ndindex(result.failure.shape):
        place = {name: values[i] for (name, values), i in zip(axes.items(), index, strict=True)}
        place = {
            name: tuple(item) if isinstance(item, list) else item for name, item in place.items()
        }
        table = (result[name].values[index].tolist() for name in columns + sure)
        for which, items in enumerate(zip(*table, strict=True)):
            if np.isfinite(items[0]):
                if "group_velocity" in result:
                    own = result.group_velocity, result.energy_share
                    flows = flow_columns(*(part.values[index][which].tolist() for part in own))
                row = place | dict(zip(columns + sure, items, strict=True)) | flows
                rows.append(
                    row
                    | {k: v for name in edges for k, v in job.converted(name, row[name]).items()}
                )
        if failure := result.failure.values[index]:
            failures.append(place | {"failure": failure})
            notes.append(f"Failed at {place}: {failure}")
        elif not result.converged.values[index]:
            notes.append(f"At {place}: {result.notes.values[index]}")
    columns += [key for name in edges for key in job.converted(name, 1.0)]
    columns, extra = [*axes, *columns, *sure, *flows], {"failures": failures}
    if "gap" in result.dims:
        cells = [_gap_cells(job, row, columns) for row in rows]
        emit(args, "gaps", rows, columns, extra, notes, cells)
    else:
        emit(args, "modes", rows, columns, extra, notes)
    return int(bool(failures))


def _gap_cells(job: Job, row: Record, columns: list[str]) -> Record:
    """A row of a sweep for reading, as that of a single search is."""
    lower, upper, error = row["lower"], row["upper"], row["error"]
    cells = {name: f"{v:.10g}" if isinstance(v := row[name], float) else v for name in columns}
    cells |= edge_cells(lower, upper, error) | job.converted_edges(lower, upper, error)
    if GUARANTEED[0] in columns:
        cells |= guaranteed_cells((row[GUARANTEED[0]], row[GUARANTEED[1]]), error)
    return cells


def _client(address: str | None) -> AbstractContextManager[sweeps.DaskClient | None]:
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
