"""The eigenvalues next to a shift, when the one above is very far from it."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.linalg.neighbours import ABOVE, estimate_neighbour
from fequasi.spectrum.problem import system_of


@pytest.fixture(scope="module")
def rods():
    return fq.discretize(fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)]), polarization="TM")


@pytest.mark.parametrize("frequency", [1e-2, 1e-4])
def test_an_edge_far_above_the_frequency_is_found(rods, frequency):
    """At k = 0 the first band is at zero, and the second is over fifty times these frequencies."""
    expected = rods.bands(1, 2).frequencies
    assert rods.gap_edges(frequency, tol=1e-8) == pytest.approx(expected, abs=1e-8)


def test_an_estimate_far_above_the_shift_is_an_outer_bound(rods):
    space = system_of(rods).space
    shift, expected = space.eigenvalues(np.array([1e-2, rods.bands(2, 2).frequencies[0]]))
    count, bound = estimate_neighbour(space.pencil(np.zeros(2)), shift, ABOVE, 1e-6)
    assert count == 1
    assert bound >= expected * (1 - 1e-9)
