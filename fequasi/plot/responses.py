"""Charts of what a finite sample does to light: spectra, resonances and far fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..finite.emission import PurcellMap
from ..finite.request import item_index
from ..finite.resonances import Resonances
from ..finite.results import unit_of
from ..finite.scattering import Scattering
from ..finite.sources import Dipole
from ..finite.transmission import Transmission
from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Floats
from .axes import LINE_COLOR, axes, legend_below
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A curve with no more points than this has a dot on each, as the lines between them are guesses.
_FEW_POINTS = 30
# With `orders`, only this many of the strongest are drawn, so that each has its own colour.
_MOST_ORDERS = 8
# The colours of the first curves: dark blue, orange and green. Matplotlib's own follow.
_CURVE_COLORS = (LINE_COLOR, "#e08214", "#4d9221", "C4", "C5", "C6", "C7", "C8", "C9")
_MISSED_LABEL = "error above tol"
# Directions in a far field: one for each half degree, or this many for each outgoing wave.
_FEWEST_DIRECTIONS = 720
_DIRECTIONS_PER_WAVE = 4
# A logarithmic far field shows down to this share of its peak, since its zeros are endlessly deep.
_FAR_FIELD_RANGE = 1e-5


def response(
    result: Scattering | Transmission,
    ax: Axes | None = None,
    *,
    unit: str | None = None,
    log: bool = False,
    orders: bool = False,
) -> Axes:
    """Draw a finite sample's spectrum: its cross sections, Purcell factor or transmission.

    A transmission at one frequency and several angles is drawn against the angle, and one at
    several of each as a map. A red cross marks a value whose error is above the tolerance. A grey
    band marks a step between two frequencies that holds a narrow resonance, and so may hide a peak.

    Args:
        result: the result of `scatter` or `transmission`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The sample must then have a length unit. By default the axis shows 1/wavelength.
        log: whether the values are on a logarithmic scale, which shows the depth of a gap.
        orders: whether to draw the transmitted share in each of the strongest diffraction orders,
            in place of the reflected and the absorbed shares.

    Returns:
        The axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> result = fq.transmission(fq.fibonacci(), np.linspace(0.1, 0.4, 50), between=(0, 10))
        >>> ax = fq.plot.response(result, log=True)
    """
    if not isinstance(result, Scattering | Transmission):
        raise InputError(
            f"result must be a Scattering or a Transmission, not {checks.brief(result)}"
        )
    spectral_axis = SpectralAxis.checked(unit_of(result.sample), unit)
    positions: Floats = spectral_axis.positions(result.frequencies)
    has_missed = ~(result.error <= result.settings["tol"])
    angles: Floats = result.degrees.ravel() if isinstance(result, Transmission) else np.zeros(1)
    is_map = len(angles) > 1 and len(positions) > 1
    if orders and (is_map or isinstance(result, Scattering)):
        raise InputError("orders needs a Transmission at one angle, or at one frequency")

    ax = axes(ax)
    title, x_label = result.settings["polarization"], spectral_axis.label
    if isinstance(result, Scattering):
        _draw_scattering(ax, result, positions, has_missed)
    elif is_map:
        _draw_map(ax, result, positions, has_missed, log)
    else:
        if len(angles) > 1:
            title += f", at {spectral_axis.text(float(result.frequencies[0]))}"
            positions, x_label = angles, "angle of incidence (degrees)"
        elif angles[0]:
            title += f", at {angles[0]:g}°"
        _draw_curves(ax, positions, _shares(result, orders), has_missed)
        ax.set_ylabel("share of the incident power")
    for ends in spectral_axis.positions(result.unresolved):
        ax.axvspan(*ends, color="0.5", alpha=0.3, lw=0, label="may hide a narrow peak")
    if log and not is_map:
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(x_label)
    ax.set_title(title, fontsize="medium")
    legend_below(ax)
    return ax


def _draw_scattering(ax: Axes, result: Scattering, positions: Floats, has_missed: Bools) -> None:
    """Draw the whole power, and its parts as well if the sample absorbs some of it."""
    if isinstance(result.source, Dipole):
        curves = {"Purcell factor": result.purcell, "radiated part": result.radiated}
        absorbed: Floats = result.purcell - result.radiated
        ax.set_ylabel("power over that in the bare background")
    else:
        curves = {
            name: getattr(result, name) for name in ("extinction", "scattering", "absorption")
        }
        absorbed = result.absorption
        is_stack = result.sample.dim == 1
        ax.set_ylabel(
            "share of the incident power" if is_stack else f"width ({unit_of(result.sample)})"
        )
    name, whole = next(iter(curves.items()))
    absorbs = (absorbed > result.settings["tol"] * np.abs(whole)).any()
    _draw_curves(ax, positions, curves if absorbs else {name: whole}, has_missed)


def _shares(result: Transmission, by_order: bool) -> dict[str, Floats]:
    """The curves of a transmission, by their labels."""
    curves = {"transmitted": result.transmitted}
    if by_order:
        shares = result.transmitted_orders.reshape(-1, len(result.orders)).T
        strongest = np.sort(np.argsort(-shares.max(axis=1))[:_MOST_ORDERS])
        return curves | {f"order {result.orders[each]}": shares[each] for each in strongest}
    curves["reflected"] = result.reflected
    return curves | ({"absorbed": result.absorbed} if result.absorbed.any() else {})


def _draw_curves(ax: Axes, x: Floats, curves: Mapping[str, Floats], has_missed: Bools) -> None:
    """Draw curves in the order of x, the first on top, and mark that one's inaccurate values."""
    order = np.argsort(x)
    marker = "." if len(x) <= _FEW_POINTS else ""
    for rank, (label, values) in enumerate(curves.items()):
        width, zorder = (1.0, 2) if rank else (1.4, 2.1)
        style = {"color": _CURVE_COLORS[rank], "lw": width, "zorder": zorder, "marker": marker}
        ax.plot(x[order], values.ravel()[order], label=label, **style)  # type: ignore[arg-type]
    missed = has_missed.ravel()
    mark_missed(ax, x[missed], next(iter(curves.values())).ravel()[missed])
    ax.margins(x=0.03 if marker else 0)


