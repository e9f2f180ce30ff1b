import numpy as np
import pytest
import tmm
from support import bragg_gaps, random_stack, reference_edges

import fequasi as fq
from fequasi.reference import transfer_matrix


@pytest.mark.parametrize("crystal", [fq.fibonacci(), random_stack(3)])
@pytest.mark.parametrize(("name", "letter"), [("TE", "s"), ("TM", "p")])
@pytest.mark.parametrize("in_plane", [0, 0.2])
def test_transmission_matches_tmm(crystal, name, letter, in_plane):
    stack = transfer_matrix(crystal, 25, polarization=name, in_plane=in_plane)
    frequencies = np.linspace(0.11, 0.5, 25)  # the lowest are evanescent in some layers
    indices, depths = [2, *np.sqrt(stack.epsilon), 2], [np.inf, *stack.thickness, np.inf]
    expected = [
        tmm.coh_tmm(letter, indices, depths, np.arcsin(in_plane / (2 * f)), 1 / f)["T"]
        for f in frequencies
    ]
    assert stack.transmission(frequencies, ambient=4) == pytest.approx(expected, rel=1e-8)


def test_gaps_match_the_reference_and_a_closed_form():
    found = transfer_matrix(fq.fibonacci()).gaps(0, 0.4, 1e-3)
    assert found == pytest.approx(reference_edges(0, 1e-3), abs=3e-7)
    bragg = transfer_matrix(fq.cut_angle(0)).gaps(0, 0.6, 5e-3)
    assert bragg == pytest.approx(bragg_gaps([(4.84, 0.37), (2.56, 0.63)], 0.6), abs=1e-7)


def test_a_uniform_stack_has_two_n_f_states_per_length():
    stack = transfer_matrix(fq.Crystal([[1]], 1, background=9), 1e4)
    assert stack.integrated_density([0.1, 0.37]) == pytest.approx([0.6, 2.22], abs=1.1e-4)


def test_a_short_stack_is_refused_for_narrow_gaps():
    with pytest.raises(ValueError, match="length must be at least"):
        transfer_matrix(fq.fibonacci(), 100).gaps(0, 0.4, 1e-3)


@pytest.mark.parametrize("window", [(0.15, 0.2), (0.43, 0.44)])
def test_a_gap_that_reaches_far_beyond_the_window_is_given_whole(window):
    crystal = fq.Crystal([[1.0]], 1, [fq.Box([0], [0.22], 13)])
    expected = bragg_gaps([(13, 0.22), (1, 0.78)], 0.5)
    assert transfer_matrix(crystal, 2000).gaps(*window, 0.01) == pytest.approx(expected, abs=1e-5)
