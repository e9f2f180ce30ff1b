"""Pictures of gaps: as bars, over the density of states, and with their guaranteed parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..gaps.gap import Gap, Gaps, gap_cells
from ..gaps.guarantee import Guarantee
from ..spectrum.densities.density import DensityOfStates
from ..spectrum.settings import light_text
from ..structure.crystal import unit_name
from ..studies.backdrop import densities_around, shown_range
from ..support import checks
from ..support.errors import InputError, SolverError
from ..support.printing.digits import error_text
from ..support.printing.display import counted
from ..support.progress import Progress
from ..support.types import Floats
from . import structures
from .axes import GAP_COLOR, GUARANTEED_COLOR, LINE_COLOR, axes, axes_pair, legend_below
from .scales import SpectralAxis
from .spectra import density_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Only the widest gaps are labelled, up to this many, so that the chart stays legible.
_MAX_LABELS = 8
# Labels are at least this share of the axis apart, so that they do not overlap.
_LABEL_SPACING = 0.1
# Bars get a logarithmic axis if the highest is this many times the lowest, which would else vanish.
_LOG_AXIS_RATIO = 20
# One colour for each density of states. Two polarisations at two angles make four.
_DENSITY_COLORS = (LINE_COLOR, "#2a9d8f", "#6a4c93", "#555555")
# Heights in the overview, as shares of the axis. The guaranteed part is a strip along the bottom.
_GUARANTEED_HEIGHT = 0.12
# The peak of the density of states.
_DENSITY_HEIGHT = 0.74
# The error bars, which stay clear of that peak.
_ERROR_BAR_HEIGHT = 0.8
# The labels, just above the error bars.
_LABEL_HEIGHT = _ERROR_BAR_HEIGHT + 0.04
# The overview shows this many lattice constants of a stack, few enough to make out single layers.
_STACK_LENGTH = 14


def gaps(result: Gaps, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Draw each gap as a bar as high as its gap-midgap ratio, with the errors of its edges.

    A gap that missed its tolerance is hatched, and a gap's guaranteed part is darker. Dashed lines
    mark isolated states inside or between gaps.

    Args:
        result: the result of `find_gaps`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.gaps(fq.find_gaps(fq.fibonacci(), 0.0, 0.4, min_width=0.01))
    """
    checks.instance("result", result, Gaps)
    spectral_axis = SpectralAxis.of(result.crystal, unit)
    ax = axes(ax)
    heights = {gap: 100 * gap.ratio for gap in result}  # in percent
    lowest, highest = min(heights.values(), default=1.0), max(heights.values(), default=1.0)
    is_log = highest > _LOG_AXIS_RATIO * lowest
    bottom = lowest / 2 if is_log else 0.0
    ax.set(yscale="log" if is_log else "linear", ylabel="gap width over centre (%)")
    ax.set_ylim(bottom, highest * (3 if is_log else 1.2))  # with room for a label on the highest
    for gap in result:
        top = heights[gap]
        halfway = np.sqrt(bottom * top) if is_log else top / 2
        _draw_gap(ax, spectral_axis, gap, bottom, top, guaranteed_top=top, error_bar_height=halfway)
    _annotate(ax, spectral_axis, result, heights)
    return ax


