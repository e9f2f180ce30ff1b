import numpy as np
import pytest
from published import areas
from scipy.spatial import KDTree

import fequasi as fq

FACTOR = 2 + 3**0.5


def among(points, sites):
    return (
        KDTree(sites.view(float).reshape(-1, 2)).query(points.view(float).reshape(-1, 2))[0] < 1e-9
    )


@pytest.fixture(scope="module")
def patch():
    return fq.tiling_patch(fq.stampfli(), 45)


def test_it_is_its_own_inflation_with_a_wheel_on_each_site(patch):
    turns = np.exp(1j * np.pi * np.arange(24) / 12)
    wheel = np.concatenate([[0], turns[::4], turns[1::2] / (2 * np.sin(np.pi / 12))])
    made = np.zeros(1, complex)
    for _ in range(3):
        made = (FACTOR * made[:, None] + wheel).ravel()
    sites = patch.sites.copy().view(complex).ravel()
    near = sites[np.abs(sites) < 20]
    assert among(near, made).all() and among(made[np.abs(made) < 20], sites).all()
    assert among(near * turns[4], sites).all() and not among(near * turns[2], sites).all()


def test_triangles_and_squares_cover_equal_areas(patch):
    triangles, squares = np.bincount(list(map(len, patch.tiles)))[3:]
    assert triangles / squares == pytest.approx(4 / 3**0.5, rel=0.02)


@pytest.mark.parametrize("sites", [15, 209, 2911])
def test_approximants_are_inflated_squares(sites):
    problem = fq.discretize(fq.stampfli(), sites, 0.1, polarization="TM", order=2, mesh_size=1)
    side = FACTOR ** round(np.log(sites) / np.log(FACTOR) / 2)
    assert problem.mesh.resolution == sites and problem.mesh.measure == pytest.approx(side**2)
    if sites < 1000:
        assert areas(problem)[11.56] == pytest.approx(sites * np.pi * 0.04 / side**2, rel=5e-3)


def test_patterns_have_the_shares_that_a_patch_has(patch):
    found = fq.local_patterns(fq.stampfli(), 1.01)
    six = np.array([len(found.sites(i)) == 7 for i in range(len(found))])
    assert found.frequencies.sum() == pytest.approx(1)
    # The sites with six edges are the hubs, and so the sites of the inflated tiling.
    assert found.frequencies[six].sum() == pytest.approx(FACTOR**-2, rel=1e-9)
    inner = patch.sites[np.linalg.norm(patch.sites, axis=1) < 43]
    counts = KDTree(patch.sites).query_ball_point(inner, 1.01, return_length=True)
    assert (counts == 7).mean() == pytest.approx(FACTOR**-2, abs=3e-3)


def test_the_wheel_of_holes_has_the_gap_that_mpb_finds():
    wheel = fq.supercell(fq.stampfli(75 / 260, 1, 2.02**2), 15)
    (gap,) = fq.find_gaps(wheel, 0.34, 0.345, 0.01, 5e-4, polarization="TE")
    assert (gap.lower, gap.upper) == pytest.approx((0.33562, 0.35145), abs=3e-4)  # resolution 48
