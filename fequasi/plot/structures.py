"""Pictures of a structure and of its mesh.

The structure is periodic in a superspace of n dimensions. The slice is physical space, of d
dimensions, which cuts through that superspace; the other n - d axes make up perpendicular space.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

import numpy as np
from scipy.spatial import ConvexHull

from ..spectrum.problem import Problem
from ..spectrum.tuning import typical_frequency
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.materials import Materials
from ..structure.model import Model
from ..structure.shapes import ExtrusionRegion
from ..superspace.diffraction import diffraction as bragg_peaks
from ..superspace.sites import site_marker
from ..superspace.tiling_patch import patch_around, tiling_patch
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import LINE_COLOR, axes, label_plane
from .frames import Frame, masked_on_grid, on_plane
from .scales import SpectralAxis
from .views import hidden_defects_title, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

# Samples of the permittivity along each side of a picture, about one for each pixel on a screen.
_SAMPLES_PER_SIDE = 500
# A stack is drawn as a curve, which can afford more samples, so that thin layers show.
_SAMPLES_ALONG_STACK = 4000

# The lengths in this group are in lattice constants.
# The default length of a stack in `slice`.
_STACK_LENGTH = 20
# The default side of `slice` for a periodic crystal, which only repeats itself beyond a few cells.
_CRYSTAL_SIDE = 3
# The default side of `slice` for a quasicrystal.
_QUASICRYSTAL_SIDE = 10
# The default side of `tiling`.
_TILING_SIDE = 16
# The length of the slice that `cell` draws: enough to show it winding, without filling the cell.
_SLICE_LENGTH_IN_CELL = 6
# The radius of the patch whose sites fill the acceptance window in `window`.
_WINDOW_PATCH_RADIUS = 25
# A fractal window has no polygon to draw, so it takes more sites to show its outline.
_FRACTAL_PATCH_RADIUS = 60

# `mesh` draws each edge of an element as this many straight segments, so that curved ones show.
_EDGE_SEGMENTS = 5
# One colour for each area of tile, from the smallest. The 30-fold tiling has this many.
_TILE_COLORS = ("#9ecae1", "#fdd9a0", "#c7e9c0", "#dadaeb", "#fcbba1", "#fff7bc", "#d9d9d9")
_PERPENDICULAR_AXES = ("perpendicular y₁", "perpendicular y₂")


class ColorScale(TypedDict):
    """Matplotlib's keyword arguments that map permittivities to colours."""

    cmap: str
    vmin: float
    vmax: float


def _shown_frequency(crystal: Crystal) -> float | None:
    """The frequency at which dispersive materials are drawn; None if the crystal has none."""
    model = model_of(crystal)
    return typical_frequency(model) if model.materials.dispersive_ids else None


def _shown_values(crystal: Crystal) -> Floats:
    """For each material id, the real part of the number or tensor that is drawn."""
    return model_of(crystal).materials.true_values(_shown_frequency(crystal)).real


def _shown_range(crystal: Crystal) -> tuple[float, float]:
    """The lowest and the highest permittivity that is drawn."""
    model = model_of(crystal)
    if model.materials.are_plain:
        return model.epsilon_range
    numbers = model.materials.to_numbers(_shown_values(crystal))[model.used_materials]
    numbers = np.append(numbers, model.profile.range if model.profile else [])
    return float(numbers.min()), float(numbers.max())


def _color_scale(crystal: Crystal) -> ColorScale:
    return blues_over(*_shown_range(crystal))


def blues_over(low: float, high: float) -> ColorScale:
    """Blues over a range a little wider than the permittivities, so none is white or black."""
    span = max(high - low, 0.1)  # not zero, even for a uniform medium
    return {"cmap": "Blues", "vmin": low - 0.15 * span, "vmax": high + 0.25 * span}


def _scalar_permittivity(crystal: Crystal, points: Floats) -> Floats:
    """The permittivity at physical or superspace points; for a tensor, its mean principal value."""
    model = model_of(crystal)
    values = model.values_at(model.lift(points), _shown_values(crystal))
    return model.materials.to_numbers(values.real)


def _permittivity_label(crystal: Crystal) -> str:
    spectral_axis = SpectralAxis.of(crystal, None)
    return permittivity_label(model_of(crystal).materials, _shown_frequency(crystal), spectral_axis)