def overview(
    result: Gaps,
    states: DensityOfStates | None = None,
    ax: Sequence[Axes] | None = None,
    *,
    unit: str | None = None,
    progress: Progress | bool | None = None,
) -> Sequence[Axes]:
    """Draw the structure beside its density of states, with the gaps and their error bars.

    A gap that missed its tolerance is hatched, and a gap's guaranteed part is darker.

    Args:
        result: the result of `find_gaps`.
        states: the density of states to draw, from `density_of_states`. By default a rough one is
            computed, for the same light as the gaps, on an approximant of modest size. That density
            has no error bar, and the approximant may put a few states in a gap. The densities of
            two polarisations or angles are stacked.
        ax: a pair of Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        The pair of axes.

    Example:
        >>> import fequasi as fq
        >>> left, right = fq.plot.overview(fq.find_gaps(fq.fibonacci(), 0.0, 0.4, min_width=0.01))
    """
    checks.instance("result", result, Gaps)
    if states is not None:
        checks.instance("states", states, DensityOfStates)
    crystal = result.crystal
    if not crystal:
        raise InputError("result has a permittivity function; pass its crystal to load")
    spectral_axis = SpectralAxis.of(crystal, unit)
    ax = axes_pair(ax, share_y=False, widths=(2, 3))
    left, right = ax

    densities: list[DensityOfStates] = []
    failure_note = ""
    try:
        densities = [states] if states else densities_around(result, progress)
    except (InputError, SolverError) as error:  # the gaps are still worth showing
        failure_note = f"No density of states: {error}"

    size = _STACK_LENGTH * crystal.length_scale if crystal.dim == 1 else None
    structures.slice(crystal, left, size=size)

    running_totals = np.cumsum([curve.density for curve in densities], axis=0)
    top = float(running_totals.max(initial=0)) / _DENSITY_HEIGHT or 1.0
    for gap in result:
        _draw_gap(
            right,
            spectral_axis,
            gap,
            bottom=0,
            top=top,
            guaranteed_top=_GUARANTEED_HEIGHT * top,
            error_bar_height=_ERROR_BAR_HEIGHT * top,
        )
    for curve, total, color in zip(densities, running_totals, _DENSITY_COLORS, strict=False):
        _draw_stacked_density(right, spectral_axis, curve, total, color)
    right.set(ylim=(0, top), ylabel=density_label(crystal))
    right.text(0.02, 0.02, failure_note, transform=right.transAxes, size=7, wrap=True)
    _annotate(right, spectral_axis, result, dict.fromkeys(result, _LABEL_HEIGHT * top))
    return ax


def _draw_stacked_density(
    ax: Axes, spectral_axis: SpectralAxis, states: DensityOfStates, total: Floats, color: str
) -> None:
    """Draw one density of states on top of earlier ones. `total` is the sum of those and this."""
    edges, first_bin = spectral_axis.bin_edges(states.frequencies)
    ax.stairs(
        total[first_bin:],
        edges,
        baseline=(total - states.density)[first_bin:],
        fill=True,
        fc=color,
        label=_density_name(states, spectral_axis),
        zorder=3,
    )


def _density_name(states: DensityOfStates, spectral_axis: SpectralAxis) -> str:
    """The legend's entry for a density of states, which says if it is only a rough one."""
    light = light_text(states.settings, spectral_axis.real_length_unit)
    # A density from the user's `Problem` records its unknowns. One made for the picture does not.
    is_made_for_picture = "unknowns" not in states.settings
    if not (is_made_for_picture and states.crystal and states.crystal.dim > 1):
        return f"density of states{light}"
    resolution = states.settings.get("resolution")
    return f"rough density{light}" + (f", resolution {resolution:,}" if resolution else "")


def _draw_gap(
    ax: Axes,
    spectral_axis: SpectralAxis,
    gap: Gap,
    bottom: float,
    top: float,
    guaranteed_top: float,
    error_bar_height: float,
) -> None:
    """Draw a gap as a bar from `bottom` to `top`, with its guaranteed part and its error bars."""
    edges = [gap.lower, gap.upper]
    positions = spectral_axis.positions(edges)
    ax.fill_between(
        positions,
        bottom,
        top,
        fc=GAP_COLOR,
        ec=GUARANTEED_COLOR,
        lw=0.3,
        hatch=None if gap.converged else "//",
        label="gap" if gap.converged else "gap, not converged",
    )
    if gap.guaranteed:
        ends = spectral_axis.positions(gap.guaranteed)
        ax.fill_between(ends, bottom, guaranteed_top, fc=GUARANTEED_COLOR, label="guaranteed part")
    ax.errorbar(
        positions,
        [error_bar_height] * 2,
        xerr=spectral_axis.errors(edges, gap.error),
        fmt="none",
        color="k",
        lw=1,
        capsize=3,
        zorder=4,
    )


