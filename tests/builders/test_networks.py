import numpy as np
import pytest
from published import TRIANGULAR, rods
from scipy.spatial import Delaunay, KDTree

import fequasi as fq


def distance_to_segments(points, starts, ends):
    steps = ends - starts
    along = np.clip(((points[:, None] - starts) * steps).sum(2) / (steps**2).sum(1), 0, 1)
    return np.linalg.norm(points[:, None] - starts - along[..., None] * steps, axis=2).min(axis=1)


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
def test_it_is_the_dual_of_the_delaunay_triangles_of_a_patch(tiling):
    sites = fq.tiling_patch(tiling, 11).sites
    along = np.array([np.cos(0.17), np.sin(0.17)])  # squeezing there picks the stated diagonals
    mesh = Delaunay(sites - 1e-5 * np.outer(sites @ along, along))
    centers = sites[mesh.simplices].mean(axis=1)
    own, side = np.nonzero(mesh.neighbors >= 0)
    near = np.linalg.norm(centers[own], axis=1) < 7
    points = np.random.default_rng(0).uniform(-3.5, 3.5, (3000, 2))
    walls = distance_to_segments(
        points, centers[own[near]], centers[mesh.neighbors[own, side][near]]
    )
    inside = (walls < 0.04) | (KDTree(centers).query(points)[0] < 0.15)
    assert (fq.network(tiling, 0.15, 0.08, 9).epsilon(points) == np.where(inside, 9, 1)).all()


def test_the_network_on_29_sites_has_a_complete_gap():
    crystal = fq.network(fq.penrose(), 0.157, 0.042, 11.56)
    options = {"order": 3, "mesh_size": 0.5}
    problems = [fq.discretize(crystal, 29, 0.55, polarization=p, **options) for p in ("TM", "TE")]
    assert [problem.count(0.44) for problem in problems] == [58, 29]  # one a rod; one a site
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
