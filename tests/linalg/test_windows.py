"""Windows of eigenvalues, against dense solves, closed forms and transfer matrices."""

import numpy as np
import pytest
import scipy.linalg
from support import assert_orthonormal_eigenvectors, bragg_frequencies, reference

import fequasi as fq
from fequasi.linalg import windows


@pytest.fixture(scope="module")
def problem():
    return fq.discretize(fq.fibonacci(), 300, 0.4)


@pytest.mark.parametrize("k", [None, (0.1, 0.3)])
@pytest.mark.parametrize("window", [(0, 0.02), (0.19, 0.23), (0.39, 0.4)])
def test_a_window_is_complete_and_orthonormal(window, k):
    problem = fq.discretize(fq.fibonacci(), 60, 0.4)
    values = scipy.linalg.eigvalsh(*(matrix.toarray() for matrix in problem.matrices(k)))
    dense = np.sqrt(values.clip(0)) / (2 * np.pi * problem.crystal.length_scale)
    inside = np.flatnonzero((window[0] <= dense) & (dense < window[1]))
    modes = problem.modes(*window, k)
    assert len(inside) > 1
    assert modes.bands.tolist() == (inside + 1).tolist()
    assert modes.frequencies**2 == pytest.approx(dense[inside] ** 2, abs=1e-11)
    assert_orthonormal_eigenvectors(problem, modes)


def test_the_static_mode_is_at_zero_and_is_not_below_zero(problem):
    assert problem.modes(0, 1e-9).frequencies.tolist() == [0]
    assert (problem.count(0), problem.count(1e-9)) == (0, 1)


def test_an_empty_window(problem):
    """The window lies in a gap of the Fibonacci stack."""
    modes = problem.modes(0.2, 0.21)
    assert modes.frequencies.shape == (0,)
    assert modes.vectors.shape == (problem.unknowns, 0)


def test_a_thousand_modes():
    """The number of modes is the length times the density of states from transfer matrices."""
    problem = fq.discretize(fq.fibonacci(), 400, 0.4)
    modes = problem.modes(0, 0.4)
    density = fq.reference.transfer_matrix(problem.crystal).integrated_density([0.4])[0]
    assert len(modes) == pytest.approx(density * problem.mesh.measure, abs=3)
    assert len(modes) > 1000
    assert_orthonormal_eigenvectors(problem, modes)


def test_two_runs_agree_exactly_and_leave_the_random_state(problem):
    before = np.random.get_state()
    first = problem.modes(0.1, 0.12, 0.1)
    second = fq.discretize(fq.fibonacci(), 300, 0.4).modes(0.1, 0.12, 0.1)
    assert (first.frequencies == second.frequencies).all()
    assert (first.vectors == second.vectors).all()
    np.testing.assert_equal(np.random.get_state(), before)  # the key, and the position in it


def test_a_window_that_ends_on_an_eigenvalue(problem):
    whole = problem.modes(0.1, 0.11).frequencies
    left, right = problem.modes(0.1, whole[5]), problem.modes(whole[5], 0.11)
    assert np.append(left.frequencies, right.frequencies) == pytest.approx(whole, abs=1e-12)


def test_bands_by_index(problem):
    modes = problem.modes(0.19, 0.23, 0.1)
    chosen = problem.bands(modes.bands[7], modes.bands[11], 0.1)
    assert chosen.frequencies == pytest.approx(modes.frequencies[7:12], abs=1e-12)


@pytest.mark.parametrize("copies", [3, 60])
def test_exactly_repeated_eigenvalues_are_all_found(copies):
    """Each box gives the same two-layer stack, whose frequencies have a closed form."""
    boxes = [fq.Box((0, i / copies), (0.3, 1 / copies), 9) for i in range(copies)]
    problem = fq.discretize(fq.Crystal(np.eye(2), 1, boxes), 10, mesh_size=0.1)
    modes = problem.modes(0, 0.7, k=0.2)
    expected = bragg_frequencies([(9, 0.3), (1, 0.7)], np.cos(0.4 * np.pi), 0.7)
    assert modes.frequencies == pytest.approx(np.repeat(expected, copies), abs=1e-9)
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize("band", [0, 1])
def test_defect_bands(band):
    """A defect band is a dense cluster of modes. Its ends are from the reference data."""
    case = reference("defects")[0]
    boxes = [fq.Box(**box) for box in case["boxes"]]
    problem = fq.discretize(fq.Crystal(case["lattice"], 1, boxes, case["background"]), 2000, 0.4)
    expected = case["bands"][band]
    modes = problem.modes(*expected["window"])
    assert len(modes) > 90
    ends = expected["lowest"], expected["highest"]
    assert modes.frequencies[[0, -1]] == pytest.approx(ends, abs=1e-6)
    assert_orthonormal_eigenvectors(problem, modes)


def test_bands_on_both_sides_of_a_gap_do_not_stall_arpack(monkeypatch):
    """ARPACK should run once on each side of the gap at 0.21, and converge both times."""
    fine = fq.discretize(fq.fibonacci(), 2000, 0.25)
    arpack_basis = windows.arpack_basis
    converged = []

    def watched(pencil, solve, shift, wanted, start):
        basis = arpack_basis(pencil, solve, shift, wanted, start)
        converged.append(basis.shape[1] == wanted)
        return basis

    monkeypatch.setattr(windows, "arpack_basis", watched)
    band = fine.count(0.21)
    modes = fine.bands(band - 1, band + 2)
    assert (modes.frequencies > 0.21).tolist() == [False, False, True, True]
    assert converged == [True, True]


def test_a_window_is_completed_without_arpack_or_else_is_an_error(problem, monkeypatch):
    expected = problem.modes(0.1, 0.101).frequencies
    monkeypatch.setattr(windows, "arpack_basis", lambda pencil, *_: np.zeros((pencil.size, 0)))
    assert problem.modes(0.1, 0.101).frequencies == pytest.approx(expected, abs=1e-10)
    monkeypatch.setattr(windows, "_pairs_within_rounding", lambda *_: None)
    with pytest.raises(fq.SolverError, match="the count says"):
        problem.modes(0.1, 0.101)


@pytest.mark.parametrize("k", [None, (0.1, 0.3)])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.parametrize("frequency", [0.002, 0.1, 0.21, 0.345])
def test_gap_edges_are_the_modes_on_either_side(problem, frequency, tol, k):
    band = problem.count(frequency, k)
    expected = problem.bands(band, band + 1, k).frequencies
    assert problem.gap_edges(frequency, k, tol) == pytest.approx(expected, abs=tol)


@pytest.mark.parametrize(("first", "last"), [(1, 2), (1, 4), (3, 4), (3, 5)])
def test_bands_that_end_between_two_equal_modes_lose_none_at_the_other_end(first, last):
    problem = fq.discretize(fq.fibonacci())
    every = problem.modes(0, 2.4e-4).frequencies
    assert every[0] < 1e-6 and np.diff(every)[1] < 1e-9
    assert problem.bands(first, last).frequencies == pytest.approx(
        every[first - 1 : last], abs=1e-7
    )