def _annotate(
    ax: Axes, spectral_axis: SpectralAxis, result: Gaps, label_heights: dict[Gap, float]
) -> None:
    """Finish a chart of gaps with its limits, labels, isolated states, title and legend."""
    low, high = shown_range(result)
    below_every_gap = min([high, *(0.9 * gap.lower for gap in result)])
    start, end = spectral_axis.limits(low, high, below_every_gap)
    _label_widest_gaps(ax, spectral_axis, label_heights, _LABEL_SPACING * (end - start))
    for group in result.states:
        x = float(spectral_axis.positions((group.lower + group.upper) / 2))
        ax.axvline(x, color="crimson", lw=0.8, ls="--", label="rare or bound states", zorder=3)
    if result:
        # Error bars are often too short to see, so the legend gives the largest. A bar at NaN makes
        # that entry, and draws nothing.
        largest_error = max(
            float(spectral_axis.errors([gap.lower, gap.upper], gap.error).max()) for gap in result
        )
        name = f"error of an edge, up to {error_text(largest_error)} {spectral_axis.unit_text}"
        ax.errorbar([np.nan], [np.nan], xerr=1, fmt="none", color="k", lw=1, capsize=3, label=name)
    title = counted(len(result), "gap") + light_text(
        result.settings, spectral_axis.real_length_unit
    )
    if not result.converged:
        title += ", NOT converged"
    ax.set_title(title, fontsize="medium")
    ax.set(xlim=(start, end), xlabel=spectral_axis.label)
    legend_below(ax)


def _label_widest_gaps(
    ax: Axes, spectral_axis: SpectralAxis, heights: dict[Gap, float], spacing: float
) -> None:
    """Write the relative width and any gap label above gaps, widest first, wherever there is room.

    `heights` gives the height of each gap's text, and `spacing` the least distance between two.
    """
    labelled: list[float] = []  # the positions of the texts so far
    for gap in sorted(heights, key=lambda gap: -gap.ratio):
        x = float(spectral_axis.positions([gap.lower, gap.upper]).mean())
        has_room = all(abs(x - other) > spacing for other in labelled)
        if len(labelled) < _MAX_LABELS and has_room:
            text = gap_cells(gap)["width/center"]
            if gap.label:
                text += f"\n{gap.label}"
            ax.annotate(
                text, (x, heights[gap]), (0, 3), textcoords="offset points", ha="center", size=8
            )
            labelled.append(x)


def guarantee(result: Guarantee, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Draw how the guaranteed part of a gap grows with the radius R, and the R that was reached.

    R is the radius up to which every local environment of the infinite structure has been solved.

    Args:
        result: the result of `guarantee_gap`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.guarantee(fq.guarantee_gap(fq.fibonacci(), 0.21, resolution=100))
    """
    checks.instance("result", result, Guarantee)
    spectral_axis = SpectralAxis.of(result.crystal, unit)
    ax = axes(ax)

    # Confining a mode to a ball of radius R spreads its frequency by s, in proportion to 1/R. Of a
    # gap with half-width h, the central part with half-width sqrt(h^2 - s^2) is then guaranteed
    # (see `gaps/bound.py`). The result gives s at the radius that was reached, and so at any other.
    # The sharper bound for TM light also shifts that part, by an amount that falls as 1/R^2.
    lower, upper = np.add(result.edges, [result.error, -result.error])
    center = (lower + upper) / 2
    half_width = (upper - lower) / 2
    spread = np.sqrt(max(half_width**2 - (result.width / 2) ** 2, 0))
    reached = result.radius if np.isfinite(result.radius) else 1.0  # a periodic crystal has s = 0
    # From the radius at which the guarantee begins, to four times the one that was reached.
    radii = reached * np.geomspace(max(spread / half_width, 0.01), 4, 200)
    guaranteed_halves = np.sqrt(np.maximum(half_width**2 - (spread * reached / radii) ** 2, 0))

    gap_edges = spectral_axis.positions(result.edges)
    ax.axvspan(*gap_edges, color=GAP_COLOR, label="gap of the approximant")
    centers = center + ((result.lower + result.upper) / 2 - center) * (reached / radii) ** 2
    curves = spectral_axis.positions([centers - guaranteed_halves, centers + guaranteed_halves])
    ax.fill_betweenx(radii, *curves, color=GUARANTEED_COLOR, lw=0, label="expected at each radius")
    ends = spectral_axis.positions([result.lower, result.upper])
    radius = f"{result.radius:.4g} {spectral_axis.real_length_unit or ''}".rstrip()
    ax.plot(ends, [reached] * 2, "k|-", label=f"reached: R = {radius}")
    length_unit = unit_name(result.crystal)
    ax.set(xlabel=spectral_axis.label, ylabel=f"radius of the local environments ({length_unit})")
    ax.set_ylim(0, radii[-1])
    legend_below(ax)
    return ax
