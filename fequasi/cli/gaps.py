"""The commands `gaps` and `guarantee`. The docstring of each is its line in `--help`."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from .. import plot
from ..gaps.cells import GUARANTEED
from ..gaps.find_gaps import find_gaps
from ..gaps.gap import Gap, Gaps, gap_cells, gap_columns, gap_row
from ..gaps.guarantee import Guarantee, guarantee_gap
from ..support.paths import as_path
from ..support.printing.digits import interval_text, percent
from ..support.types import Record
from .job import Job
from .options import (
    ELEMENT_FLAGS,
    LIGHT_FLAGS,
    SEARCH_FLAGS,
    WINDOW_FLAGS,
    Commands,
    add_command,
    parse_number,
)
from .output import deferring_errors, print_results, save_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Both commands draw the structure on the left, and a wider chart on the right.
_PANEL_WIDTHS = (2, 3)


def register(commands: Commands) -> None:
    """Declare this module's commands and their flags."""
    parser = add_command(
        commands,
        "gaps",
        gaps,
        examples=[
            "fibonacci",
            "penrose --polarization TM --set radius=0.22 --plot gaps.png",
            "fibonacci --set eps_a=21 --polarization both --incidence 0 90 --min-width 0.02",
            "stack.toml --window 1200 1700 --unit nm --json",
        ],
        flags=(*WINDOW_FLAGS, *SEARCH_FLAGS, *ELEMENT_FLAGS),
    )
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")
    parser = add_command(
        commands,
        "guarantee",
        guarantee,
        examples=[
            "ammann_beenker --frequency 0.36 --resolution 1393",
            "fibonacci --frequency 0.21 --json",
        ],
        flags=("unit", *LIGHT_FLAGS, "resolution"),
    )
    parser.add_argument(
        "--frequency", type=parse_number, required=True, help="a frequency in the gap"
    )


def gaps(args: argparse.Namespace) -> None:
    """List the gaps in a window, each with an error bar."""
    job = Job(args)
    result = _search_save_and_draw(job)
    rows = [
        gap_row(gap)
        | {"width": gap.width}
        | job.in_unit("lower", gap.lower)
        | job.in_unit("upper", gap.upper)
        | _error_in_unit(job, gap)
        for gap in result
    ]
    table_columns = gap_columns(result)
    table_rows = [_gap_table_row(job, gap, table_columns) for gap in result]
    json_extras = {
        "converged": result.converged,
        "settings": result.settings,
        "states": list(map(asdict, result.states)),
    }
    notes = [*job.notes, *result.notes]
    print_results(args, "gaps", rows, _csv_columns(job, result), json_extras, notes, table_rows)


def _search_save_and_draw(job: Job) -> Gaps:
    """Search for the gaps, and write any files that --save and --plot ask for.

    After Ctrl-C, the gaps that were found so far are returned, and the interrupt is deferred. They
    are not drawn, and are saved only if that replaces no file.
    """
    args = job.args
    options = job.settings(*SEARCH_FLAGS, *ELEMENT_FLAGS) | {"workers": args.workers}
    try:
        result = find_gaps(job.crystal, *job.window, **options, progress=job.progress)
    except KeyboardInterrupt as interrupt:
        gaps_so_far = getattr(interrupt, "gaps", None)  # `find_gaps` attaches them
        if gaps_so_far is None:
            raise
        args.deferred_error = interrupt
        if gaps_so_far and args.save and not as_path(args.save).exists():
            with deferring_errors(args):
                job.save(gaps_so_far)
        return gaps_so_far

    def draw(*panels: "Axes") -> None:
        plot.overview(result, ax=panels, unit=job.unit, progress=job.progress)

    with deferring_errors(args):
        job.save(result)
        save_picture(args.plot, draw, _PANEL_WIDTHS)
    return result


def _error_in_unit(job: Job, gap: Gap) -> dict[str, float]:
    """A cell with a gap's error in the chosen unit, or no cell if none was chosen.

    The error is converted at the lower edge, where it is largest as a wavelength.
    """
    if not job.unit:
        return {}
    (edge,) = job.in_unit("lower", gap.lower).values()
    (moved_edge,) = job.in_unit("lower", gap.lower - gap.error).values()
    return {f"{job.unit}_error": abs(moved_edge - edge)}


def _gap_table_row(job: Job, gap: Gap, columns: list[str]) -> Record:
    """A gap's cells in the table: the usual columns, those in the chosen unit, the guarantee."""
    cells = gap_cells(gap)
    return (
        {name: cells[name] for name in columns if name not in GUARANTEED}
        | job.edge_texts_in_unit(gap.lower, gap.upper, gap.error)
        | _error_in_unit(job, gap)
        | {name: cells[name] for name in columns if name in GUARANTEED}
    )


def _csv_columns(job: Job, result: Gaps) -> list[str]:
    """The columns of --csv. A gap is identified by its label if it has one, or else by its band."""
    columns = ["lower", "upper", "width", "error"]
    columns += ["label"] if job.scheme.labels_gaps else ["band", "states_inside"]
    columns.append("converged")
    if job.unit:
        columns += [*job.unit_columns("lower", "upper"), f"{job.unit}_error"]
    if any(gap.guaranteed for gap in result):
        columns += GUARANTEED
    return columns


def guarantee(args: argparse.Namespace) -> None:
    """Give the part of a gap in which the infinite structure is sure to have no state."""
    job = Job(args)
    options = job.settings(*LIGHT_FLAGS, "resolution")
    result = guarantee_gap(job.crystal, job.frequency(), **options, progress=job.progress)

    def draw(left: "Axes", right: "Axes") -> None:
        plot.slice(job.crystal, left)
        plot.guarantee(result, right, unit=job.unit)

    with deferring_errors(args):
        job.save(result)
        save_picture(args.plot, draw, _PANEL_WIDTHS)
    row = {
        "lower": result.lower,
        "upper": result.upper,
        "width": result.width,
        "radius": result.radius,
        "error": result.error,
        **job.in_unit("lower", result.lower),
        **job.in_unit("upper", result.upper),
    }
    json_extras = {"edges": result.edges, "slices": result.slices, "settings": result.settings}
    notes = [*job.notes, *result.notes]
    table_row = _guarantee_table_row(job, result, row)
    print_results(args, "guarantees", [row], list(row), json_extras, notes, [table_row])


def _guarantee_table_row(job: Job, result: Guarantee, row: Record) -> Record:
    """A guarantee's row, rounded for the table.

    The ends are rounded inwards, in each unit, so that no more is shown than is guaranteed.
    """
    cells = row | {"width": f"{result.width:.4g}", "radius": f"{result.radius:.3g}"}
    for end_columns in (["lower", "upper"], job.unit_columns("lower", "upper")):
        if end_columns:
            # As a wavelength, the "lower" end is the larger number.
            smaller, larger = sorted(end_columns, key=row.__getitem__)
            error = row[smaller] * result.error / result.upper
            cells[smaller], cells[larger] = interval_text(row[smaller], row[larger], error)
    return cells | {"width/center": percent(result.ratio)}
