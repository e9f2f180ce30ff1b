"""Pictures over a finite sample: the field of a source or a resonance, and the Purcell factor."""

from __future__ import annotations

from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fields.integrals import electric_energy
from ..finite.emission import PurcellMap
from ..finite.request import field_along_z, item_index
from ..finite.resonances import Resonances
from ..finite.scattering import Scattering
from ..finite.sources import Dipole
from ..spectrum.field_values import Fields
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import LINE_COLOR, axes, legend_below
from .fields import Quantity
from .outlines import draw_outlines, frame_sample, widened
from .responses import frequency_title, mark_missed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

# The default margin round a sample, as a share of its longest side...
_MARGIN = 0.15
# ... and at least this many wavelengths, so that the waves outside a small sample show...
_MARGIN_IN_WAVELENGTHS = 0.5
# ... unless that is more than this many times the sample's size, which would hide the sample.
_MARGIN_IN_SIZES = 2.0
# For each dimension, the number of samples along the longer side of the picture.
_SAMPLES_PER_SIDE = {1: 4000, 2: 300}
# A dipole's own field is infinite at the dipole, so this percentage of the picture may saturate.
_SATURATED_PERCENT = 0.2
# A logarithmic colour scale reaches down to this share of the peak, as a field has zeros.
_LOG_RANGE = 1e-6


def near_field(
    result: Scattering | Resonances,
    index: int = 0,
    ax: Axes | None = None,
    *,
    quantity: Quantity | None = None,
    bounds: ArrayLike | None = None,
    log: bool = False,
    unit: str | None = None,
) -> Axes:
    """Draw the field in and round a finite sample, with its shapes. For a stack, draw a curve.

    The sample is solved again at that one frequency.

    Args:
        result: the result of `scatter`, whose total field is drawn, or of `resonances`.
        index: the position of the frequency or the resonance in `result.frequencies`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        quantity: a component such as "Ez" or "Hx", whose real part is drawn; the magnitude "H" or
            "E"; or "energy". By default it is the component along z that was solved for.
        bounds: the lowest and the highest corner of the picture, shape (2, d), in the length unit.
            By default the picture holds the sample and any dipole, with a margin.
        log: whether to draw the magnitude on a logarithmic scale, which shows a field's decay.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> ax = fq.plot.near_field(fq.scatter(rod, 0.4, fq.PlaneWave(), polarization="TM"))
    """
    if not isinstance(result, Scattering | Resonances):
        raise InputError(f"result must be a Scattering or Resonances, not {checks.brief(result)}")
    sample, is_resonance = result.sample, isinstance(result, Resonances)
    index = item_index(index, len(result.frequencies), "resonance" if is_resonance else "frequency")
    frequency = float(result.frequencies[index].real)
    solved = field_along_z(result.settings["polarization"], sample.dim) + "z"
    name = checks.choice("quantity", quantity or solved, get_args(Quantity))
    title = frequency_title(result, frequency, unit)
    if isinstance(result, Resonances):
        title += f", Q = {result.qualities[index]:.4g}"
    source = None if isinstance(result, Resonances) else result.source
    dipoles = np.reshape([source.position] if isinstance(source, Dipole) else [], (-1, sample.dim))
    corners = _corners(bounds, np.vstack([sample.bounds, dipoles]), frequency)

    coordinates = _pixel_centers(corners)
    fields = result.fields(index, np.stack(np.meshgrid(*coordinates), axis=-1))
    values, label, has_sign = _values_to_draw(fields, name, log, is_resonance)
    ax = axes(ax)
    if sample.dim == 1:
        ax.plot(*coordinates, values, color=LINE_COLOR, lw=0.9)
        ax.set(ylabel=label, yscale="log" if log else "linear")
        for x in dipoles[:, 0]:
            ax.axvline(x, color="crimson", lw=0.8, ls=":")
    else:
        percentile = 100 - _SATURATED_PERCENT * len(dipoles)
        peak = float(np.percentile(np.abs(values[np.isfinite(values)]), percentile)) or 1.0
        least = max(float(np.nanmin(values)), _LOG_RANGE * peak) if log else -peak * has_sign
        image = ax.pcolormesh(
            *coordinates,
            values.clip(least),
            rasterized=True,
            cmap="RdBu_r" if has_sign else "magma_r",
            norm="log" if log else "linear",
            vmin=least,
            vmax=peak,
        )
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
        ax.plot(*dipoles.T, "*", color="white", mec="0.1", mew=0.6, ms=9)
    draw_outlines(ax, sample, "0.3")
    ax.set_title(title, fontsize="medium")
    return frame_sample(ax, sample, corners)


