"""Commands that compute a spectrum."""

import argparse
from dataclasses import asdict
from typing import Any

from .. import plot
from ..spectrum.find_gaps import find_gaps
from . import options
from .output import emit, progress_bar, save_picture


def register(commands: Any) -> None:
    parser = options.command(commands, "gaps", gaps, "fibonacci")
    parser.add_argument("--window", nargs=2, type=float, default=(0, 0.4), metavar=("LOW", "HIGH"))
    parser.add_argument("--min-width", type=float)
    parser.add_argument("--tol", type=float)
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--csv", action="store_true")


def gaps(args: argparse.Namespace) -> None:
    """List the gaps in a window, each with an error bar."""
    crystal = options.structure(args)
    with progress_bar() as progress:
        found = find_gaps(
            crystal, args.window[0], args.window[1], args.min_width, args.tol, progress=progress
        )
    save_picture(args.plot, lambda ax: plot.gaps(found, ax))
    rows = [asdict(gap) | {"width": gap.width} for gap in found]
    columns = ["lower", "upper", "width", "error", "label", "converged"]
    emit(args, "gaps", rows, columns, {"converged": found.converged}, found.notes)
