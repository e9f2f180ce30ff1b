"""Meshes of tetrahedra: the volumes that they give the shapes, and the frequencies on them."""

import numpy as np
import pytest
from support import single_gyroid

import fequasi as fq
from fequasi.mesh.solid import period
from fequasi.spectrum.problem import system_of

COARSE = {"order": 1, "mesh_size": 0.4}


def volume_of_material(problem, epsilon):
    """The volume of the curved elements of one permittivity. All elements must fill the period."""
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert volumes.sum() == pytest.approx(problem.mesh.measure, rel=1e-6)
    return volumes[problem.mesh.epsilon == epsilon].sum()


def test_overlapping_spheres():
    """Ten random holes, which overlap. The frequencies are from MPB at resolution 48."""
    sides = np.array([1.0, 0.53, 0.47])
    centers = (np.random.default_rng(1).random((10, 3)) - 0.5) * sides
    crystal = fq.Crystal(np.diag(sides), 3, [fq.Ball(c, 0.16, 1.0) for c in centers], 16.0)
    problem = fq.discretize(crystal, order=2, mesh_size=0.3)
    frequencies = problem.modes(0.1, 0.2, (0.5, 0, 0)).frequencies[:2]
    assert frequencies == pytest.approx((0.1629, 0.1690), abs=2e-3)


def test_shapes_are_carved_where_they_cannot_be_intersected(monkeypatch):
    """Two balls of radius r, with centres d apart, share a lens of pi (4r + d) (2r - d)^2 / 12."""

    def fail(*arguments):
        raise fq.MeshError("no intersection")

    monkeypatch.setattr(period, "straight_patches", fail)
    balls = [fq.Ball((x, 0.45, 0), 0.3, 9) for x in (-0.2, 0.2)]
    problem = fq.discretize(fq.Crystal(np.diag([1.3, 1, 1]), 3, balls), **COARSE)
    lens = np.pi / 12 * (4 * 0.3 + 0.4) * (2 * 0.3 - 0.4) ** 2
    union = 8 / 3 * np.pi * 0.3**3 - lens
    assert volume_of_material(problem, 9) == pytest.approx(union, rel=1e-3)
    assert any("carved" in note for note in problem.notes)


def test_close_packed_spheres_keep_their_volume():
    """Close packing fills pi / sqrt(18) of space, and the primitive fcc cell has the volume 1/4."""
    fcc = 0.5 - 0.5 * np.eye(3)
    problem = fq.discretize(fq.Crystal(fcc, 3, [fq.Ball((0, 0, 0), 2**0.5 / 4, 4)]), **COARSE)
    assert volume_of_material(problem, 4) == pytest.approx(np.pi / 18**0.5 / 4, rel=2e-3)


def test_the_geometry_converges_with_the_order():
    """An ellipsoid with the semi-axes a, b and c has the volume 4 pi a b c / 3."""
    crystal = fq.Crystal(np.eye(3), 3, [fq.Ellipsoid((0, 0, 0), (0.25, 0.3, 0.35), 9)])
    exact = 4 / 3 * np.pi * 0.25 * 0.3 * 0.35

    def error(order):
        problem = fq.discretize(crystal, order=order, mesh_size=0.4)
        return abs(volume_of_material(problem, 9) / exact - 1)

    assert 10 * error(4) < error(2) < 1e-4


def test_the_single_gyroid():
    """A level set, which is always carved. The frequencies are from MPB at resolution 24."""
    problem = fq.discretize(single_gyroid(), max_frequency=0.6)
    modes = problem.modes(0.3, 0.6, (0.5, 0.5, 0))
    assert modes.bands[:3].tolist() == [1, 2, 3]
    assert modes.frequencies[1:3] == pytest.approx((0.371, 0.562), abs=2e-3)


def test_the_icosahedral_interference_pattern_is_followed_by_its_mesh():
    """The references are the fill that was asked for, and random samples of the permittivity."""
    crystal = fq.interference("icosahedral", fill=0.25)
    random = np.random.default_rng(0)
    inside = crystal.epsilon(random.uniform(0, 500, (100_000, 3))) > 1
    assert inside.mean() == pytest.approx(0.25, abs=5e-3)
    problem = fq.discretize(crystal, 1, **COARSE)
    cell = problem.mesh.cell
    points = random.random((200_000, 3)) @ cell.periods
    sampled_fill = (cell.crystal.epsilon(points) > 1).mean()
    meshed_fill = volume_of_material(problem, 11.56) / cell.volume  # the default permittivity
    assert meshed_fill == pytest.approx(sampled_fill, abs=3e-3)
