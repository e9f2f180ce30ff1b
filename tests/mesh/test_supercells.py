"""Large plane cells: local mending of the mesh, and the small model for searches over k."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.mesh.plane import planar
from fequasi.mesh.plane.cavities import cavities
from fequasi.spectrum.problem import system_of

RADIUS = 0.35


def holes(side):
    """A square cell of side x side holes, each moved at random from its place on a unit grid.

    Centres stay at least 1 - 2 * 0.145 = 0.71 apart, so holes come close but never overlap.
    """
    grid = np.stack(np.mgrid[:side, :side], axis=-1).reshape(-1, 2)
    centers = grid + np.random.default_rng(0).uniform(-0.145, 0.145, grid.shape)
    discs = [fq.Ball(center, RADIUS, 1.0) for center in centers]
    return fq.Crystal(side * np.eye(2), 2, discs, 12.0)


def test_a_large_mesh_is_mended_in_parts_and_keeps_its_areas(monkeypatch):
    """The cell is 10 by 10 and holds 100 discs, which gives both areas in closed form."""
    true_run = planar.run
    points_per_call = []

    def counting_run(job, skeletons, **options):
        points_per_call.append(sum(len(skeleton.points) for skeleton in skeletons))
        return true_run(job, skeletons, **options)

    monkeypatch.setattr(planar, "run", counting_run)
    mended = fq.discretize(holes(10), max_frequency=0.2, polarization="TE")
    whole_cell, *repairs = points_per_call
    assert repairs and sum(repairs) < whole_cell

    _, weights = system_of(mended).space.quadrature()
    areas = weights.sum(axis=1)
    assert areas.sum() == pytest.approx(100, rel=1e-10)
    assert areas[mended.mesh.epsilon == 1].sum() == pytest.approx(100 * np.pi * RADIUS**2, rel=1e-6)

    monkeypatch.setattr(planar, "_MENDED_FROM", np.inf)
    never_mended = fq.discretize(holes(10), max_frequency=0.2, polarization="TE")
    expected = never_mended.bands(2, 5).frequencies
    assert mended.bands(2, 5).frequencies == pytest.approx(expected, rel=1e-4)


def test_a_ring_of_triangles_grows_until_it_has_no_hole():
    """The seeds are a square ring of vertices, and their triangles leave an island inside it."""
    grid = np.arange(144).reshape(12, 12)
    square_corners = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    a, b, c, d = (corner.ravel() for corner in square_corners)
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    ring = np.setdiff1d(grid[3:8, 3:8], grid[4:7, 4:7])
    center = grid[5, 5]
    (cavity,) = cavities(triangles, ring)
    assert center in triangles[cavity.triangles] and center not in cavity.boundary


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_the_small_model_gives_frequencies_a_little_above_the_true_ones(polarization):
    """The model is a Galerkin subspace, so frequencies only rise, within the allowed error."""
    system = system_of(fq.discretize(holes(3), max_frequency=0.4, polarization=polarization))
    allowed_rise = 1e-5
    small_model = system.space.reduced_cell(0.4, allowed_rise, 30)
    for k in np.random.default_rng(1).uniform(-0.2, 0.2, (2, 2)):
        exact = system.modes(0, 0.39, k).frequencies
        twelfth_band = small_model.band_frequency(
            12, k, 1.003 * exact[11]
        )  # from a guess that is a bit off
        all_bands = small_model.frequencies_at(k)[: len(exact)]
        rises = np.append(all_bands / exact, twelfth_band / exact[11]) - 1
        assert -1e-10 < rises.min() <= rises.max() < allowed_rise

        band_above_the_top = len(exact) + 40
        assert small_model.band_frequency(band_above_the_top, k, 0.3) == np.inf
