"""Quasicrystals without windows. validation/random_structures.py tries more."""

import warnings

import numpy as np
import pytest
from published import TRIANGULAR, rods
from random_searches import random_case
from structures import intrusion

import fequasi as fq


def test_the_gap_holds_a_defects_state_and_none_of_another_approximant():
    crystal = fq.moire(rods(), 30, rods(0.08, 4))
    vacancy = fq.point_defect(crystal, (1, 0))
    gaps = fq.find_gaps(vacancy, 0.33, 0.37, 0.05, 5e-3, polarization="TM", max_resolution=60)
    (group,) = gaps.states
    assert gaps[0].states_inside == 1 and group.isolated
    lone = fq.discretize(fq.point_defect(rods()), None, 0.45, polarization="TM").modes(0.3, 0.4)
    assert 0 < lone.frequencies[0] - group.lower < 0.03  # a thin rod nearby draws it down
    assert len(gaps) == 1 and gaps.converged and gaps[0].density == pytest.approx(1)
    problem = fq.discretize(crystal, 90, 0.45, polarization="TM", order=3, offset=(0.3, 0.1))
    assert np.abs(intrusion(gaps, problem)).max() <= 1


def test_an_edge_at_the_k_point_of_one_layer_is_found_between_the_grid():
    layer = rods(0.22, 1.0, TRIANGULAR, 12.0)
    crystal = fq.moire(layer, 30, fq.Crystal(TRIANGULAR, 2))
    (gap,) = fq.find_gaps(crystal, 0.205, 0.21, polarization="TE")
    at_k = fq.discretize(layer, polarization="TE").bands(1, 1, (2 / 3, 0)).frequencies[0]
    assert gap.lower == pytest.approx(at_k, abs=1.5e-4)  # the grid alone is 4e-4 too low


def test_a_phason_strain_that_may_close_a_gap_is_named():
    with pytest.warns(fq.AccuracyWarning, match="gaps narrower than 0.02.* may be missing"):
        gaps = fq.find_gaps(fq.moire(rods(), 3), 0.3, 0.4, polarization="TM", max_resolution=10)
    assert not gaps and not gaps.converged
    assert fq.find_gaps(fq.moire(rods(), 0.1), 0.3, 0.4, polarization="TM").converged


def test_a_sweep_over_twists_is_stored_and_drawn(tmp_path):
    def bilayer(degrees):
        return fq.moire(rods(), degrees, rods(0.08, 4))

    angles = {"degrees": [0, np.degrees(np.arctan(3 / 4))]}
    options = {"min_width": 0.05, "tol": 2e-3, "polarization": "TM", "offset": (0, 0)}
    first, again = (fq.sweep(bilayer, angles, 0.33, 0.37, store=tmp_path, **options) for _ in "12")
    assert first.band.values.ravel().tolist() == [
        1,
        5,
    ]  # the cells in a period, at these two twists
    assert first.converged.all()
    assert (again.seconds == first.seconds).all()
    cored = fq.Crystal(np.eye(2), 2, [*rods().shapes, *rods(0.08, 4).shapes])
    (gap,) = fq.find_gaps(cored, 0.33, 0.37, 0.05, polarization="TM")
    assert first.lower[0, 0] == pytest.approx(gap.lower, abs=2e-3)
    left, right = fq.plot.gap_map(first).patches
    assert left.get_x() + left.get_width() == pytest.approx(right.get_x())


def test_in_space_too_two_strained_approximants_with_no_gap_prove_nothing():
    cosine, sine = np.cos(0.5536), np.sin(0.5536)
    lattice = np.eye(4)
    lattice[::3, ::3] = [[cosine, sine], [-sine, cosine]]
    dual = np.linalg.inv(lattice)
    crystal = fq.Crystal(lattice, 3, [], lambda x: 3 + np.cos(2 * np.pi * x @ dual).mean(axis=1))
    with pytest.warns(fq.AccuracyWarning, match="gaps narrower than .* may be missing"):
        gaps = fq.find_gaps(crystal, 0.05, 0.1, 1e-3, max_resolution=3)
    assert not gaps and not gaps.converged
    assert fq.find_gaps(crystal, 0.05, 0.1, 0.04, max_resolution=3).converged


@pytest.mark.long
def test_a_state_that_moves_steeply_with_the_offset_does_not_hide_a_gap():
    """On 41 cells the state closes the gap. Its lowest level on 177 cells is 0.3229."""
    case = random_case("interference", 1)
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        (gap,) = fq.find_gaps(case.crystal, 0.312, 0.32, **case.options)
    assert (gap.lower, gap.upper) == pytest.approx((0.3080, 0.3229), abs=gap.error)
