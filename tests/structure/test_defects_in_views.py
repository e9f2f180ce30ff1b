"""Every view of a structure shows its point defects."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fequasi as fq

BUILDERS = fq.penrose, fq.ammann_beenker, fq.dodecagonal, fq.stampfli


def test_a_removed_hole_is_not_listed():
    cavity = fq.point_defect(fq.stampfli(0.35, 1, 7.9), near=(0, 0))
    patch = fq.tiling_patch(cavity, 0.5)
    assert len(patch.sites) == 0
    assert patch.removed == pytest.approx(np.zeros((1, 2)))
    assert "removed" in str(patch) and patch.to_xarray().removed.shape == (1, 2)


@pytest.mark.parametrize("seed", range(8))
def test_the_sites_are_where_the_permittivity_has_rods(seed):
    random = np.random.default_rng(seed)
    clean = BUILDERS[seed % 4](offset=random.uniform(-0.3, 0.3, 2))
    crystal = fq.point_defect(clean, near=random.uniform(-4, -1, 2))
    crystal = fq.point_defect(crystal, near=random.uniform(1, 4, 2), epsilon=5)
    every, patch = fq.tiling_patch(clean, 8), fq.tiling_patch(crystal, 8)
    epsilon = crystal.epsilon(every.sites)
    assert patch.sites == pytest.approx(every.sites[epsilon > 1])
    assert patch.perpendicular == pytest.approx(every.perpendicular[epsilon > 1])
    assert patch.removed == pytest.approx(every.sites[epsilon == 1])
    assert patch.changed == pytest.approx(every.sites[epsilon == 5])
    assert len(patch.tiles) == len(every.tiles)


def test_a_periodic_supercell_lists_all_its_rods_but_the_removed_one():
    cavity = fq.point_defect(fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)]), repeat=5)
    sites = fq.tiling_patch(cavity, 2.1).sites
    # A square lattice has 13 points within 2.1 of the origin, and the middle one is removed.
    assert len(sites) == 12 and (cavity.epsilon(sites) == 12).all()


@pytest.mark.parametrize("draw", [fq.plot.tiling, fq.plot.slice])
def test_a_picture_moves_to_a_distant_defect(draw):
    crystal = fq.point_defect(fq.penrose(), near=(30, -20))
    (center,) = fq.tiling_patch(crystal, 40).removed
    ax = draw(crystal, Figure().add_subplot())
    for x, (low, high) in zip(center, (ax.get_xlim(), ax.get_ylim()), strict=True):
        assert low < x < high


def test_a_picture_of_a_given_size_says_what_it_leaves_out():
    crystal = fq.point_defect(fq.penrose(), near=(30, -20))
    ax = fq.plot.tiling(crystal, Figure().add_subplot(), radius=3)
    assert ax.get_title() == "1 point defect outside this view"
    assert "point defect" in str(fq.local_patterns(crystal, 1.1))


def test_a_network_warns_that_it_drops_defects():
    with pytest.warns(fq.AccuracyWarning, match="none of the tiling's point defects"):
        fq.network(fq.point_defect(fq.penrose()))
