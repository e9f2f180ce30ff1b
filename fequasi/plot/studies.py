"""Pictures of convergence studies and sweeps."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import cycle, pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import unit_name
from ..studies.convergence import Convergence
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import GUARANTEED_COLOR, LINE_COLOR, axes, legend_below
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

# The settings that are wavevectors, each with the words for what it runs along.
_WAVEVECTOR_DIRECTIONS = {"axial": "rods", "in_plane": "layers"}


def convergence(study: Convergence, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
    """Draw the errors of the two frequencies that a convergence study follows, with their rates.

    Args:
        study: the result of `fequasi.convergence`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: that of the errors: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz",
            "GHz", "eV" or "meV". The crystal must then have a length unit. By default they are in
            1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> study = fq.convergence(fq.fibonacci(), 0.21, "order", [1, 2, 3], resolution=50)
        >>> ax = fq.plot.convergence(study)
    """
    checks.instance("study", study, Convergence)
    spectral_axis = SpectralAxis.of(study.crystal, unit)
    ax = axes(ax)
    converted = spectral_axis.errors(study.reference, study.errors)
    for errors, rate, name in zip(converted.T, study.rates, ("lower", "upper"), strict=True):
        shown = errors > 0  # a logarithmic axis has no zero, which is the reference run's error
        ax.plot(study.measures[shown], errors[shown], "o-", label=f"{name}: rate {rate:.2f}")
    length = unit_name(study.crystal)
    y_label = f"error in {spectral_axis.label}" if unit else f"frequency error (1/{length})"
    x_labels = {"mesh_size": f"typical element size ({length})", "resolution": "resolution reached"}
    # The error falls exponentially with the order, and as a power of the other settings.
    ax.set(xscale="linear" if study.vary == "order" else "log", yscale="log")
    ax.set(xlabel=x_labels.get(study.vary, "order"), ylabel=y_label)
    if study.vary == "order":
        ax.set_xticks(study.measures)
    ax.legend()
    return ax


def gap_map(
    sweep: Dataset, ax: Axes | None = None, *, light_line: ArrayLike = 1.0, unit: str | None = None
) -> Axes:
    """Draw the gaps of a sweep against its one parameter.

    The guaranteed part of each gap has another colour. A point that missed the tolerance has error
    bars, and one that failed is marked with a cross.

    Args:
        sweep: the result of `fequasi.sweep`, for gaps and over one parameter.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        light_line: in a sweep over `axial` or `in_plane`, the permittivity, or a list of them,
            whose light line is drawn. A core of that material guides light in the gaps above its
            line.
        unit: "nm", "um", "mm", "cm" or "m" for vacuum wavelengths, or "THz", "GHz", "eV" or "meV".
            The crystal must then have a length unit. By default the axis shows 1/wavelength.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> result = fq.sweep(fq.fibonacci, {"eps_a": [4.0, 5.0]}, 0.15, 0.25, min_width=0.01)
        >>> ax = fq.plot.gap_map(result)
    """
    sweep, parameter = _along_one_parameter(sweep)
    length_unit = sweep.attrs["length_unit"]
    spectral_axis = SpectralAxis.checked(length_unit, unit)
    ax = axes(ax)
    values = sweep[parameter].values.astype(float)
    column_edges = _column_edges(values)
    limits = spectral_axis.limits(*sweep.attrs["window"])
    ax.set(xlabel=parameter, ylabel=spectral_axis.label, ylim=limits)
    ax.set_xlim(column_edges[0], column_edges[-1])  # so that a point with no gap is shown too
    if parameter in _WAVEVECTOR_DIRECTIONS:
        direction = _WAVEVECTOR_DIRECTIONS[parameter]
        ax.set_xlabel(f"wavevector along the {direction} (2π/{length_unit})")
        _draw_light_lines(ax, spectral_axis, checks.vector("light_line", light_line))
    elif parameter == "incidence":
        ax.set_xlabel("angle of incidence (degrees)")

    for point, (left, right) in enumerate(pairwise(column_edges)):
        gap_edges = _intervals(sweep, "lower", "upper", point)
        for lower, upper in spectral_axis.positions(gap_edges).T:
            ax.bar(
                (left + right) / 2,
                height=upper - lower,
                width=right - left,
                bottom=lower,
                color=LINE_COLOR,
                snap=False,  # snapping to whole pixels could make a narrow gap vanish
                label="gap",
            )
        guaranteed = _intervals(sweep, "guaranteed_lower", "guaranteed_upper", point)
        for lower, upper in spectral_axis.positions(guaranteed).T:
            ax.fill_between(
                [left, right], lower, upper, fc=GUARANTEED_COLOR, label="guaranteed part"
            )
        if gap_edges.size and not sweep.converged.values[point]:
            gap_errors = sweep.error.values[point, : gap_edges.shape[1]]
            ax.errorbar(
                np.full(gap_edges.size, values[point]),
                spectral_axis.positions(gap_edges).ravel(),
                spectral_axis.errors(gap_edges, gap_errors).ravel(),
                fmt="none",
                color="k",
                lw=0.8,
                label="error, if not converged",
            )
    failed = values[sweep.failure.values != ""]
    if len(failed):
        ax.plot(failed, [np.mean(limits)] * len(failed), "x", color="crimson", label="failed")
    legend_below(ax)
    return ax


def _along_one_parameter(sweep: Dataset) -> tuple[Dataset, Hashable]:
    """A sweep of gaps, sorted along the one number that it varies, and that parameter's name."""
    if not hasattr(sweep, "data_vars") or "lower" not in sweep.data_vars:
        raise InputError("sweep must be the dataset of a sweep over gaps")
    # Drop the parameters that have a single value, but always keep one.
    parameters = sweep.lower.dims[:-1]
    constant = [name for name in parameters if sweep.sizes[name] == 1]
    sweep = sweep.squeeze(constant[: len(parameters) - 1])
    parameters = sweep.lower.dims[:-1]
    if len(parameters) != 1 or sweep[parameters[0]].dtype.kind not in "iuf":  # integer or float
        raise InputError("sweep must vary one number; pick values of the others with .sel()")
    return sweep.sortby(parameters[0]), parameters[0]