def _corners(given: ArrayLike | None, contents: Floats, frequency: float) -> Floats:
    """The user's checked bounds, shape (2, d); or by default, bounds round some points."""
    dim = contents.shape[1]
    if given is None:
        tight = np.array([contents.min(axis=0), contents.max(axis=0)])
        size = np.ptp(tight, axis=0).max() or np.inf
        least = min(_MARGIN_IN_WAVELENGTHS / frequency, _MARGIN_IN_SIZES * size)
        return widened(tight, _MARGIN, least)
    corners = checks.array("bounds", given)
    corners = corners[:, None] if corners.shape == (2,) else corners
    if corners.shape != (2, dim) or (corners[1] <= corners[0]).any():
        raise InputError(
            f"bounds must be the lowest and then the highest corner, with shape (2, {dim}), not "
            + checks.brief(given)
        )
    return corners


def _pixel_centers(corners: Floats) -> list[Floats]:
    """The coordinates along each axis of a grid of square pixels between two corners."""
    sides = corners[1] - corners[0]
    counts = np.ceil(_SAMPLES_PER_SIDE[len(sides)] * sides / sides.max() / 2).astype(int) * 2
    # An even count keeps the pixels off the middle, where a dipole's infinite field often lies.
    return [
        low + side * (np.arange(count) + 0.5) / count
        for low, side, count in zip(corners[0], sides, counts, strict=True)
    ]


def _values_to_draw(
    fields: Fields, name: str, log: bool, has_free_phase: bool
) -> tuple[Floats, str, bool]:
    """A quantity's real value at each point, its label, and whether it can be negative."""
    if name == "energy":
        return np.abs(electric_energy(fields.E, fields.epsilon)), "|ε| |E|²", False
    if name in ("H", "E"):
        return np.linalg.norm(getattr(fields, name), axis=-1), f"|{name}|", False
    component = getattr(fields, name[0])[..., "xyz".index(name[1])]
    symbol = f"${name[0]}_{name[1]}$"
    if log:
        return np.abs(component), f"|{symbol}|", False
    if has_free_phase:  # choose the instant at which the real part is largest
        component = component * np.exp(-0.5j * np.angle((component**2).sum()))
    return component.real, f"Re {symbol}", True


def purcell(
    result: PurcellMap, ax: Axes | None = None, *, log: bool = False, unit: str | None = None
) -> Axes:
    """Draw the Purcell factor against a dipole's position, with the sample's shapes.

    A grid of points, shape (rows, columns, 2), is drawn as an image, and a list as dots. A stack
    has a curve. A red cross marks a value whose error is above the tolerance.

    Args:
        result: the result of `purcell_map`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        log: whether the factor is on a logarithmic scale, which shows how a gap suppresses it.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> x = np.linspace(-1, 1, 21)
        >>> grid = np.stack(np.meshgrid(x, x), axis=-1)
        >>> ax = fq.plot.purcell(fq.purcell_map(rod, 0.4, grid, polarization="TM"))
    """
    checks.instance("result", result, PurcellMap)
    sample, title = result.sample, frequency_title(result, result.frequency, unit)
    points, values = result.points.reshape(-1, sample.dim), result.purcell.ravel()
    has_missed = (result.error > result.settings["tol"]).ravel()
    corners = np.array([points.min(axis=0), points.max(axis=0)])
    scale, label = "log" if log else "linear", "Purcell factor"
    is_grid = result.purcell.ndim == 2 and min(result.purcell.shape) > 1 and sample.dim == 2
    if not is_grid:
        corners = widened(corners, _MARGIN, _MARGIN * np.ptp(sample.bounds, axis=0).max())
    ax = axes(ax)
    if sample.dim == 1:
        order = np.argsort(points[:, 0])
        ax.plot(points[order, 0], values[order], ".-", color=LINE_COLOR, lw=1, ms=3)
        ax.set(ylabel=label, yscale=scale)
        mark_missed(ax, points[has_missed, 0], values[has_missed])
    else:
        image: Collection
        if is_grid:
            image = ax.pcolormesh(*result.points.T, result.purcell.T, norm=scale, rasterized=True)
            corners = image.get_datalim(ax.transData).get_points()  # with the outer pixels whole
        else:
            image = ax.scatter(points[:, 0], points[:, 1], c=values, norm=scale, zorder=2)
        if not log:
            image.set_clim(vmin=0)
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
        mark_missed(ax, *points[has_missed].T)
    draw_outlines(ax, sample, "white" if is_grid else "0.3")
    ax.set_title(title, fontsize="medium")
    legend_below(ax)
    return frame_sample(ax, sample, corners)
