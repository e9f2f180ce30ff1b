"""Counts at a shift where the factorisation is unstable over a whole range."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.linalg.factorization.factor import UnstableError
from fequasi.linalg.pencil import Pencil
from fequasi.spectrum.problem import system_of
from fequasi.support.errors import SolverError

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


def pencil_with_a_pole(frequency_of, monkeypatch):
    """A pencil that fails within 3e-6 of a shift, and that shift, given from the second band."""
    problem = fq.discretize(RODS, polarization="TM")
    space = system_of(problem).space
    frequency = frequency_of(problem.bands(2, 2).frequencies[0])
    (pole,), healthy = space.eigenvalues(np.array([frequency])), space.pencil(np.zeros(2))
    block_type, shifts = type(healthy.blocks[0]), []
    schur = block_type.schur
    monkeypatch.setattr(block_type, "schur", lambda b, s: shifts.append(s) or schur(b, s))

    def factorize(*arguments):
        if abs(shifts[-1] / pole - 1) < 3e-6:
            raise UnstableError("a front is nearly singular")
        return healthy._factorize(*arguments)

    return Pencil(healthy.blocks, healthy.glue, factorize), np.array([pole])


@pytest.mark.parametrize(("share", "count"), [(0.9, 1), (1.001, 2)])
def test_equal_counts_on_both_sides_give_the_count(share, count, monkeypatch):
    pencil, shifts = pencil_with_a_pole(lambda level: share * level, monkeypatch)
    assert pencil.counts(shifts).tolist() == [count]


def test_a_count_is_not_guessed_beside_an_eigenvalue(monkeypatch):
    pencil, shifts = pencil_with_a_pole(lambda level: (1 + 1e-6) * level, monkeypatch)
    with pytest.raises(SolverError, match="no stable factorisation"):
        pencil.counts(shifts)
