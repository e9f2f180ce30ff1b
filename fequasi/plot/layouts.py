"""The picture of a layout: what is drawn on each layer, and where it is finest."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ..files.layouts.result import LAYER_COLORS, Layout
from ..support import checks
from ..support.numerics.arrays import ragged
from .axes import axes, legend_below
from .outlines import MOST_VECTOR_SHAPES, widened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_MARGIN = 0.04  # round the layout, as a share of its longest side
_FEATURE_COLOR = "#d62728"  # red, which shows on every layer's colour
_SPACING_COLOR = "#111111"  # black, which shows on the white between the shapes
_OVERLAID_OPACITY = 0.5  # of inverted layers, which lie over each other
_MOST_LABELS = 8  # layers in the legend; more would crowd out the picture
# Above this many vertices, each outline is drawn with fewer, as it is then a few pixels wide.
_MOST_VERTICES = 1_000_000
_FEWEST_VERTICES = 8  # that an outline keeps when it is thinned
_MOST_THINNED = 200  # an outline with more vertices may be a large shape, and keeps them all


def layout(layout: Layout, ax: Axes | None = None) -> Axes:
    """Draw a layout's layers, and mark its smallest feature and its smallest spacing.

    Args:
        layout: the result of `write_layout`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> rods = fq.sample(fq.ammann_beenker(), radius=3.0)
        >>> ax = fq.plot.layout(fq.write_layout(rods, "rods.gds", scale=0.5, unit="um"))
    """
    from matplotlib.collections import PathCollection

    checks.instance("layout", layout, Layout)
    ax = axes(ax)
    opacity = _OVERLAID_OPACITY if layout.inverted and len(layout.layers) > 1 else 1.0
    for index, color in zip(range(len(layout.layers)), cycle(LAYER_COLORS)):
        artist = PathCollection([_path(layout, index)], facecolor=color, lw=0, alpha=opacity)
        artist.set_rasterized(len(layout.outline_sizes) > MOST_VECTOR_SHAPES)
        ax.add_collection(artist, autolim=False)
        if index < _MOST_LABELS:
            number, datatype = layout.layers[index]
            relation = "≠" if layout.inverted else "="
            label = f"layer {number}/{datatype}: ε {relation} {layout.materials[index][:30]}"
            ax.fill([], [], color=color, alpha=opacity, label=label)
    for name, ends, length, color in (
        ("feature", layout.feature_ends, layout.smallest_feature, _FEATURE_COLOR),
        ("spacing", layout.spacing_ends, layout.smallest_spacing, _SPACING_COLOR),
    ):
        if np.isfinite(length):
            label = f"smallest {name}: {length:.4g} {layout.unit}"
            ax.plot(*ends.T, color=color, lw=2, solid_capstyle="butt", label=label)
            ax.plot(*ends.mean(axis=0), "o", ms=16, mfc="none", mec=color)
    bounds = widened(layout.bounds, _MARGIN)
    ax.set(xlabel=f"x ({layout.unit})", ylabel=f"y ({layout.unit})", aspect="equal")
    ax.set(xlim=bounds[:, 0], ylim=bounds[:, 1])
    legend_below(ax)
    return ax


def _path(layout: Layout, layer_index: int) -> Path:
    """All the outlines of one layer as one path, in which a clockwise outline is a hole."""
    from matplotlib.path import Path

    sizes = layout.outline_sizes
    outline, place = ragged(sizes)
    is_shown = (layout.outline_layers == layer_index)[outline]
    if len(outline) > _MOST_VERTICES:
        strides = np.where(sizes > _MOST_THINNED, 1, np.maximum(sizes // _FEWEST_VERTICES, 1))
        is_shown &= place % strides[outline] == 0
    codes = np.where(place[is_shown] == 0, Path.MOVETO, Path.LINETO)
    return Path(layout.vertices[is_shown], codes)
