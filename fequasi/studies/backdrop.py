"""The densities of states against which a picture shows the gaps that a search has found.

The search only counts states, so the density is computed afresh. It need be no better than the
picture: it comes from one slice (one phason offset) of a small approximant, with coarse elements.
The integrated density at a frequency is the number of modes below it, averaged over a grid of
wavevectors, per unit length, area or volume.
"""

from functools import partial

import numpy as np

from ..gaps.gap import Gaps
from ..schemes import Scheme, scheme_for
from ..schemes.zone_average import DensityGrid, ZoneAverage
from ..spectrum.densities.density import DensityOfStates, density_on_slice
from ..spectrum.densities.zone_grid import grid_counts, shifted_grid
from ..spectrum.dispersive import system_for
from ..spectrum.settings import Settings
from ..spectrum.system import System
from ..spectrum.tuning import provisional, range_for_search
from ..spectrum.waves import Light
from ..structure.crystal import model_of
from ..structure.frequency_ranges import FrequencyRange
from ..superspace.twists import twist_note
from ..support.errors import warn_of_structure
from ..support.machine.cores import on_cores
from ..support.memo import remembering
from ..support.progress import Progress, each, tracking
from ..support.types import Floats
from . import forecast

# A small cell has a reduced model, which gives all its frequencies at any wavevector quickly. The
# model may raise them by this share, which is less than a pixel.
_REDUCED_MODEL_ERROR = 1e-3
_REDUCED_MODEL_SPEEDUP = 4  # it can afford so many times the wavevectors
_EDGE_BIN = 0.25  # the width of the bin just inside a gap's edge, as a share of the other bins

_BACKDROP_ALONE = (
    "This concerns only the density of states in the picture, and not the gaps; plot.overview "
    "takes a better one as `states`."
)


def shown_range(gaps: Gaps) -> tuple[float, float]:
    """The search's window, widened so that each gap is drawn with a band on either side."""
    low, high = gaps.settings["low"], gaps.settings["high"]
    if not gaps:
        return low, high
    margin = max(gap.width for gap in gaps) / 2
    low, high = max(min(low, gaps[0].lower - margin), 0.0), max(high, gaps[-1].upper + margin)
    span = _span_of(gaps)
    return (max(low, span.low), min(high, span.high)) if span else (low, high)


def _span_of(gaps: Gaps) -> FrequencyRange | None:
    """The frequencies at which the search's dispersive materials hold; None if it had none."""
    if gaps.crystal is None or model_of(gaps.crystal).materials.are_plain:
        return None
    model = model_of(gaps.crystal)
    rows = Light.from_settings(gaps.settings).equations(provisional(model))
    equations = [equation for row in rows for equation in row]
    return range_for_search(model, equations, gaps.settings["low"], gaps.settings["high"])


def densities_around(gaps: Gaps, progress: Progress | bool | None) -> list[DensityOfStates]:
    """A density of states for each polarisation, and for each end of a range of angles."""
    model = model_of(gaps.crystal)
    if span := _span_of(gaps):
        model = model.tuned([span], shown_range(gaps)[1])
    scheme = scheme_for(model)
    bin_edges = _bin_edges(gaps, scheme.picture_bins)
    lights = Light.from_settings(gaps.settings).single_cases(model)
    densities: list[DensityOfStates] = []
    with tracking(progress, "density of states"), on_cores(), remembering():
        for light in each(lights, "curve"):
            with forecast.meshing():
                space = scheme.picture_space(light.equation(model), bin_edges[-1])
            if not densities and (note := twist_note(model, space.mesh.period)):  # warn only once
                warn_of_structure(f"{_BACKDROP_ALONE} {note}", stacklevel=3)
            integrated = _integrated_density(system_for(gaps.crystal, space), scheme, bin_edges)
            resolution = None if model.ordinary else round(space.mesh.resolution)
            settings = light.settings() | Settings(resolution=resolution)
            densities.append(DensityOfStates(bin_edges, integrated, settings, gaps.crystal))
    return densities


def _integrated_density(system: System, scheme: Scheme, frequencies: Floats) -> Floats:
    """The states below each frequency, from enough wavevectors for a smooth outline.

    A stack needs no wavevectors, as one sweep along it gives the mean over its whole zone.
    """
    on_grid = partial(_on_grid, system, frequencies)
    return scheme.zone_average(system.space, frequencies, on_grid).integrated


def _on_grid(system: System, frequencies: Floats, rules: DensityGrid) -> ZoneAverage:
    """The states below each frequency, counted on the smallest grid that a picture can bear."""
    space, top = system.space, frequencies[-1]
    with forecast.reduced_basis():
        bands = max(system.count(top, system.model.wavevector(None)), 1)
        reduced_model = None
        if not system.model.is_meshed_by_tiles:
            reduced_model = space.reduced_cell(top, _REDUCED_MODEL_ERROR, bands)
    points = rules.picture_states * (_REDUCED_MODEL_SPEEDUP if reduced_model else 1) / bands
    # The grid is shifted so that its opposite, -k, falls between its points. With time reversal,
    # each point then stands for two.
    if not system.model.materials.time_reversal_symmetric:
        points *= 2
    grid = shifted_grid(system, grid_counts(system, points), rules.shift)
    if not reduced_model:
        return density_on_slice(system, frequencies, grid)
    spectrum = np.sort(
        np.concatenate([reduced_model.frequencies_at(k) for k in forecast.wavevectors(grid)])
    )
    return ZoneAverage(np.searchsorted(spectrum, frequencies) / (len(grid) * space.mesh.measure))


def _bin_edges(gaps: Gaps, bins: int) -> Floats:
    """The edges of even bins, moved so that no bin straddles the edge of a gap wider than a bin.

    The density comes from a smaller approximant than the gaps, so a few of its states may lie just
    inside an edge. A narrow bin there keeps them from being drawn deep in the gap.
    """
    bin_edges, bin_width = np.linspace(*shown_range(gaps), bins + 1, retstep=True)
    extra_edges = []
    for gap in gaps:
        if gap.width > bin_width:
            inset = gap.error_parts.get("bracket", 0.0)  # so that no state leaks into the gap
            for gap_edge in (gap.lower + inset, gap.upper - inset):
                nearest = 1 + np.abs(bin_edges[1:-1] - gap_edge).argmin()
                bin_edges[nearest] = gap_edge
            extra_edges += [gap.lower + _EDGE_BIN * bin_width, gap.upper - _EDGE_BIN * bin_width]
    return np.union1d(bin_edges, extra_edges)
