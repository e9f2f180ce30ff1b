"""The points of a sweep as an xarray Dataset."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.types import Reals, Record

if TYPE_CHECKING:
    from xarray import Dataset

Value = float | str | list[float]  # of a parameter
Grid = dict[str, list[Value]]
# Each row's fields, and the value that pads a point with fewer rows.
_COLUMNS: dict[str, dict[str, float]] = {
    "gaps": {
        "lower": np.nan,
        "upper": np.nan,
        "error": np.nan,
        "density": np.nan,
        "excess": np.nan,
        "band": 0,
        "states_inside": 0,
        "guaranteed_lower": np.nan,
        "guaranteed_upper": np.nan,
    },
    "modes": {"frequency": np.nan, "band": 0, "residual": np.nan},
}
# Fields that hold a list, if rows have them at all: the dimension along it, and its padding.
_LISTS = {
    "label": ("axis", 0),
    "group_velocity": ("component", np.nan),
    "energy_share": ("material", np.nan),
}
_POINT = {"converged": False, "seconds": np.nan, "notes": "", "failure": "", "structure": ""}


def require_labels(axes: Grid, quantity: str, gap_labels: bool, velocities: bool) -> None:
    """Refuse parameters whose names the Dataset needs for itself, before anything is computed."""
    taken = {
        *_COLUMNS[quantity],
        *_POINT,
        quantity[:-1],
    }
    for name, (dimension, _) in _LISTS.items():
        taken |= {name, dimension} if (gap_labels if name == "label" else velocities) else set()
    for name, values in axes.items():
        taken |= {f"{name}_vector", f"{name}_axis"} if np.ndim(values) > 1 else set()
    for name in axes:
        if name in taken:
            raise InputError(
                f"'{name}' cannot be a parameter, as the result has a variable or a dimension of "
                f"that name; call it something else, such as '{name}_value'"
            )


def labelled(axes: Grid, results: list[Record], quantity: str) -> "Dataset":
    """One dimension for each parameter, and a last one for the gaps or modes at a point."""
    import xarray

    names, shape, along = list(axes), [len(values) for values in axes.values()], quantity[:-1]
    rows = [result.get("rows", []) for result in results]
    most = max(map(len, rows))

    def column(name: str, padding: ArrayLike) -> Reals:
        # A point of an older format lacks the newer columns, and NaN is stored as None.
        table = [[padding if row.get(name) is None else row[name] for row in own] for own in rows]
        table = [own + [padding] * (most - len(own)) for own in table]
        return np.array(table, np.array(padding).dtype).reshape(*shape, most, *np.shape(padding))

    data = {name: ([*names, along], column(name, pad)) for name, pad in _COLUMNS[quantity].items()}
    for name, (dimension, fill) in _LISTS.items():
        # Crystals may differ in n and in their materials, and so in the length of these.
        if size := max((len(row.get(name, ())) for own in rows for row in own), default=0):
            rows = [
                [row | {name: [*row.get(name, ()), *[fill] * size][:size]} for row in own]
                for own in rows
            ]
            data[name] = [*names, along, dimension], column(name, [fill] * size)
    for name, padding in _POINT.items():
        values = np.array(
            [result.get(name, padding) for result in results], object if padding == "" else None
        )
        data[name] = names, values.reshape(shape)
    coordinates: Record = {}
    for name, given in axes.items():
        if np.ndim(given) == 1:
            coordinates[name] = given
        else:  # vectors cannot index a dimension, so they stand beside it
            coordinates[f"{name}_vector"] = [name, f"{name}_axis"], given
    return xarray.Dataset(data, coordinates)
