"""Local environments, checked against closed forms and against counts in large patches."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree
from structures import TILINGS, rare_vacancy, twisted

import fequasi as fq
from fequasi.geometry.polytopes import cubes
from fequasi.geometry.window_division import ConvexWindows, divide_by_windows
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant
from fequasi.superspace.perpendicular.coverage import covering_radii
from fequasi.superspace.perpendicular.environments import classifier_of
from fequasi.superspace.perpendicular.implanting import slice_with_environment
from fequasi.superspace.perpendicular.offset_range import full_offset_range

GOLDEN = (1 + 5**0.5) / 2
SILVER = 1 + 2**0.5
OCTAGONAL = fq.ammann_beenker()
# A window with no symmetry, and no face along a lattice direction, has many very small domains.
IRREGULAR_WINDOW = fq.Window([(-0.9, -0.7), (1.1, -0.4), (0.6, 0.9), (-0.5, 0.8)])
IRREGULAR = fq.Crystal(
    OCTAGONAL.lattice, 2, [fq.Extrusion(fq.Ball((0, 0), 0.2, 9), IRREGULAR_WINDOW)]
)


def as_set(sites):
    """A set that is equal for equal lists of sites. The shift keeps round numbers off a tie."""
    return frozenset(map(tuple, np.round(sites * 1e4 + 0.123).astype(int).tolist()))


def count_in_patch(crystal, radius, patch_radius):
    """How often each pattern occurs about the sites of a round patch."""
    sites = fq.tiling_patch(crystal, patch_radius + radius).sites
    centers = sites[np.linalg.norm(sites, axis=1) < patch_radius]
    neighbor_lists = KDTree(sites).query_ball_point(centers, radius)
    return Counter(
        as_set(sites[neighbors] - center)
        for center, neighbors in zip(centers, neighbor_lists, strict=True)
    )


def frequencies_by_sites(patterns):
    """The frequency of each pattern, under the same keys as `count_in_patch` uses."""
    return {as_set(patterns.sites(i)): share for i, share in enumerate(patterns.frequencies)}


def largest_difference(counts, frequencies):
    """The largest difference between a pattern's share of a patch and its exact frequency."""
    return max(abs(counts[sites] / counts.total() - frequencies[sites]) for sites in frequencies)


def positions_about(slice_, center, radius):
    """The positions, from a centre, of the shapes of a periodic plane slice within a radius."""
    images = np.array(list(product((-1, 0, 1), repeat=2))) @ slice_.periods
    positions = (slice_.physical_regions()[2][:, None] + images).reshape(-1, 2) - center
    return positions[np.linalg.norm(positions, axis=1) < radius]


def test_the_fibonacci_chain_has_the_domains_of_the_worked_example():
    """The numbers are those derived in the docstring of perpendicular/environments.py."""
    site = fq.Extrusion(fq.Ball((0,), 0.1, 9), fq.Window([(0,), (1 + GOLDEN,)]))
    patterns = fq.local_patterns(fq.Crystal([(GOLDEN, -1), (1, GOLDEN)], 1, [site]), 2)
    order = np.argsort(patterns.offsets[:, 0])
    ends = [(np.min(patterns.domains[i]), np.max(patterns.domains[i])) for i in order]
    sites = [np.sort(patterns.sites(i)[:, 0]) for i in order]
    assert np.allclose(ends, [(0, 1), (1, GOLDEN), (GOLDEN, 1 + GOLDEN)], rtol=0, atol=1e-7)
    assert np.allclose(sites, [(-1, 0, GOLDEN), (-GOLDEN, 0, GOLDEN), (-GOLDEN, 0, 1)])
    assert patterns.frequencies[order] == pytest.approx(GOLDEN ** np.array([-2, -3, -2]))


def test_the_octagonal_vertices_have_their_exact_shares():
    """The six vertices of the Ammann-Beenker tiling have 3 to 8 edges, and known frequencies.

    The last has one orientation and the others have eight, which makes 41 patterns. The density is
    the area of the window, 2 (1 + sqrt 2), over the volume of the superspace cell, 4.
    """
    patterns = fq.local_patterns(OCTAGONAL, 1.01)
    edge_counts = [
        np.isclose(np.linalg.norm(patterns.sites(i), axis=1), 1).sum() for i in range(len(patterns))
    ]
    exact = np.array([1, 2, 2, 2, 1, 1]) / SILVER ** np.array([1, 2, 3, 4, 5, 4])
    assert len(patterns) == 41
    assert np.bincount(edge_counts, patterns.frequencies)[3:] == pytest.approx(exact, abs=1e-9)
    assert patterns.density == pytest.approx(SILVER / 2)


@pytest.mark.parametrize("radius", [1.01, 2.1])
@pytest.mark.parametrize("builder", TILINGS)
def test_patterns_are_those_of_a_large_patch(builder, radius):
    """The tolerance allows for the patch's finite size, of about 20,000 sites."""
    crystal = builder(offset=(0.123, 0.071))
    patterns = fq.local_patterns(crystal, radius)
    frequencies = frequencies_by_sites(patterns)
    counts = count_in_patch(crystal, radius, 70)
    assert len(frequencies) == len(patterns)
    assert set(frequencies) == set(counts)
    assert patterns.frequencies.sum() == pytest.approx(1)
    assert largest_difference(counts, frequencies) < 2e-3


