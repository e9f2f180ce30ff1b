"""Trivalent networks, against a direct triangulation and a known gap."""

import numpy as np
import pytest
from published import TRIANGULAR, rods
from scipy.spatial import Delaunay, KDTree

import fequasi as fq


def distance_to_segments(points, starts, ends):
    """The distance from each point to the nearest of some line segments."""
    steps = ends - starts
    from_starts = points[:, None] - starts
    along = np.clip((from_starts * steps).sum(2) / (steps**2).sum(1), 0, 1)
    return np.linalg.norm(from_starts - along[..., None] * steps, axis=2).min(axis=1)


@pytest.mark.parametrize(
    "tiling",
    [
        fq.penrose(),
        fq.ammann_beenker(edge=1.5),
        fq.dodecagonal(),
        fq.stampfli(),
        rods(lattice=TRIANGULAR),
    ],
    ids=["penrose", "octagonal", "shield", "stampfli", "periodic"],
)
def test_a_network_is_the_dual_of_the_delaunay_triangles_of_a_patch(tiling):
    sites = fq.tiling_patch(tiling, 11).sites
    # A squeeze along 0.17 radians, or 10 degrees, picks the diagonals that `network` documents.
    along = np.array([np.cos(0.17), np.sin(0.17)])
    triangulation = Delaunay(sites - 1e-5 * np.outer(sites @ along, along))
    centroids = sites[triangulation.simplices].mean(axis=1)
    triangles, sides = np.nonzero(triangulation.neighbors >= 0)
    starts = centroids[triangles]
    ends = centroids[triangulation.neighbors[triangles, sides]]
    is_near = np.linalg.norm(starts, axis=1) < 7  # leaves out the slivers at the patch's boundary
    points = np.random.default_rng(0).uniform(-3.5, 3.5, (3000, 2))
    in_wall = distance_to_segments(points, starts[is_near], ends[is_near]) < 0.08 / 2
    in_rod = KDTree(centroids).query(points)[0] < 0.15
    expected = np.where(in_wall | in_rod, 9, 1)
    assert (fq.network(tiling, 0.15, 0.08, 9).epsilon(points) == expected).all()


def test_the_network_on_29_sites_has_a_complete_gap():
    crystal = fq.network(fq.penrose(), 0.157, 0.042, 11.56)
    problems = [
        fq.discretize(crystal, 29, 0.55, polarization=polarization, order=3, mesh_size=0.5)
        for polarization in ("TM", "TE")
    ]
    # Below the gap, TM has one band for each of the 58 rods, and TE one for each of the 29 sites.
    assert [problem.count(0.44) for problem in problems] == [58, 29]
    # The period written out site by site gave about 0.413 to 0.483, on a coarse mesh; see
    # docs/validation.md.
    lower, upper = np.transpose([problem.gap_edges(0.44) for problem in problems])
    assert 0.4 < lower.max() < 0.413 and 0.48 < upper.min() < 0.49


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((fq.fibonacci(),), "tiling must be one of"),
        (("penrouse",), "penrose"),
        (("penrose", 0.1, -1), "wall"),
    ],
)
def test_bad_networks_are_refused(arguments, words):
    with pytest.raises(fq.InputError, match=words):
        fq.network(*arguments)


def centers_and_walls(structure):
    """The rods' centres, and the two ends of each wall."""
    centers = [shape.center for shape in structure.shapes if isinstance(shape, fq.Ball)]
    corners = np.array([s.vertices for s in structure.shapes if isinstance(s, fq.Polygon)])
    return np.array(centers), (corners[:, :2] + corners[:, :1:-1]) / 2


@pytest.mark.parametrize("clustered", [False, True])
def test_a_network_on_many_points_is_that_of_a_block_of_whole_cells(clustered):
    lattice = np.array([[30.0, 4.0], [-7.0, 25.0]])
    # A cluster leaves voids that are wider than the first margin round the cell.
    fractions = np.random.default_rng(3).random((700, 2)) * (0.3 if clustered else 1)
    sites = fq.from_points(fractions @ lattice, 0.001, 2, lattice=lattice)
    centers, walls = centers_and_walls(fq.network(sites, 0.1, 0.02))
    assert len(centers) == 1400 and len(walls) == 2100

    cells = np.indices((5, 5)).reshape(2, -1).T - 2
    block = (fractions[:, None] + cells).reshape(-1, 2) @ lattice
    centroids = KDTree(block[Delaunay(block).simplices].mean(axis=1))
    assert centroids.query(np.vstack([centers, *walls]))[0].max() < 1e-9


def test_a_finite_network_has_no_sliver_at_its_rim_and_no_loose_wall():
    grid = np.indices((12, 12)).reshape(2, -1).T
    grid = grid[(grid < 6).any(axis=1)]  # an L, whose bay is inside the convex hull
    points = grid + 0.03 * np.random.default_rng(0).normal(size=grid.shape)
    finite = fq.network(fq.from_points(points, 0.1, 2), 0.15, 0.04)
    assert isinstance(finite, fq.Sample)
    centers, walls = centers_and_walls(finite)
    in_bay = (centers > 5).all(axis=1)
    assert (~in_bay).sum() == 2 * (11 * 11 - 6 * 6)  # two triangles in each square
    assert in_bay.sum() <= 4 and (centers[in_bay] < 7).all()
    assert KDTree(centers).query(np.vstack(walls))[0].max() < 1e-12
    assert np.linalg.norm(walls[:, 0] - walls[:, 1], axis=1).max() < 1.2


@pytest.mark.parametrize("lattice", [None, 3000 * np.eye(2)], ids=["finite", "periodic"])
def test_the_default_sizes_follow_the_spacing_of_the_points(lattice):
    points = 3000 * np.random.default_rng(0).random((36, 2))
    sites = fq.from_points(points, 50, 2, lattice=lattice)
    in_um = fq.from_points(
        points / 1000, 0.05, 2, lattice=None if lattice is None else lattice / 1000
    )
    radius = fq.network(sites).shapes[-1].radius
    assert radius == pytest.approx(1000 * fq.network(in_um).shapes[-1].radius)
    assert radius == pytest.approx(0.157 * 500, rel=0.15)
    named = fq.network(sites, 90, 15, unit="nm")
    assert named.unit == fq.network(named, 40, 0).unit == "nm"
    with pytest.raises(fq.InputError, match="converts no length"):
        fq.network(named, 90, 15, unit="um")


def test_the_slab_of_a_sample_is_no_site():
    holes = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 1.0)], 12.0)
    plate, bare = (fq.sample(holes, 2.5, center=(0.5, 0.3), outside=end) for end in (1, None))
    assert fq.network(plate).shapes == fq.network(bare).shapes


def test_the_default_sizes_on_a_tiling_stay_plain_lengths():
    tiling, points = fq.penrose(edge=3), np.random.default_rng(0).uniform(-5, 5, (2000, 2))
    expected = fq.network(tiling, 0.157, 0.042).epsilon(points)
    assert (fq.network(tiling).epsilon(points) == expected).all()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_points_on_a_line_make_no_network(count):
    with pytest.raises(fq.InputError, match="needs triangles"):
        fq.network(fq.Sample([fq.Ball((i, 2 * i), 0.1, 2) for i in range(count)]))
