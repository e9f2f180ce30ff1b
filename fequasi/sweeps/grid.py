"""The grid of a sweep: the values of its parameters, and the labels by which they are known.

A number, a vector or a name is its own label. A complex number, a `Material` or a source fits
neither in JSON nor in a NetCDF coordinate, so the store and the Dataset know it by its `repr`.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..finite.sources import Source
from ..structure.dispersion import Material
from ..support import checks
from ..support.errors import InputError, TooLargeError
from .labelled import Grid

# The largest sweep. The crystal of every point is built, and held in memory, before any is solved.
MAX_POINTS = 100_000


def checked_grid(parameters: object) -> tuple[dict[str, list[object]], Grid]:
    """The values of the user's parameters as plain lists, and their labels."""
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError('parameters must map names to lists, such as {"degrees": [10, 20]}')
    for name, values in parameters.items():
        is_list = isinstance(values, list | tuple | range) or np.ndim(values) > 0
        if not isinstance(name, str) or not is_list or not len(values):
            raise InputError(f"parameters[{name!r}] must be a list of one or more values")
    # Count before copying anything, since a range may be enormous.
    point_count = math.prod(map(len, parameters.values()))
    if point_count > MAX_POINTS:
        raise TooLargeError(f"parameters make {point_count:,} points; the limit is {MAX_POINTS:,}")
    grid = {
        name: [value.tolist() if hasattr(value, "tolist") else value for value in values]
        for name, values in parameters.items()
    }
    return grid, {name: _labels(name, values) for name, values in grid.items()}


def _labels(name: str, values: list) -> list:
    """The labels of one parameter's values, which are checked here."""
    if not any(isinstance(value, complex | Material | Source | Mapping) for value in values):
        are_names = all(isinstance(value, str) for value in values)
        if not are_names and checks.array(f"parameters[{name!r}]", values).ndim > 2:
            raise InputError(f"parameters[{name!r}] must list numbers, vectors or names")
        return values
    labels, counts = [], Counter[str]()
    for value in values:
        if isinstance(value, Material | Source | Mapping):
            text = repr(value)
        elif isinstance(value, complex) and value.imag:
            text = f"{value.real:.12g}{value.imag:+.12g}j"
        else:
            real = value.real if isinstance(value, complex) else value
            text = f"{checks.number(f'each of parameters[{name!r}]', real):.12g}"
        counts[text] += 1  # two materials may print alike
        labels.append(text if counts[text] == 1 else f"{text} #{counts[text]}")
    return labels
