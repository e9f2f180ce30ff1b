"""The picture of a quasicrystal's local environments, beside their domains in the window.

A site's local environment is the arrangement of the sites within some radius of it. Where the site
falls in the acceptance window, in perpendicular space, decides that environment. The window thus
divides into one domain for each environment, and a domain is made of convex pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import model_of, unit_name
from ..superspace.local_patterns import LocalPatterns
from ..superspace.perpendicular.offset_range import slice_offset_range
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints
from .axes import axes_pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Only this many environments are drawn, the commonest first. More would be too small to make out.
_MAX_DRAWN = 64
# The golden angle as a share of the colour wheel. With this step, nearby hues are never alike.
_HUE_STEP = 0.381966
# The planes of a window are laid side by side, this many times their size apart, to leave a gap.
_PLANE_SPACING = 1.05
# The next three are in units of an environment's radius. Each stands on a slightly larger disc.
_DISC_RADIUS = 1.12
# The distance between the centres of two discs in a row.
_COLUMN_SPACING = 2.5
# Rows are further apart than columns by this factor, to leave room for a caption.
_ROW_STRETCH = 1.15
# In a tiling, two sites are joined by a line if their distance is a tile's edge, to this share.
_EDGE_TOLERANCE = 1e-6


def patterns(result: LocalPatterns, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the domains of the acceptance window, and the commonest local environments to match.

    The numbers in the picture are indices into `result`. A window in which the sites fall on
    several planes, as Penrose's do, is drawn plane by plane.

    Args:
        result: the result of `local_patterns`, for a 1-D or 2-D structure.
        ax: a pair of Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The pair of axes.

    Example:
        >>> import fequasi as fq
        >>> left, right = fq.plot.patterns(fq.local_patterns(fq.ammann_beenker(), radius=1.01))
    """
    checks.instance("result", result, LocalPatterns)
    model = model_of(result.crystal)
    if model.dim > 2 or len(slice_offset_range(model).axes) not in (1, 2):
        raise InputError("result must have dim 1 or 2, and a window that is a line or a plane")
    ax = axes_pair(ax, share_y=False)
    colors = _distinct_colors(len(result))
    _draw_domains(result, colors, ax[0])
    _draw_environments(result, colors, ax[1])
    return ax


def _distinct_colors(count: int) -> Floats:
    """Pale colours as rows of (red, green, blue), which differ in hue, saturation and value."""
    from matplotlib.colors import hsv_to_rgb

    index = np.arange(count)
    hue = index * _HUE_STEP % 1
    saturation = 0.3 + index % 3 / 8
    value = 1 - index % 2 / 9
    return hsv_to_rgb(np.column_stack([hue, saturation, value]))


def _draw_domains(result: LocalPatterns, colors: Floats, ax: Axes) -> None:
    """Draw the acceptance window, with each domain in the colour of its environment."""
    from matplotlib.collections import PolyCollection

    pieces = [piece for domain in result.domains for piece in domain]
    piece_counts = [len(domain) for domain in result.domains]
    plane_of_piece, drawn_axes = _planes_and_axes(result, pieces)

    # Lay the planes out on a square grid.
    spacing = _PLANE_SPACING * np.ptp(np.concatenate(pieces)[:, drawn_axes])
    column_count = np.ceil(np.sqrt(plane_of_piece.max() + 1))
    grid_row, grid_column = np.divmod(plane_of_piece, column_count)
    shifts = spacing * np.column_stack([grid_column, grid_row])
    outlines = [
        _outline(piece[:, drawn_axes], spacing / 5) + shift
        for piece, shift in zip(pieces, shifts, strict=True)
    ]
    piece_colors = np.repeat(colors, piece_counts, axis=0)
    ax.add_collection(PolyCollection(outlines, facecolors=piece_colors, edgecolors="face", lw=0.3))
    if len(result) <= _MAX_DRAWN:  # write each domain's number on its first piece
        first_pieces = np.cumsum([0, *piece_counts[:-1]])
        for index, first_piece in enumerate(first_pieces):
            x, y = outlines[first_piece].mean(axis=0)
            ax.text(x, y, str(index), ha="center", va="center", size=6)

    ax.autoscale_view()
    unit = unit_name(result.crystal)
    title = "domains, with each plane moved aside" if plane_of_piece.any() else "domains"
    ax.set(aspect="equal", xlabel=f"perpendicular y₁ ({unit})", title=title)
    if len(drawn_axes) == 1:
        ax.set_yticks([])
    else:
        ax.set_ylabel(f"perpendicular y₂ ({unit})")


