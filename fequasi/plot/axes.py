"""Axes, colours and labels that the pictures share.

Matplotlib is imported inside the functions, here and in the other modules of this package, so that
`import fequasi` does not load it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import Crystal, model_of, unit_name
from ..support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Yellow, for a gap.
GAP_COLOR = "#f2c14e"
# Brown, for the guaranteed part of a gap, which is drawn over the yellow.
GUARANTEED_COLOR = "#b5651d"
# Dark blue, for curves and bars.
LINE_COLOR = "#1f4e79"
# How far a legend stands below the axes, in points. This leaves room for the ticks and the label.
_LEGEND_DROP = 32
# A stack's physical and perpendicular axes are drawn to one scale only if their typical lengths are
# within this factor. Otherwise they are probably in different units.
_MAX_SCALE_RATIO = 5


def axes(ax: Axes | None) -> Axes:
    """The axes to draw on: the user's, once checked, or else those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    _shape_of_axes(ax)
    return ax


def axes_pair(
    ax: Sequence[Axes] | None, share_y: bool = True, widths: tuple[int, int] = (1, 1)
) -> Sequence[Axes]:
    """Two panels to draw on: the user's, once checked, or else those of a new figure.

    With `share_y`, a new figure has a wide panel and a narrow one, with one vertical axis. Without,
    it has two independent panels, whose widths are in the ratio `widths`.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        if share_y:
            return plt.subplots(ncols=2, sharey=True, width_ratios=(2, 1), layout="constrained")[1]
        return plt.subplots(ncols=2, figsize=(12, 5), width_ratios=widths, layout="constrained")[1]
    if _shape_of_axes(ax) != (2,):
        raise InputError("ax must be a pair of axes, such as plt.subplots(1, 2, sharey=True)[1]")
    return ax


def _shape_of_axes(ax: object) -> tuple[int, ...]:
    """The shape of an array of axes, or () for a single one. Anything else raises InputError."""
    panels = np.array(ax, dtype=object)
    if not all(hasattr(panel, "plot") for panel in panels.flat):
        raise InputError(f"ax must be Matplotlib axes, not a {type(ax).__name__}")
    return panels.shape


def legend_below(ax: Axes) -> None:
    """Put a legend under the axes, where it hides nothing. A repeated label is listed once."""
    from matplotlib.transforms import offset_copy

    handles, labels = ax.get_legend_handles_labels()
    handle_by_label = dict(zip(labels, handles, strict=True))
    if not handle_by_label:
        return
    figure = ax.figure.figure  # the whole figure, even if the axes are in a subfigure
    ax.legend(
        handle_by_label.values(),
        handle_by_label.keys(),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-_LEGEND_DROP, units="points"),
        ncols=2,
        frameon=False,
        fontsize="small",
    )


def label_plane(ax: Axes, crystal: Crystal, names: tuple[str, str] | None = None) -> Axes:
    """Label the two axes of a picture of space, and draw both to one scale if they share a unit."""
    if names is None:
        names = ("x", "y") if crystal.dim > 1 else ("physical x", "perpendicular y")
    x_name, y_name = names
    unit = unit_name(crystal)
    scales = model_of(crystal).scales
    scale_ratio = scales[0] / scales[-1]
    share_unit = crystal.dim > 1 or 1 / _MAX_SCALE_RATIO < scale_ratio < _MAX_SCALE_RATIO
    ax.set(xlabel=f"{x_name} ({unit})", ylabel=f"{y_name} ({unit})" if share_unit else y_name)
    ax.set_aspect("equal" if share_unit else "auto")
    return ax
