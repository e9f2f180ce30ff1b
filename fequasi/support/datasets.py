"""Results as xarray Datasets. xarray is slow to import, so that waits until one is asked for."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .plain import plain

if TYPE_CHECKING:
    from xarray import Dataset

Variables = Mapping[str, tuple[str, ArrayLike]]  # each one's dimensions, with spaces between them


def dataset(
    variables: Variables,
    coordinates: Sequence[str] = (),
    notes: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    **attributes: str,
) -> "Dataset":
    """Copies of the arrays, some as coordinates. Every attribute is text, which NetCDF can hold."""
    import xarray

    if notes is not None:
        attributes["notes"] = "\n".join(notes)
    if settings is not None:
        attributes["settings"] = json.dumps(plain(settings))
    arrays = {name: (dims.split(), np.array(values)) for name, (dims, values) in variables.items()}
    return xarray.Dataset(arrays, attrs=attributes).set_coords(coordinates)


def along(dimensions: str, /, **columns: ArrayLike) -> dict[str, tuple[str, ArrayLike]]:
    """Variables that have the same dimensions."""
    return {name: (dimensions, values) for name, values in columns.items()}
