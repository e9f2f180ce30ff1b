"""Pictures of convergence studies and sweeps."""

from __future__ import annotations

from itertools import cycle, pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import unit_name
from ..studies.convergence import Convergence
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from .axes import LINE_COLOR, SURE_COLOR, axes, legend_below
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

_WAVEVECTORS = {"axial": "rods", "in_plane": "layers"}


def convergence(study: Convergence, ax: Axes | None = None) -> Axes:
    """The error of the two tracked frequencies, with their fitted rates."""
    checks.instance("study", study, Convergence)
    ax, unit = axes(ax), unit_name(study.crystal)
    for errors, rate, name in zip(study.errors.T, study.rates, ("lower", "upper"), strict=True):
        shown = errors > 0
        ax.plot(study.measures[shown], errors[shown], "o-", label=f"{name}: rate {rate:.2f}")
    names = {"mesh_size": f"typical element size ({unit})", "resolution": "resolution reached"}
    ax.set(xscale="linear" if study.vary == "order" else "log", yscale="log")
    ax.set(xlabel=names.get(study.vary, "order"), ylabel=f"frequency error (1/{unit})")
    if study.vary == "order":
        ax.set_xticks(study.measures)
    ax.legend()
    return ax


def gap_map(
    sweep: Dataset, ax: Axes | None = None, *, light_line: ArrayLike = 1.0, unit: str | None = None
) -> Axes:
    """The gaps of a sweep over one parameter. A point that failed is marked with a cross.

    The guaranteed part of each gap has another colour. A point that missed the tolerance has
    error bars.

    light_line: in a sweep over `axial` or `in_plane`, the permittivities whose light lines are
        drawn. A core of that material guides light in the gaps above its line.
    unit: as for `gaps`.
    """
    if not hasattr(sweep, "data_vars") or "lower" not in sweep.data_vars:
        raise InputError("sweep must be the dataset of a sweep over gaps")
    sweep = sweep.squeeze(
        [d for d in sweep.lower.dims[:-1] if sweep.sizes[d] == 1][: sweep.lower.ndim - 2]
    )
    if sweep.lower.ndim != 2 or sweep[sweep.lower.dims[0]].dtype.kind not in "iuf":
        raise InputError("sweep must vary one number; pick values of the others with .sel()")
    name = sweep.lower.dims[0]
    scale, sweep, ax = Scale.named(sweep.attrs["length_unit"], unit), sweep.sortby(name), axes(ax)
    x = sweep[name].values.astype(float)
    around = np.pad(x, 1, "reflect", reflect_type="odd") if len(x) > 1 else x + np.arange(-1, 2)
    limits = scale.limits(*sweep.attrs["window"])
    ax.set(xlabel=name, ylabel=scale.label, ylim=limits)
    ax.set_xlim(around[:2].mean(), around[-2:].mean())  # a point with no gap is shown too
    if name in _WAVEVECTORS:
        ax.set_xlabel(
            f"wavevector along the {_WAVEVECTORS[name]} (2π/{sweep.attrs['length_unit']})"
        )
        _light_lines(ax, scale, checks.vector("light_line", light_line))
    elif name == "incidence":
        ax.set_xlabel("angle of incidence (degrees)")
    for row, (left, right) in enumerate(pairwise((around[1:] + around[:-1]) / 2)):
        ends, middle = _ends(sweep, "", row), (left + right) / 2
        for lower, upper in scale(ends).T:
            ax.bar(
                middle,
                upper - lower,
                right - left,
                lower,
                color=LINE_COLOR,
                snap=False,
                label="gap",
            )
        for lower, upper in scale(_ends(sweep, "guaranteed_", row)).T:
            ax.fill_between([left, right], lower, upper, fc=SURE_COLOR, label="guaranteed part")
        if ends.size and not sweep.converged.values[row]:
            errors = scale.errors(ends, sweep.error.values[row, : ends.shape[1]]).ravel()
            bars = 0 * errors + x[row], scale(ends).ravel(), errors
            ax.errorbar(*bars, fmt="none", color="k", lw=0.8, label="error, if not converged")
    if (failed := sweep.failure.values != "").any():
        ax.plot(x[failed], [np.mean(limits)] * failed.sum(), "x", color="crimson", label="failed")
    legend_below(ax)
    return ax


def _light_lines(ax: Axes, scale: Scale, permittivities: Floats) -> None:
    left, right = ax.get_xlim()
    x = np.union1d(np.linspace(left, right, 100), np.clip(0, left, right))
    for epsilon, style in zip(permittivities.tolist(), cycle(("-", "--", ":"))):
        index = np.sqrt(checks.permittivity("light_line", epsilon))
        ax.plot(
            x,
            scale(np.abs(x) / index),
            style,
            color="crimson",
            label=f"light line of ε = {epsilon:g}",
        )


def _ends(sweep: Dataset, prefix: str, row: int) -> Floats:
    """Rows of the lower and the upper ends at one point. An older file has no guaranteed ones."""
    if f"{prefix}lower" not in sweep:
        return np.zeros((2, 0))
    ends = np.array([sweep[prefix + side].values[row] for side in ("lower", "upper")])
    return ends[:, np.isfinite(ends[0])]
