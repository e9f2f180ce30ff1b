"""Pictures of bands and densities of states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..spectrum.bands import BandDiagram
from ..spectrum.densities.density import DensityOfStates
from ..structure.crystal import Crystal, unit_name
from ..support import checks
from .axes import LINE_COLOR, axes, axes_pair
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bands(diagram: BandDiagram, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Frequency along the path of wavevectors. `unit` is as for `gaps`."""
    checks.instance("diagram", diagram, BandDiagram)
    scale, ax = Scale.of(diagram.crystal, unit), axes(ax)
    thin = len(diagram.bands) > 60
    if len(diagram.bands):
        ax.plot(
            diagram.distance, scale(diagram.frequencies), color=LINE_COLOR, lw=0.3 if thin else 1.2
        )
    for corner in diagram.corners[1:-1]:
        ax.axvline(corner, color="0.7", lw=0.5)
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=5)
    ax.set(
        ylim=scale.limits(diagram.settings["low"], diagram.settings["high"]),
        xlabel=f"distance along the k path (2π/{unit_name(diagram.crystal)})",
        ylabel=scale.label,
    )
    return ax


def density(
    states: DensityOfStates,
    ax: Axes | None = None,
    *,
    vertical: bool = False,
    unit: str | None = None,
) -> Axes:
    """The density of states. With `vertical`, frequency runs upwards, to stand beside bands.

    unit: as for `gaps`. The density is still that in frequency.
    """
    checks.instance("states", states, DensityOfStates)
    scale, ax = Scale.of(states.crystal, unit), axes(ax)
    edges = scale(states.frequencies)
    start = int(np.isnan(edges[0]))
    ax.stairs(
        states.density[start:],
        edges[start:],
        orientation="horizontal" if vertical else "vertical",
        fill=True,
        color=LINE_COLOR,
    )
    along, across = ("y", "x") if vertical else ("x", "y")
    ax.set(**{f"{along}label": scale.label, f"{across}label": density_label(states.crystal)})
    if len(edges) > 1:
        ax.set(**{f"{along}lim": scale.limits(*states.frequencies[[0, -1]])})
    return ax


def density_label(crystal: Crystal | None) -> str:
    """With its unit, which depends on the dimension."""
    unit, dim = unit_name(crystal), crystal.dim if crystal else 0
    units = {1: "states per length and frequency", 2: f"1/{unit}", 3: f"1/{unit}²"}
    return f"density of states\n({units.get(dim, 'states per volume and frequency')})"


def bands_and_density(
    diagram: BandDiagram,
    states: DensityOfStates,
    ax: Sequence[Axes] | None = None,
    *,
    unit: str | None = None,
) -> Sequence[Axes]:
    """Bands beside the density of states; `ax` is a pair of axes. `unit` is as for `gaps`."""
    ax = axes_pair(ax)
    density(states, ax[1], vertical=True, unit=unit).set_ylabel("")
    bands(diagram, ax[0], unit=unit)
    return ax
