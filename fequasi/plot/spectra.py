"""Pictures of bands and densities of states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..spectrum.bands import BandDiagram
from ..spectrum.densities.density import DensityOfStates
from ..structure.crystal import Crystal, unit_name
from ..support import checks
from ..support.printing.digits import vector_text
from .axes import LINE_COLOR, axes, axes_pair
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more bands than this, the lines are drawn thin, so that they do not run together.
_MANY_BANDS = 60


def bands(diagram: BandDiagram, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Draw a band diagram: frequency along the path of wavevectors, with a line at each corner.

    If the path has named points, the corners are labelled, and the distance is not.

    Args:
        diagram: the result of `band_diagram`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> ax = fq.plot.bands(fq.band_diagram(problem, "G X M G", 0.0, 0.6, steps=4))
    """
    checks.instance("diagram", diagram, BandDiagram)
    spectral_axis = SpectralAxis.of(diagram.crystal, unit)
    ax = axes(ax)
    if len(diagram.bands):
        line_width = 0.3 if len(diagram.bands) > _MANY_BANDS else 1.2
        positions = spectral_axis.positions(diagram.frequencies)
        ax.plot(diagram.distance, positions, color=LINE_COLOR, lw=line_width)
    for corner in diagram.corners[1:-1]:
        ax.axvline(corner, color="0.7", lw=0.5)
    ax.margins(x=0)
    length_unit = unit_name(diagram.crystal)
    if any(diagram.labels):
        ax.set_xticks(diagram.corners, _corner_labels(diagram))
        ax.set_xlabel("wavevector" if all(diagram.labels) else f"wavevector (2π/{length_unit})")
    else:
        ax.locator_params(axis="x", nbins=5)
        ax.set_xlabel(f"distance along the k path (2π/{length_unit})")
    ax.set(
        ylim=spectral_axis.limits(diagram.settings["low"], diagram.settings["high"]),
        ylabel=spectral_axis.label,
    )
    return ax


def _corner_labels(diagram: BandDiagram) -> list[str]:
    """Each corner's name, or its wavevector if it has none."""
    steps = (len(diagram.k) - 1) // (len(diagram.corners) - 1)
    corners = diagram.k[::steps]
    if diagram.crystal and not corners[:, diagram.crystal.dim :].any():
        corners = corners[:, : diagram.crystal.dim]
    return [label or vector_text(k) for label, k in zip(diagram.labels, corners, strict=True)]


def density(
    states: DensityOfStates,
    ax: Axes | None = None,
    *,
    vertical: bool = False,
    unit: str | None = None,
) -> Axes:
    """Draw a density of states.

    Args:
        states: the result of `density_of_states`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        vertical: whether frequency runs upwards, to stand beside a band diagram.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength. The
            density itself is always per unit of 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.fibonacci(), resolution=300, max_frequency=0.4)
        >>> ax = fq.plot.density(fq.density_of_states(problem, np.linspace(0, 0.4, 201)))
    """
    checks.instance("states", states, DensityOfStates)
    spectral_axis = SpectralAxis.of(states.crystal, unit)
    ax = axes(ax)
    edges, first_bin = spectral_axis.bin_edges(states.frequencies)
    ax.stairs(
        states.density[first_bin:],
        edges,
        orientation="horizontal" if vertical else "vertical",  # the direction of the bars
        fill=True,
        color=LINE_COLOR,
    )
    if vertical:
        ax.set(ylabel=spectral_axis.label, xlabel=density_label(states.crystal))
    else:
        ax.set(xlabel=spectral_axis.label, ylabel=density_label(states.crystal))
    if len(states.frequencies) > 1:
        limits = spectral_axis.limits(states.frequencies[0], states.frequencies[-1])
        set_limits = ax.set_ylim if vertical else ax.set_xlim
        set_limits(limits)
    return ax


def density_label(crystal: Crystal | None) -> str:
    """The label for an axis of the density of states, whose unit depends on the dimension."""
    length_unit = unit_name(crystal)
    units = {1: "states per length and frequency", 2: f"1/{length_unit}", 3: f"1/{length_unit}²"}
    unit = units[crystal.dim] if crystal else "states per volume and frequency"
    return f"density of states\n({unit})"


def bands_and_density(
    diagram: BandDiagram,
    states: DensityOfStates,
    ax: Sequence[Axes] | None = None,
    *,
    unit: str | None = None,
) -> Sequence[Axes]:
    """Draw a band diagram beside the density of states, on one axis of frequency.

    Args:
        diagram: the result of `band_diagram`.
        states: the result of `density_of_states`.
        ax: a pair of Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The pair of axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.stack("AB", {"A": (0.3, 9.0), "B": (0.7, 1.0)}))
        >>> diagram = fq.band_diagram(problem, [(0,), (0.5,)], 0.0, 1.0)
        >>> states = fq.density_of_states(problem, np.linspace(0, 1, 101))
        >>> left, right = fq.plot.bands_and_density(diagram, states)
    """
    ax = axes_pair(ax)
    density(states, ax[1], vertical=True, unit=unit).set_ylabel("")
    bands(diagram, ax[0], unit=unit)
    return ax
