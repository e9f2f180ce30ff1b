"""What the commands print and draw: tables, JSON, CSV and pictures.

A result is a list of rows, each a dictionary from a column's name to its value.
"""

import argparse
import csv
import io
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real

from ..support.errors import AccuracyWarning, WriteError
from ..support.paths import as_path, write_bytes
from ..support.plain import plain
from ..support.printing.notes import short_parts
from ..support.printing.tables import Row, format_table
from ..support.types import Floats, Record

PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
# A spreadsheet may run a cell as a formula if its text starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# Beyond this many digits, a computed coordinate holds only rounding errors.
_MEANINGFUL_DIGITS = 12
# A figure is this much wider for each panel, and as much again for its labels and colour bars.
_PANEL_INCHES = 4
# Matplotlib's default height of a figure.
_HEIGHT_INCHES = 4.8
# Sharp enough for a screen or a slide.
_DOTS_PER_INCH = 150


def print_results(
    args: argparse.Namespace,
    name: str,
    rows: Sequence[Row],
    columns: Sequence[str],
    json_extras: Mapping[str, object],
    notes: Sequence[str] = (),
    table_rows: Sequence[Row] | None = None,
) -> None:
    """Print a result as JSON, as CSV or as a table, and then raise any deferred error.

    name: what the rows are, such as "gaps". JSON has the rows under this key.
    rows: the values with all their digits. JSON gets every key of each row.
    columns: the keys that CSV and the table get.
    json_extras: further entries of the JSON object.
    notes: sentences for the user. With JSON or CSV they go to standard error, so that a program
        can parse standard output. Only the JSON object has their details.
    table_rows: rows for the table to show in place of `rows`, rounded to suit their errors.
    """
    new_notes = [note for note in notes if note not in args.printed_warnings]
    if args.json:
        document = {name: rows, **json_extras, "notes": [*args.printed_warnings, *new_notes]}
        print(json.dumps(plain(document), indent=2))
    elif args.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_csv_cell, columns))
        writer.writerows([_csv_cell(row[column]) for column in columns] for row in rows)
    elif not rows:
        was_interrupted = isinstance(args.deferred_error, KeyboardInterrupt)
        print(f"No {name} {'had been found yet' if was_interrupted else 'in this window'}.")
    elif table_rows:
        print(format_table(table_rows, list(table_rows[0])))
    else:
        print(format_table(rows, columns))
    for note in short_parts(new_notes):
        print(note, file=sys.stderr if args.json or args.csv else sys.stdout)
    if args.deferred_error:
        raise args.deferred_error


@contextmanager
def deferring_errors(args: argparse.Namespace) -> Iterator[None]:
    """Hold back a failed write or a Ctrl-C in the enclosed code, until `print_results` raises it.

    Commands save and draw inside this, so that a full disk does not cost the user the numbers too.
    """
    try:
        yield
    except (WriteError, KeyboardInterrupt) as error:
        args.deferred_error = error


@contextmanager
def noting_shortfalls(notes: list[str]) -> Iterator[None]:
    """Add each AccuracyWarning of the enclosed code to `notes`, for a call that returns none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    notes += [str(each.message) for each in caught if each.category is AccuracyWarning]


def _csv_cell(value: object) -> object:
    """A value as CSV should hold it. A tuple becomes its entries with spaces between them.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers never do,
    even if they start with a minus sign.
    """
    entries = value if isinstance(value, tuple) else (value,)
    cell = " ".join(map(str, entries)) if isinstance(value, tuple) else plain(value)
    is_numeric = all(isinstance(entry, Real) for entry in entries)
    if isinstance(cell, str) and not is_numeric and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def velocity_and_share_cells(velocity: Sequence[float], energy_shares: Sequence[float]) -> Record:
    """Cells for one mode: its group velocity along x, y and z, and its energy in each material."""
    cells = {f"velocity_{axis}": speed for axis, speed in zip("xyz", velocity, strict=True)}
    return cells | {f"share_{material}": share for material, share in enumerate(energy_shares)}


def without_rounding_noise(values: Floats, scale: float) -> Floats:
    """Values of about the size `scale`, rounded so that one which should be zero prints as 0."""
    decimals = _MEANINGFUL_DIGITS - round(math.log10(scale))
    return values.round(decimals) + 0.0  # adding zero turns -0.0 into 0.0


def save_picture(
    path: str | None, draw: Callable[..., object], panel_widths: Sequence[int] = (1,)
) -> None:
    """Draw a row of panels on a figure that needs no screen, and write it, if there is a path.

    `draw` is called with the axes of each panel. `panel_widths` are relative to one another.
    """
    if not path:
        return
    from matplotlib.figure import Figure

    panel_count = len(panel_widths)
    size = (_PANEL_INCHES * (panel_count + 1), _HEIGHT_INCHES)
    figure = Figure(figsize=size, layout="constrained")
    (panels,) = figure.subplots(1, panel_count, squeeze=False, width_ratios=panel_widths)
    draw(*panels)
    image = io.BytesIO()  # made in memory, since Pillow can pass over a failed write in silence
    figure.savefig(image, format=as_path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    write_bytes(path, image.getbuffer())
