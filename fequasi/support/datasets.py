"""Results as xarray Datasets. xarray is slow to import, so that waits until one is asked for."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .plain import plain

if TYPE_CHECKING:
    from xarray import Dataset

# For each variable's name, its dimensions and its values. The dimensions are one string, such as
# "site axis", which is empty for a single number.
Variables = Mapping[str, tuple[str, ArrayLike]]


def dataset(
    variables: Variables,
    coordinates: Sequence[str] = (),
    notes: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    **attributes: str,
) -> "Dataset":
    """A Dataset that holds copies of the variables.

    coordinates: the names of the variables that label an axis, and are not results.
    notes, settings: stored as attributes, with one note to a line and the settings as JSON. Every
        attribute is text, so that the Dataset can be written to NetCDF.
    """
    import xarray

    if notes is not None:
        attributes["notes"] = "\n".join(notes)
    if settings is not None:
        attributes["settings"] = json.dumps(plain(settings))
    arrays = {name: (dims.split(), np.array(values)) for name, (dims, values) in variables.items()}
    return xarray.Dataset(arrays, attrs=attributes).set_coords(coordinates)


def along(dimensions: str, /, **columns: ArrayLike) -> dict[str, tuple[str, ArrayLike]]:
    """`Variables` that share their dimensions, as in `along("gap", lower=..., upper=...)`."""
    return {name: (dimensions, values) for name, values in columns.items()}
