"""The picture of a sweep over finite samples."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from ..finite.request import DEFAULT_TOL
from ..support import checks
from ..support.errors import InputError
from .axes import LINE_COLOR, axes, legend_below
from .responses import mark_missed
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

# The variables that can be drawn, with their labels. The first that has any value is taken.
_LABELS = {
    "quality": "quality factor Q",
    "transmitted": "transmitted share",
    "extinction": "extinction",
    "purcell": "Purcell factor",
}
# Up to this many spectra are drawn as curves, each in its own colour. More are drawn as a map.
_MOST_CURVES = 6


def sample_sweep(
    sweep: Dataset, ax: Axes | None = None, *, unit: str | None = None, log: bool = False
) -> Axes:
    """Draw a sweep of `scatter`, `transmission` or `resonances` against its one parameter.

    Resonances are dots at their Q, coloured by frequency. A few spectra are curves, and many are a
    map. A red cross marks a value whose error is above the tolerance.

    Args:
        sweep: the result of `fequasi.sweep`, over one parameter and at one angle.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The sample must then have a length unit. By default the axis shows 1/wavelength.
        log: whether a spectrum is on a logarithmic scale. Q always is.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> def slab(epsilon):
        ...     return fq.Sample([fq.Box(0, 1.0, epsilon)])
        >>> result = fq.sweep(slab, {"epsilon": [50, 100]}, 0.05, 0.3, min_quality=5, workers=1)
        >>> ax = fq.plot.sample_sweep(result)
    """
    import xarray

    if not isinstance(sweep, xarray.Dataset) or sweep.attrs.get("kind") != "sweep":
        raise InputError(f"sweep must be a result of fequasi.sweep, not {checks.brief(sweep)}")
    names = [name for name in _LABELS if name in sweep]
    if not names or "points" in sweep:
        raise InputError("sweep must be of scatter, transmission or resonances; gaps have gap_map")
    name = next((name for name in names if sweep[name].notnull().any()), names[0])
    if sweep.converged.ndim != 1 or sweep[name].ndim != 2:
        raise InputError("sweep must have one parameter and one angle; choose the others with .sel")
    spectral_axis = SpectralAxis.checked(sweep.attrs["length_unit"], unit)
    parameter = str(sweep.converged.dims[0])
    labels, values = sweep[parameter].values, sweep[name].values
    positions = spectral_axis.positions(sweep.frequency.values)
    is_numeric = labels.dtype.kind in "iuf"
    x = labels.astype(float) if is_numeric else np.arange(len(labels), dtype=float)
    grid_x, grid_positions = np.broadcast_arrays(x[:, None], positions)
    relative_errors = sweep.error.values / (sweep.frequency.values if name == "quality" else 1)
    tol = json.loads(sweep.attrs["settings"]).get("tol") or DEFAULT_TOL
    has_missed = ~sweep.converged.values[:, None] & ~(relative_errors <= tol) & ~np.isnan(values)

    ax, scale = axes(ax), "log" if log or name == "quality" else "linear"
    if name != "quality" and len(positions) > 1 and len(labels) <= _MOST_CURVES:
        order = np.argsort(positions)
        for label, spectrum in zip(labels, values, strict=True):
            text = f"{label:g}" if is_numeric else label
            ax.plot(positions[order], spectrum[order], label=f"{parameter} = {text}")
        mark_missed(ax, grid_positions[has_missed], values[has_missed])
        ax.set(xlabel=spectral_axis.label, ylabel=_LABELS[name], yscale=scale)
    else:
        if name == "quality":
            dots = ax.scatter(grid_x.ravel(), values.ravel(), s=20, c=positions.ravel())
            ax.figure.colorbar(dots, ax=ax, label=spectral_axis.label)
        elif len(positions) == 1:
            ax.plot(np.sort(x), values[np.argsort(x), 0], ".-", color=LINE_COLOR)
        else:
            columns, rows = np.argsort(x), np.argsort(positions)
            shown = values[np.ix_(columns, rows)].T
            image = ax.pcolormesh(x[columns], positions[rows], shown, norm=scale, rasterized=True)
            ax.figure.colorbar(image, ax=ax, label=_LABELS[name])
        is_map = name != "quality" and len(positions) > 1
        mark_missed(ax, grid_x[has_missed], (grid_positions if is_map else values)[has_missed])
        ax.set(xlabel=parameter, ylabel=spectral_axis.label if is_map else _LABELS[name])
        if not is_map and not np.isnan(values).all():
            ax.set_yscale(scale)
        if not is_numeric:
            ax.set_xticks(x, labels)
    legend_below(ax)
    return ax
