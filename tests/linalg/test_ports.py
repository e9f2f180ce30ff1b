"""The elimination down to ports, and the rational fit, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sparse

from fequasi.linalg.ports.determinants import log_determinant
from fequasi.linalg.ports.dissection import Dissection
from fequasi.linalg.ports.elimination import Elimination, PieceMatrices
from fequasi.linalg.ports.rational import LoewnerFit


@pytest.mark.parametrize("loss", [0, 1j])
def test_the_response_and_the_solution_are_those_of_the_dense_matrix(loss):
    rng, side = np.random.default_rng(0), 24
    corners = np.add.outer(np.arange(side) * (side + 1), np.arange(side)).ravel()
    unknowns = corners[:, None] + [0, 1, side + 1, side + 2]
    blocks = rng.normal(size=(side**2, 4, 4))
    blocks = blocks + blocks.mT - loss * np.eye(4)
    size, centers = (side + 1) ** 2, corners // (side + 1) + 1j * (corners % (side + 1))
    tree = Dissection(np.full(side**2, 4), unknowns.ravel(), centers, np.arange(size) < 400)
    numbers = tree.renumbered[unknowns]
    dense = np.zeros((size, size), blocks.dtype)
    np.add.at(dense, (numbers[:, :, None], numbers[:, None]), blocks)
    loads = rng.normal(size=(size, 600)) * (rng.random((size, 600)) < 0.01)

    pieces = PieceMatrices(blocks.ravel(), 16 * tree.piece_order, None)
    solved = Elimination(tree, pieces, sparse.csr_array(loads), keeps_factors=True, counts=True)
    true = np.linalg.solve(dense, loads)
    assert solved.response == pytest.approx(loads.T @ true, abs=1e-8)
    assert solved.solution(np.eye(600, 2) * 1j) == pytest.approx(1j * true[:, :2], abs=1e-8)
    # Every eigenvalue is on or below the real axis, so its phase is from -pi to 0.
    logarithms = np.log(1j * np.linalg.eigvals(dense)) - 0.5j * np.pi
    assert solved.log_determinant == pytest.approx(logarithms.sum())
    assert log_determinant(dense) == pytest.approx(logarithms.sum())


def test_a_singular_part_is_eliminated_with_its_parent():
    """With no diagonal, any odd number of a chain's inner unknowns is exactly singular."""
    count = 641
    unknowns = np.arange(count)[:, None] + [0, 1]
    tree = Dissection(
        np.full(count, 2), unknowns.ravel(), np.arange(count) + 0j, np.zeros(count + 1, bool)
    )
    ends = sparse.csr_array((np.ones(2), (tree.renumbered[[0, count]], [0, 1])), (count + 1, 2))
    pieces = PieceMatrices(np.array([0.0, 1, 1, 0]), np.zeros(count, int), None)
    solved = Elimination(tree, pieces, ends, keeps_factors=True, counts=True)
    true = np.linalg.inv(np.eye(count + 1, k=1) + np.eye(count + 1, k=-1))[:, [0, count]]
    assert solved.solution(np.eye(2))[tree.renumbered] == pytest.approx(true)
    assert solved.log_determinant == pytest.approx(-1j * np.pi * (count + 1) / 2, abs=1e-6)


def test_a_fit_finds_degenerate_poles_and_knows_when_it_has_too_few_samples():
    rng = np.random.default_rng(1)
    poles = np.repeat(rng.uniform(1, 2, 15) - 1j * 10 ** rng.uniform(-8, -1, 15), 2)
    vectors = rng.normal(size=(8, 30))

    def fit(count):
        points = np.linspace(1, 2, count)
        samples = vectors / (poles - points[:, None, None]) @ vectors.T
        return LoewnerFit(points, samples, 1e-10)

    assert not fit(6).is_saturated and fit(16).is_saturated
    found = fit(16).function()
    assert np.sort(found.poles[found.is_seen]) == pytest.approx(np.sort(poles), abs=1e-8)
