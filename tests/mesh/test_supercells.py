"""Large plane cells: local mending of the mesh, and the small model for searches over k."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.mesh.plane import planar
from fequasi.mesh.plane.cavities import cavities
from fequasi.spectrum.problem import system_of


def holes(side, seed=0):
    """Holes that come close to one another, but never overlap."""
    grid = np.stack(np.mgrid[:side, :side], axis=-1).reshape(-1, 2)
    sites = grid + np.random.default_rng(seed).uniform(-0.145, 0.145, grid.shape)
    return fq.Crystal(side * np.eye(2), 2, [fq.Ball(p, 0.35, 1.0) for p in sites], 12.0)


def test_a_large_mesh_is_mended_in_parts_and_keeps_its_areas(monkeypatch):
    """The cell is 10 by 10, and holds 100 discs of radius 0.35."""
    points, run = [], planar.run

    def watched(job, skeletons, **options):
        points.append(sum(len(skeleton.points) for skeleton in skeletons))
        return run(job, skeletons, **options)

    monkeypatch.setattr(planar, "run", watched)
    problem = fq.discretize(holes(10), max_frequency=0.2, polarization="TE")
    assert len(points) > 1 and sum(points[1:]) < points[0]
    areas = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert areas.sum() == pytest.approx(100, rel=1e-10)
    assert areas[problem.mesh.epsilon == 1].sum() == pytest.approx(100 * np.pi * 0.35**2, rel=1e-6)
    monkeypatch.setattr(planar, "_MENDED_FROM", np.inf)
    whole = fq.discretize(holes(10), max_frequency=0.2, polarization="TE")
    ours, theirs = (solved.bands(2, 5).frequencies for solved in (problem, whole))
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_a_ring_of_triangles_grows_until_it_has_no_hole():
    grid = np.arange(144).reshape(12, 12)
    a, b, c, d = (
        corners.ravel() for corners in (grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:])
    )
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    (cavity,) = cavities(triangles, np.setdiff1d(grid[3:8, 3:8], grid[4:7, 4:7]))
    assert grid[5, 5] in triangles[cavity.triangles] and grid[5, 5] not in cavity.rim


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_quick_levels_are_a_little_above_the_true_ones(polarization):
    system = system_of(fq.discretize(holes(3), max_frequency=0.4, polarization=polarization))
    quick = system.space.quick_levels(0.4, 1e-5, 30)
    for k in np.random.default_rng(1).uniform(-0.2, 0.2, (2, 2)):
        exact = system.modes(0, 0.39, k).frequencies
        one = quick.one(12, k, 1.003 * exact[11])
        rises = np.append(quick.all(k)[: len(exact)] / exact, one / exact[11]) - 1
        assert -1e-10 < rises.min() <= rises.max() < 1e-5
        assert quick.one(len(exact) + 40, k, 0.3) == np.inf
