"""Tiles in space with a reduced basis, against single elements and plane waves."""

from dataclasses import replace

import numpy as np
import pytest

import fequasi as fq
from fequasi.spectrum.problem import system_of

K = (0.03, 0.02, 0.05)


@pytest.fixture(scope="module")
def problem():
    return fq.discretize(fq.icosahedral(), 32, 0.4, order=2, mesh_size=0.6)


def test_each_shape_of_tile_is_condensed_once(problem):
    """The 1/1 approximant has 20 prolate and 12 oblate rhombohedra, with spheres of radius 1/4."""
    system = system_of(problem)
    assert sorted(len(block.kind) for block in system.space.blocks) == [12, 20]
    volumes = system.space.quadrature()[1].sum(axis=1)
    assert volumes[problem.mesh.epsilon > 1].sum() == pytest.approx(32 * np.pi / 48, rel=1e-3)
    assert any("tiles keep only some" in note for note in problem.notes)


def test_reduced_tiles_have_the_frequencies_of_their_elements_and_no_others(problem):
    system = system_of(problem)
    whole = replace(system, space=system.space.unreduced)
    assert 5 * system.space.unknowns < whole.space.unknowns
    modes, allowed = problem.modes(0, 0.34), problem.mesh.sizing.reduction
    assert modes.frequencies[:2].tolist() == [0, 0]
    low, high = modes.frequencies[[2, -1]]
    ends = np.array([low * (1 - allowed), low * (1 + allowed), high * (1 + allowed)])
    below, past, above = whole.counts(ends, np.zeros(6))
    assert (below, above) == (2, len(modes))
    assert past > 2


def test_an_empty_tiling_has_plane_waves():
    """Spheres of air keep the tiles, with all their rotations and mirrors."""
    empty = fq.discretize(fq.icosahedral(epsilon=1), 32, 0.4, order=2, mesh_size=0.6)
    side = empty.mesh.cell.periods[0, 0]
    waves = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) / np.linalg.norm(side)
    sizes = np.sort(np.repeat(np.linalg.norm(waves + K, axis=1), 2))
    modes = empty.modes(0, 0.38, K)
    assert modes.frequencies == pytest.approx(sizes[sizes < 0.38], rel=4e-3)
    points = np.random.default_rng(0).uniform(-3, 3, (200, 3))
    amplitude = modes.fields(0, points).E * np.exp(-2j * np.pi * points @ K)[:, None]
    assert np.linalg.norm(amplitude - amplitude.mean(axis=0), axis=1).mean() < 0.05
    assert np.linalg.norm(amplitude.mean(axis=0)) == pytest.approx(1, abs=0.01)


def test_saved_modes_keep_their_fields(problem, tmp_path):
    modes, points = problem.bands(1, 1, K), np.random.default_rng(0).uniform(-2, 2, (20, 3))
    fq.save(modes, tmp_path / "modes.nc")
    loaded = fq.load(tmp_path / "modes.nc").fields(0, points).E
    assert loaded == pytest.approx(modes.fields(0, points).E, abs=1e-4)


def test_rods_that_do_not_show_in_a_tile_are_left_out_of_it():
    rods = fq.icosahedral(radius=0, rod_radius=0.075, epsilon=2.72)
    problem = fq.discretize(rods, 32, 0.3, order=1, mesh_size=0.6)
    assert len(problem.mesh.stacked.tiles) == 4  # as counted on this approximant; not a closed form
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    points = np.random.default_rng(0).random((100_000, 3)) @ problem.mesh.cell.periods
    sampled = (problem.mesh.cell.crystal.epsilon(points) > 1).mean()
    assert np.average(problem.mesh.epsilon > 1, weights=volumes) == pytest.approx(sampled, rel=0.04)
    assert problem.count(0.25) == 2  # only the two static modes
