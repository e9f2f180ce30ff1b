"""Draw the kinds of vertex of a tiling: where they lie, and what each looks like."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import model_of
from ..structure.tilings.stars import kind_name, stars_at
from ..superspace.tiling_patch import patch_around
from ..superspace.vertex_types import VertexType, VertexTypes
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import axes_pair, label_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 20  # kinds, the commonest first; more colours could not be told apart
_RARE_COLOR = (0.0, 0.0, 0.0)  # of the sites of all further kinds
_HALF_SIDE = 6.0  # of the picture of the tiling, in edges
# The distances between the centres of the drawn vertices, in edges, across and down.
_SPACINGS = np.array([2.8, -3.3])
_CAPTION_BELOW = 1.15  # in edges


def vertex_types(
    result: VertexTypes, ax: Sequence[Axes] | None = None, *, radius: float | None = None
) -> Sequence[Axes]:
    """Draw a tiling with its sites coloured by kind, and beside it each kind with its share.

    If there are more than 20 kinds, the commonest are drawn, and the other sites are black. For a
    tiling of space, both pictures are projections on the x-y plane, and the first holds only the
    sites within half an edge of that plane.

    Args:
        result: the result of `vertex_types`.
        ax: a pair of Matplotlib axes to draw on. By default a new figure is made.
        radius: half the side of the picture of the tiling, in the length unit; six edges by
            default.

    Returns:
        The pair of axes.

    Example:
        >>> import fequasi as fq
        >>> left, right = fq.plot.vertex_types(fq.vertex_types(fq.penrose()))
    """
    from matplotlib import colormaps

    checks.instance("result", result, VertexTypes)
    if result.crystal is None:
        raise InputError("result was loaded without its crystal; pass crystal to load")
    edge = result.crystal.length_scale
    half_side = _HALF_SIDE * edge if radius is None else checks.positive("radius", radius)
    commonest = sorted(result, key=lambda kind: -kind.share)[:_MOST_DRAWN]
    drawn = [kind for kind in result if kind in commonest]
    palette = colormaps["tab20"](np.arange(_MOST_DRAWN))[:, :3]
    strong_first = np.vstack([palette[::2], palette[1::2]])
    colors = {kind.name: color for kind, color in zip(drawn, strong_first, strict=False)}

    ax = axes_pair(ax, share_y=False)
    _draw_sites(result, colors, half_side, ax[0])
    _draw_kinds(drawn, colors, ax[1])
    title = f"{len(result):,} kinds of vertex"
    ax[1].set_title(title if len(drawn) == len(result) else f"the commonest of {title}")
    return ax


def _draw_sites(result: VertexTypes, colors: dict[str, Floats], half_side: float, ax: Axes) -> None:
    """Draw the tiles about the origin, with a dot of its kind's colour on each site."""
    from matplotlib.collections import PolyCollection

    model = replace(model_of(result.crystal), defects=())
    assert model.tiling
    # The patch reaches past the picture's corners, by enough that the tiles there are whole.
    patch = patch_around(model, np.zeros(model.dim), 3 * half_side / 2 + 2 * model.length_scale)
    is_shown = (np.abs(patch.sites[:, 2:]) < model.length_scale / 2).all(axis=1)
    stars = stars_at(model.tiling, model.lattice, patch.perpendicular[is_shown])
    names = [kind_name(model.tiling, star) for star in stars.tolist()]
    plane_tiles = [tile for tile in patch.tiles if tile.shape[1] == 2]
    ax.add_collection(PolyCollection(plane_tiles, facecolor="none", edgecolor="0.6", lw=0.6))
    site_colors = [colors.get(name, _RARE_COLOR) for name in names]
    size = 30 * (_HALF_SIDE * model.length_scale / half_side) ** 2
    x, y = patch.sites[is_shown, :2].T
    ax.scatter(x, y, s=size, c=np.array(site_colors), lw=0, zorder=2)
    ax.set(xlim=(-half_side, half_side), ylim=(-half_side, half_side))
    label_plane(ax, result.crystal)


def _draw_kinds(kinds: list[VertexType], colors: dict[str, Floats], ax: Axes) -> None:
    """Draw one vertex of each kind with its edges, on a grid, each above its name and share."""
    from matplotlib.collections import LineCollection

    column_count = int(np.ceil(np.sqrt(len(kinds))))
    for index, kind in enumerate(kinds):
        center = _SPACINGS * divmod(index, column_count)[::-1]
        ends = center + np.array(kind.neighbors)[:, :2]
        ax.add_collection(LineCollection([[center, end] for end in ends], colors="0.3", lw=0.8))
        ax.plot(*center, "o", color=colors[kind.name], ms=8)
        caption = f"{kind.name}\n{kind.share:.2%}"
        size = "small" if column_count <= 3 else "xx-small"
        ax.text(center[0], center[1] - _CAPTION_BELOW, caption, ha="center", va="top", size=size)
    ax.update_datalim([center - [0, 2 * _CAPTION_BELOW]])
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