def test_an_irregular_window_has_patterns_that_a_patch_misses():
    patterns = fq.local_patterns(IRREGULAR, 1.5)
    frequencies = frequencies_by_sites(patterns)
    counts = count_in_patch(IRREGULAR, 1.5, 70)
    assert set(counts) < set(frequencies)
    assert largest_difference(counts, frequencies) < 3e-3
    areas = [sum(ConvexHull(piece).volume for piece in domain) for domain in patterns.domains]
    window_area = ConvexHull(IRREGULAR_WINDOW.vertices).volume
    assert areas == pytest.approx(patterns.frequencies * window_area)


def test_an_offset_has_its_pattern_at_the_origin():
    patterns = fq.local_patterns(fq.penrose(edge=300, radius=60), 450)
    lattice, shapes = patterns.crystal.lattice, patterns.crystal.shapes
    for index in (0, 17, -1):
        at_offset = fq.Crystal(lattice, 2, shapes, offset=patterns.offsets[index])
        sites = fq.tiling_patch(at_offset, 450).sites
        assert as_set(sites / 300) == as_set(patterns.sites(index) / 300)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_a_division_keeps_the_volume_and_knows_each_piece(dimension):
    """Each window's hash is one bit, so a piece's sum spells out the windows that hold it."""
    random = np.random.default_rng(dimension)
    normals = random.normal(size=(5, dimension))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    hashes = 2 ** np.arange(6, dtype=np.uint64)
    windows = ConvexWindows(normals, random.uniform(-1, 0.1, (6, 5)), hashes)
    cube = cubes(np.zeros((1, dimension)), 1.0, np.eye(dimension))
    pieces, sums = divide_by_windows(cube, windows)
    is_inside = ((pieces.centers @ normals.T)[:, None] + windows.offsets < 0).all(axis=2)
    assert len(set(sums)) > 2
    assert (is_inside @ hashes == sums).all()
    assert pieces.volumes.sum() == pytest.approx(2**dimension)


def test_an_implanted_slice_has_the_true_environment_whatever_the_phason_strain():
    model = model_of(IRREGULAR)
    classifier = classifier_of(model, full_offset_range(model))
    strained = approximant(model, 50)
    radius = 3
    patterns = fq.local_patterns(IRREGULAR, radius)
    wrong_without_implants = 0
    for index in range(-1, -30, -1):  # the rarest patterns
        offset = patterns.offsets[index]
        true_sites = as_set(patterns.sites(index))
        implanted = slice_with_environment(
            classifier, strained, 0, offset / model.scales[-1], radius / model.length_scale, False
        )
        assert as_set(positions_about(implanted, 0, radius)) == true_sites
        plain_sites = as_set(positions_about(strained.at_offset(offset), 0, radius))
        wrong_without_implants += plain_sites != true_sites
    assert wrong_without_implants > 10  # or the offset alone would pass this test


def test_every_ball_of_the_covered_radius_is_in_the_approximant():
    """A point is within cos(pi / 8) of a site: half the long diagonal of the tiling's rhombus.

    So the approximant must have every pattern of sites out to that much beyond the covered radius.
    """
    model = model_of(OCTAGONAL)
    ((slice_, covered),) = covering_radii(model, [approximant(model, 239)])
    assert covered > 3.5  # a quarter of the period of 14; a small radius would prove little
    radius = covered + np.cos(np.pi / 8)

    def distances(positions):
        """A key that is equal for congruent patterns."""
        return np.sort(np.linalg.norm(positions, axis=1)).round(6).tobytes()

    in_slice = {
        distances(positions_about(slice_, site, radius)) for site in slice_.physical_regions()[2]
    }
    patterns = fq.local_patterns(OCTAGONAL, radius)
    assert {distances(patterns.sites(i)) for i in range(len(patterns))} <= in_slice


def test_a_slice_that_lacks_a_rare_vacancy_covers_no_radius():
    model = model_of(rare_vacancy())
    assert covering_radii(model, [approximant(model, 239)])[-1][1] == 0


@pytest.mark.parametrize("degrees", [0.1, 1.1, 3, 12, 30, 44])
@pytest.mark.parametrize("symmetric", [False, True])
def test_an_approximant_of_twisted_layers_is_round_and_large_enough(degrees, symmetric):
    """The loose upper limits rule out a needle, and a whole moire cell at a slight twist."""
    crystal = twisted(degrees)
    if symmetric:  # each layer slides half of the way
        waves = np.linalg.inv(crystal.lattice).T
        waves[:, 2:] = waves[:, :2] * [[1], [1], [-1], [-1]]
        crystal = fq.Crystal(np.linalg.inv(waves).T, 2)
    cell = approximant(model_of(crystal), 30)
    lengths = np.linalg.norm(cell.periods, axis=1)
    assert 30 - 1e-6 <= cell.volume < 500
    assert lengths.max() < 2.5 * lengths.min()
    assert f"measures {lengths[0]:.4g} x {lengths[1]:.4g}, and samples" in cell.notes[0]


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
