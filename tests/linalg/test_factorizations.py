"""The sparse factorisations, against dense ones and against each other."""

import importlib.util
import sys

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sparse
from support import diamond

import fequasi as fq
from fequasi.linalg.blocks import Block
from fequasi.linalg.factorization import tree
from fequasi.linalg.factorization.factor import assemble
from fequasi.linalg.factorization.frontal import Frontal

HAS_PARDISO = importlib.util.find_spec("pymklpardiso") is not None


@pytest.mark.parametrize("matrix_type", [float, complex])
@pytest.mark.parametrize("phase_type", [float, complex])
@pytest.mark.parametrize("seed", range(3))
def test_frontal_inertia_and_solves_match_dense_ones(matrix_type, phase_type, seed):
    """Small diagonals force 2 x 2 pivots and interchanges in every front."""
    random = np.random.default_rng(seed)
    side = 14
    grid = np.arange(side**2).reshape(side, side)
    corners = np.stack(
        [np.roll(grid, step, (0, 1)) for step in [(0, 0), (0, 1), (1, 0), (1, 1)]], -1
    )
    unknowns = (4 * corners[..., None] + np.arange(4)).reshape(side**2, 16)
    matrices = random.standard_normal((5, 16, 16))
    if matrix_type is complex:
        matrices = matrices + 1j * random.standard_normal(matrices.shape)
    matrices = (matrices + matrices.conj().mT) * (1 - 0.99 * np.eye(16))
    block = Block(matrices, matrices, 16, random.integers(5, size=side**2))
    phases = (
        np.exp(2j * random.uniform(0, 3, unknowns.size))
        if phase_type is complex
        else random.choice([-1.0, 1.0], unknowns.size)
    )
    bloch_map = sparse.csr_array((phases, (np.arange(unknowns.size), unknowns.ravel())))
    elimination = tree.dissect([unknowns])
    factor = Frontal(elimination)([block], 0.0, [bloch_map], True)
    matrix = assemble([block], [matrices], [bloch_map]).toarray()
    assert len(elimination.pivots) > 4
    assert factor.negative == (scipy.linalg.eigvalsh(matrix) < 0).sum()
    real = random.standard_normal((len(matrix), 3))
    for load in (real, real[:, :1], real[:, :0], real[:, :1] + 1j * real[:, 1:2]):
        assert matrix @ factor.solve(load) == pytest.approx(load, abs=1e-7)


@pytest.mark.skipif(not HAS_PARDISO, reason="py-mkl-pardiso has no wheel for this platform")
@pytest.mark.parametrize("k", [0, 0.2])
@pytest.mark.parametrize(
    ("crystal", "options"),
    [
        (fq.ammann_beenker(), {"resolution": 41, "polarization": "TM"}),
        (fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 12)]), {"mesh_size": 0.35}),
    ],
)
def test_pardiso_agrees_with_scipy(crystal, options, k, capfd):
    problems = [
        fq.discretize(crystal, max_frequency=0.5, solver=s, **options) for s in ("scipy", "pardiso")
    ]
    ours, theirs = (problem.modes(0, 0.5, [k] * crystal.dim) for problem in problems)
    assert len(ours) > 1
    assert theirs.bands.tolist() == ours.bands.tolist()
    assert theirs.frequencies == pytest.approx(ours.frequencies, abs=1e-9)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not HAS_PARDISO, reason="py-mkl-pardiso has no wheel for this platform")
def test_pardiso_counts_the_diamond_gap_on_a_large_hermitian_matrix():
    """With 1 x 1 pivots alone, PARDISO's inertia is right only on small meshes.

    The gap of the diamond lattice lies between its second and third bands, so the count is 2.
    """
    problem = fq.discretize(diamond(), max_frequency=0.8, solver="pardiso")
    assert problem.count(0.42, (0.1, 0.2, 0.3)) == 2


def test_minimum_degree_stands_in_where_metis_is_absent(monkeypatch):
    def solve():
        holes = fq.Crystal(3 * np.eye(2), 2, [fq.Ball((0, 0), 1, 1)], 12)
        problem = fq.discretize(holes, max_frequency=0.3, polarization="TM")
        return problem.modes(0.1, 0.2, (0.1, 0.2)).frequencies

    expected = solve()
    fallback = tree._minimum_degree
    ordered = []
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(tree, "_minimum_degree", lambda g: ordered.append(g) or fallback(g))
    assert solve() == pytest.approx(expected, abs=1e-10)
    assert ordered and len(expected)


def test_a_missing_pardiso_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymklpardiso", None)
    with pytest.raises(ValueError, match="pip install py-mkl-pardiso"):
        fq.discretize(fq.Crystal(np.eye(2), 2), polarization="TM", solver="pardiso")
