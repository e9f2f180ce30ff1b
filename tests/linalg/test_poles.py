"""Counts at a shift where the factorisation is unstable over a whole range."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.linalg.factorization.factor import UnstableError
from fequasi.linalg.pencil import Pencil
from fequasi.spectrum.problem import system_of
from fequasi.support.errors import SolverError

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


def pencil_with_a_pole(frequency_of):
    """A pencil whose factorisations fail within 3e-6 of one shift, and that shift.

    frequency_of: gives the frequency of the shift from that of the second band.
    """
    problem = fq.discretize(RODS, polarization="TM")
    space = system_of(problem).space
    frequency = frequency_of(problem.bands(2, 2).frequencies[0])
    (pole,) = space.eigenvalues(np.array([frequency]))
    healthy = space.pencil(np.zeros(2))

    def factorize(blocks, shift, *arguments):
        if abs(shift / pole - 1) < 3e-6:
            raise UnstableError("a front is nearly singular")
        return healthy._factorize(blocks, shift, *arguments)

    return Pencil(healthy.blocks, healthy.bloch_maps, factorize), np.array([pole])


@pytest.mark.parametrize(("share", "count"), [(0.9, 1), (1.001, 2)])
def test_equal_counts_on_both_sides_give_the_count(share, count):
    """One band lies below a shift just under the second band, and two below one just over it."""
    pencil, shifts = pencil_with_a_pole(lambda second: share * second)
    assert pencil.counts(shifts).tolist() == [count]


def test_a_count_is_not_guessed_beside_an_eigenvalue(monkeypatch):
    pencil, shifts = pencil_with_a_pole(lambda second: (1 + 1e-6) * second)
    with pytest.raises(SolverError, match="no stable factorisation"):
        pencil.counts(shifts)
