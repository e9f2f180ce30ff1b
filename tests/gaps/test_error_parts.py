"""A bar is the sum of named parts, an edge knows its sample, and a shortfall names its cure."""

import re
from pathlib import Path

import numpy as np
import pytest
from published import rods
from structures import bragg
from support import random_stack

import fequasi as fq

TM = {"polarization": "TM"}
SEARCHES = {
    "stack": lambda: fq.find_gaps(random_stack(3), 0.1, 0.3, 5e-3, 1e-5),
    "Bragg stack": lambda: fq.find_gaps(fq.cut_angle(45), 0.1, 0.6),
    "stack with n = 3": lambda: fq.find_gaps(bragg((0.5**0.5, 3**-0.5), []), 0.2, 0.3, 0.01, 1e-4),
    "crystal": lambda: fq.find_gaps(rods(), 0.2, 0.8, **TM),
    "tiling": lambda: fq.find_gaps(
        fq.dodecagonal(), 0.3, 0.35, 0.05, 4e-3, max_resolution=194, **TM
    ),
}


@pytest.fixture(scope="module", params=SEARCHES)
def gaps(request):
    return SEARCHES[request.param]()


def test_the_parts_sum_to_the_error(gaps):
    assert gaps
    for gap in gaps:
        assert {"approximant", "offset", "wavevector", "elements", "bracket"} <= set(
            gap.error_parts
        )
        assert sum(gap.error_parts.values()) == pytest.approx(gap.error, rel=1e-12)
        assert min(gap.error_parts.values()) >= 0


def test_each_edge_is_an_eigenfrequency_of_the_sample_that_it_names(gaps):
    light = {"polarization": gaps.settings["polarization"]}
    for gap in gaps:
        for edge, sample in zip((gap.lower, gap.upper), gap.set_by, strict=True):
            problem = fq.discretize(
                gaps.crystal, sample.resolution, 1.2 * edge, offset=sample.offset or None, **light
            )
            (frequency,) = problem.bands(sample.band, sample.band, sample.k).frequencies
            assert frequency == pytest.approx(edge, abs=gap.error)


def test_files_and_datasets_keep_the_parts_and_the_samples(gaps, tmp_path):
    fq.save(gaps, tmp_path / "gaps.nc")
    loaded = fq.load(tmp_path / "gaps.nc")
    assert [(g.error_parts, g.set_by) for g in loaded] == [(g.error_parts, g.set_by) for g in gaps]
    parts = gaps.to_xarray().error_parts
    assert parts.sum("part").values == pytest.approx([gap.error for gap in gaps])
    assert parts.sel(part="bracket").values.tolist() == [g.error_parts["bracket"] for g in gaps]


def test_a_gap_made_without_parts_has_one_unknown_part_and_can_be_hashed():
    gap = fq.Gap(0.3, 0.4, 1e-3, (), True, 1.0)
    assert gap.error_parts == {"unknown": 1e-3} and gap.set_by == () and len({gap, gap}) == 1


def test_a_released_file_opens_with_one_unknown_part():
    gaps = fq.load(Path(__file__).parents[1] / "data" / "format-6" / "gaps.nc")
    assert gaps and all(gap.error_parts == {"unknown": gap.error} for gap in gaps)


def test_a_complete_gap_names_the_polarisation_of_each_edge():
    (gap,) = fq.find_gaps(fq.fibonacci(), 0.2, 0.23, 0.01, polarization="both", in_plane=0.1)
    for side, sample in enumerate(gap.set_by):
        light = {"polarization": sample.polarization, "in_plane": 0.1}
        (alone,) = fq.find_gaps(fq.fibonacci(), 0.2, 0.23, 0.01, **light)
        assert (alone.lower, alone.upper)[side] == pytest.approx((gap.lower, gap.upper)[side])
    assert sum(gap.error_parts.values()) == pytest.approx(gap.error)


def test_a_shortfall_names_the_largest_part_and_a_setting_that_cures_it():
    def search(most):
        return fq.find_gaps(fq.dodecagonal(), 0.3, 0.35, 0.05, 4e-3, max_resolution=most, **TM)

    with pytest.warns(fq.AccuracyWarning, match='largest part is "approximant"') as caught:
        assert not search(52).converged
    cure = re.search(r"raise max_resolution to ([\d,]+)", str(caught[0].message))
    assert search(int(cure[1].replace(",", ""))).converged


def test_a_tolerance_below_rounding_is_cured_by_tol():
    with pytest.warns(fq.AccuracyWarning, match='"bracket".*raise tol to') as caught:
        fq.find_gaps(fq.cut_angle(45), 0.3, 0.4, tol=1e-14)
    cure = re.search(r"raise tol to (\S+)\.$", str(caught[0].message))
    assert fq.find_gaps(fq.cut_angle(45), 0.3, 0.4, tol=float(cure[1])).converged


# The true edges are those of 9,349 sites at order 4. Small approximants agree by chance here, and
# the upper edge of 199 sites lies between the corners of the zone.
@pytest.mark.parametrize(
    "offset, tol",
    [
        ((0.1, 0.2), None),
        pytest.param((0.3, 0.1), None, marks=pytest.mark.long),
        pytest.param((0.1, 0.2), 5e-4, marks=pytest.mark.long),
    ],
)
def test_the_bar_of_weak_penrose_rods_holds_the_true_edges(offset, tol):
    (gap,) = fq.find_gaps(fq.penrose(0.2, 4, offset=offset), 0.4, 0.6, tol=tol, **TM)
    assert np.abs(np.subtract((gap.lower, gap.upper), (0.47749, 0.53768))).max() < 0.8 * gap.error


def test_ordinary_octagonal_rods_converge_at_the_defaults():
    gaps = fq.find_gaps(fq.ammann_beenker(0.25, 10.3, offset=(0.19, -0.12)), 0.1, 0.7, **TM)
    found = [edge for gap in gaps for edge in (gap.lower, gap.upper)]
    assert gaps.converged and found == pytest.approx([0.277, 0.391, 0.530, 0.587], abs=1e-3)