def mark_missed(ax: Axes, x: Floats, y: Floats) -> None:
    """Put a red cross on each value whose error is above the tolerance."""
    if len(x):
        size = 5 if len(x) <= _FEW_POINTS else 2.5
        ax.plot(x, y, "x", color="crimson", ms=size, mew=size / 5, zorder=3, label=_MISSED_LABEL)


def _draw_map(
    ax: Axes, result: Transmission, positions: Floats, has_missed: Bools, log: bool
) -> None:
    """Draw the transmitted share as a colour, over frequency and angle."""
    x, columns = np.unique(positions, return_index=True)
    y, rows = np.unique(result.degrees, return_index=True)
    shares = result.transmitted[np.ix_(rows, columns)]
    norm, lowest = ("log", None) if log else ("linear", 0)
    image = ax.pcolormesh(x, y, shares, norm=norm, vmin=lowest, vmax=1, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label="transmitted share")
    missed_rows, missed_columns = np.nonzero(has_missed)
    mark_missed(ax, positions[missed_columns], result.degrees[missed_rows])
    ax.set_ylabel("angle of incidence (degrees)")


def resonances(result: Resonances, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Draw each resonance's Q against its frequency. A number beside a dot gives its degeneracy.

    Args:
        result: the result of `resonances`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The sample must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> slab = fq.Sample([fq.Box(0, 1.0, 100.0)])
        >>> ax = fq.plot.resonances(fq.resonances(slab, 0.05, 0.3))
    """
    checks.instance("result", result, Resonances)
    spectral_axis = SpectralAxis.checked(unit_of(result.sample), unit)
    settings, ax = result.settings, axes(ax)
    positions, qualities = spectral_axis.positions(result.frequencies.real), result.qualities
    ax.vlines(positions, settings["min_quality"], qualities, color=LINE_COLOR, lw=0.5)
    ax.plot(positions, qualities, "o", color=LINE_COLOR, ms=4)
    # Resonances that agree within their errors share a dot.
    is_new = np.abs(np.diff(result.frequencies, prepend=np.inf)) > 2 * result.errors
    firsts = np.flatnonzero(is_new)
    for first, count in zip(firsts, np.diff(firsts, append=len(result)), strict=True):
        if count > 1:
            place = positions[first], qualities[first]
            ax.annotate(str(count), place, (4, 2), textcoords="offset points", fontsize="small")
    has_missed = ~(result.errors <= settings["tol"] * result.frequencies.real)
    mark_missed(ax, positions[has_missed], qualities[has_missed])
    least = settings["min_quality"]
    ax.set(
        xlim=spectral_axis.limits(settings["low"], settings["high"], _lowest(result)),
        xlabel=spectral_axis.label,
        ylabel="quality factor Q",
        ylim=(least, max(2 * qualities.max(initial=0), 10 * least)),
        yscale="log",
    )
    state = "" if result.converged else "; NOT converged" if result.complete else "; NOT complete"
    ax.set_title(settings["polarization"] + state, fontsize="medium")
    legend_below(ax)
    return ax


def _lowest(result: Resonances) -> float:
    """A frequency a little below every resonance, which an axis of wavelengths must include."""
    return 0.95 * float(result.frequencies.real.min(initial=np.inf))


def far_field(
    result: Scattering,
    index: int = 0,
    ax: Axes | None = None,
    *,
    log: bool = False,
    unit: str | None = None,
) -> Axes:
    """Draw the intensity far from a sample in a plane, against the direction.

    The curve is |F|^2 for the F of `Scattering.far_field`: the scattered light for a plane wave or
    a beam, and all the light for a dipole.

    Args:
        result: the result of `scatter`.
        index: the position of the frequency in `result.frequencies`.
        ax: the Matplotlib axes to draw on. By default a new figure is made, with polar axes. On
            ordinary axes, the angle runs along the horizontal one.
        log: whether the intensity is on a logarithmic scale, which shows weak lobes.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> ax = fq.plot.far_field(fq.scatter(rod, 0.4, fq.PlaneWave(), polarization="TM"))
    """
    checks.instance("result", result, Scattering)
    index = item_index(index, len(result.frequencies), "frequency")
    if result.sample.dim == 1:
        raise InputError("a stack sends light only forwards and backwards; use plot.response")
    title = frequency_title(result, float(result.frequencies[index]), unit)
    count = max(_FEWEST_DIRECTIONS, _DIRECTIONS_PER_WAVE * result.outgoing.shape[1])
    degrees = np.linspace(0, 360, count + 1)
    intensity = np.abs(result.far_field(degrees)[index]) ** 2
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained", subplot_kw={"projection": "polar"})[1]
    ax = axes(ax)
    floor = _FAR_FIELD_RANGE * intensity.max() if log else 0.0
    is_polar = ax.name == "polar"
    ax.plot(np.radians(degrees) if is_polar else degrees, intensity.clip(floor), color=LINE_COLOR)
    if floor:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    if not is_polar:
        ax.set(xlim=(0, 360), xlabel="direction (degrees)")
    ax.set_title(f"far field |F|²; {title}", fontsize="medium")
    return ax


def frequency_title(
    result: Scattering | Resonances | PurcellMap, frequency: float, unit: str | None
) -> str:
    """A title that gives the polarisation, and a frequency in the user's unit."""
    spectral_axis = SpectralAxis.checked(unit_of(result.sample), unit)
    return f"{result.settings['polarization']}, {spectral_axis.text(frequency)}"