def permittivity_label(
    materials: Materials, frequency: float | None, spectral_axis: SpectralAxis
) -> str:
    """The name of the number that stands for each material in a picture."""
    label = "mean principal permittivity" if materials.anisotropic else "permittivity"
    if any(material.is_lossy for material in materials):
        label = f"real part of the {label}"
    return f"{label} at {spectral_axis.text(frequency, digits=3)}" if frequency else label


def _add_color_bar(ax: Axes, artist: Collection, crystal: Crystal) -> None:
    """Add a colour bar that spans just the crystal's permittivities."""
    bar = ax.figure.colorbar(artist, ax=ax, label=_permittivity_label(crystal), shrink=0.8)
    low, high = _shown_range(crystal)
    if high > low:
        bar.ax.set_ylim(low, high)


def cell(crystal: Crystal, ax: Axes | None = None) -> Axes:
    """Draw the permittivity in the unit cell of a 2-D crystal, or of a stack's 2-D superspace.

    For a stack, a line shows the slice winding through the cell. A very slanted cell gives way to a
    compact one of the same lattice, and a long thin one is drawn beside copies of itself.

    Args:
        crystal: a structure whose lattice has two dimensions.
        ax: the Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.cell(fq.fibonacci())
    """
    checks.instance("crystal", crystal, Crystal)
    if crystal.ndim != 2:
        raise InputError("crystal must have a 2-D lattice to draw its cell; use plot.slice")
    ax = axes(ax)
    frame = Frame.readable(crystal.lattice, model_of(crystal).scales)
    grid, inside = frame.grid(_SAMPLES_PER_SIDE)
    permittivities = masked_on_grid(_scalar_permittivity(crystal, grid[inside]), inside)
    image = ax.pcolormesh(*grid.T, permittivities.T, rasterized=True, **_color_scale(crystal))
    ax.set_title(frame.title, fontsize="medium")
    if crystal.dim == 1:
        ax.plot(*_slice_folded_into(frame, model_of(crystal)).T, color="crimson", lw=1)
    _add_color_bar(ax, image, crystal)
    return label_plane(ax, crystal)


def _slice_folded_into(frame: Frame, model: Model) -> Floats:
    """Points along the start of a stack's slice, moved into the frame by lattice vectors.

    Where the line leaves the frame and comes back on another side, a point is NaN, to break it.
    """
    x = np.linspace(0, _SLICE_LENGTH_IN_CELL * model.length_scale, 3000)
    points = model.lift(x[:, None])
    whole_frames = np.round(points @ np.linalg.inv(frame.edges))
    points -= whole_frames @ frame.edges
    has_jumped = np.diff(whole_frames, axis=0).any(axis=1)
    points[1:][has_jumped] = np.nan
    return points


def slice(
    crystal: Crystal, ax: Axes | None = None, *, size: float | None = None, z: float | None = None
) -> Axes:
    """Draw the permittivity in physical space.

    The picture is about the origin, unless it must move to show the point defects.

    Args:
        crystal: the structure.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        size: the length or the side of the picture, in the length unit. A picture of a given size
            does not move.
        z: for a 3-D structure, the height of the plane that is drawn, in the length unit. By
            default the plane passes through the origin, or through the first point defect.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.slice(fq.fibonacci(), size=15)
    """
    checks.instance("crystal", crystal, Crystal)
    size = None if size is None else checks.positive("size", size)
    ax = axes(ax)
    if crystal.dim == 1:
        return _draw_stack(crystal, ax, size or _STACK_LENGTH * crystal.length_scale)

    model = model_of(crystal)
    default_side = _CRYSTAL_SIDE if model.ordinary else _QUASICRYSTAL_SIDE
    if model.ordinary:  # a cell of many sites is shown whole
        default_side = max(default_side, model.volume ** (1 / model.dim) / crystal.length_scale)
    view = view_of(model, default_side * crystal.length_scale, size)
    is_solid = crystal.dim == 3
    if z is None:  # in a solid, cut through the first defect
        z = float(view.defects[0, 2]) if is_solid and len(view.defects) else 0.0
    square, _ = Frame(np.eye(2) * view.side).grid(_SAMPLES_PER_SIDE)
    grid = on_plane(view.center + square, crystal.dim, z)
    permittivities = _scalar_permittivity(crystal, grid)
    image = ax.pcolormesh(*grid.T[:2], permittivities.T, rasterized=True, **_color_scale(crystal))
    _add_color_bar(ax, image, crystal)

    titles = []
    is_hidden = view.defects_outside()
    if is_solid:
        # A defect is also hidden if the plane passes above or below its shape.
        half_heights = [model.regions[defect.shape].bounds()[1][2] for defect in model.defects]
        is_hidden |= np.abs(view.defects[:, 2] - z) >= min(half_heights, default=0)
        titles.append(f"z = {z:.3g} {crystal.unit or ''}".rstrip())
    titles.append(hidden_defects_title(int(is_hidden.sum())))
    ax.set_title("; ".join(filter(None, titles)), fontsize="medium")
    return label_plane(ax, crystal)


