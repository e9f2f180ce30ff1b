"""Commands that compute modes, densities of states and bands."""

import argparse

import numpy as np

from .. import plot
from ..spectrum.bands import band_diagram
from ..spectrum.densities.density import density_of_states
from ..support import checks
from ..support.errors import InputError
from ..support.paths import suffix, writable
from .job import Job
from .options import (
    MESH,
    WINDOW,
    Commands,
    command,
    flow_columns,
    number,
)
from .output import emit, save_picture, without_rounding, writing

_MATERIAL_DIGITS = 6
_MOST_BINS = 1_000_000  # each is a row of the output


def register(commands: Commands) -> None:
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
            without_rounding(diagram.k, 1 / job.crystal.length_scale).tolist(),
            diagram.frequencies.tolist(),
            strict=True,
        )
        for band, f in zip(diagram.bands.tolist(), levels, strict=True)
        if np.isfinite(f)
    ]
    names = ["distance", "k", "band", "frequency", *job.converted("in", 1.0)]
    emit(args, "bands", rows, names, {"settings": diagram.settings}, job.notes)
