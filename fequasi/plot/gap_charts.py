"""Pictures of gaps: alone, on the density of states beside their structure, and guaranteed."""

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
from .axes import GAP_COLOR, LINE_COLOR, SURE_COLOR, axes, axes_pair, legend_below
from .scales import Scale
from .spectra import density_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS, _LABEL_ROOM = 8, 0.1  # on the widest gaps, at least this share of the axis apart
_LOG_FROM = 20  # the ratio of the widest gap to the narrowest, from which heights are logarithmic
_CURVE_COLORS = LINE_COLOR, "#2a9d8f", "#6a4c93", "#555555"
_SURE_HEIGHT, _BARS_HEIGHT, _CURVE_HEIGHT = 0.12, 0.8, 0.74  # as shares of the overview's
_LAYERS_SHOWN = 14  # lattice constants of a stack


def gaps(result: Gaps, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Each gap as a bar as high as its width over its centre, with the errors of its edges.

    It is hatched if it missed its tolerance, and its guaranteed part is darker. Dashed lines mark
    states inside or between gaps.

    unit: "nm", "um", "mm", "cm", "m" or "THz", for a structure that has a length unit.
    """
    checks.instance("result", result, Gaps)
    scale, ax = Scale.of(result.crystal, unit), axes(ax)
    heights = [100 * gap.ratio for gap in result] or [1.0]
    log = max(heights) > _LOG_FROM * min(heights)
    floor = min(heights) / 2 if log else 0.0
    ax.set(yscale="log" if log else "linear", ylabel="gap width over centre (%)")
    ax.set_ylim(floor, max(heights) * (3 if log else 1.2))
    for gap, height in zip(result, heights, strict=False):
        middle = np.sqrt(floor * height) if log else height / 2
        _draw_gap(ax, scale, gap, (floor, height, height, middle))
    _finish(ax, scale, result, {gap: 100 * gap.ratio for gap in result})
    return ax


def overview(
    result: Gaps,
    states: DensityOfStates | None = None,
    ax: Sequence[Axes] | None = None,
    *,
    unit: str | None = None,
    progress: Progress | bool | None = None,
) -> Sequence[Axes]:
    """The structure, beside its density of states with the gaps marked as by `gaps`.

    states: by default they are computed, for the same light, on an approximant of modest size.
        That has no error bar, and its own defects may put a few states in a gap. Those of two
        polarisations or angles are stacked.
    ax: a pair of axes.
    unit: as for `gaps`.
    progress: as for `find_gaps`.
    """
    checks.instance("result", result, Gaps)
    if states is not None:
        checks.instance("states", states, DensityOfStates)
    if not result.crystal:
        raise InputError("result has a permittivity function; pass its crystal to load")
    crystal, scale, missing = result.crystal, Scale.of(result.crystal, unit), ""
    left, right = ax = axes_pair(ax, shared=False, widths=(2, 3))
    try:
        curves = [states] if states else densities_around(result, progress)
    except (InputError, SolverError) as error:  # the gaps are still worth showing
        curves, missing = [], f"No density of states: {error}"
    size = _LAYERS_SHOWN * crystal.length_scale if crystal.dim == 1 else None
    structures.slice(crystal, left, size=size)
    sums = np.cumsum([own.density for own in curves], axis=0)
    top = float(sums.max(initial=0)) / _CURVE_HEIGHT or 1.0
    for gap in result:
        _draw_gap(right, scale, gap, (0, top, _SURE_HEIGHT * top, _BARS_HEIGHT * top))
    for own, total, color in zip(curves, sums, _CURVE_COLORS, strict=False):
        _draw_density(right, scale, own, total, color)
    right.set(ylim=(0, top), ylabel=density_label(crystal))
    right.text(0.02, 0.02, missing, transform=right.transAxes, size=7, wrap=True)
    _finish(right, scale, result, dict.fromkeys(result, (_BARS_HEIGHT + 0.04) * top))
    return ax


def _draw_density(
    ax: Axes, scale: Scale, states: DensityOfStates, total: Floats, color: str
) -> None:
    """On top of the earlier ones, with which it makes the total."""
    edges = scale(states.frequencies)
    start, asked = int(np.isnan(edges[0])), states.settings
    name, size = f"density of states{light_text(asked)}", asked.get("resolution")
    if states.crystal and states.crystal.dim > 1 and "unknowns" not in asked:  # not the caller's
        name = f"rough density{light_text(asked)}" + (f", resolution {size:,}" if size else "")
    below = (total - states.density)[start:]
    ax.stairs(
        total[start:], edges[start:], baseline=below, fill=True, fc=color, label=name, zorder=3
    )


def _draw_gap(ax: Axes, scale: Scale, gap: Gap, heights: tuple[float, ...]) -> None:
    """The heights are its floor, its top, that of its guaranteed part, and that of its bars."""
    (floor, top, sure, bars), ends = heights, [gap.lower, gap.upper]
    name, hatch = ("gap", None) if gap.converged else ("gap, not converged", "//")
    ax.fill_between(
        scale(ends), floor, top, fc=GAP_COLOR, ec=SURE_COLOR, lw=0.3, hatch=hatch, label=name
    )
    if gap.guaranteed:
        ax.fill_between(scale(gap.guaranteed), floor, sure, fc=SURE_COLOR, label="guaranteed part")
    errors = scale.errors(ends, gap.error)
    ax.errorbar(
        scale(ends), [bars] * 2, xerr=errors, fmt="none", color="k", lw=1, capsize=3, zorder=4
    )


def _finish(ax: Axes, scale: Scale, result: Gaps, label_heights: dict[Gap, float]) -> None:
    """Limits, labels, marks of states, a title and a legend."""
    low, high = shown_range(result)
    start, end = scale.limits(low, high, min([high, *(0.9 * gap.lower for gap in result)]))
    taken: list[float] = []
    for gap in sorted(result, key=lambda gap: -gap.ratio):
        x = float(scale([gap.lower, gap.upper]).mean())
        if len(taken) < _MOST_LABELS and all(
            abs(x - y) > _LABEL_ROOM * (end - start) for y in taken
        ):
            text = gap_cells(gap)["width/center"] + f"\n{gap.label}" * bool(gap.label)
            ax.annotate(
                text,
                (x, label_heights[gap]),
                (0, 3),
                textcoords="offset points",
                ha="center",
                size=8,
            )
            taken.append(x)
    for group in result.states:
        middle = float(scale((group.lower + group.upper) / 2))
        ax.axvline(middle, color="crimson", lw=0.8, ls="--", label="rare or bound states", zorder=3)
    if result:
        worst = max(float(scale.errors([g.lower, g.upper], g.error).max()) for g in result)
        name = f"error of an edge, up to {error_text(worst)} {scale.unit or ''}"
        ax.errorbar([np.nan], [np.nan], xerr=1, fmt="none", color="k", lw=1, capsize=3, label=name)
    title = counted(len(result), "gap") + light_text(result.settings)
    ax.set_title(title + ", NOT converged" * (not result.converged), fontsize="medium")
    ax.set(xlim=(start, end), xlabel=scale.label)
    legend_below(ax)


def guarantee(result: Guarantee, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """What a gap's edges guarantee at each radius of the patterns, and the radius reached.

    unit: as for `gaps`.
    """
    checks.instance("result", result, Guarantee)
    scale, ax = Scale.of(result.crystal, unit), axes(ax)
    lower, upper = np.add(result.edges, [result.error, -result.error])
    center, half = (lower + upper) / 2, (upper - lower) / 2
    blur = np.sqrt(max(half**2 - (result.width / 2) ** 2, 0))  # it goes as the radius's inverse
    reached = result.radius if np.isfinite(result.radius) else 1.0
    radii = reached * np.geomspace(max(blur / half, 0.01), 4, 200)
    parts = np.sqrt(np.maximum(half**2 - (blur * reached / radii) ** 2, 0))
    ax.axvspan(*scale(result.edges), color=GAP_COLOR, label="gap of the approximant")
    sides = scale([center - parts, center + parts])
    ax.fill_betweenx(radii, *sides, color=SURE_COLOR, lw=0, label="guaranteed at each radius")
    ends = scale([result.lower, result.upper])
    ax.plot(ends, [reached] * 2, "k|-", label=f"reached: R = {result.radius:.3g}")
    ax.set(xlabel=scale.label, ylabel=f"radius of the patterns ({unit_name(result.crystal)})")
    ax.set_ylim(0, radii[-1])
    legend_below(ax)
    return ax
