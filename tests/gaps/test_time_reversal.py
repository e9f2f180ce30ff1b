"""Code that pairs k with -k first asks the materials whether time reversal holds.

No material of the public API breaks time reversal, so these tests only change the answer. The
structures keep their spectra, and the results must stay as they were.
"""

import numpy as np
import pytest
from published import rods
from support import edges

import fequasi as fq
from fequasi.fem.closed_space import ClosedSpace
from fequasi.fem.strip_space import StripSpace
from fequasi.spectrum.samples import CellSample
from fequasi.structure.materials import Materials
from fequasi.studies import backdrop


@pytest.fixture
def deny_time_reversal(monkeypatch):
    """A function after whose call all materials say that they break time reversal."""
    return lambda: monkeypatch.setattr(
        Materials, "time_reversal_symmetric", property(lambda materials: False)
    )


@pytest.fixture
def sampled_wavevectors(monkeypatch):
    """The set of wavevectors, in fractions of the reciprocal periods, that were sampled."""
    wavevectors, initialise = set(), CellSample.__init__

    def recording(sample, slice_, fractional_k, *rest):
        wavevectors.add(tuple(fractional_k.round(6) % 1))
        initialise(sample, slice_, fractional_k, *rest)

    monkeypatch.setattr(CellSample, "__init__", recording)
    return wavevectors


def whole_grid(points):
    """A square grid over the whole zone of a plane, with so many points along each axis."""
    fractions = (np.arange(points) / points).round(6)
    return {(x, y) for x in fractions for y in fractions}


@pytest.mark.parametrize(
    ("crystal", "options", "points"),
    [
        (rods(), {}, 12),  # gaps/search/budget.py gives the grid of a short period
        (fq.dodecagonal(), {"min_width": 0.05, "tol": 4e-3, "max_resolution": 194}, 4),
    ],
    ids=["crystal", "tiling"],
)
def test_a_search_samples_the_whole_zone_and_finds_the_same_gap(
    crystal, options, points, sampled_wavevectors, deny_time_reversal
):
    (usual,) = fq.find_gaps(crystal, 0.3, 0.35, polarization="TM", **options)
    usual_count = len(sampled_wavevectors)
    assert not whole_grid(points) <= sampled_wavevectors

    sampled_wavevectors.clear()
    deny_time_reversal()
    (gap,) = fq.find_gaps(crystal, 0.3, 0.35, polarization="TM", **options)
    assert whole_grid(points) <= sampled_wavevectors and len(sampled_wavevectors) > usual_count
    assert gap.converged and edges([gap]) == pytest.approx(edges([usual]), abs=usual.error)


@pytest.mark.parametrize(
    ("space_type", "arguments"),
    [(ClosedSpace, (rods(), 0.35, 100, "TM")), (StripSpace, (fq.cut_angle(45), 0.365, 200))],
    ids=["plane", "stack"],
)
def test_a_guarantee_solves_the_whole_zone_and_finds_the_same_gap(
    space_type, arguments, monkeypatch, deny_time_reversal
):
    wavevectors, pencil = set(), space_type.pencil

    def recording(space, k):
        wavevectors.add(tuple(k))
        return pencil(space, k)

    monkeypatch.setattr(space_type, "pencil", recording)
    usual = fq.guarantee_gap(*arguments)
    usual_count = len(wavevectors)

    deny_time_reversal()
    guarantee = fq.guarantee_gap(*arguments)
    supercell_size = arguments[2]  # a supercell of so many cells has as many wavevectors
    assert usual_count < supercell_size <= len(wavevectors)
    assert guarantee.edges == pytest.approx(usual.edges, abs=1e-5)
    assert usual.lower - 1e-5 < guarantee.lower < guarantee.upper < usual.upper + 1e-5


@pytest.mark.parametrize(
    "call",
    [
        lambda: fq.find_gaps(fq.fibonacci(), 0.2, 0.21, 0.01),
        lambda: fq.convergence(fq.fibonacci(), 0.21, "resolution", [30, 100]),
    ],
    ids=["search", "study"],
)
def test_the_edges_of_a_stack_are_refused_with_the_reason(call, deny_time_reversal):
    deny_time_reversal()
    with pytest.raises(fq.InputError, match="breaks time reversal"):
        call()


def test_the_density_behind_a_picture_takes_more_wavevectors(monkeypatch, deny_time_reversal):
    gaps = fq.find_gaps(rods(), 0.3, 0.35, polarization="TM")
    grid_sizes, shifted_grid = [], backdrop.shifted_grid

    def recording(system, counts, shift):
        grid_sizes.append(counts.prod())
        return shifted_grid(system, counts, shift)

    monkeypatch.setattr(backdrop, "shifted_grid", recording)
    (usual,) = backdrop.densities_around(gaps, None)
    deny_time_reversal()
    (density,) = backdrop.densities_around(gaps, None)
    assert grid_sizes[1] == pytest.approx(2 * grid_sizes[0], rel=0.2)  # a grid's sides are whole
    assert density.integrated == pytest.approx(usual.integrated, abs=0.02)
