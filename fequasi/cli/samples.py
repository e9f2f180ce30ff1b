"""The commands on a finite sample: `scatter`, `transmission`, `resonances` and `purcell`.

The docstring of each is its line in `--help`.
"""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from .. import plot
from ..files.saved_samples import SampleResult
from ..files.sources import describe_source
from ..finite.emission import purcell_map
from ..finite.resonances import resonances as find_resonances
from ..finite.scattering import scatter as solve_scattering
from ..finite.transmission import transmission as solve_transmission
from ..support import checks
from ..support.errors import InputError
from ..support.types import Record
from .options import Commands, add_command, add_flags
from .output import deferring_errors, noting_shortfalls, save_picture
from .sample_job import JOB_FLAGS, SAMPLE_FLAGS, SampleJob
from .sample_rows import print_rows, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

Solved = TypeVar("Solved", bound=SampleResult)

# Two of the commands draw a chart, and beside it a picture of the sample.
_PANEL_WIDTHS = (1, 1)


def register(commands: Commands) -> None:
    """Declare this module's commands and their flags."""
    small = "ammann_beenker --set sample.radius=1.1"
    examples: dict[Callable[[argparse.Namespace], None], list[str]] = {
        scatter: [
            f"{small} --window 0.2 0.4 --count 11 --degrees 30 --plot widths.png",
            f"{small} --frequencies 0.3 --dipole 0.5 0.2 --json",
        ],
        transmission: [
            "rods.toml --between 0 4 --window 0.2 0.5 --count 16 --plot spectrum.png --log",
            "fibonacci --between 0 30 --frequencies 0.21 --degrees 0:80:9 --polarization TE --csv",
        ],
        resonances: [
            f"{small} --window 0.25 0.3 --min-quality 5 --plot resonances.png",
            "fibonacci --set sample.outline=[0,30] --window 0.15 0.25 --json",
        ],
        purcell: [
            f"{small} --frequency 0.3 --count 8 --plot map.png",
            "fibonacci --set sample.outline=[0,30] --frequency 0.21 --bounds 10 20 --csv",
        ],
    }
    for run, lines in examples.items():
        name = run.__name__
        parser = add_command(commands, name, run, examples=lines, flags=())
        add_flags(parser, {flag: SAMPLE_FLAGS[flag] for flag in JOB_FLAGS[name]})
        parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")
        if run is not resonances:
            parser.add_argument("--log", action="store_true", help="draw on a logarithmic scale")
        if run in (scatter, resonances):
            parser.add_argument(
                "--index",
                type=int,
                help="the row whose field --plot draws, from 0 (default: the strongest, or top Q)",
            )


def _solve(job: SampleJob, call: Callable[..., Solved], arguments: Record) -> Solved:
    """The result of the job's call. That is saved at once, so that no later step can lose it."""
    result = call(job.structure, **arguments, workers=job.args.workers, progress=job.progress)
    with deferring_errors(job.args):
        job.save(result)
    return result


def _print(job: SampleJob, result: SampleResult, dataset: "Dataset", **json_extras: object) -> None:
    extras = {"converged": result.converged, "settings": result.settings, **json_extras}
    print_rows(job, job.name, rows_of(job, job.name, dataset), extras, [*job.notes, *result.notes])


def scatter(args: argparse.Namespace) -> None:
    """Light a finite sample, and list its cross sections or a dipole's Purcell factor."""
    job = SampleJob(args, "scatter")
    arguments, detector = job.arguments(), job.detector()
    if args.index is not None:
        checks.integer("--index", args.index, 0, len(arguments["frequencies"]) - 1)
    result = _solve(job, solve_scattering, arguments)
    dataset = result.to_xarray()

    def draw(left: "Axes", right: "Axes") -> None:
        strongest = int(
            dataset["purcell" if "purcell" in dataset else "extinction"].values.argmax()
        )
        plot.response(result, left, unit=job.unit, log=args.log)
        plot.near_field(
            result, strongest if args.index is None else args.index, right, unit=job.unit
        )

    with deferring_errors(args):
        if detector is not None:
            try:
                with noting_shortfalls(job.notes):
                    powers = result.power(*detector, relative=True, progress=job.progress)
                dataset["detected"] = "frequency", powers
            except InputError as error:  # the other columns are still worth printing
                args.deferred_error = error
        save_picture(args.plot, draw, _PANEL_WIDTHS)
    _print(
        job, result, dataset, source=describe_source(result.source), unresolved=result.unresolved
    )


def transmission(args: argparse.Namespace) -> None:
    """List the power that a strip of a crystal, or a finite stack, passes and returns."""
    job = SampleJob(args, "transmission")
    result = _solve(job, solve_transmission, job.arguments())
    with deferring_errors(args):
        save_picture(args.plot, lambda ax: plot.response(result, ax, unit=job.unit, log=args.log))
    extras = {"orders": result.orders, "period": result.period, "unresolved": result.unresolved}
    _print(job, result, result.to_xarray(), **extras)


def resonances(args: argparse.Namespace) -> None:
    """List a finite sample's resonances in a window, each with its Q and mode volume."""
    job = SampleJob(args, "resonances")
    if args.index is not None:
        checks.integer("--index", args.index, 0)
    result = _solve(job, find_resonances, job.arguments())
    index = args.index
    if index is not None and index >= len(result):
        job.notes.append(f"No field is drawn, as there is no resonance of --index {index}.")
        index = None
    elif index is None and len(result):
        index = int(result.qualities.argmax())

    def draw(left: "Axes", right: "Axes") -> None:
        plot.resonances(result, left, unit=job.unit)
        if index is None:
            plot.structure(result.sample, right)
        else:
            plot.near_field(result, index, right, unit=job.unit)

    with deferring_errors(args):
        save_picture(args.plot, draw, _PANEL_WIDTHS)
    _print(job, result, result.to_xarray(), complete=result.complete)


def purcell(args: argparse.Namespace) -> None:
    """Map the Purcell factor of a dipole over a finite sample, at one frequency."""
    job = SampleJob(args, "purcell")
    result = _solve(job, purcell_map, job.arguments())
    with deferring_errors(args):
        save_picture(args.plot, lambda ax: plot.purcell(result, ax, unit=job.unit, log=args.log))
    _print(job, result, result.to_xarray(), frequency=result.frequency)