def _draw_stack(crystal: Crystal, ax: Axes, length: float) -> Axes:
    """Draw the permittivity of a stack as a filled curve, from x = 0 to `length`."""
    x = np.linspace(0, length, _SAMPLES_ALONG_STACK)
    permittivities = _scalar_permittivity(crystal, x[:, None])
    ax.fill_between(x, permittivities, step="mid", color=LINE_COLOR, lw=0)
    ax.set(xlabel=f"x ({unit_name(crystal)})", ylabel=_permittivity_label(crystal), xlim=(0, x[-1]))
    if permittivities.min() >= 0:  # a metal's is negative
        ax.set_ylim(bottom=0)
    return ax


def mesh(problem: Problem, ax: Axes | None = None) -> Axes:
    """Draw the finite elements, coloured by permittivity.

    For a stack the picture is of the superspace cell, into which the mesh's strips are folded. For
    a 2-D structure it is of one period of the crystal or of the approximant.

    Args:
        problem: a meshed 1-D or 2-D structure, from `discretize`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.mesh(fq.discretize(fq.fibonacci(), resolution=20))
    """
    from matplotlib.collections import PolyCollection

    checks.instance("problem", problem, Problem)
    crystal, model = problem.crystal, problem.mesh.model
    drawing = problem.mesh.domain.drawing(_EDGE_SEGMENTS)
    if drawing.points.shape[2] != 2:
        raise InputError("only a mesh in a plane can be drawn; write this one with mesh.write")
    outlines = drawing.points[:, drawing.outline]
    approximant = problem.mesh.period if model.dim > 1 else None
    periods = approximant.periods if approximant else model.lattice
    frame = Frame.readable(periods, model.scales[:2])
    if frame.cell is not periods:  # the frame has another cell than the one that was meshed
        outlines = frame.filled_with(outlines)

    ax = axes(ax)
    colors = _color_scale(crystal)
    line_width = min(0.5, 12 / np.sqrt(len(outlines)))  # thinner for a finer mesh
    artist = PolyCollection(list(outlines), cmap=colors["cmap"], edgecolor="0.15", lw=line_width)
    by_material = model.materials.to_numbers(_shown_values(crystal))
    epsilon = problem.mesh.epsilon  # which is NaN in a dispersive material
    epsilon = np.where(np.isnan(epsilon), by_material[problem.mesh.medium.material_id], epsilon)
    permittivities = np.tile(epsilon, frame.copies)
    artist.set(array=permittivities, clim=(colors["vmin"], colors["vmax"]))
    ax.add_collection(artist)
    ax.autoscale_view()
    ax.set_title(frame.title, fontsize="medium")
    _add_color_bar(ax, artist, crystal)
    return label_plane(ax, crystal)


def tiling(crystal: Crystal, ax: Axes | None = None, *, radius: float | None = None) -> Axes:
    """Draw the tiles and sites of a 2-D structure, with a mark on each point defect.

    Args:
        crystal: a 2-D structure with sites, such as `penrose()`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        radius: half the side of the picture, in the length unit. If none is given, the picture also
            moves from the origin to show defects that lie further out.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.tiling(fq.penrose(), radius=6)
    """
    from matplotlib.collections import PolyCollection

    _require_plane(crystal)
    model, scale = model_of(crystal), crystal.length_scale
    side = None if radius is None else 2 * checks.positive("radius", radius)
    view = view_of(model, _TILING_SIDE * scale, side)
    # The patch reaches past the picture's corners, by enough that the tiles there are whole.
    patch = patch_around(model, view.center, 0.75 * view.side + 2 * scale)
    ax = axes(ax)

    areas = [ConvexHull(tile / scale).volume for tile in patch.tiles]  # in 2-D, volume means area
    area_ranks = np.unique(np.round(areas, 6), return_inverse=True)[1]
    colors = np.array(_TILE_COLORS)[area_ranks]
    ax.add_collection(PolyCollection(patch.tiles, facecolor=colors, edgecolor="0.2", lw=0.5))
    ax.plot(*patch.sites.T, ".", color="0.1", ms=3)
    defects = [("removed", "x", patch.removed), ("changed", "o", patch.changed)]
    for label, marker, centers in defects:
        if len(centers):
            ax.plot(*centers.T, marker, color="crimson", mfc="none", ms=8, mew=1.5, label=label)
            ax.legend(loc="upper right", fontsize="small", framealpha=1)
    xlim, ylim = view.center[:, None] + np.array([-0.5, 0.5]) * view.side
    ax.set(xlim=xlim, ylim=ylim)
    ax.set_title(hidden_defects_title(int(view.defects_outside().sum())), fontsize="medium")
    return label_plane(ax, crystal)


