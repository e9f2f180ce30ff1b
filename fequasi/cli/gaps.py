"""Commands that find gaps, and guarantee them."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from .. import plot
from ..gaps.cells import GUARANTEED
from ..gaps.find_gaps import find_gaps
from ..gaps.gap import Gaps, gap_cells, gap_columns, gap_row
from ..gaps.guarantee import Guarantee, guarantee_gap
from ..support.paths import as_path
from ..support.printing.digits import inward, percent
from ..support.types import Record
from .job import Job
from .options import (
    ELEMENTS,
    SEARCH,
    WAVE,
    WINDOW,
    Commands,
    command,
    number,
)
from .output import emit, save_picture, writing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def register(commands: Commands) -> None:
    command(
        commands,
        "gaps",
        gaps,
        "fibonacci",
        "penrose --polarization TM --set radius=0.22 --plot gaps.png",
        "fibonacci --set eps_a=21 --polarization both --incidence 0 90 --min-width 0.02",
        "stack.toml --window 1200 1700 --unit nm --json",
        flags=(*WINDOW, *SEARCH, *ELEMENTS),
    )
    parser = command(
        commands,
        "guarantee",
        guarantee,
        "ammann_beenker --frequency 0.36 --resolution 1393",
        "fibonacci --frequency 0.21 --json",
        flags=("unit", *WAVE, "resolution"),
    )
    parser.add_argument("--frequency", type=number, required=True, help="a frequency in the gap")


def gaps(args: argparse.Namespace) -> None:
    """List the gaps in a window, each with an error bar."""
    job = Job(args)
    found, rows, cells = _searched(job), [], []
    shown = gap_columns(found)
    for gap in found:
        edges = job.converted("lower", gap.lower) | job.converted("upper", gap.upper)
        moved = job.converted("lower", gap.lower - gap.error)
        errors = {f"{job.unit}_error": abs(item - edges[name]) for name, item in moved.items()}
        rows.append(gap_row(gap) | {"width": gap.width} | edges | errors)
        own = gap_cells(gap)
        in_unit = job.converted_edges(gap.lower, gap.upper, gap.error) | errors
        cells.append({name: own[name] for name in shown if name not in GUARANTEED} | in_unit)
        cells[-1] |= {name: own[name] for name in shown if name in GUARANTEED}
    columns = [
        "lower",
        "upper",
        "width",
        "error",
        *(["label"] if job.scheme.labels_gaps else ["band", "states_inside"]),
        "converged",
    ]
    columns += [f"lower_{job.unit}", f"upper_{job.unit}", f"{job.unit}_error"] if job.unit else []
    if any(gap.guaranteed for gap in found):
        columns += GUARANTEED
    extra = {
        "converged": found.converged,
        "settings": found.settings,
        "states": list(map(asdict, found.states)),
    }
    emit(args, "gaps", rows, columns, extra, [*job.notes, *found.notes], cells)


def _searched(job: Job) -> Gaps:
    """The gaps, saved and drawn. What Ctrl-C leaves of them replaces no older file."""
    args, options = job.args, job.settings(*SEARCH, *ELEMENTS)
    try:
        found = find_gaps(job.crystal, *job.window, **options, progress=job.progress)
    except KeyboardInterrupt as stop:
        if (partial := getattr(stop, "gaps", None)) is None:
            raise
        args.pending = stop
        if partial and args.save and not as_path(args.save).exists():
            with writing(args):
                job.save(partial)
        return partial

    def draw(*ax: "Axes") -> None:
        plot.overview(found, ax=ax, unit=job.unit, progress=job.progress)

    with writing(args):
        job.save(found)
        save_picture(args.plot, draw, (2, 3))
    return found


def guarantee(args: argparse.Namespace) -> None:
    """Give the part of a gap in which the infinite structure is sure to have no state."""
    job = Job(args)
    options = job.settings(*WAVE, "resolution")
    found = guarantee_gap(job.crystal, job.frequency(), **options, progress=job.progress)

    def draw(left: "Axes", right: "Axes") -> None:
        plot.slice(job.crystal, left)
        plot.guarantee(found, right, unit=job.unit)

    with writing(args):
        job.save(found)
        save_picture(args.plot, draw, (2, 3))
    row = {"lower": found.lower, "upper": found.upper, "width": found.width}
    row |= {"radius": found.radius, "error": found.error}
    row |= job.converted("lower", found.lower) | job.converted("upper", found.upper)
    extra = {"edges": found.edges, "slices": found.slices, "settings": found.settings}
    emit(
        args,
        "guarantees",
        [row],
        list(row),
        extra,
        [*job.notes, *found.notes],
        [_cells(found, row)],
    )


def _cells(found: Guarantee, row: Record) -> Record:
    """The row for reading. Its ends are rounded inwards, in each unit."""
    cells = row | {"width": f"{found.width:.4g}", "radius": f"{found.radius:.3g}"}
    for lower in (name for name in row if name.startswith("lower")):
        first, last = sorted((lower, lower.replace("lower", "upper")), key=row.__getitem__)
        error = row[first] * found.error / found.upper
        cells[first], cells[last] = inward(row[first], row[last], error)
    return cells | {"width/center": percent(found.ratio)}
