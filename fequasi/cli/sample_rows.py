"""The rows that the commands print for a finite sample, from the Dataset of a result or a sweep."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..finite.results import shown
from ..support.printing.digits import value_text
from ..support.types import Record
from ..sweeps.sample_dataset import VARIABLES
from ..sweeps.sweep import Quantity
from .job import BaseJob
from .output import print_results

if TYPE_CHECKING:
    from xarray import Dataset

# For each job, the quantity that a sweep calls it.
QUANTITIES: dict[str, Quantity] = {
    "scatter": "scatter",
    "transmission": "transmission",
    "resonances": "resonances",
    "purcell": "purcell_map",
}
# For each job, the key of its rows in JSON.
_ROW_NAMES = {
    "scatter": "spectrum",
    "transmission": "spectrum",
    "resonances": "resonances",
    "purcell": "points",
}
# The columns for which `error` is a relative error, and those for which it is an absolute one.
_RELATIVE = ("extinction", "scattering", "purcell", "radiated", "transmitted")
_ABSOLUTE = ("reflected", "absorbed")
# Results with no error bar of their own, which show four digits.
_WITHOUT_ERROR = ("imaginary_part", "volume", "detected")
# Only JSON has these lists, with an entry for each diffraction order.
_BY_ORDER = ("transmitted_orders", "reflected_orders")
_MOST_DIGITS = 9  # of a resonance's frequency, as for that of a mode


def rows_of(job: BaseJob, name: str, dataset: "Dataset") -> list[Record]:
    """A row for each frequency, angle, resonance or position of one result of the job `name`."""
    shape = dataset["error"].shape
    columns = [key for key in ("degrees", "frequency") if dataset["error"].dims.count(key)]
    columns += [key for key in ("detected", *VARIABLES[QUANTITIES[name]]) if key in dataset]
    arrays = {key: dataset[key].broadcast_like(dataset["error"]).values for key in columns}
    rows = []
    for index in np.ndindex(shape):
        row: Record = {}
        if "points" in dataset:
            row |= dict(zip("xy", dataset["points"].values[index].tolist(), strict=False))
        for key, values in arrays.items():
            row[key] = float(values[index])
            if key == "frequency" and not np.isnan(row[key]):
                row |= job.in_unit("in", row[key])
        row |= {key: dataset[key].values[index] for key in _BY_ORDER if key in dataset}
        if not np.isnan(row.get("frequency", 0)):  # a sweep pads its lists of resonances
            rows.append(row)
    return rows


def print_rows(
    job: BaseJob,
    name: str,
    rows: list[Record],
    json_extras: Record,
    notes: Sequence[str],
    parameters: Sequence[str] = (),
) -> None:
    """Print the rows of the job `name`. `parameters` are the columns of a sweep's parameters."""
    if rows:
        columns = [key for key in rows[0] if key not in _BY_ORDER]
    else:
        columns = [*parameters, *VARIABLES[QUANTITIES[name]]]
    is_table = not (job.args.json or job.args.csv)
    table_rows = [_table_row(job, row, columns, parameters) for row in rows] if is_table else None
    print_results(job.args, _ROW_NAMES[name], rows, columns, json_extras, notes, table_rows)


def _table_row(job: BaseJob, row: Record, columns: list[str], parameters: Sequence[str]) -> Record:
    """A row with each value rounded to suit its error."""
    error, cells = row["error"], {}
    for key in columns:
        value = row[key]
        if not isinstance(value, float) or not np.isfinite(value) or key.endswith("error"):
            cells[key] = value
        elif key in parameters or not np.isfinite(error):
            cells[key] = f"{value:.10g}"
        elif key in _RELATIVE:
            cells[key] = shown(value, error)
        elif key in (*_ABSOLUTE, "absorption"):
            absolute_error = error * abs(row.get("extinction", 1.0))
            cells[key] = shown(value, absolute_error / abs(value or 1))
        elif key == "quality":
            cells[key] = shown(value, row["quality_error"])
        elif "quality" in row and key in ("frequency", *job.unit_columns("in")):
            cells[key] = value_text(value, value * error / row["frequency"], most=_MOST_DIGITS)
        else:
            cells[key] = f"{value:.4g}" if key in _WITHOUT_ERROR else f"{value:.7g}"
    return cells