def window(crystal: Crystal, ax: Axes | None = None) -> Axes:
    """Draw the acceptance window in perpendicular space, with a dot for each site of a large patch.

    Args:
        crystal: a 2-D tiling, or a 2-D structure whose first shape is an `Extrusion`. The first two
            axes of perpendicular space are drawn.
        ax: the Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.window(fq.ammann_beenker())
    """
    _require_plane(crystal)
    model = model_of(crystal)
    if model.tiling and not (model.tiling.has_window and crystal.ndim <= 5):
        patch = tiling_patch(crystal, _FRACTAL_PATCH_RADIUS * crystal.length_scale)
        ax = axes(ax)
        ax.plot(*patch.perpendicular.T[:2], ".", ms=1, mew=0)
        return label_plane(ax, crystal, _PERPENDICULAR_AXES)

    site_region = site_marker(model)  # the shape whose copies are the sites
    if not isinstance(site_region, ExtrusionRegion) or crystal.ndim < 4:
        raise InputError("crystal must be a tiling, or start with an Extrusion, with n of 4 or 5")
    ax = axes(ax)
    vertices = site_region.windows[0].vertices
    patch = tiling_patch(crystal, _WINDOW_PATCH_RADIUS * crystal.length_scale)
    sites = patch.perpendicular
    scale = model.scales[-1]
    if model.tiling and not model.tiling.typed and crystal.ndim == 5:
        # The Penrose window is a solid, but its sites fall only on four pentagons. These lie in
        # the planes of the third perpendicular coordinate that hold the solid's vertices.
        vertex_planes = (vertices[:, 2] / scale).round(9)
        sections = [
            (vertices[vertex_planes == plane], sites[np.isclose(sites[:, 2] / scale, plane)])
            for plane in np.unique(vertex_planes)
        ]
    else:
        sections = [(vertices, sites)]
    for section_vertices, section_sites in sections:
        if len(section_vertices) > 2:  # the two tips of the Penrose window are single points
            corners = section_vertices[:, :2]
            (outline,) = ax.fill(
                *corners[ConvexHull(corners / scale).vertices].T, fill=False, lw=1.2
            )
            (dots,) = ax.plot(*section_sites.T[:2], ".", ms=2)
            outline.set_edgecolor(dots.get_color())
    return label_plane(ax, crystal, _PERPENDICULAR_AXES)


def diffraction(crystal: Crystal, ax: Axes | None = None, *, reach: float | None = None) -> Axes:
    """Draw the Bragg peaks of a 2-D structure, as discs with area in proportion to intensity.

    Args:
        crystal: a 2-D structure.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        reach: the longest wavevector to show, in units of 2 pi over the length unit. By default it
            is 2.5 over the lattice constant.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.diffraction(fq.ammann_beenker(), reach=1.5)
    """
    _require_plane(crystal)
    peaks = bragg_peaks(crystal, reach)
    ax = axes(ax)
    kx, ky = peaks.wavevectors.T
    ax.scatter(kx, ky, s=90 * peaks.intensities, color="k", lw=0)
    unit = unit_name(crystal)
    ax.set(aspect="equal", xlabel=f"$k_x$ (2π/{unit})", ylabel=f"$k_y$ (2π/{unit})")
    return ax


def _require_plane(crystal: Crystal) -> None:
    """Refuse anything but a crystal with two physical dimensions."""
    checks.instance("crystal", crystal, Crystal)
    if crystal.dim != 2:
        raise InputError(f"crystal must have dim 2 for this picture, not {crystal.dim}")
