"""The densities of states against which a search's gaps are drawn."""

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..gaps.gap import Gaps
from ..schemes import ClosedScheme, Scheme, scheme_for
from ..spectrum.densities.density import DensityOfStates, on_one_slice
from ..spectrum.densities.zone_grid import grid_counts, shifted_grid
from ..spectrum.settings import Settings
from ..spectrum.system import System
from ..spectrum.waves import Light
from ..structure.crystal import model_of
from ..superspace.twists import twist_note
from ..support.errors import warn_of_structure
from ..support.machine.threads import blas_threads
from ..support.memo import remembering
from ..support.progress import Progress, each, tracking
from ..support.types import Floats
from . import forecast

# A small cell has a quick way to its levels. That may err by this share, and can afford so many
# times the wavevectors.
_QUICK_ERROR, _QUICKER = 1e-3, 4
_EDGE_BIN = 0.25  # the width of the bin just inside a gap's edge, as a share of the other bins
_BACKDROP_ALONE = (
    "This concerns the density of states behind the gaps, and not the gaps; plot.overview takes a "
    "better one as `states`."
)


def shown_range(gaps: Gaps) -> tuple[float, float]:
    """The window, widened so that each gap has a band on either side."""
    low, high = gaps.settings["low"], gaps.settings["high"]
    if not gaps:
        return low, high
    first, last = gaps[0].lower, gaps[-1].upper
    margin = max(gap.width for gap in gaps) / 2
    return max(min(low, first - margin), 0.0), max(high, last + margin)


def densities_around(gaps: Gaps, progress: Progress | bool | None) -> list[DensityOfStates]:
    """One for each polarisation, and for each end of a range of angles. Each is of one slice."""
    model, asked = model_of(gaps.crystal), gaps.settings
    scheme, result = scheme_for(model), list[DensityOfStates]()
    bins, light = _bins(gaps, scheme.picture_bins), Light.of(asked)
    with tracking(progress, "density of states"), blas_threads(), remembering():
        for one in each(light.parts(model), "curve"):
            with forecast.meshing():
                system = System(gaps.crystal, scheme.picture_space(one.equation(model), bins[-1]))
            if not result and (note := twist_note(model, system.space.mesh.period)):
                warn_of_structure(f"{_BACKDROP_ALONE} {note}", stacklevel=3)
            integrated = _integrated(system, scheme, bins)
            size = None if model.ordinary else round(system.space.mesh.resolution)
            settings = one.settings() | Settings(resolution=size)
            result.append(DensityOfStates(bins, integrated, settings, gaps.crystal))
    return result


def _integrated(system: System, scheme: Scheme, bins: Floats) -> Floats:
    """From enough wavevectors for a smooth outline. A stack needs none."""
    space, top = system.space, bins[-1]
    if not isinstance(scheme, ClosedScheme):
        return on_one_slice(system, bins, None)[0]
    assert isinstance(space, ClosedSpace)
    with forecast.reduced_basis():
        bands = max(system.count(top, system.model.wavevector(None)), 1)
        quick = None if space.mesh.tiled else space.quick_levels(top, _QUICK_ERROR, bands)
    wanted = scheme.picture_states * (_QUICKER if quick else 1) / bands
    if not system.model.materials.time_reversal_symmetric:
        wanted *= 2  # a point k of the shifted grid no longer stands for -k too
    counts = grid_counts(system, wanted)
    points = shifted_grid(system, counts, scheme.grid_shift)
    if not quick:
        return on_one_slice(system, bins, points)[0]
    levels = np.sort(np.concatenate([quick.all(k) for k in forecast.wavevectors(points)]))
    return np.searchsorted(levels, bins) / (len(points) * space.mesh.measure)


def _bins(gaps: Gaps, count: int) -> Floats:
    """Even bins, except that none straddles the edge of a gap that is wider than a bin.

    The density comes from a smaller approximant than the gaps, so a few of its states may lie just
    inside an edge. A narrow bin there keeps them from being drawn deep in the gap.
    """
    even, step = np.linspace(*shown_range(gaps), count + 1, retstep=True)
    narrow = []
    for gap in gaps:
        if gap.width > step:
            inside = gap.error_parts.get("bracket", 0.0)  # so that no state leaks into the gap
            for edge in (gap.lower + inside, gap.upper - inside):
                even[1 + np.abs(even[1:-1] - edge).argmin()] = edge
            narrow += [gap.lower + _EDGE_BIN * step, gap.upper - _EDGE_BIN * step]
    return np.union1d(even, narrow)
