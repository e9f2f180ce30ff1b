"""Gather the results of a sweep's points into an xarray Dataset.

The result of a point is a dictionary. Its "rows" hold one dictionary for each gap or mode, and its
other keys describe the point as a whole. Points differ in their number of rows, so each variable of
the Dataset is padded to the longest.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.types import Reals, Record

if TYPE_CHECKING:
    from xarray import Dataset

# One value of a parameter: a number, a name such as "TM", or a vector.
ParameterValue = float | str | list[float]
# The values of each parameter, by its name. The sweep visits every combination of them.
Grid = dict[str, list[ParameterValue]]

# For each quantity that a sweep can compute, the dimension along which its rows lie.
_ROW_DIMENSION = {"gaps": "gap", "modes": "mode"}
# For each quantity, the numbers in a row. Each has its padding, whose type is the variable's too.
_NUMBER_FIELDS: dict[str, dict[str, float]] = {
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
# The lists that a row may have, each with the dimension along the list and with its padding.
_LIST_FIELDS = {
    "label": ("axis", 0),
    "group_velocity": ("component", np.nan),
    "energy_share": ("material", np.nan),
}
# The fields of a point as a whole, each with its value for a point that lacks it.
_POINT_FIELDS = {"converged": False, "seconds": np.nan, "notes": "", "failure": "", "structure": ""}


def names_in_rows(quantity: str, has_gap_labels: bool, has_velocities: bool) -> set[str]:
    """The variables and dimensions that the Dataset will have for its gaps or modes."""
    reserved = {*_NUMBER_FIELDS[quantity], _ROW_DIMENSION[quantity]}
    for field, (dimension, _) in _LIST_FIELDS.items():
        is_present = has_gap_labels if field == "label" else has_velocities
        if is_present:
            reserved |= {field, dimension}
    return reserved


def check_parameter_names(grid: Grid, result_names: set[str]) -> None:
    """Refuse a parameter whose name the Dataset will need for a variable or a dimension."""
    reserved = {*result_names, *_POINT_FIELDS}
    for name, values in grid.items():
        if np.ndim(values) > 1:
            reserved |= {f"{name}_vector", f"{name}_axis"}
    for name in grid:
        if name in reserved:
            raise InputError(
                f"'{name}' cannot be a parameter, as the result has a variable or a dimension of "
                f"that name; call it something else, such as '{name}_value'"
            )


def sweep_dataset(grid: Grid, results: list[Record], quantity: str) -> "Dataset":
    """A Dataset with a dimension for each parameter, and one for the gaps or modes of a point.

    `results` has one entry for each point, with the last parameter varying fastest.
    """
    import xarray

    grid_dimensions = list(grid)
    grid_shape = [len(values) for values in grid.values()]
    row_dimensions = [*grid_dimensions, _ROW_DIMENSION[quantity]]
    rows_by_point = [result.get("rows", []) for result in results]

    variables: Record = {}
    for field, padding in _NUMBER_FIELDS[quantity].items():
        # A point of an older format lacks the newer fields, and JSON holds NaN as None.
        numbers = [
            [padding if row.get(field) is None else row[field] for row in rows]
            for rows in rows_by_point
        ]
        variables[field] = (row_dimensions, _padded_array(numbers, padding, grid_shape))
    for field, (dimension, padding) in _LIST_FIELDS.items():
        # Crystals may differ in their superspace dimension and their number of materials, and so
        # in the length of these lists.
        length = max((len(row.get(field, ())) for rows in rows_by_point for row in rows), default=0)
        if length:
            blank = [padding] * length
            lists = [
                [[*row.get(field, ()), *blank][:length] for row in rows] for rows in rows_by_point
            ]
            variables[field] = (
                [*row_dimensions, dimension],
                _padded_array(lists, blank, grid_shape),
            )
    return xarray.Dataset(variables | point_variables(grid, results), coordinates_of(grid))


def point_variables(grid: Grid, results: list[Record]) -> Record:
    """The variables that describe each point as a whole, such as `converged`."""
    variables: Record = {}
    for field, default in _POINT_FIELDS.items():
        dtype = object if isinstance(default, str) else None  # so that text has no fixed width
        values = np.array([result.get(field, default) for result in results], dtype)
        variables[field] = (list(grid), values.reshape([len(each) for each in grid.values()]))
    return variables


def _padded_array(
    entries_by_point: Sequence[Sequence[object]], padding: ArrayLike, grid_shape: list[int]
) -> Reals:
    """One field of all rows as an array, of shape (*grid_shape, rows, *shape of `padding`)."""
    row_count = max(map(len, entries_by_point))
    table = [[*entries, *[padding] * (row_count - len(entries))] for entries in entries_by_point]
    array = np.array(table, np.array(padding).dtype)
    return array.reshape(*grid_shape, row_count, *np.shape(padding))


def coordinates_of(grid: Grid) -> Record:
    """The Dataset's coordinates, which are the values of the parameters."""
    coordinates: Record = {}
    for name, values in grid.items():
        if np.ndim(values) == 1:
            coordinates[name] = values
        else:  # vectors cannot index a dimension, so they become a coordinate of another name
            coordinates[f"{name}_vector"] = ([name, f"{name}_axis"], values)
    return coordinates
