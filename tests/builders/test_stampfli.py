"""Stampfli's tiling, against its inflation rule and against MPB."""

import numpy as np
import pytest
from published import areas
from scipy.spatial import KDTree

import fequasi as fq

FACTOR = 2 + 3**0.5  # by which one inflation stretches the tiling


def among(points, sites):
    """Which of the points are sites. Both are complex numbers."""
    tree = KDTree(sites.view(float).reshape(-1, 2))
    distances, _ = tree.query(points.view(float).reshape(-1, 2))
    return distances < 1e-9


@pytest.fixture(scope="module")
def patch():
    return fq.tiling_patch(fq.stampfli(), 45)


def test_the_tiling_is_its_own_inflation_with_a_wheel_on_each_site(patch):
    rotations = np.exp(1j * np.pi * np.arange(24) / 12)  # by multiples of 15 degrees
    dodecagon = rotations[1::2] / (2 * np.sin(np.pi / 12))
    wheel = np.concatenate([[0], rotations[::4], dodecagon])
    inflated = np.zeros(1, complex)
    for _ in range(3):
        inflated = (FACTOR * inflated[:, None] + wheel).ravel()
    sites = patch.sites.copy().view(complex).ravel()
    near = sites[np.abs(sites) < 20]
    assert among(near, inflated).all() and among(inflated[np.abs(inflated) < 20], sites).all()
    # A rotation by 60 degrees is a symmetry, and one by 30 degrees is not.
    assert among(near * rotations[4], sites).all() and not among(near * rotations[2], sites).all()


def test_triangles_and_squares_cover_equal_areas(patch):
    triangles, squares = np.bincount(list(map(len, patch.tiles)))[3:]
    # A triangle has the area sqrt 3 / 4.
    assert triangles / squares == pytest.approx(4 / 3**0.5, rel=0.02)


@pytest.mark.parametrize("sites", [15, 209, 2911])
def test_approximants_are_inflated_squares(sites):
    """A square of side FACTOR^j holds about FACTOR^2j (1/2 + 1/sqrt 3) sites, for j = 1, 2, 3."""
    problem = fq.discretize(fq.stampfli(), sites, 0.1, polarization="TM", order=2, mesh_size=1)
    side = FACTOR ** round(np.log(sites) / np.log(FACTOR) / 2)
    assert problem.mesh.resolution == sites and problem.mesh.measure == pytest.approx(side**2)
    if sites < 1000:
        assert areas(problem)[11.56] == pytest.approx(sites * np.pi * 0.04 / side**2, rel=5e-3)


def test_local_environments_have_the_shares_that_a_patch_has(patch):
    environments = fq.local_patterns(fq.stampfli(), 1.01)
    has_six_edges = np.array([len(environments.sites(i)) == 7 for i in range(len(environments))])
    assert environments.frequencies.sum() == pytest.approx(1)
    # The sites with six edges are the hubs, and so the sites of the inflated tiling.
    assert environments.frequencies[has_six_edges].sum() == pytest.approx(FACTOR**-2, rel=1e-9)
    inner = patch.sites[np.linalg.norm(patch.sites, axis=1) < 43]
    counts = KDTree(patch.sites).query_ball_point(inner, 1.01, return_length=True)
    assert (counts == 7).mean() == pytest.approx(FACTOR**-2, abs=3e-3)


def test_the_wheel_of_holes_has_the_gap_that_mpb_finds():
    wheel = fq.supercell(fq.stampfli(75 / 260, 1, 2.02**2), 15)
    (gap,) = fq.find_gaps(wheel, 0.34, 0.345, 0.01, 5e-4, polarization="TE")
    # MPB's edges, at its resolution 48; see docs/validation.md.
    assert (gap.lower, gap.upper) == pytest.approx((0.33562, 0.35145), abs=3e-4)
