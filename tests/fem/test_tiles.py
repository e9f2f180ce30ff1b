"""Congruent tiles, their clusters and their reduced bases, against single elements."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh
from support import assert_orthonormal_eigenvectors, reference

import fequasi as fq
from fequasi.fem.tiles.tile_space import TileSpace
from fequasi.fem.triangle_space import TriangleSpace
from fequasi.linalg.interiors import reduced_piece
from fequasi.schemes import triangles
from fequasi.spectrum.modes import modes_for_user
from fequasi.spectrum.problem import system_of

COARSE = {"order": 2, "mesh_size": 0.6}
CASES = {
    "rods": (fq.ammann_beenker(), 41, "TM"),
    "shields": (fq.dodecagonal(0.3, 1, 9), 14, "TE"),
    "overlapping rods and walls": (fq.penrose(0.42, 9, wall=0.1), 11, "TM"),
    "walls": (fq.ammann_beenker(0, wall=0.15), 7, "TE"),
    "a changed rod": (fq.point_defect(fq.ammann_beenker(), radius=0.3), 41, "TM"),
    "nanometres": (fq.penrose(100, edge=500, offset=(31, 77)), 29, "TM"),
}


def spaces(name, reduction=0.0):
    """The system on whole tiles, and that on the single elements of the same mesh."""
    crystal, sites, polarization = CASES[name]
    a = crystal.length_scale
    options = {"polarization": polarization, "order": 3, "mesh_size": 0.6 * a}
    system = system_of(fq.discretize(crystal, sites, 0.4 / a, **options))
    mesh, equation = system.space.mesh, system.space.equation
    allowing = replace(
        mesh, sizing=replace(mesh.sizing, reduction=reduction, top_frequency=0.4 / a)
    )
    both = TileSpace(allowing, equation, 3), TriangleSpace(mesh, equation, 3)
    return [replace(system, space=space) for space in both]


def plain_frequencies(system, k, count):
    """By SuperLU, on matrices that were assembled with no condensation."""
    stiffness, mass = system.pencil(k).matrices()
    values = eigsh(stiffness, count, mass, sigma=-1, return_eigenvectors=False)
    return np.sqrt(np.abs(np.sort(values))) / system.space.unit


@pytest.mark.parametrize("name", CASES)
def test_tiles_give_the_frequencies_and_fields_of_single_elements(name):
    tiles, plain = spaces(name)
    a = tiles.model.length_scale
    k, points = (
        tiles.model.wavevector(np.array([0.013, 0.021]) / a),
        a * np.array([[0.3, 4], [-2, 1]]),
    )
    expected = plain_frequencies(plain, k, 12)
    modes = tiles.bands(1, 12, k, 0.0, 0.6 / a)
    assert modes.frequencies == pytest.approx(expected, rel=1e-9)
    between = (expected[1:] + expected[:-1]) / 2
    assert tiles.counts(between, k).tolist() == list(range(1, 12))
    theirs = plain.bands(2, 2, k, 0.0, 0.6 / a)
    assert np.abs(modes_for_user(modes).fields(1, points).E) == pytest.approx(
        np.abs(modes_for_user(theirs).fields(0, points).E), abs=1e-6
    )
    assert modes[1].centers == pytest.approx(theirs.centers)


@pytest.mark.parametrize("allowed", [2e-4, 1e-6])
@pytest.mark.parametrize("name", CASES)
def test_a_reduced_basis_raises_each_frequency_by_less_than_is_allowed(name, allowed):
    reduced, whole = spaces(name, allowed)[0], spaces(name)[0]
    a = reduced.model.length_scale
    k = reduced.model.wavevector(np.array([0.013, 0.021]) / a)
    expected = whole.modes(0, 0.4 / a, k).frequencies
    rises = reduced.modes(0, 0.41 / a, k).frequencies[: len(expected)] / expected - 1
    assert -1e-9 < rises.min() <= rises.max() < allowed
    assert reduced.space.unknowns < whole.space.unknowns
    assert reduced.modes(0, 1e-3 / a, 0 * k).frequencies == pytest.approx([0], abs=5e-6 / a)


@pytest.mark.parametrize("crystal", [fq.ammann_beenker(offset=(0.1, 0.27)), fq.penrose()])
def test_equal_clusters_are_condensed_once_and_count_as_all_do(crystal):
    system = system_of(fq.discretize(crystal, 1000, 0.5, polarization="TM", order=1, mesh_size=0.9))
    assert system.space.pieces.factorize.period.clusters.copies.max() > 1
    plain = replace(system, space=TriangleSpace(system.space.mesh, system.space.equation, 1))
    frequencies = np.random.default_rng(0).uniform(0, 0.5, 4)
    for k in (system.model.wavevector(None), system.model.wavevector([0.004, 0.011])):
        assert system.counts(frequencies, k).tolist() == plain.counts(frequencies, k).tolist()
    ours, theirs = (solved.modes(0.05, 0.055, k).frequencies for solved in (system, plain))
    assert len(ours) and ours == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("crystal, kinds", [(fq.penrose(), 2), (fq.dodecagonal(wall=0.1), 3)])
def test_each_shape_of_tile_is_meshed_once(crystal, kinds):
    """Penrose's tiling has two rhombi. The shield tiling has a triangle, a square and a shield."""
    mesh = fq.discretize(crystal, 50, 0.3, polarization="TM", **COARSE).mesh
    assert len(mesh.tiled.tiles) == kinds < len(mesh.patches)


