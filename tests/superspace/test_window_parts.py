"""Windows that cut a tiling's window into parts give the rods of the whole window."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree
from support import reference

import fequasi as fq
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant, approximant_with_periods

# The rods of tests/data/octagonal.json.
RADIUS = 0.2
EPSILON = 11.56
# A phason offset with no symmetry, at which no site lies on a cut.
OFFSET = (0.13, -0.21)


def environment_domains(whole):
    """The vertices of convex parts of a tiling's window, each with one local environment.

    The Penrose tiling's parts are flat, so each is thickened into a slab.
    """
    parts = [piece for domain in fq.local_patterns(whole, 1.01).domains for piece in domain]
    if whole.ndim - whole.dim == 2:
        return parts
    normal = np.linalg.svd(parts[0] - parts[0].mean(axis=0))[2][-1]
    return [np.vstack([part - 0.1 * normal, part + 0.1 * normal]) for part in parts]


def fan(whole, seed):
    """Triangles from a random point inside a tiling's window to each of its edges."""
    corners = np.array(whole.shapes[0].window.vertices)
    hub = corners.mean(axis=0) + np.random.default_rng(seed).uniform(-0.3, 0.3, 2)
    return [np.vstack([hub, corners[edge]]) for edge in ConvexHull(corners).simplices]


def with_rods_on(whole, parts):
    """A crystal on a tiling's lattice, with an equal rod for each part of the window."""
    rods = [fq.Extrusion(fq.Ball((0, 0), RADIUS, EPSILON), fq.Window(part)) for part in parts]
    return fq.Crystal(whole.lattice, 2, rods, offset=whole.offset)


def rod_positions(periodic):
    """The positions of an approximant's rods, as fractions of its periods.

    All are shifted by an odd amount, so that none lies on a face of the period.
    """
    _, _, positions = periodic.physical_regions()
    return (positions @ np.linalg.inv(periodic.periods) + 0.123) % 1


def assert_same_rods(whole, split, resolution):
    """The split crystal's approximant has the rods that the tiling has with the same periods."""
    of_split = approximant(model_of(split), resolution)
    actual = rod_positions(of_split)
    expected = rod_positions(approximant_with_periods(model_of(whole), of_split.cells))
    assert len(actual) == len(expected)
    distances, _ = KDTree(actual, boxsize=1).query(expected)
    assert distances.max() < 1e-9


@pytest.mark.parametrize("builder", [fq.ammann_beenker, fq.dodecagonal, fq.penrose])
def test_the_domains_of_environments_give_the_rods_of_the_whole_window(builder):
    whole = builder(offset=OFFSET)
    split = with_rods_on(whole, environment_domains(whole))
    for resolution in 7, 41:
        assert_same_rods(whole, split, resolution)


@pytest.mark.parametrize("seed", range(4))
def test_any_cuts_give_those_rods_even_if_typed_to_five_digits(seed):
    offset = tuple(np.random.default_rng(seed).uniform(-0.5, 0.5, 2))
    whole = fq.ammann_beenker(offset=offset)
    digits = 5 if seed % 2 else 16
    parts = [part.round(digits) for part in fan(whole, seed)]
    for resolution in 7, 41, 200:
        assert_same_rods(whole, with_rods_on(whole, parts), resolution)


def test_a_part_keeps_its_own_rod_on_about_its_share_of_the_sites():
    """Sites fill the window evenly, so a part's share of the sites is its share of the area."""
    whole = fq.ammann_beenker(offset=OFFSET)
    triangles = fan(whole, 0)
    split = with_rods_on(whole, triangles)
    thick_rod = fq.Extrusion(fq.Ball((0, 0), 0.3, EPSILON), fq.Window(triangles[0]))
    supercell = fq.supercell(replace(split, shapes=[thick_rod, *split.shapes[1:]]), 1000)
    areas = [abs(np.linalg.det(triangle[1:] - triangle[0])) / 2 for triangle in triangles]
    thick_share = np.mean([rod.radius == 0.3 for rod in supercell.shapes])
    assert thick_share == pytest.approx(areas[0] / sum(areas), abs=0.01)


def test_the_lower_gap_edge_is_that_of_the_whole_tiling():
    whole = fq.ammann_beenker(RADIUS, EPSILON)
    split = replace(with_rods_on(whole, environment_domains(whole)), offset=None)
    assert len(fq.supercell(split, 200).shapes) == 239
    lower, _ = fq.discretize(split, 200, 0.5, polarization="TM").gap_edges(0.38, tol=1e-4)
    assert lower == pytest.approx(reference("octagonal")["239"][0], abs=1e-4)
