"""Tables, JSON, CSV, pictures and progress bars."""

import argparse
import csv
import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm import tqdm

from ..paths import replacing
from ..spectrum.gap import Progress
from ..tables import Row, format_table

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def emit(
    args: argparse.Namespace,
    name: str,
    rows: Sequence[Row],
    columns: Sequence[str],
    extra: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> None:
    """Print the rows in the format that was asked for. Notes never mix with JSON or CSV."""
    if args.json:
        print(json.dumps(_plain({name: rows, **extra, "notes": notes}), indent=2))
    elif args.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    else:
        print(format_table(rows, columns) if rows else f"No {name} in this window.")
    for note in notes:
        print(note, file=sys.stderr if args.json or args.csv else sys.stdout)


def _cell(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, tuple) else _plain(value)


def _plain(value: Any) -> Any:
    """The value in JSON's own types; infinity and NaN become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_picture(path: str | None, draw: Callable[[Any], Any], panels: int = 1) -> None:
    """Draw on a figure that needs no screen, and write it."""
    if path:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(4 + 4 * panels, 4.8), layout="constrained")
        draw(figure.subplots(1, panels))
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    shape = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=shape, leave=False, disable=None) as bar:

        def report(share: float, text: str) -> None:
            bar.n = max(bar.n, share)
            bar.set_description_str(text)

        yield report