def test_a_large_tiling_gets_a_reduced_basis_and_says_so(monkeypatch):
    """The edges are the reference values in tests/data."""
    monkeypatch.setattr(triangles, "_REDUCED_FROM", 239)
    problem = fq.discretize(fq.ammann_beenker(), 239, 0.45, polarization="TM")
    assert "functions on their edges" in problem.notes[-1]
    expected = reference("octagonal")["239"]
    assert problem.gap_edges(0.37, tol=1e-6) == pytest.approx(expected, abs=1e-5)


def test_modes_of_a_reduced_basis_keep_their_fields_when_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(triangles, "_REDUCED_FROM", 0)
    problem = fq.discretize(fq.ammann_beenker(), 7, 0.4, polarization="TM")
    modes, points = problem.bands(2, 3, (0.05, 0.02)), [[0.3, 0.4], [1.7, -2.1]]
    assert_orthonormal_eigenvectors(problem, modes)
    loaded = modes
    for _ in range(2):
        fq.save(loaded, tmp_path / "modes.nc")
        loaded = fq.load(tmp_path / "modes.nc")
        assert np.array_equal(loaded.vectors, modes.vectors)
        assert pytest.approx(modes.fields(1, points).H, abs=1e-9) == loaded.fields(1, points).H


@pytest.mark.parametrize("reduced", [False, True])
def test_a_study_of_the_order_has_no_floor(reduced, monkeypatch):
    monkeypatch.setattr(triangles, "_STUDIES_UP_TO", 0 if reduced else 100)
    problems = [
        fq.discretize(fq.ammann_beenker(), 7, 0.45, polarization="TM", order=p, mesh_size=0.5)
        for p in (2, 4, 6, 8)
    ]
    assert any("functions" in note for note in problems[1].notes) == reduced
    *edges, best = (problem.bands(7, 7, (0.02, 0.01)).frequencies[0] for problem in problems)
    errors = np.abs(np.array(edges) - best)
    assert (errors[1:] < errors[:-1] / 30).all() and errors[-1] < 1e-7


def test_a_mode_that_never_reaches_the_boundary_is_kept():
    """Two chains, of which only the first is joined to the two shared ends."""
    size, step = 300, sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(301, 302))
    chain = (step.T @ step).tocsr()
    order = np.r_[0, size + 1, 1 : size + 1]
    stiffness = sparse.block_diag([chain[order][:, order], chain[1:-1, 1:-1]], format="csr")
    mass = sparse.eye_array(stiffness.shape[0], format="csr")
    basis, _ = reduced_piece(stiffness, mass, 2, top=2e-3, tolerance=1e-8)
    values = scipy.linalg.eigvalsh(basis.T @ (stiffness @ basis), basis.T @ basis)
    exact = np.linalg.eigvalsh(stiffness.toarray())
    assert basis.shape[1] < 30
    assert values[values < 2e-3] == pytest.approx(exact[exact < 2e-3], rel=1e-7, abs=1e-13)


def test_rough_edges_are_within_their_tolerance_even_just_past_an_eigenfrequency():
    problem = fq.discretize(fq.ammann_beenker(), 239, 0.5, polarization="TM", **COARSE)
    exact = problem.gap_edges(0.37, tol=1e-7)
    for frequency in (0.37, exact[0] + 2e-7):
        assert problem.gap_edges(frequency, tol=1e-4) == pytest.approx(exact, abs=1e-4)


def test_a_larger_approximant_takes_more_work():
    """The reduced basis must not start so late that a smaller tiling costs more than a larger."""
    sizes = 199, 521, 1364
    problems = [fq.discretize(fq.penrose(), n, 0.5, polarization="TM") for n in sizes]
    work = [system_of(p).space.pieces.factorize.period.root.operations.sum() for p in problems]
    assert work == sorted(work)
