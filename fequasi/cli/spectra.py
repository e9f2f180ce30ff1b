"""The commands `modes`, `dos` and `bands`. The docstring of each is its line in `--help`."""

import argparse

import numpy as np

from .. import plot
from ..spectrum.bands import band_diagram
from ..spectrum.densities.density import density_of_states
from ..spectrum.modes import Modes
from ..spectrum.paths import as_typed
from ..structure.dispersion import Material
from ..support import checks
from ..support.errors import InputError
from ..support.paths import suffix, writable
from .job import Job
from .options import DISCRETIZE_FLAGS, WINDOW_FLAGS, Commands, add_command, parse_number
from .output import (
    deferring_errors,
    print_results,
    save_picture,
    velocity_and_share_cells,
    without_rounding_noise,
)

# A note rounds permittivities to this many decimals, so that an index of 2.2 shows as 4.84.
_PERMITTIVITY_DECIMALS = 6
# The most bins of a density of states. Each is a row of the output.
_MAX_BINS = 1_000_000


def register(commands: Commands) -> None:
    """Declare this module's commands and their flags."""
    parser = add_command(
        commands,
        "modes",
        modes,
        examples=[
            "fibonacci --window 0.196 0.198 --k 0.1 --resolution 500",
            "ammann_beenker --window 0.28 0.3 --plot mode.png --fields mode.vtu",
            "fibonacci --window 0.18 0.181 --polarization TE --in-plane 0.05 --k 0.1 --velocities",
        ],
        flags=(*WINDOW_FLAGS, *DISCRETIZE_FLAGS, "k", "velocities"),
    )
    parser.add_argument("--fields", metavar="FILE", help="write one mode for ParaView (.vtu)")
    parser.add_argument("--index", type=int, default=0, help="which mode to draw or write, from 0")

    parser = add_command(
        commands,
        "dos",
        dos,
        examples=["fibonacci --bins 400 --plot dos.png", "penrose --bins 25 --csv"],
        flags=(*WINDOW_FLAGS, *DISCRETIZE_FLAGS, "k"),
    )
    parser.add_argument("--bins", type=int, help="default: 200, 50 or 10, for 1, 2 or 3 dimensions")

    parser = add_command(
        commands,
        "bands",
        bands,
        examples=[
            "fibonacci --resolution 30 --through 0 --through 0.02 --plot bands.png",
            "rods.toml --path G X M G --plot bands.png",
            "rods.toml --through G --through 0.5 0.1 --through M --csv",
        ],
        flags=(*WINDOW_FLAGS, *DISCRETIZE_FLAGS),
    )
    route = parser.add_mutually_exclusive_group()
    route.add_argument(
        "--path",
        nargs="+",
        metavar="NAME",
        help="the path by its named points, such as G M K G (default: the lattice's usual path)",
    )
    route.add_argument(
        "--through",
        action="append",
        nargs="+",
        type=_number_or_names,
        metavar="K",
        help="a corner of the path, as a wavevector or a name; give two or more",
    )
    parser.add_argument("--steps", type=int, default=10, help="wavevectors on each leg")


def modes(args: argparse.Namespace) -> None:
    """List every mode in a window, at one wavevector."""
    job = Job(args)
    if args.fields:
        suffix(writable(args.fields), (".vtu",))
    result = job.discretize().modes(*job.window, **job.settings("k"), progress=job.progress)
    with deferring_errors(args):
        job.save(result)
        if args.fields:
            result.write(args.fields, args.index)
        # A stack has a plane to draw only if its superspace is one. Any other is drawn along x.
        has_plane = job.crystal.dim > 1 or job.crystal.ndim == 2
        draw = plot.mode if has_plane else plot.mode_along_slice
        save_picture(args.plot, lambda ax: draw(result, args.index, ax, unit=job.unit))

    rows = [
        {"band": band, "frequency": frequency, **job.in_unit("in", frequency), "residual": residual}
        for band, frequency, residual in zip(
            result.bands.tolist(),
            result.frequencies.tolist(),
            result.residuals.tolist(),
            strict=True,
        )
    ]
    columns = ["band", "frequency", *job.unit_columns("in"), "residual"]
    if args.velocities and rows:
        velocities, shares = result.group_velocities.tolist(), result.energy_shares.tolist()
        for row, velocity, mode_shares in zip(rows, velocities, shares, strict=True):
            row |= velocity_and_share_cells(velocity, mode_shares)
        columns = list(rows[0])
        job.notes.append(_materials_note(result))
    json_extras = {"k": result.k, "settings": result.settings}
    print_results(args, "modes", rows, columns, json_extras, job.notes)


