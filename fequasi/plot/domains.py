"""The window's domains, beside their patterns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import model_of, unit_name
from ..superspace.local_patterns import LocalPatterns
from ..superspace.perpendicular.offset_range import slice_family
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import axes_pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 64  # patterns; the commonest
_SPACING = 2.5  # radii from one to the next
_GOLDEN_TURN = 0.381966  # of the colour wheel, so that close numbers differ most
_EDGE = 1e-6  # relative; sites that are one lattice length apart, to this, are joined


def patterns(result: LocalPatterns, ax: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """The domains in the window, and the commonest patterns in the same colours.

    `ax` is a pair of axes. Numbers are indices into the result. A window that the slice meets on
    several planes, as Penrose's does, is drawn plane by plane.
    """
    from matplotlib.colors import hsv_to_rgb

    checks.instance("result", result, LocalPatterns)
    model = model_of(result.crystal)
    if model.dim > 2 or len(slice_family(model).axes) not in (1, 2):
        raise InputError("result must have dim 1 or 2, and a window that is a line or a plane")
    ax, index = axes_pair(ax, shared=False), np.arange(len(result))
    colors = hsv_to_rgb(
        np.column_stack([index * _GOLDEN_TURN % 1, 0.3 + index % 3 / 8, 1 - index % 2 / 9])
    )
    _domains(result, colors, ax[0])
    _gallery(result, colors, ax[1])
    return ax


def _domains(result: LocalPatterns, colors: Floats, ax: Axes) -> None:
    from matplotlib.collections import PolyCollection

    model = model_of(result.crystal)
    family = slice_family(model)
    pieces = [piece for domain in result.domains for piece in domain]
    owner = np.repeat(np.arange(len(result)), [len(domain) for domain in result.domains])
    heights = np.array([piece[0] / model.scales[-1] - family.start for piece in pieces])
    plane = np.unique((heights @ family.waves.T).round(), axis=0, return_inverse=True)[1].ravel()
    # The Y axes that lie most nearly in the planes.
    along = np.sort(np.argsort(-np.abs(family.axes).sum(axis=0), kind="stable")[: len(family.axes)])
    size = 1.05 * np.ptp(np.concatenate(pieces)[:, along])
    moves = size * np.column_stack(np.divmod(plane, np.ceil(np.sqrt(plane.max() + 1))))[:, ::-1]
    outlines = [_outline(p[:, along], size) + move for p, move in zip(pieces, moves, strict=True)]
    ax.add_collection(PolyCollection(outlines, facecolors=colors[owner], edgecolors="face", lw=0.3))
    if len(result) <= _MOST_DRAWN:
        for number, first in enumerate(np.flatnonzero(np.diff(owner, prepend=-1))):
            x, y = outlines[first].mean(axis=0)
            ax.text(x, y, str(number), ha="center", va="center", size=6)
    ax.autoscale_view()
    unit = unit_name(result.crystal)
    title = "domains, with each plane moved aside" if plane.any() else "domains"
    ax.set(aspect="equal", xlabel=f"perpendicular y₁ ({unit})", title=title)
    if len(along) == 1:
        ax.set_yticks([])
    else:
        ax.set_ylabel(f"perpendicular y₂ ({unit})")


def _outline(points: Floats, size: float) -> Floats:
    """A convex piece's corners in order; an interval becomes a bar."""
    if points.shape[1] == 1:
        points = np.array([(x, y) for x in (points.min(), points.max()) for y in (0, size / 5)])
    away = points - points.mean(axis=0)
    return points[np.argsort(np.arctan2(away[:, 1], away[:, 0]))]


def _gallery(result: LocalPatterns, colors: Floats, ax: Axes) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle

    model, count = model_of(result.crystal), min(len(result), _MOST_DRAWN)
    columns, scale = int(np.ceil(np.sqrt(count))), model.length_scale / result.radius
    for number in range(count):
        center = _SPACING * np.array([number % columns, -1.15 * (number // columns)])
        sites = np.pad(result.sites(number), [(0, 0), (0, 2 - model.dim)]) / result.radius + center
        ax.add_patch(Circle(tuple(center), 1.12, color=colors[number], lw=0))
        if model.tiling:
            lengths = np.linalg.norm(sites[:, None] - sites, axis=2)
            joined = np.argwhere(np.triu(np.abs(lengths / scale - 1) < _EDGE))
            ax.add_collection(LineCollection(list(sites[joined]), colors="0.3", lw=0.5))
        ax.plot(*sites.T, "o", color="0.1", ms=min(2.5, 12 / np.sqrt(len(sites))), mew=0)
        text = f"{number}: {result.frequencies[number]:.2%}"
        ax.text(center[0], center[1] - 1.2, text, ha="center", va="top", size=6)
    shown = "" if count == len(result) else f"{count} of "
    ax.set(aspect="equal", title=f"{shown}{len(result):,} patterns of radius {result.radius:g}")
    ax.autoscale_view()
    ax.set_axis_off()
