"""Commands that compute a spectrum."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from ..gaps.cells import GUARANTEED
from ..gaps.find_gaps import find_gaps
from ..gaps.gap import Gaps, gap_cells, gap_columns, gap_row
from ..gaps.guarantee import guarantee_gap
from ..spectrum.bands import band_diagram
from ..spectrum.density import density_of_states
from ..support import checks
from ..support.digits import inward, percent
from ..support.errors import InputError
from ..support.paths import as_path, suffix, writable
from ..support.types import Record
from .options import (
    ELEMENTS,
    MESH,
    SEARCH,
    WAVE,
    Commands,
    Job,
    command,
    flow_columns,
    number,
)
from .output import emit, save_picture, writing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WINDOW = ("window", "unit")
_MATERIAL_DIGITS = 6
_MOST_BINS = 1_000_000  # each is a row of the output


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
    parser = command(
        commands,
        "modes",
        modes,
        "fibonacci --window 0.196 0.198 --k 0.1 --resolution 500",
        "ammann_beenker --window 0.28 0.3 --plot mode.png --fields mode.vtu",
        "fibonacci --window 0.18 0.181 --polarization TE --in-plane 0.05 --k 0.1 --velocities",
        flags=(*WINDOW, *MESH, "k", "velocities"),
    )
    parser.add_argument("--fields", metavar="FILE", help="write one mode for ParaView (.vtu)")
    parser.add_argument("--index", type=int, default=0, help="which mode to draw or write, from 0")
    parser = command(
        commands,
        "dos",
        dos,
        "fibonacci --bins 400 --plot dos.png",
        "penrose --bins 25 --csv",
        flags=(*WINDOW, *MESH, "k"),
    )
    parser.add_argument("--bins", type=int, help="default: 200, 50 or 10, for 1, 2 or 3 dimensions")
    parser = command(
        commands,
        "bands",
        bands,
        "fibonacci --resolution 30 --through 0 --through 0.02 --plot bands.png",
        "rods.toml --through 0 0 --through 0.5 0 --through 0.5 0.5 --csv",
        flags=(*WINDOW, *MESH),
    )
    parser.add_argument(
        "--through",
        action="append",
        nargs="+",
        type=number,
        metavar="K",
        required=True,
        help="a corner of the path; give two or more",
    )
    parser.add_argument("--steps", type=int, default=10, help="wavevectors on each leg")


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
    cells: Record = {"radius": f"{found.radius:.3g}", "width": f"{found.width:.4g}"}
    cells = row | cells | {"width/center": percent(found.ratio)}
    for ends in (
        ("lower", "upper"),
        *[(f"lower_{job.unit}", f"upper_{job.unit}")] * bool(job.unit),
    ):
        first, last = sorted(ends, key=row.__getitem__)
        texts = inward(row[first], row[last], row[first] * found.error / found.upper)
        cells[first], cells[last] = texts
    extra = {"edges": found.edges, "slices": found.slices, "settings": found.settings}
    emit(args, "guarantees", [row], list(row), extra, [*job.notes, *found.notes], [cells])


def modes(args: argparse.Namespace) -> None:
    """List every mode in a window, at one wavevector."""
    job = Job(args)
    if args.fields:
        suffix(writable(args.fields), (".vtu",))
    found = job.problem().modes(*job.window, **job.settings("k"), progress=job.progress)
    with writing(args):
        job.save(found)
        if args.fields:
            found.write(args.fields, args.index)
        draw = plot.mode if job.crystal.dim > 1 or job.crystal.ndim == 2 else plot.mode_along_slice
        save_picture(args.plot, lambda ax: draw(found, args.index, ax))
    columns = zip(
        found.bands.tolist(), found.frequencies.tolist(), found.residuals.tolist(), strict=True
    )
    rows = [
        {"band": band, "frequency": f, **job.converted("in", f), "residual": residual}
        for band, f, residual in columns
    ]
    names = ["band", "frequency", *job.converted("in", 1.0), "residual"]
    if args.velocities and rows:
        flows = list(
            map(flow_columns, found.group_velocities.tolist(), found.energy_shares.tolist())
        )
        rows, names = [row | own for row, own in zip(rows, flows, strict=True)], [*names, *flows[0]]
        materials = (
            "a function" if callable(own) else str(np.round(own, _MATERIAL_DIGITS).tolist())
            for own in found.materials
        )
        job.notes.append(f"The shares are those of the permittivities {'; '.join(materials)}.")
    emit(args, "modes", rows, names, {"k": found.k, "settings": found.settings}, job.notes)


def dos(args: argparse.Namespace) -> None:
    """Tabulate the density of states and its integral."""
    job = Job(args)
    bins = job.scheme.default_bins if args.bins is None else args.bins
    bins = checks.integer("--bins", bins, 1, _MOST_BINS)
    grid = np.linspace(*job.window, bins + 1)
    states = density_of_states(job.problem(), grid, **job.settings("k"), progress=job.progress)
    with writing(args):
        job.save(states)
        save_picture(args.plot, lambda ax: plot.density(states, ax, unit=job.unit))
    columns = zip(
        grid.tolist(),
        grid[1:].tolist(),
        states.density.tolist(),
        states.integrated[1:].tolist(),
        strict=False,
    )
    rows = [
        {"lower": a, "upper": b, "density": density, "states_below_upper": total}
        | job.converted("lower", a)
        | job.converted("upper", b)
        for a, b, density, total in columns
    ]
    notes = list(dict.fromkeys([*job.notes, *states.notes]))
    emit(args, "bins", rows, list(rows[0]), {"settings": states.settings}, notes)


def bands(args: argparse.Namespace) -> None:
    """Follow the bands in a window along a path of wavevectors."""
    job = Job(args)
    if len(set(map(len, args.through))) > 1:
        raise InputError("every --through must have the same number of components")
    diagram = band_diagram(
        job.problem(), args.through, *job.window, args.steps, progress=job.progress
    )
    with writing(args):
        job.save(diagram)
        save_picture(args.plot, lambda ax: plot.bands(diagram, ax, unit=job.unit))
    rows = [
        {"distance": distance, "k": tuple(k), "band": band, "frequency": f} | job.converted("in", f)
        for distance, k, levels in zip(
            diagram.distance.tolist(),
            diagram.k.round(12).tolist(),
            diagram.frequencies.tolist(),
            strict=True,
        )
        for band, f in zip(diagram.bands.tolist(), levels, strict=True)
        if np.isfinite(f)
    ]
    names = ["distance", "k", "band", "frequency", *job.converted("in", 1.0)]
    emit(args, "bands", rows, names, {"settings": diagram.settings}, job.notes)