def _planes_and_axes(result: LocalPatterns, pieces: list[Floats]) -> tuple[Ints, Ints]:
    """The plane that each piece lies in, counted from 0, and the perpendicular axes to draw.

    The sites fill either all of perpendicular space, which counts as one plane, or parallel planes
    in it. The axes to draw are the one or two that lie most nearly along those planes.
    """
    model = model_of(result.crystal)
    planes = slice_offset_range(model)
    # `waves @ (y - start)` is a vector of integers that is constant on each plane.
    one_vertex_each = np.array([piece[0] / model.scales[-1] - planes.start for piece in pieces])
    plane_keys = (one_vertex_each @ planes.reciprocal_vectors.T).round()
    plane_of_piece = np.unique(plane_keys, axis=0, return_inverse=True)[1].ravel()
    alignment = np.abs(planes.axes).sum(axis=0)
    drawn_axes = np.sort(np.argsort(-alignment, kind="stable")[: len(planes.axes)])
    return plane_of_piece, drawn_axes


def _outline(vertices: Floats, bar_height: float) -> Floats:
    """A convex piece's vertices in anticlockwise order. An interval becomes a bar."""
    if vertices.shape[1] == 1:
        ends = (vertices.min(), vertices.max())
        vertices = np.array([(x, y) for x in ends for y in (0, bar_height)])
    from_center = vertices - vertices.mean(axis=0)
    return vertices[np.argsort(np.arctan2(from_center[:, 1], from_center[:, 0]))]


def _draw_environments(result: LocalPatterns, colors: Floats, ax: Axes) -> None:
    """Draw the commonest environments on a grid, each on a coloured disc, with its share."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle

    model = model_of(result.crystal)
    drawn_count = min(len(result), _MAX_DRAWN)
    column_count = int(np.ceil(np.sqrt(drawn_count)))
    tile_edge = model.length_scale / result.radius  # all lengths here are in units of the radius
    for index in range(drawn_count):
        row, column = divmod(index, column_count)
        center = _COLUMN_SPACING * np.array([column, -_ROW_STRETCH * row])
        in_plane = np.pad(result.sites(index), [(0, 0), (0, 2 - model.dim)])  # a stack gets y = 0
        sites = in_plane / result.radius + center
        ax.add_patch(Circle(tuple(center), _DISC_RADIUS, color=colors[index], lw=0))
        if model.tiling:
            distances = np.linalg.norm(sites[:, None] - sites, axis=2)
            edges = np.argwhere(np.triu(np.abs(distances / tile_edge - 1) < _EDGE_TOLERANCE))
            ax.add_collection(LineCollection(list(sites[edges]), colors="0.3", lw=0.5))
        ax.plot(*sites.T, "o", color="0.1", ms=min(2.5, 12 / np.sqrt(len(sites))), mew=0)
        caption = f"{index}: {result.frequencies[index]:.2%}"
        ax.text(center[0], center[1] - 1.2, caption, ha="center", va="top", size=6)
    radius = f"{result.radius:g} {model.unit or ''}".rstrip()
    title = f"{len(result):,} local environments of radius {radius}"
    if drawn_count < len(result):
        title = f"{drawn_count} of {title}"
    ax.set(aspect="equal", title=title)
    ax.autoscale_view()
    ax.set_axis_off()
