"""Tables, JSON, CSV, pictures and progress bars."""

import argparse
import csv
import io
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..support.errors import WriteError
from ..support.paths import as_path, write_bytes
from ..support.plain import plain
from ..support.tables import Row, format_table

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def emit(
    args: argparse.Namespace,
    name: str,
    rows: Sequence[Row],
    columns: Sequence[str],
    extra: Mapping[str, object],
    notes: Sequence[str] = (),
) -> None:
    """Print the rows in the format that was asked for. Notes never mix with JSON or CSV."""
    if args.json:
        print(json.dumps(plain({name: rows, **extra, "notes": notes}), indent=2))
    elif args.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    else:
        print(format_table(rows, columns) if rows else f"No {name} in this window.")
    for note in notes:
        print(note, file=sys.stderr if args.json or args.csv else sys.stdout)
    if error := getattr(args, "unwritten", None):
        raise error


@contextmanager
def writing(args: argparse.Namespace) -> Iterator[None]:
    """If a file cannot be written, `emit` still prints what was computed, and then says so."""
    try:
        yield
    except WriteError as error:
        args.unwritten = error


def _cell(value: object) -> object:
    return " ".join(map(str, value)) if isinstance(value, tuple) else plain(value)


def save_picture(path: str | None, draw: Callable[..., object], panels: int = 1) -> None:
    """Draw on a figure that needs no screen, and write it. `draw` is given each panel."""
    if path:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(4 + 4 * panels, 4.8), layout="constrained")
        draw(*figure.subplots(1, panels, squeeze=False)[0])
        image = io.BytesIO()
        figure.savefig(image, format=as_path(path).suffix[1:].lower(), dpi=150)
        write_bytes(path, image.getbuffer())
