"""A slight twist is interpolated from steeper ones, and agrees with its whole moire cell."""

from itertools import product

import numpy as np
import pytest
from structures import twisted

import fequasi as fq
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import low_drift_approximant
from fequasi.superspace.moire_cells import moire_pair

LATTICES = np.eye(2), np.array([[1, 0], [0.5, 0.75**0.5]])


@pytest.mark.parametrize("seed", range(6))
def test_a_pair_of_steeper_cells_gives_any_parabola_in_the_twist(seed):
    """A moire cell of N cells has a twist of sqrt(m / N) radians, for a small whole m."""
    degrees = np.random.default_rng(seed).uniform(0.3, 2.5)
    layer = fq.Crystal(LATTICES[seed % 2], 2, [fq.Ball((0, 0), 0.2, 12)])
    model = model_of(fq.moire(layer, degrees))
    pair = moire_pair(model, low_drift_approximant(model, 0.1, 30), 450)
    steepness = np.array(pair.steepness)
    for cell, multiple in zip(pair.cells, steepness, strict=True):
        moire_cells = (
            cell.volume / np.linalg.det(layer.lattice) * np.radians(multiple * degrees) ** 2
        )
        assert cell.resolution <= 450
        assert min(abs(moire_cells / whole - 1) for whole in (1, 2, 3)) < 0.05
    assert pair.weights @ (3 * steepness - 2 * steepness**2) == pytest.approx(3 - 2)
    assert pair.leftover_strain < 0.1 * np.radians(degrees)


@pytest.mark.long
def test_a_twist_of_three_degrees_has_the_edges_of_its_whole_moire_cell():
    crystal = twisted(3)
    (gap,) = gaps = fq.find_gaps(crystal, 0.3, 0.34, polarization="TM")
    whole = fq.discretize(crystal, 400, 0.37, polarization="TM")
    corners = list(product((0, 0.5), repeat=2)) @ np.linalg.inv(whole.mesh.cell.periods).T
    lowers, uppers = np.array([whole.gap_edges(gap.center, k, 2e-5) for k in corners]).T
    assert gaps.converged and whole.mesh.resolution > 300
    assert (gap.lower, gap.upper) == pytest.approx((lowers.max(), uppers.min()), abs=gap.error)


@pytest.mark.long
def test_equal_layers_at_a_slight_twist_have_no_gap():
    """Their stackings close every gap. Counts on the whole moire cell confirm that."""
    crystal = fq.moire(fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 11.56)]), 3)
    gaps = fq.find_gaps(crystal, 0.3, 0.4, polarization="TM")
    assert gaps.converged and not gaps
    whole = fq.discretize(crystal, 400, 0.4, polarization="TM", order=2)
    counts = [whole.count(frequency) for frequency in np.arange(0.3, 0.401, 0.005)]
    assert whole.mesh.resolution > 300 and np.diff(counts).min() > 0
