import numpy as np
import pytest
from support import single_gyroid

import fequasi as fq
from fequasi.mesh.solid import period
from fequasi.spectrum.problem import system_of

COARSE = {"order": 1, "mesh_size": 0.4}


def filled(problem, epsilon):
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert volumes.sum() == pytest.approx(problem.mesh.measure, rel=1e-6)
    return volumes[problem.mesh.epsilon == epsilon].sum()


def test_overlapping_spheres():
    """The reference is MPB at resolution 48."""
    sides = np.array([1.0, 0.53, 0.47])
    centers = (np.random.default_rng(1).random((10, 3)) - 0.5) * sides
    crystal = fq.Crystal(np.diag(sides), 3, [fq.Ball(c, 0.16, 1.0) for c in centers], 16.0)
    problem = fq.discretize(crystal, order=2, mesh_size=0.3)
    found = problem.modes(0.1, 0.2, (0.5, 0, 0)).frequencies[:2]
    assert found == pytest.approx((0.1629, 0.1690), abs=2e-3)


def test_shapes_are_carved_where_they_cannot_be_intersected(monkeypatch):
    def fail(*arguments):
        raise fq.MeshError("no intersection")

    monkeypatch.setattr(period, "straight_patches", fail)
    balls = [fq.Ball((x, 0.45, 0), 0.3, 9) for x in (-0.2, 0.2)]
    problem = fq.discretize(fq.Crystal(np.diag([1.3, 1, 1]), 3, balls), **COARSE)
    lens = np.pi / 12 * (4 * 0.3 + 0.4) * (2 * 0.3 - 0.4) ** 2
    assert filled(problem, 9) == pytest.approx(8 / 3 * np.pi * 0.3**3 - lens, rel=1e-3)
    assert any("carved" in note for note in problem.notes)


def test_close_packed_spheres_keep_their_volume():
    fcc = 0.5 - 0.5 * np.eye(3)
    problem = fq.discretize(fq.Crystal(fcc, 3, [fq.Ball((0, 0, 0), 2**0.5 / 4, 4)]), **COARSE)
    assert filled(problem, 4) == pytest.approx(np.pi / 18**0.5 / 4, rel=2e-3)


def test_the_geometry_converges_with_the_order():
    crystal = fq.Crystal(np.eye(3), 3, [fq.Ellipsoid((0, 0, 0), (0.25, 0.3, 0.35), 9)])
    exact = 4 / 3 * np.pi * 0.25 * 0.3 * 0.35
    errors = [
        abs(filled(fq.discretize(crystal, order=order, mesh_size=0.4), 9) / exact - 1)
        for order in (2, 4)
    ]
    assert 10 * errors[1] < errors[0] < 1e-4


def test_the_single_gyroid():
    """The reference is MPB at resolution 24."""
    problem = fq.discretize(single_gyroid(), max_frequency=0.6)
    found = problem.modes(0.3, 0.6, (0.5, 0.5, 0))
    assert found.bands[:3].tolist() == [1, 2, 3]
    assert found.frequencies[1:3] == pytest.approx((0.371, 0.562), abs=2e-3)


def test_the_icosahedral_interference_pattern_is_followed_by_its_mesh():
    crystal, random = fq.interference("icosahedral", fill=0.25), np.random.default_rng(0)
    inside = crystal.epsilon(random.uniform(0, 500, (100_000, 3))) > 1
    assert inside.mean() == pytest.approx(0.25, abs=5e-3)
    problem = fq.discretize(crystal, 1, **COARSE)
    cell = problem.mesh.cell
    sampled = (cell.crystal.epsilon(random.random((200_000, 3)) @ cell.periods) > 1).mean()
    assert filled(problem, 11.56) / cell.volume == pytest.approx(sampled, abs=3e-3)
