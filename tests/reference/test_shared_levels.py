"""Eigenvalue counts just below an eigenfrequency that very many localised states share.

Products of transfer matrices nearly cancel there; see fequasi/support/numerics/transfer.py.
"""

import numpy as np
import pytest
from support import random_stack

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.support.numerics.transfer import careful_product

STACK = random_stack(571)
LIGHT = {"polarization": "TM", "in_plane": 0.1}
# The shared eigenfrequency. The first test confirms it by counting nodes layer by layer.
SHARED = 0.3611469581
BELOW = SHARED - np.geomspace(1e-6, 2e-9, 60)


def nodes_layer_by_layer(stack, frequency):
    """The nodes of a TM solution, carried one layer at a time so that nothing can cancel."""
    q = 2 * np.pi * np.sqrt(stack.epsilon * frequency**2 - stack.in_plane**2)
    assert (q * stack.thickness < np.pi).all()  # so a layer holds one node at most
    value, flux, nodes = 0.0, 1.0, 0
    for phase, admittance in zip(q * stack.thickness, q / stack.epsilon, strict=True):
        cosine, sine = np.cos(phase), np.sin(phase)
        next_value = cosine * value + sine / admittance * flux
        next_flux = cosine * flux - admittance * sine * value
        nodes += (next_value < 0) != (value < 0)
        value, flux = np.array([next_value, next_flux]) / np.hypot(next_value, next_flux)
    return nodes


def test_the_shared_eigenfrequency_is_the_lowest_above_a_gap():
    stack = transfer_matrix(STACK, 3000, **LIGHT)
    frequencies = BELOW[0], BELOW[-1], SHARED + 1e-9
    far, near, above = (nodes_layer_by_layer(stack, frequency) for frequency in frequencies)
    assert far == near < above - 10


def test_transfer_matrices_count_no_state_just_below_the_shared_one():
    stack = transfer_matrix(STACK, 300_000, start=777, **LIGHT)
    assert np.ptp(stack.integrated_density(BELOW)) == 0


def test_a_strip_mesh_counts_no_state_just_below_the_shared_one():
    problem = fq.discretize(STACK, 10_000, 0.42, **LIGHT)
    assert len({problem.count(frequency) for frequency in BELOW}) == 1


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_a_product_that_cancels_keeps_the_directions_at_its_far_ends(phase):
    """Each factor is rotation @ stretch @ rotation, so the exact product is known.

    The two inner rotations add up to a right angle and 1e-11. Between the outer rotations, the
    product is then -sin(1e-11) phase^2 in its first entry, and exp(-60) or less in the others.
    """

    def rotation(angle):
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    log_scale = np.array([30.0])
    stretch = np.diag([phase, np.exp(-60) / phase])  # determinant one, before it was scaled
    later = rotation(0.3) @ stretch @ rotation(1.1)
    earlier = rotation(np.pi / 2 - 1.1 + 1e-11) @ stretch @ rotation(0.8)
    (product,) = careful_product(later[None], earlier[None], log_scale, log_scale)
    middle = rotation(-0.3) @ product @ rotation(-0.8)
    assert middle[0, 0] == pytest.approx(-1e-11 * phase**2, rel=1e-4, abs=0)
    assert np.abs(middle.ravel()[1:]).max() < 1e-13 * abs(middle[0, 0])
