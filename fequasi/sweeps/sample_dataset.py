"""Gather the results of a sweep over finite samples into an xarray Dataset.

A point's result has its arrays as nested lists, under "arrays". All points share their frequencies,
angles and dipoles' positions. Points differ in their resonances and their diffraction orders.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..support.types import Floats, Record
from .labelled import Grid, coordinates_of, point_variables

if TYPE_CHECKING:
    from xarray import Dataset

# For each quantity, the arrays that have one number for each frequency, resonance or position.
VARIABLES = {
    "scatter": ("extinction", "scattering", "absorption", "purcell", "radiated", "error"),
    "transmission": ("transmitted", "reflected", "absorbed", "error"),
    "resonances": ("frequency", "imaginary_part", "quality", "volume", "error", "quality_error"),
    "purcell_map": ("purcell", "radiated", "error"),
}
_BY_ORDER = ("transmitted_orders", "reflected_orders")


def reserved_names(quantity: str, options: Record) -> set[str]:
    """The variables and dimensions that the Dataset will have for these fixed settings."""
    names = {*VARIABLES[quantity], *_own_coordinates(quantity, options, 1)}
    if quantity == "purcell_map":
        names |= {"point", "axis", *(f"point_{n}" for n in range(np.ndim(options["points"])))}
    further = {"transmission": {*_BY_ORDER, "order", "strip_period"}, "resonances": {"resonance"}}
    return names | further.get(quantity, set())


def sample_dataset(
    grid: Grid, results: list[Record], quantity: str, options: Record, dim: int
) -> "Dataset":
    """A Dataset with a dimension for each parameter, and then those of one point's result.

    results: one for each point, with the last parameter varying fastest.
    options: the fixed settings.
    dim: the number of the structures' physical dimensions.
    """
    import xarray

    by_point = [result.get("arrays", {}) for result in results]
    coordinates = _own_coordinates(quantity, options, dim)
    if quantity == "resonances":
        sizes = {"resonance": max(len(arrays.get("frequency", ())) for arrays in by_point)}
    elif quantity == "purcell_map":
        dimensions, points = coordinates["points"]
        sizes = dict(zip(dimensions[:-1], points.shape, strict=False))
    else:
        sizes = {name: len(values) for name, values in coordinates.items()}
    grid_shape, shape = [len(values) for values in grid.values()], tuple(sizes.values())

    def variable(tables: list[Floats], *dimensions: str) -> tuple[list[str], Floats]:
        return [*grid, *dimensions], np.reshape(tables, (*grid_shape, *tables[0].shape))

    variables: Record = {
        name: variable([_padded(arrays.get(name), shape) for arrays in by_point], *sizes)
        for name in VARIABLES[quantity]
    }
    if quantity == "transmission":
        orders = np.unique([m for arrays in by_point for m in arrays.get("orders", ())]).astype(int)
        coordinates["order"] = orders
        for name in _BY_ORDER:
            tables = [_by_order(arrays, name, shape, orders) for arrays in by_point]
            variables[name] = variable(tables, *sizes, "order")
        periods = [_padded(arrays.get("strip_period"), ()) for arrays in by_point]
        variables["strip_period"] = variable(periods)
    variables |= point_variables(grid, results)
    return xarray.Dataset(variables, coordinates_of(grid) | coordinates)


def _own_coordinates(quantity: str, options: Record, dim: int) -> Record:
    """The coordinates that the fixed settings give, in the order of a result's axes."""
    if quantity == "purcell_map":
        points = options["points"]
        points = points if points.shape[-1:] == (dim,) else points[..., None]  # a stack's bare x
        rank = points.ndim - 1
        dimensions = ["point"] if rank == 1 else [f"point_{axis}" for axis in range(rank)]
        return {"points": ([*dimensions, "axis"], points)}
    angles = {"degrees": options["degrees"]} if np.ndim(options.get("degrees", 0)) == 1 else {}
    return angles | ({"frequency": options["frequencies"]} if "frequencies" in options else {})


def _padded(values: object, shape: tuple[int, ...]) -> Floats:
    """A point's values in an array of this shape, with NaN where the point has none."""
    table = np.full(shape, np.nan)
    if values is not None:
        given = np.array(values, float)  # JSON holds NaN as None, which becomes NaN again
        table[tuple(map(slice, given.shape))] = given
    return table


def _by_order(arrays: Record, name: str, shape: tuple[int, ...], orders: np.ndarray) -> Floats:
    """A point's shares in all the sweep's orders: zero in one that does not travel there."""
    table = np.full((*shape, len(orders)), 0.0 if arrays else np.nan)
    if arrays:
        table[..., np.searchsorted(orders, arrays["orders"])] = arrays[name]
    return table
