from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree
from structures import TILINGS, rare_vacancy, twisted

import fequasi as fq
from fequasi.geometry.polytopes import Windows, boxes, divided
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant
from fequasi.superspace.perpendicular.coverage import covering_radii
from fequasi.superspace.perpendicular.environments import census_of
from fequasi.superspace.perpendicular.implanting import probe
from fequasi.superspace.perpendicular.offset_range import whole_family

SILVER = 1 + 2**0.5
OCTAGONAL = fq.ammann_beenker()
OWN_WINDOW = fq.Window([(-0.9, -0.7), (1.1, -0.4), (0.6, 0.9), (-0.5, 0.8)])
OWN = fq.Crystal(OCTAGONAL.lattice, 2, [fq.Extrusion(fq.Ball((0, 0), 0.2, 9), OWN_WINDOW)])


def key(sites):
    return frozenset(map(tuple, np.round(sites * 1e4 + 0.123).astype(int).tolist()))


def in_a_patch(crystal, radius, size):
    sites = fq.tiling_patch(crystal, size + radius).sites
    inner = sites[np.linalg.norm(sites, axis=1) < size]
    near = KDTree(sites).query_ball_point(inner, radius)
    return Counter(key(sites[rows] - site) for site, rows in zip(inner, near, strict=True))


def test_the_octagonal_vertices_have_their_exact_shares():
    found = fq.local_patterns(OCTAGONAL, 1.01)
    edges = [np.isclose(np.linalg.norm(found.sites(i), axis=1), 1).sum() for i in range(len(found))]
    exact = np.array([1, 2, 2, 2, 1, 1]) / SILVER ** np.array([1, 2, 3, 4, 5, 4])
    assert len(found) == 41
    assert np.bincount(edges, found.frequencies)[3:] == pytest.approx(exact, abs=1e-9)
    assert found.density == pytest.approx(SILVER / 2)


@pytest.mark.parametrize("radius", [1.01, 2.1])
@pytest.mark.parametrize("builder", TILINGS)
def test_patterns_are_those_of_a_large_patch(builder, radius):
    crystal = builder(offset=(0.123, 0.071))
    found, counted = fq.local_patterns(crystal, radius), in_a_patch(crystal, radius, 70)
    shares = {key(found.sites(i)): share for i, share in enumerate(found.frequencies)}
    assert len(shares) == len(found)
    assert set(shares) == set(counted)
    assert found.frequencies.sum() == pytest.approx(1)
    assert max(abs(counted[k] / counted.total() - shares[k]) for k in shares) < 2e-3


def test_a_window_of_ones_own_has_patterns_that_a_patch_misses():
    found, counted = fq.local_patterns(OWN, 1.5), in_a_patch(OWN, 1.5, 70)
    shares = {key(found.sites(i)): share for i, share in enumerate(found.frequencies)}
    assert set(counted) < set(shares)
    assert max(abs(counted[k] / counted.total() - shares[k]) for k in shares) < 3e-3
    areas = [sum(ConvexHull(piece).volume for piece in domain) for domain in found.domains]
    assert areas == pytest.approx(found.frequencies * ConvexHull(OWN_WINDOW.vertices).volume)


def test_an_offset_has_its_pattern_at_the_origin():
    found = fq.local_patterns(fq.penrose(edge=300, radius=60), 450)
    for index in (0, 17, -1):
        there = fq.Crystal(
            found.crystal.lattice, 2, found.crystal.shapes, offset=found.offsets[index]
        )
        assert key(fq.tiling_patch(there, 450).sites / 300) == key(found.sites(index) / 300)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_division_keeps_the_volume_and_knows_each_piece(size):
    random = np.random.default_rng(size)
    normals = random.normal(size=(5, size))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    tokens = 2 ** np.arange(6, dtype=np.uint64)
    windows = Windows(normals, random.uniform(-1, 0.1, (6, 5)), tokens)
    pieces, sums = divided(boxes(np.zeros((1, size)), 1.0, np.eye(size)), windows)
    inside = ((pieces.centers @ normals.T)[:, None] + windows.offsets < 0).all(axis=2)
    assert len(set(sums)) > 2
    assert (inside @ tokens == sums).all()
    assert pieces.volumes.sum() == pytest.approx(2**size)


def shapes_about(cell, center, radius):
    sections, which, places = cell.regions()
    images = np.array(list(product((-1, 0, 1), repeat=2))) @ cell.periods
    places, which = (places[:, None] + images).reshape(-1, 2) - center, np.repeat(which, 9)
    near = np.linalg.norm(places, axis=1) < radius
    return np.column_stack([places, [sections[i].epsilon for i in which]])[near]


def test_a_probe_has_the_true_surroundings_whatever_the_shear():
    model = model_of(OWN)
    census, cell = census_of(model, whole_family(model)), approximant(model, 50)
    found, differs = fq.local_patterns(OWN, 3), 0
    for index in range(-1, -30, -1):  # the rarest
        height = found.offsets[index]
        made = probe(census, cell, 0, height / model.scales[-1], 3 / model.length_scale, False)
        assert key(shapes_about(made, 0, 3)[:, :2]) == key(found.sites(index))
        differs += key(shapes_about(cell.at(height), 0, 3)[:, :2]) != key(found.sites(index))
    assert differs > 10


def test_every_ball_of_the_covered_radius_is_in_the_approximant():
    model = model_of(OCTAGONAL)
    ((cell, radius),) = covering_radii(model, [approximant(model, 239)])
    assert 3.5 < radius < 4.5

    def distances(places):
        return np.sort(np.linalg.norm(places[:, :2], axis=1)).round(6).tobytes()

    known = {distances(shapes_about(cell, site, radius + 0.7)) for site in cell.regions()[2]}
    true = fq.local_patterns(OCTAGONAL, radius + 0.7)
    assert {distances(true.sites(i)) for i in range(len(true))} <= known
    rare = model_of(rare_vacancy())
    assert covering_radii(rare, [approximant(rare, 239)])[-1][1] == 0


@pytest.mark.parametrize("degrees", [0.1, 1.1, 3, 12, 30, 44])
@pytest.mark.parametrize("symmetric", [False, True])
def test_an_approximant_of_twisted_layers_is_round_and_large_enough(degrees, symmetric):
    crystal = twisted(degrees)
    if symmetric:  # each layer slides half of the way
        waves = np.linalg.inv(crystal.lattice).T
        waves[:, 2:] = waves[:, :2] * [[1], [1], [-1], [-1]]
        crystal = fq.Crystal(np.linalg.inv(waves).T, 2)
    cell = approximant(model_of(crystal), 30)
    lengths = np.linalg.norm(cell.periods, axis=1)
    assert 30 - 1e-6 <= cell.volume < 500
    assert lengths.max() < 2.5 * lengths.min()
    assert f"measures {lengths[0]:.4g} x {lengths[1]:.4g}, and samples Y" in cell.notes[0]


@pytest.mark.parametrize(
    ("crystal", "radius", "words"),
    [
        (OCTAGONAL, -1, "radius"),
        (OCTAGONAL, 1e6, "radius"),
        (fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 9)]), 1, "periodic"),
        (twisted(3), 1, "first shape"),
    ],
)
def test_bad_requests(crystal, radius, words):
    with pytest.raises(fq.InputError, match=words):
        fq.local_patterns(crystal, radius)
