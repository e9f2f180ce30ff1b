import numpy as np
import pytest
from support import bragg_frequencies, edges, grating, reference_edges

import fequasi as fq
from fequasi.reference import plane_waves


def test_they_reach_the_edges_of_the_main_gap():
    crystal = fq.fibonacci()
    found = plane_waves(crystal, 21).frequencies(np.linalg.inv(crystal.lattice)[0, 0] / 2)
    assert np.abs(found[:, None] - reference_edges(0, 0.02)[0]).min(axis=0).max() < 3e-4


def test_an_off_centre_bragg_stack():
    crystal = fq.Crystal(np.eye(2), 1, [fq.Box((0.2, 0.1), (0.3, 1), 4)], 2)
    expected = bragg_frequencies([(4, 0.3), (2, 0.7)], np.cos(0.4 * np.pi), 0.8)
    assert plane_waves(crystal, 21).frequencies(0.2)[::21][:3] == pytest.approx(expected, abs=2e-5)


def test_a_grating_converges_fast_to_the_finite_elements():
    crystal = grating()
    expected = edges(fq.find_gaps(crystal, 0.2, 0.22, 0.01, 1e-5))[0]
    found = plane_waves(crystal, 15).frequencies(np.linalg.inv(crystal.lattice)[0, 0] / 2)
    assert np.abs(found[:, None] - expected).min(axis=0).max() < 1e-6
