"""`Gaps` as the contents of a result file, and back.

Each plain field of `Gap` is one variable, with an entry for each gap, so that other programs can
read the gaps as a table. Whatever is of uneven length goes into the file's JSON attribute
`details`: the notes, the states inside gaps, and each gap's sources of error and edge samples. The
names are part of the file format, which docs/reference/result-files.md describes.
"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..gaps.gap import PLAIN_FIELDS, EdgeSample, Gap, Gaps, StatesInGap
from ..spectrum.settings import Settings
from ..structure.crystal import Crystal
from ..support.types import Record
from .saved_modes.field_arrays import Variables

if TYPE_CHECKING:
    from xarray import Dataset

_FIRST_FORMAT_WITH_GUARANTEES = 3
# An array cannot hold None, so this pair stands for a gap of which no part is guaranteed.
_NO_GUARANTEE = (np.nan, np.nan)


def gap_contents(gaps: Gaps) -> tuple[Variables, Record]:
    """The variables and the details that hold some gaps."""
    variables: Variables = {name: _variable(gaps, name) for name in PLAIN_FIELDS}
    details = {
        "converged": gaps.converged,
        "notes": gaps.notes,
        "states": [asdict(group) for group in gaps.states],
        "error_parts": [dict(gap.error_parts) for gap in gaps],
        "set_by": [[asdict(sample) for sample in gap.set_by] for gap in gaps],
    }
    return variables, details


def _variable(gaps: Gaps, name: str) -> tuple[str, np.ndarray]:
    """The dimensions and the values of the variable for one field of `Gap`.

    The two fields that are tuples get a second dimension, even if there is no gap.
    """
    values = [getattr(gap, name) for gap in gaps]
    if name == "label":
        label_length = len(gaps[0].label) if gaps else 0
        return "gap axis", np.array(values).astype(int).reshape(len(gaps), label_length)
    if name == "guaranteed":
        intervals = [interval or _NO_GUARANTEE for interval in values]
        return "gap end", np.array(intervals).reshape(len(gaps), 2)
    return "gap", np.array(values)


def loaded_gaps(
    dataset: "Dataset", crystal: Crystal | None, settings: Record, details: Record
) -> Gaps:
    """The gaps that a file of any format holds."""
    gap_count = dataset.sizes["gap"]
    columns: Record = {
        name: as_tuples(dataset[name].values.tolist())
        for name in PLAIN_FIELDS
        if name != "guaranteed"
    }
    columns["guaranteed"] = _guaranteed_intervals(dataset)
    # Formats before 7 have neither of these two details.
    error_parts = details.get("error_parts", [{}] * gap_count)
    edge_samples = details.get("set_by", [[]] * gap_count)
    columns["error_parts"] = [
        {source: float(error) for source, error in parts.items()} for parts in error_parts
    ]
    columns["set_by"] = [tuple(map(_edge_sample, samples)) for samples in edge_samples]

    gaps = tuple(
        Gap(**dict(zip(columns, values, strict=True)))
        for values in zip(*columns.values(), strict=True)
    )
    return Gaps(
        gaps=gaps,
        converged=details["converged"],
        notes=tuple(details["notes"]),
        settings=cast(Settings, settings),
        crystal=cast(Crystal, crystal),  # None if it has a function that the user did not pass
        states=tuple(map(_states_in_gap, details["states"])),
    )


def _guaranteed_intervals(dataset: "Dataset") -> list[tuple[float, float] | None]:
    """For each gap of a file, the ends of its guaranteed part, or None if it has none."""
    if dataset.attrs["format_version"] < _FIRST_FORMAT_WITH_GUARANTEES:
        return [None] * dataset.sizes["gap"]
    intervals = dataset["guaranteed"].values.tolist()
    return [None if np.isnan(lower) else (lower, upper) for lower, upper in intervals]


def _edge_sample(stored: Record) -> EdgeSample:
    """An `EdgeSample`, from its fields as JSON holds them."""
    return EdgeSample(**{name: as_tuples(value) for name, value in stored.items()})


def _states_in_gap(stored: Record) -> StatesInGap:
    """A `StatesInGap`, from its fields as JSON holds them."""
    values = {name: as_tuples(value) for name, value in stored.items()}
    if values["growth"] is None:  # JSON has no NaN
        values["growth"] = np.nan
    return StatesInGap(**values)


def as_tuples(value: Any) -> Any:
    """A stored value with every list, however deeply nested, turned into a tuple."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value
