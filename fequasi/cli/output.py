"""Tables, JSON, CSV and pictures."""

import argparse
import csv
import io
import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real

from ..support.errors import WriteError
from ..support.paths import as_path, write_bytes
from ..support.plain import plain
from ..support.printing.tables import Row, format_table
from ..support.types import Floats

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def emit(
    args: argparse.Namespace,
    name: str,
    rows: Sequence[Row],
    columns: Sequence[str],
    extra: Mapping[str, object],
    notes: Sequence[str] = (),
    cells: Sequence[Row] | None = None,
) -> None:
    """Print the rows in the format that was asked for. Notes never mix with JSON or CSV.

    cells: the rows for reading, where errors decide their digits. Programs get every digit.
    """
    told = getattr(args, "told", [])  # warnings that are on standard error already
    notes = [note for note in notes if note not in told]
    if args.json:
        print(json.dumps(plain({name: rows, **extra, "notes": [*told, *notes]}), indent=2))
    elif args.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    elif rows:
        print(format_table(cells, list(cells[0])) if cells else format_table(rows, columns))
    else:
        stopped = isinstance(getattr(args, "pending", None), KeyboardInterrupt)
        print(f"No {name} {'had been found yet' if stopped else 'in this window'}.")
    for note in notes:
        print(note, file=sys.stderr if args.json or args.csv else sys.stdout)
    if error := getattr(args, "pending", None):
        raise error


@contextmanager
def writing(args: argparse.Namespace) -> Iterator[None]:
    """After a failed write or Ctrl-C, `emit` still prints what was computed, and then says so."""
    try:
        yield
    except (WriteError, KeyboardInterrupt) as error:
        args.pending = error


def _cell(value: object) -> object:
    """A value for CSV. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    parts = value if isinstance(value, tuple) else (value,)
    cell = " ".join(map(str, parts)) if isinstance(value, tuple) else plain(value)
    is_text = isinstance(cell, str) and not all(isinstance(part, Real) for part in parts)
    return f"'{cell}" if is_text and str(cell).lstrip(" ").startswith(_FORMULA_STARTS) else cell


def without_rounding(values: Floats, scale: float) -> Floats:
    """Values of about this size, to 12 digits of it, so that a rounded zero prints as 0."""
    return values.round(12 - round(math.log10(scale))) + 0.0


def save_picture(
    path: str | None, draw: Callable[..., object], widths: Sequence[int] = (1,)
) -> None:
    """Draw on a figure that needs no screen, and write it. `draw` is given each panel."""
    if path:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(4 + 4 * len(widths), 4.8), layout="constrained")
        draw(*figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0])
        image = io.BytesIO()
        figure.savefig(image, format=as_path(path).suffix[1:].lower(), dpi=150)
        write_bytes(path, image.getbuffer())
