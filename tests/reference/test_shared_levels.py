"""Counts just below a level that very many localised states share, where products cancel."""

import numpy as np
import pytest
from support import random_stack

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.support.numerics.transfer import careful_product

STACK, LIGHT = random_stack(571), {"polarization": "TM", "in_plane": 0.1}
LEVEL = 0.3611469581  # to within 1e-9; the first test checks that
BELOW = LEVEL - np.geomspace(1e-6, 2e-9, 60)


def nodes_layer_by_layer(stack, frequency):
    """A solution is carried through one layer at a time, which no cancellation can spoil."""
    q = 2 * np.pi * np.sqrt(stack.epsilon * frequency**2 - stack.in_plane**2)
    assert (q * stack.thickness < np.pi).all()  # so a layer holds one node at most
    value, flux, nodes = 0.0, 1.0, 0
    for phase, admittance in zip(q * stack.thickness, q / stack.epsilon, strict=True):
        cosine, sine = np.cos(phase), np.sin(phase)
        after, flux = (
            cosine * value + sine / admittance * flux,
            cosine * flux - admittance * sine * value,
        )
        nodes += (after < 0) != (value < 0)
        value, flux = np.array([after, flux]) / np.hypot(after, flux)
    return nodes


def test_the_level_is_the_lowest_above_a_gap():
    stack = transfer_matrix(STACK, 3000, **LIGHT)
    far, near, above = (nodes_layer_by_layer(stack, f) for f in (BELOW[0], BELOW[-1], LEVEL + 1e-9))
    assert far == near < above - 10


def test_transfer_matrices_count_no_state_below_it():
    stack = transfer_matrix(STACK, 300_000, start=777, **LIGHT)
    assert np.ptp(stack.integrated_density(BELOW)) == 0


def test_a_strip_mesh_counts_no_state_below_it():
    problem = fq.discretize(STACK, 10_000, 0.42, **LIGHT)
    assert len({problem.count(frequency) for frequency in BELOW}) == 1


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_a_product_that_cancels_keeps_the_directions_at_its_far_ends(phase):
    def turn(angle):
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    growth, log = np.diag([phase, np.exp(-60) / phase]), np.array([30.0])
    later, earlier = (
        turn(0.3) @ growth @ turn(1.1),
        turn(np.pi / 2 - 1.1 + 1e-11) @ growth @ turn(0.8),
    )
    (product,) = careful_product(later[None], earlier[None], log, log)
    core = turn(-0.3) @ product @ turn(-0.8)
    assert core[0, 0] == pytest.approx(-1e-11 * phase**2, rel=1e-4, abs=0)
    assert np.abs(core.ravel()[1:]).max() < 1e-13 * abs(core[0, 0])
