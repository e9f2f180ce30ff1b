"""Axes and labels that the pictures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import Crystal, model_of, unit_name
from ..support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GAP_COLOR = "#f2c14e"
SURE_COLOR = "#b5651d"  # of the guaranteed part of a gap
LINE_COLOR = "#1f4e79"
_UNDER_LABEL = 32  # points; the room for the ticks and the label of an axis


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    _require_axes(ax)
    return ax


def axes_pair(
    ax: Sequence[Axes] | None, shared: bool = True, widths: tuple[int, int] = (1, 1)
) -> Sequence[Axes]:
    """The same for a wide panel and a narrow one that shares its height, or for two apart."""
    if ax is None:
        import matplotlib.pyplot as plt

        if not shared:
            return plt.subplots(
                ncols=2, figsize=(12, 5), width_ratios=widths, layout="constrained"
            )[1]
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


def legend_below(ax: Axes) -> None:
    """Each label once, under the axes, where it hides nothing."""
    from matplotlib.transforms import offset_copy

    if named := dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True)):
        figure = ax.figure.figure
        ax.legend(
            named.values(),
            named.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(ax.transAxes, figure, y=-_UNDER_LABEL, units="points"),
            ncols=2,
            frameon=False,
            fontsize="small",
        )


def label_plane(ax: Axes, crystal: Crystal, names: tuple[str, str] | None = None) -> Axes:
    """Name the axes of a picture of space, and keep angles true unless the units differ."""
    names = names or (("x", "y") if crystal.dim > 1 else ("physical x", "perpendicular y"))
    unit, scales = unit_name(crystal), model_of(crystal).scales
    same = crystal.dim > 1 or 0.2 < scales[0] / scales[-1] < 5
    ax.set(xlabel=f"{names[0]} ({unit})", ylabel=names[1] + f" ({unit})" * int(same))
    ax.set_aspect("equal" if same else "auto")
    return ax
