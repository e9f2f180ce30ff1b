"""Band edges that lie off the grid of k, and off every line of symmetry."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import special_ortho_group
from support import two_discs

import fequasi as fq
from fequasi.support.numerics.optimise import Landscape, Optimiser


@pytest.mark.parametrize("dim, seed", list(product((2, 3), range(8))))
def test_the_optimiser_leaves_a_saddle_whichever_way_it_rises(dim, seed):
    rotation = special_ortho_group.rvs(dim, random_state=seed)

    def height(place):
        """A ridge that is 1e-3 higher at 0.1 along it than at the origin."""
        along, *across = rotation @ place / 0.1
        return 1e-3 * (2 * along**2 - along**4) - 0.02 * np.sum(np.square(across))

    grid = Landscape(np.array([[0] * dim, [0.5] * dim]), np.array([0, -0.05]), spacing=1 / 12)
    optimiser = Optimiser(
        lambda places: np.array([*map(height, places)]), 2.5e-6, np.inf, 60, leaves_saddles=True
    )
    reached, doubt = optimiser.maximise(grid, np.zeros(dim))
    assert 0 <= 1e-3 - reached <= min(doubt, 5e-6)


def test_rival_peaks_come_before_those_that_may_be_mirror_images():
    places = np.array(list(product(range(12), repeat=2)))
    heights = np.zeros((12, 12))
    heights[0, 0], heights[6, 6], heights[6, 0], heights[0, 1] = 1.0, 0.9, 0.5, 0.95
    heights[3, 2] = heights[-3, -2] = 1.00001
    rows = Landscape(places / 12, heights.ravel(), 1 / 12).peaks(same=1e-3)
    assert places[rows].tolist() == [[3, 2], [6, 6], [9, 10], [0, 0]]


# The edges are from Nelder-Mead and order 9, as in validation/judges.py. Band 3 has a saddle at
# k = 0, which is 1.7e-4 and 8.7e-4 below its top.
@pytest.mark.parametrize("seed, edges", [(2, (0.5375273, 0.5494055)), (7, (0.4570544, 0.4841795))])
def test_the_top_of_a_band_beside_a_saddle(seed, edges):
    (gap,) = fq.find_gaps(two_discs(seed, "TE"), *edges, 0.01, polarization="TE")
    assert gap.converged and gap.error < 2e-5
    assert (gap.lower, gap.upper) == pytest.approx(edges, abs=gap.error)
