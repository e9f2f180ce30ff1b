"""Pictures of a structure and of its mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

import numpy as np
from scipy.spatial import ConvexHull

from ..spectrum.problem import Problem
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.shapes import ExtrusionRegion
from ..superspace import appearance as patterns
from ..superspace.sites import site_marker
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import LINE_COLOR, axes, label_plane
from .frames import Frame, on_plane, spread
from .views import hidden_defects, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection


_SAMPLES = 500  # along each side of a picture


class _Shades(TypedDict):
    cmap: str
    vmin: float
    vmax: float


def _shades(crystal: Crystal) -> _Shades:
    low, high = model_of(crystal).epsilon_range
    span = max(high - low, 0.1)
    return {"cmap": "Blues", "vmin": low - 0.15 * span, "vmax": high + 0.25 * span}


def _mean_epsilon(crystal: Crystal, points: Floats) -> Floats:
    model = model_of(crystal)
    return model.materials.to_numbers(model.permittivity_at(model.lift(points)))


def _label(crystal: Crystal) -> str:
    return (
        "mean principal permittivity" if model_of(crystal).materials.anisotropic else "permittivity"
    )


def _color_bar(ax: Axes, artist: Collection, crystal: Crystal) -> None:
    bar = ax.figure.colorbar(artist, ax=ax, label=_label(crystal), shrink=0.8)
    low, high = model_of(crystal).epsilon_range
    if high > low:
        bar.ax.set_ylim(low, high)


def cell(crystal: Crystal, ax: Axes | None = None) -> Axes:
    """The unit cell of a 2-D superspace; for d = 1, with the first turns of the slice in it.

    Here and in `mesh` and `mode`, a very slanted cell gives way to a compact one of the same
    lattice, and a long thin one is drawn beside copies of itself.
    """
    checks.instance("crystal", crystal, Crystal)
    if crystal.ndim != 2:
        raise InputError("crystal must have a 2-D lattice to draw its cell; use plot.slice")
    ax, frame = axes(ax), Frame.readable(crystal.lattice, model_of(crystal).scales)
    grid, inside = frame.grid(_SAMPLES)
    values = spread(_mean_epsilon(crystal, grid[inside]), inside)
    image = ax.pcolormesh(*grid.T, values.T, rasterized=True, **_shades(crystal))
    ax.set_title(frame.title, fontsize="medium")
    if crystal.dim == 1:
        line = model_of(crystal).lift(np.linspace(0, 6 * crystal.length_scale, 3000)[:, None])
        turns = np.round(line @ np.linalg.inv(frame.rows))
        line -= turns @ frame.rows
        line[1:][np.diff(turns, axis=0).any(axis=1)] = np.nan
        ax.plot(*line.T, color="crimson", lw=1)
    _color_bar(ax, image, crystal)
    return label_plane(ax, crystal)


def slice(
    crystal: Crystal, ax: Axes | None = None, *, size: float | None = None, z: float | None = None
) -> Axes:
    """The permittivity on the physical slice, over a length `size`; for d = 3, on a plane z.

    By default the picture is about the origin, unless it must move to show the point defects.
    """
    checks.instance("crystal", crystal, Crystal)
    usual = 20 if crystal.dim == 1 else 3 if crystal.ndim == crystal.dim else 10
    size = None if size is None else checks.positive("size", size)
    ax = axes(ax)
    if crystal.dim == 1:
        x = np.linspace(0, size or usual * crystal.length_scale, 4000)
        ax.fill_between(x, _mean_epsilon(crystal, x[:, None]), step="mid", color=LINE_COLOR, lw=0)
        ax.set(xlabel=f"x ({unit_name(crystal)})", ylabel=_label(crystal), xlim=(0, x[-1]))
        ax.set_ylim(bottom=0)
        return ax
    view = view_of(model := model_of(crystal), usual * crystal.length_scale, size)
    heights, hidden = view.defects[:, -1], view.outside()
    if z is None:
        z = float(heights[0]) if crystal.dim == 3 and len(heights) else 0.0
    grid = on_plane(view.center + Frame(np.eye(2) * view.side).grid(_SAMPLES)[0], crystal.dim, z)
    image = ax.pcolormesh(
        *grid.T[:2], _mean_epsilon(crystal, grid).T, rasterized=True, **_shades(crystal)
    )
    _color_bar(ax, image, crystal)
    titles = []
    if crystal.dim == 3:
        radii = [model.regions[defect.shape].bounds()[1][2] for defect in model.defects]
        hidden |= np.abs(heights - z) >= min(radii, default=0)
        titles.append(f"z = {z:.3g}")
    titles.append(hidden_defects(int(hidden.sum())))
    ax.set_title("; ".join(filter(None, titles)), fontsize="medium")
    return label_plane(ax, crystal)


def mesh(problem: Problem, ax: Axes | None = None) -> Axes:
    """The elements, coloured by permittivity: strips folded into the cell, or one period."""
    from matplotlib.collections import PolyCollection

    checks.instance("problem", problem, Problem)
    crystal, drawing = problem.crystal, problem.mesh.drawing(5)
    if drawing.points.shape[2] != 2:
        raise InputError("only a mesh in a plane can be drawn; write this one with mesh.write")
    model, outlines = problem.mesh.model, drawing.points[:, drawing.rim]
    rows = period.periods if model.dim > 1 and (period := problem.mesh.period) else model.lattice
    frame = Frame.readable(rows, model.scales[:2])
    outlines = outlines if frame.cell is rows else frame.filled(outlines)
    ax, shades = axes(ax), _shades(crystal)
    width = min(0.5, 12 / np.sqrt(len(outlines)))
    artist = PolyCollection(list(outlines), cmap=shades["cmap"], edgecolor="0.15", lw=width)
    artist.set(
        array=np.tile(problem.mesh.epsilon, frame.copies), clim=(shades["vmin"], shades["vmax"])
    )
    ax.add_collection(artist)
    ax.autoscale_view()
    ax.set_title(frame.title, fontsize="medium")
    _color_bar(ax, artist, crystal)
    return label_plane(ax, crystal)


def tiling(crystal: Crystal, ax: Axes | None = None, *, radius: float | None = None) -> Axes:
    """The tiles and sites round the origin, with a mark on each point defect.

    If no radius is given, the picture moves to show defects that lie further out.
    """
    from matplotlib.collections import PolyCollection

    _require_plane(crystal)
    model, scale = model_of(crystal), crystal.length_scale
    side = None if radius is None else 2 * checks.positive("radius", radius)
    view = view_of(model, 16 * scale, side)
    patch, ax = patterns.patch_around(model, view.center, 0.75 * view.side + 2 * scale), axes(ax)
    areas = [ConvexHull(tile / scale).volume for tile in patch.tiles]
    kinds = np.unique(np.round(areas, 6), return_inverse=True)[1]
    colors = np.array(["#9ecae1", "#fdd9a0", "#c7e9c0"])[kinds]
    ax.add_collection(PolyCollection(patch.tiles, facecolor=colors, edgecolor="0.2", lw=0.5))
    ax.plot(*patch.sites.T, ".", color="0.1", ms=3)
    for label, marker, centers in ("removed", "x", patch.removed), ("changed", "o", patch.changed):
        if len(centers):
            ax.plot(*centers.T, marker, color="crimson", mfc="none", ms=8, mew=1.5, label=label)
            ax.legend(loc="upper right", fontsize="small", framealpha=1)
    xlim, ylim = view.center[:, None] + np.array([-0.5, 0.5]) * view.side
    ax.set(xlim=xlim, ylim=ylim)
    ax.set_title(hidden_defects(int(view.outside().sum())), fontsize="medium")
    return label_plane(ax, crystal)


def window(crystal: Crystal, ax: Axes | None = None) -> Axes:
    """The acceptance window in the first two Y axes, filled by the sites of a patch."""
    _require_plane(crystal)
    marker = site_marker(model_of(crystal))
    names = "perpendicular y₁", "perpendicular y₂"
    if (tiles := model_of(crystal).tiling) and tiles.fractal:  # many sites stand for its outline
        points = patterns.tiling_patch(crystal, 60 * crystal.length_scale).perpendicular
        (ax := axes(ax)).plot(*points.T, ".", ms=1, mew=0)
        return label_plane(ax, crystal, names)
    if not isinstance(marker, ExtrusionRegion) or crystal.ndim < 4:
        raise InputError("crystal must be a tiling, or start with an Extrusion, with n of 4 or 5")
    ax, corners = axes(ax), marker.windows[0].vertices
    points = patterns.tiling_patch(crystal, 25 * crystal.length_scale).perpendicular
    scale = model_of(crystal).scales[-1]
    layered = model_of(crystal).tiling and crystal.ndim == 5
    levels = (corners[:, 2] / scale).round(9) if layered else 0 * corners[:, 0]
    for level in np.unique(levels):  # the Penrose window is met in four pentagons
        section = corners[levels == level, :2]
        if len(section) > 2:
            (outline,) = ax.fill(
                *section[ConvexHull(section / scale).vertices].T, fill=False, lw=1.2
            )
            mine = points[np.isclose(points[:, 2] / scale, level)] if levels.any() else points
            outline.set_edgecolor(ax.plot(*mine.T[:2], ".", ms=2)[0].get_color())
    return label_plane(ax, crystal, names)


def diffraction(crystal: Crystal, ax: Axes | None = None, *, reach: float | None = None) -> Axes:
    """The Bragg peaks, as discs with area in proportion to intensity."""
    _require_plane(crystal)
    peaks, ax, unit = patterns.diffraction(crystal, reach), axes(ax), unit_name(crystal)
    kx, ky = peaks.wavevectors.T
    ax.scatter(kx, ky, s=90 * peaks.intensities, color="k", lw=0)
    ax.set(aspect="equal", xlabel=f"$k_x$ (2π/{unit})", ylabel=f"$k_y$ (2π/{unit})")
    return ax


def _require_plane(crystal: Crystal) -> None:
    checks.instance("crystal", crystal, Crystal)
    if crystal.dim != 2:
        raise InputError(f"crystal must have dim 2 for this picture, not {crystal.dim}")
