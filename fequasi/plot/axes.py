"""Axes and labels that the pictures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.crystal import Crystal, model_of, unit_name
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GAP_COLOR = "#f2c14e"
SURE_COLOR = "#b5651d"  # of the guaranteed part of a gap
LINE_COLOR = "#1f4e79"


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    _require_axes(ax)
    return ax


def axes_pair(ax: Sequence[Axes] | None, shared: bool = True) -> Sequence[Axes]:
    """The same for a wide panel and a narrow one that shares its height, or for two equal ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        if not shared:
            return plt.subplots(ncols=2, figsize=(12, 5.5), layout="constrained")[1]
        return plt.subplots(ncols=2, sharey=True, width_ratios=(2, 1), layout="constrained")[1]
    if _require_axes(ax) != (2,):
        raise InputError("ax must be a pair of axes, such as plt.subplots(1, 2, sharey=True)[1]")
    return ax


def _require_axes(ax: object) -> tuple[int, ...]:
    """Refuse anything but axes, or an array of them. Returns its shape."""
    panels = np.array(ax, dtype=object)
    if not all(hasattr(one, "plot") for one in panels.flat):
        raise InputError(f"ax must be Matplotlib axes, not a {type(ax).__name__}")
    return panels.shape


def frequency_label(crystal: Crystal) -> str:
    return f"frequency 1/λ (1/{unit_name(crystal)})"


def label_plane(ax: Axes, crystal: Crystal, names: tuple[str, str] | None = None) -> Axes:
    """Name the axes of a picture of space, and keep angles true unless the units differ."""
    names = names or (("x", "y") if crystal.dim > 1 else ("physical x", "perpendicular y"))
    unit, scales = unit_name(crystal), model_of(crystal).scales
    same = crystal.dim > 1 or 0.2 < scales[0] / scales[-1] < 5
    ax.set(xlabel=f"{names[0]} ({unit})", ylabel=names[1] + f" ({unit})" * int(same))
    ax.set_aspect("equal" if same else "auto")
    return ax


def cell_grid(rows: Floats, count: int = 400) -> Floats:
    """Points, shape (count, count, 2), that fill a parallelogram about the origin."""
    steps = (np.arange(count) + 0.5) / count - 0.5
    return np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1) @ rows


def plane_grid(rows: Floats, dim: int, z: float, count: int = 400) -> Floats:
    """The same in physical space: on the plane at height z if that has three dimensions."""
    grid = cell_grid(rows, count)
    return np.pad(grid, [(0, 0), (0, 0), (0, dim - 2)], constant_values=checks.number("z", z))
