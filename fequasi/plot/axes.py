"""Axes and labels that the pictures share."""

from typing import Any

import numpy as np

from ..geometry.crystal import Crystal, model_of, unit_name
from ..support import checks
from ..support.errors import InputError
from ..support.types import Array

GAP_COLOR = "#f2c14e"
LINE_COLOR = "#1f4e79"


def axes(ax: Any, **options: Any) -> Any:
    """The given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained", **options)[1]
    if not all(hasattr(one, "plot") for one in np.ravel(np.array(ax, dtype=object))):
        raise InputError(f"ax must be Matplotlib axes, not a {type(ax).__name__}")
    return ax


def frequency_label(crystal: Crystal) -> str:
    return f"frequency 1/λ (1/{unit_name(crystal)})"


def label_plane(ax: Any, crystal: Crystal, names: tuple[str, str] | None = None) -> Any:
    """Name the axes of a picture of space, and keep angles true unless the units differ."""
    names = names or (("x", "y") if crystal.dim > 1 else ("physical x", "perpendicular y"))
    unit, scales = unit_name(crystal), model_of(crystal).scales
    same = crystal.dim > 1 or 0.2 < scales[0] / scales[-1] < 5
    ax.set(xlabel=f"{names[0]} ({unit})", ylabel=names[1] + f" ({unit})" * int(same))
    ax.set_aspect("equal" if same else "auto")
    return ax


def cell_grid(rows: Array, count: int = 400) -> Array:
    """Points, shape (count, count, 2), that fill a parallelogram about the origin."""
    steps = (np.arange(count) + 0.5) / count - 0.5
    return np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1) @ rows


def plane_grid(rows: Array, dim: int, z: float, count: int = 400) -> Array:
    """The same in physical space: on the plane at height z if that has three dimensions."""
    grid = cell_grid(rows, count)
    return np.pad(grid, [(0, 0), (0, 0), (0, dim - 2)], constant_values=checks.number("z", z))
