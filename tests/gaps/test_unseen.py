"""No part of perpendicular space goes unseen: rare environments put their states in the gaps."""

from dataclasses import replace

import numpy as np
import pytest
from structures import (
    bragg,
    grating,
    judged,
    random_structure,
    rare_layer,
    rare_vacancy,
    twisted,
    with_rods,
)
from support import bragg_gaps, edges

import fequasi as fq

SLOPES = 0.5**0.5, 3**-0.5
LAYER = fq.Box((0.5, 0.3, 0.2), (0.3, 0.02, 0.02), 6)
HOST = bragg_gaps([(9, 0.3), (1.5, 0.7)], 0.4)[0]


def lone_state(shapes):
    """The frequency of the state that these shapes bind in a long periodic stack."""
    layers = [fq.Box([x], [0.3], 9) for x in range(60)]
    problem = fq.discretize(fq.Crystal([[60]], 1, [*layers, *shapes], 1.5), None, 0.4)
    (frequency,) = problem.modes(HOST[0] + 1e-3, HOST[1] - 1e-3).frequencies
    return frequency


def test_a_rare_vacancy_divides_the_octagonal_gap():
    """The outer edges are those of docs/validation.md. A direct solve checks the state below.

    The density is the area of the vacancy's window, over the volume of the superspace cell.
    """
    crystal = rare_vacancy()
    gaps = fq.find_gaps(crystal, 0.3, 0.44, tol=4e-3, polarization="TM", max_resolution=239)
    (below, above), (states,) = gaps, gaps.states
    assert gaps.converged
    assert np.abs(edges(gaps).ravel() - [0.2929, 0.39699, 0.39699, 0.4430]).max() < 3e-4
    assert (states.density, states.isolated) == (pytest.approx(0.02**2 / 4), False)
    assert above.density - below.density == pytest.approx(states.density)
    there = fq.discretize(crystal, 239, 0.45, polarization="TM", offset=states.offset)
    assert there.modes(0.3, 0.44).frequencies == pytest.approx([0.39699], abs=2e-5)
    for offset in (None, states.offset):
        problem = fq.discretize(crystal, 41, 0.45, polarization="TM", offset=offset)
        found = fq.density_of_states(problem, [0.35, 0.42], k=(0, 0))
        assert np.diff(found.integrated) == pytest.approx([1e-4], rel=1e-2)


def test_a_rare_layer_has_a_band_of_states():
    """Each layer binds one state, so their density is the area of the layer's window."""
    gaps = fq.find_gaps(rare_layer(), 0.23, 0.272, 0.005, 1e-4)
    (below, above), (states,) = gaps, gaps.states
    assert gaps.converged
    assert below.upper < 0.26629 < above.lower < below.upper + 1e-4
    assert (below.label, above.label) == ((1, 0, 0),) * 2
    assert [states.density, above.excess - below.excess] == pytest.approx([0.04**2] * 2)
    found = fq.density_of_states(fq.discretize(rare_layer(), 200, 0.3), [0.24, 0.26, 0.27])
    assert np.diff(found.integrated) == pytest.approx([0, 0.04**2], abs=1e-9)


@pytest.mark.long
def test_a_slight_twist_has_the_edges_of_its_worst_stackings():
    (gap,) = gaps = fq.find_gaps(twisted(0.1), 0.25, 0.4, polarization="TM")
    assert gaps.converged
    assert gap.lower == pytest.approx(0.29492, abs=1e-4)


def test_the_edges_are_the_hosts_and_the_lone_defects():
    gaps = fq.find_gaps(bragg(SLOPES, [LAYER]), 0.21, 0.36, 0.01, 1e-4)
    state = lone_state([fq.Box([0.5], [0.3], 6)])
    assert np.abs(edges(gaps).ravel() - [HOST[0], state, state, HOST[1]]).max() < gaps[0].error
    for gap in gaps:
        assert 0 < gap.guaranteed[0] - gap.lower < 0.01
        assert 0 < gap.upper - gap.guaranteed[1] < 0.01


def test_a_sliver_between_two_windows_is_met():
    shapes = [replace(LAYER, epsilon=7), fq.Box((0.5, 0.300001, 0.2), LAYER.size, 1.5)]
    gaps = fq.find_gaps(bragg(SLOPES, shapes), 0.21, 0.36, 0.01, 1e-4)
    assert gaps[0].upper == pytest.approx(lone_state([fq.Box([0.5], [0.3], 7)]), abs=1e-6)
    assert gaps.states[0].density == pytest.approx(1e-6 * 0.02, rel=1e-3)