def _materials_note(result: Modes) -> str:
    """A note that says which material each of the columns share_0, share_1, ... is for."""
    names = "; ".join(map(_material_name, result.materials))
    return f"The shares are those of the permittivities {names}."


def _material_name(material: object) -> str:
    if isinstance(material, Material):
        return repr(material)
    if callable(material):
        return "a function"
    return str(np.round(np.array(material), _PERMITTIVITY_DECIMALS).tolist())


def dos(args: argparse.Namespace) -> None:
    """Tabulate the density of states and its integral."""
    job = Job(args)
    bin_count = job.scheme.default_bins if args.bins is None else args.bins
    bin_count = checks.integer("--bins", bin_count, 1, _MAX_BINS)
    bin_edges = np.linspace(*job.window, bin_count + 1)
    states = density_of_states(
        job.discretize(), bin_edges, **job.settings("k"), progress=job.progress
    )
    with deferring_errors(args):
        job.save(states)
        save_picture(args.plot, lambda ax: plot.density(states, ax, unit=job.unit))

    bins = zip(
        bin_edges[:-1].tolist(),
        bin_edges[1:].tolist(),
        states.density.tolist(),
        states.integrated[1:].tolist(),
        strict=True,
    )
    rows = [
        {"lower": lower, "upper": upper, "density": density, "states_below_upper": integrated}
        | job.in_unit("lower", lower)
        | job.in_unit("upper", upper)
        for lower, upper, density, integrated in bins
    ]
    notes = list(dict.fromkeys([*job.notes, *states.notes]))  # each note once
    print_results(args, "bins", rows, list(rows[0]), {"settings": states.settings}, notes)


def bands(args: argparse.Namespace) -> None:
    """Follow the bands in a window along a path of wavevectors."""
    job = Job(args)
    path = _through(args.through) if args.through else args.path or job.settings("path").get("path")
    diagram = band_diagram(job.discretize(), path, *job.window, args.steps, progress=job.progress)
    with deferring_errors(args):
        job.save(diagram)
        save_picture(args.plot, lambda ax: plot.bands(diagram, ax, unit=job.unit))

    wavevectors = without_rounding_noise(diagram.k, 1 / job.crystal.length_scale)
    labels = list(map(as_typed, diagram.labels))
    points = zip(
        diagram.distance.tolist(), wavevectors.tolist(), diagram.frequencies.tolist(), strict=True
    )
    rows = []
    for index, (distance, k, frequencies) in enumerate(points):
        corner, step = divmod(index, args.steps)
        label = {"label": "" if step else labels[corner]} if any(labels) else {}
        for band, frequency in zip(diagram.bands.tolist(), frequencies, strict=True):
            if np.isfinite(frequency):  # a band is NaN where it is outside the window
                row = {"distance": distance, "k": tuple(k), "band": band, "frequency": frequency}
                rows.append(row | job.in_unit("in", frequency) | label)
    columns = ["distance", "k", "band", "frequency", *job.unit_columns("in")]
    columns += ["label"] if any(labels) else []
    print_results(args, "bands", rows, columns, {"settings": diagram.settings}, job.notes)


def _number_or_names(word: str) -> float | str:
    """A word after --through: names if it starts with a letter, and otherwise a component."""
    return word if word.strip()[:1].isalpha() else parse_number(word)


def _through(flags: list[list[float | str]]) -> list[str | list[float]]:
    """The entries of a path from the words of each --through: names, or else one wavevector."""
    entries: list[str | list[float]] = []
    for words in flags:
        components = [word for word in words if not isinstance(word, str)]
        if 0 < len(components) < len(words):
            raise InputError("--through takes names or one wavevector; repeat the flag to mix them")
        entries.append(components or " ".join(map(str, words)))
    if len({len(entry) for entry in entries if isinstance(entry, list)}) > 1:
        raise InputError("every --through must have the same number of components")
    return entries
