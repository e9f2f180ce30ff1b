"""Pictures of gaps, bands and densities of states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..gaps.gap import Gaps
from ..gaps.guarantee import Guarantee
from ..geometry.crystal import unit_name
from ..spectrum.bands import BandDiagram
from ..spectrum.density import DensityOfStates
from ..support import checks
from .axes import GAP_COLOR, LINE_COLOR, SURE_COLOR, axes, axes_pair, frequency_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gaps(result: Gaps, ax: Axes | None = None) -> Axes:
    """Each gap as a bar as high as it is wide; hatched if it missed its tolerance.

    Its guaranteed part is darker, and dashed lines mark states inside or between gaps.
    """
    checks.instance("result", result, Gaps)
    ax = axes(ax)
    labelled = sorted(result, key=lambda gap: -gap.width)[:8]
    for gap in result:
        hatch = None if gap.converged else "//"
        ax.bar(gap.center, gap.width, gap.width, color=GAP_COLOR, ec="k", lw=0.4, hatch=hatch)
        if gap.guaranteed:
            ends = gap.guaranteed
            ax.fill_between(ends, gap.width, fc=SURE_COLOR, ec="k", lw=0.4, label="guaranteed")
        if gap.label and gap in labelled:
            text, top = str(gap.label), (gap.center, gap.width)
            ax.annotate(text, top, (0, 3), textcoords="offset points", ha="center", fontsize=8)
    for group in result.states:
        ax.axvline(
            (group.lower + group.upper) / 2, color="crimson", lw=0.8, ls="--", label="states"
        )
    if named := dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True)):
        ax.legend(named.values(), named.keys(), loc="upper left")
    low, high, least = (result.settings[key] for key in ("low", "high", "min_width"))
    ax.set(
        xlim=(min([low, *(g.lower for g in result)]), max([high, *(g.upper for g in result)])),
        yscale="log",
        ylim=(0.7 * least, 2 * max([5 * least, *(gap.width for gap in result)])),
        xlabel=frequency_label(result.crystal),
        ylabel=f"gap width (1/{unit_name(result.crystal)})",
    )
    return ax


def guarantee(result: Guarantee, ax: Axes | None = None) -> Axes:
    """What a gap's edges guarantee at each radius of the patterns, and the radius reached."""
    checks.instance("result", result, Guarantee)
    ax, (lower, upper) = axes(ax), np.add(result.edges, [result.error, -result.error])
    center, half = (lower + upper) / 2, (upper - lower) / 2
    blur = np.sqrt(max(half**2 - (result.width / 2) ** 2, 0))  # it goes as the radius's inverse
    reached = result.radius if np.isfinite(result.radius) else 1.0
    radii = reached * np.geomspace(max(blur / half, 0.01), 4, 200)
    parts = np.sqrt(np.maximum(half**2 - (blur * reached / radii) ** 2, 0))
    ax.axvspan(*result.edges, color=GAP_COLOR, label="gap of the approximant")
    ax.fill_betweenx(
        radii, center - parts, center + parts, color=SURE_COLOR, lw=0, label="guaranteed"
    )
    ax.plot([result.lower, result.upper], [reached] * 2, "k|-", label=f"R = {result.radius:.3g}")
    unit = unit_name(result.crystal)
    ax.set(xlabel=frequency_label(result.crystal), ylabel=f"radius of the patterns ({unit})")
    ax.set_ylim(0, radii[-1])
    ax.legend(loc="upper center")
    return ax


def bands(diagram: BandDiagram, ax: Axes | None = None) -> Axes:
    """Frequency along the path of wavevectors."""
    checks.instance("diagram", diagram, BandDiagram)
    ax = axes(ax)
    thin = len(diagram.bands) > 60
    if len(diagram.bands):
        ax.plot(diagram.distance, diagram.frequencies, color=LINE_COLOR, lw=0.3 if thin else 1.2)
    for corner in diagram.corners[1:-1]:
        ax.axvline(corner, color="0.7", lw=0.5)
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=5)
    ax.set(
        ylim=(diagram.settings["low"], diagram.settings["high"]),
        xlabel=f"distance along the k path (2π/{unit_name(diagram.crystal)})",
        ylabel=frequency_label(diagram.crystal),
    )
    return ax


def density(states: DensityOfStates, ax: Axes | None = None, *, vertical: bool = False) -> Axes:
    """The density of states. With `vertical`, frequency runs upwards, to stand beside bands."""
    checks.instance("states", states, DensityOfStates)
    ax = axes(ax)
    ax.stairs(
        states.density,
        states.frequencies,
        orientation="horizontal" if vertical else "vertical",
        fill=True,
        color=LINE_COLOR,
    )
    unit, dim = unit_name(states.crystal), states.crystal.dim if states.crystal else 0
    units = (
        "states per length and frequency",
        f"1/{unit}",
        f"1/{unit}²",
        "states per volume and frequency",
    )[dim - 1]
    labels = frequency_label(states.crystal), f"density of states\n({units})"
    ax.set(
        **dict(zip(("ylabel", "xlabel") if vertical else ("xlabel", "ylabel"), labels, strict=True))
    )
    ax.margins(x=None if vertical else 0, y=0 if vertical else None)
    return ax


def bands_and_density(
    diagram: BandDiagram, states: DensityOfStates, ax: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Bands beside the density of states; `ax` is a pair of axes."""
    ax = axes_pair(ax)
    density(states, ax[1], vertical=True).set_ylabel("")
    bands(diagram, ax[0])
    return ax