def test_a_rare_ball_sweeps_a_band_as_its_section_shrinks():
    gaps = fq.find_gaps(bragg(SLOPES, [fq.Ball((0.5, 0.3, 0.2), 0.03, 12)]), 0.21, 0.36, 0.01, 1e-4)
    assert edges(gaps).ravel() == pytest.approx(
        [HOST[0], lone_state([fq.Box([0.5], [0.06], 12)])], abs=gaps[0].error
    )


def test_a_narrow_bump_of_a_function_is_met():
    smooth = grating()

    def bumped(z):
        away = (z - [0.5, 0.3, 0.2]) @ np.linalg.inv(smooth.lattice)
        away = (away - away.round()) @ smooth.lattice / [0.1, 0.012, 0.012]
        return smooth.background(z) + 12 * np.exp(-(away**2).sum(axis=1))

    crystal = replace(smooth, background=bumped)
    (gap,) = fq.find_gaps(crystal, 0.23, 0.232, 0.005, 3e-4)
    levels = fq.discretize(crystal, 200, 0.3, offset=(0.3, 0.2)).modes(0.231, 0.27).frequencies
    assert gap.upper == pytest.approx(levels[0], abs=gap.error)


def test_a_rational_slope_is_a_union_unless_an_offset_selects_a_slice():
    crystal = grating((1, 1), (1.5, 0.5, 0.3))
    weakest = fq.Crystal([[1]], 1, background=lambda x: 4 + 0.7 * np.cos(2 * np.pi * x[:, 0]))
    (union,), (expected,) = (fq.find_gaps(c, 0.245, 0.255, 0.005, 1e-5) for c in (crystal, weakest))
    assert np.abs(edges([union]) - edges([expected])).max() < union.error <= 1e-5
    (one,) = fq.find_gaps(crystal, 0.245, 0.255, 0.005, 1e-5, offset=(0, 0))
    assert one.width > 2.5 * union.width


def test_a_rational_plane_has_the_states_of_every_domain():
    lattice = np.linalg.inv([[1, 0, 0], [0, 1, 0], [1, 0, 1]]).T
    rod, extra = ((0, 0), (0.36, 0.36), 11.56), ((0.5, 0.5), (0.2, 0.2), 6)
    shapes = [fq.Box((*c, y), (*s, h), e) for (c, s, e), y, h in ((rod, 0.5, 1), (extra, 0.3, 0.1))]
    found = fq.find_gaps(fq.Crystal(lattice, 2, shapes), 0.3, 0.35, polarization="TM")
    each = [
        edges(fq.find_gaps(fq.Crystal(np.eye(2), 2, boxes), 0.3, 0.35, polarization="TM"))[0]
        for boxes in ([fq.Box(*rod)], [fq.Box(*rod), fq.Box(*extra)])
    ]
    assert each[1][1] < each[0][1] - 0.01
    assert edges(found)[0] == pytest.approx([each[0][0], each[1][1]], abs=found[0].error)


def test_what_the_budget_did_not_reach_is_named(monkeypatch):
    monkeypatch.setattr("fequasi.gaps.search.survey.Survey.may_add_slice", False)
    with pytest.warns(fq.AccuracyWarning, match=r"not all seen.*at offset \(0\.\d+, 0\.\d+\)"):
        (gap,) = fq.find_gaps(bragg(SLOPES, [LAYER]), 0.21, 0.36, 0.01, 1e-4, max_resolution=150)
    assert not gap.converged
    assert gap.guaranteed is None


def test_a_window_that_changes_nothing_leaves_the_gap_whole():
    crystal = with_rods(
        fq.ammann_beenker(), fq.Window([(0.3, 0.5), (0.32, 0.5), (0.3, 0.52)]), 11.56
    )
    gaps = fq.find_gaps(crystal, 0.3, 0.44, tol=4e-3, polarization="TM", max_resolution=239)
    assert (len(gaps), gaps.states, gaps.converged) == (1, (), True)


def test_a_shallow_state_that_a_small_approximants_band_hides_is_found():
    """A rare rod's level is 0.30498 at order 4. The plain Penrose rods' edge is 0.30456."""
    crystal, arguments, _ = random_structure("tiling", 6)
    (gap,) = fq.find_gaps(crystal, *arguments, polarization="TM")
    assert gap.converged
    assert gap.lower == pytest.approx(0.30498, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("rare window", seed) for seed in (3, 8, 22)] + [("grating", seed) for seed in (4, 7, 8)],
)
def test_no_other_slice_has_a_state_in_a_converged_gap(kind, seed):
    gaps, depths = judged(kind, seed, offsets=1)
    assert gaps.converged
    assert len(gaps)
    assert np.abs(depths).max() <= 1