def _column_edges(values: Floats) -> Floats:
    """The edges of columns around sorted values, which meet halfway between one and the next.

    The outer columns reach as far outwards as inwards. A single value gets a column of width 1.
    """
    if len(values) > 1:
        extended = np.pad(values, 1, "reflect", reflect_type="odd")
    else:
        extended = values + np.arange(-1, 2)
    return (extended[1:] + extended[:-1]) / 2


def _draw_light_lines(ax: Axes, spectral_axis: SpectralAxis, permittivities: Floats) -> None:
    """Draw the line frequency = |k| / sqrt(epsilon) for each permittivity, across the axes."""
    left, right = ax.get_xlim()
    # The line is curved on an axis of wavelengths, and has a kink at k = 0.
    k = np.union1d(np.linspace(left, right, 100), np.clip(0, left, right))
    for epsilon, style in zip(permittivities.tolist(), cycle(("-", "--", ":"))):
        refractive_index = np.sqrt(checks.permittivity("light_line", epsilon))
        positions = spectral_axis.positions(np.abs(k) / refractive_index)
        ax.plot(k, positions, style, color="crimson", label=f"light line of ε = {epsilon:g}")


def _intervals(sweep: Dataset, lower_name: str, upper_name: str, point: int) -> Floats:
    """The intervals that two variables bound at one point, shape (2, intervals), with no padding.

    There are none if the variables are missing, as the guaranteed ones are in an older file.
    """
    if lower_name not in sweep:
        return np.zeros((2, 0))
    ends = np.array([sweep[lower_name].values[point], sweep[upper_name].values[point]])
    return ends[:, np.isfinite(ends[0])]
