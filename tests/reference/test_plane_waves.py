"""The plane-wave method, against stored gaps, a closed form and the finite elements."""

import numpy as np
import pytest
from support import bragg_frequencies, edges, grating, reference_edges

import fequasi as fq
from fequasi.reference import plane_waves


def worst_miss(crystal, resolution, gap_edges):
    """The larger distance from an edge of the main gap to the nearest plane-wave frequency."""
    # The gap opens at half the physical part of the first reciprocal basis vector.
    k = np.linalg.inv(crystal.lattice)[0, 0] / 2
    frequencies = plane_waves(crystal, resolution).frequencies(k)
    return np.abs(frequencies[:, None] - gap_edges).min(axis=0).max()


def test_plane_waves_reach_the_edges_of_the_main_fibonacci_gap():
    """The edges are those of tests/data/stacks.json."""
    assert worst_miss(fq.fibonacci(), 21, reference_edges(0, 0.02)[0]) < 3e-4


def test_an_off_centre_bragg_stack_matches_the_closed_form():
    """Nothing depends on y, so each frequency comes 21 times: once for each wave along y."""
    crystal = fq.Crystal(np.eye(2), 1, [fq.Box((0.2, 0.1), (0.3, 1), 4)], 2)
    expected = bragg_frequencies([(4, 0.3), (2, 0.7)], np.cos(0.4 * np.pi), 0.8)
    assert plane_waves(crystal, 21).frequencies(0.2)[::21][:3] == pytest.approx(expected, abs=2e-5)


def test_a_grating_converges_fast_to_the_finite_elements():
    crystal = grating()
    expected = edges(fq.find_gaps(crystal, 0.2, 0.22, 0.01, 1e-5))[0]
    assert worst_miss(crystal, 15, expected) < 1e-6
