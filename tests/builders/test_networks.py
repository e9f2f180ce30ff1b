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
