"""Band edges that lie off the grid of k, and off every line of symmetry."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import special_ortho_group
from support import two_discs

import fequasi as fq
from fequasi.gaps.closed.climbs import Climb, peaks


@pytest.mark.parametrize("dim, seed", list(product((2, 3), range(8))))
def test_a_climb_leaves_a_saddle_whichever_way_it_rises(dim, seed):
    turn = special_ortho_group.rvs(dim, random_state=seed)

    def height(place):
        """A ridge that is 1e-3 higher at 0.1 along it than at the origin."""
        along, *across = turn @ place / 0.1
        return 1e-3 * (2 * along**2 - along**4) - 0.02 * np.sum(np.square(across))

    summit, place = Climb(height, 0.03, 1e-3, np.inf, 60, tol=1e-4).summit(np.zeros(dim))
    assert summit == height(place) == pytest.approx(1e-3, abs=5e-6)


def test_peaks_of_one_height_are_all_climbed_unless_their_other_levels_agree_too():
    grid = np.array(list(product(range(12), repeat=2))).reshape(12, 12, 2)
    levels = np.zeros((12, 12, 2))
    levels[0, 0], levels[6, 6] = (1.0, 3.0), (0.9, 2.0)
    levels[2, 1] = levels[-2, -1] = 1.00001, 2.0
    found = peaks(grid, levels[..., 0], lambda place: levels[tuple(place)], 1e-4)
    assert np.array_equal(found, [(2, 1), (6, 6), (0, 0)])


# The edges are from Nelder-Mead and order 9, as in validation/error_bars.py. Band 3 has a saddle at
# k = 0, which is 1.7e-4 and 8.7e-4 below its top.
@pytest.mark.parametrize("seed, edges", [(2, (0.5375273, 0.5494055)), (7, (0.4570544, 0.4841795))])
def test_the_top_of_a_band_beside_a_saddle(seed, edges):
    (gap,) = fq.find_gaps(two_discs(seed, "TE"), *edges, 0.01, polarization="TE")
    assert gap.converged and gap.error < 2e-5
    assert (gap.lower, gap.upper) == pytest.approx(edges, abs=gap.error)
