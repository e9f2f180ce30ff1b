"""Properties of the pure functions that turn eigenvalue counts into gaps, on random spectra."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from fequasi.gaps.search.evidence import empty_stretches, filled, from_counts, states_between

SEEDS = range(25)
KINDS = filled, states_between


def random_levels(random, bands=12, wavevectors=4):
    """Shape (wavevectors, bands). Some bands overlap, some are flat, and some leave gaps."""
    centers = np.cumsum(random.exponential(0.05, bands)) + 0.2
    widths = random.choice([0, 0.01, 0.08], bands)
    return np.sort(centers + widths * random.uniform(-1, 1, (wavevectors, bands)), axis=1)


def true_gaps(levels):
    pairs = zip(levels.max(axis=0)[:-1], levels.min(axis=0)[1:], strict=True)
    return [(lower, upper) for lower, upper in pairs if lower < upper]


def evidence_of(levels, frequencies, wavevectors, spare=0):
    """The source of each count is its wavevector."""
    counts = (levels[wavevectors] < frequencies[:, None]).sum(axis=1)
    return from_counts(frequencies, counts, counts, wavevectors, spare)


def random_evidence(random, levels, counts):
    frequencies = random.uniform(0, levels.max() + 0.1, counts)
    return evidence_of(levels, frequencies, random.integers(len(levels), size=counts))


def holds(stretches, lower, upper):
    return any(s.lower <= lower and upper <= s.upper for s in stretches)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_counts_can_lose_a_true_gap(seed):
    random = np.random.default_rng(seed)
    levels = random_levels(random)
    assert true_gaps(levels)
    for counts in (0, 1, 5, 50, 500):
        evidence = random_evidence(random, levels, counts)
        for lower, upper in true_gaps(levels):
            assert holds(empty_stretches([evidence], upper - lower), lower, upper)


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_on_a_fine_grid_leave_the_true_gaps_and_nothing_else(seed):
    levels, step = random_levels(np.random.default_rng(seed)), 1e-4
    grid, wavevectors = np.meshgrid(np.arange(0, levels.max() + 0.1, step), range(len(levels)))
    *found, above = empty_stretches([evidence_of(levels, grid.ravel(), wavevectors.ravel())], 0.005)
    expected = [gap for gap in true_gaps(levels) if gap[1] - gap[0] > 0.005 - step]
    assert np.abs(np.subtract([(s.lower, s.upper) for s in found], expected)).max() <= step
    assert above.upper == np.inf and above.lower == pytest.approx(levels.max(), abs=step)
    for stretch, (lower, upper) in zip(found, expected, strict=True):
        assert np.abs(levels[stretch.sources[0]] - lower).min() <= step
        assert np.abs(levels[stretch.sources[1]] - upper).min() <= step


@pytest.mark.parametrize("seed", SEEDS)
def test_stretches_are_exactly_the_largest_intervals_that_no_band_must_enter(seed):
    """By brute force over all pairs of ends. Whole numbers make ties common."""
    tops, bottoms = np.random.default_rng(seed).integers(1, 30, 12) + np.array([[0], [2]])
    bottoms = bottoms + np.random.default_rng(seed + 100).integers(-4, 2, 12)
    allowed = [
        (low, high)
        for low, high in combinations([*range(35), np.inf], 2)
        if not ((low < tops) & (high > bottoms)).any()
    ]
    largest = [a for a in allowed if sum(b[0] <= a[0] and a[1] <= b[1] for b in allowed) == 1]
    found = empty_stretches([states_between(1.0 * tops, 1.0 * bottoms)], 0.0)
    assert [(s.lower, s.upper) for s in found] == largest


@pytest.mark.parametrize("seed", SEEDS)
def test_more_evidence_only_narrows_and_its_order_is_no_matter(seed):
    random = np.random.default_rng(seed)
    parts = [random_evidence(random, random_levels(random), 30) for _ in range(4)]
    steps = [empty_stretches(parts[:count], 0.01) for count in range(5)]
    for before, after in pairwise(steps):
        assert all(holds(before, s.lower, s.upper) for s in after)
    assert empty_stretches([*parts[::-1], *parts], 0.01) == steps[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_weakened_evidence_keeps_the_gaps_of_a_spectrum_that_has_moved(seed):
    random = np.random.default_rng(seed)
    levels = random_levels(random)
    moved = levels * (1 + 0.009 * random.uniform(-1, 1, levels.shape))
    moved = np.sort(moved + 0.002 * random.uniform(-1, 1, levels.shape), axis=1)
    stretches = empty_stretches([random_evidence(random, levels, 2000).weakened(0.01, 0.002)], 0.0)
    assert all(holds(stretches, *gap) for gap in true_gaps(moved))


@pytest.mark.parametrize("seed", SEEDS)
def test_spare_states_cannot_hide_a_gap(seed):
    random = np.random.default_rng(seed)
    levels = random_levels(random, bands=40, wavevectors=1)
    lower, upper = max(true_gaps(levels)[2:], key=lambda gap: gap[1] - gap[0])
    polluted = np.append(levels, random.uniform(lower, upper, (1, 2)), axis=1)
    grid = np.arange(0, levels.max(), 1e-4)
    trusting, wary = (evidence_of(polluted, grid, np.zeros(len(grid), int), n) for n in (0, 2))
    assert not holds(empty_stretches([trusting], 0.0), lower, upper)
    assert holds(empty_stretches([wary], 0.0), lower, upper)


def test_a_filled_range_holds_no_stretch_and_a_located_state_leaves_two():
    low, high = np.array([0.3]), np.array([0.4])
    ends = [[(s.lower, s.upper) for s in empty_stretches([kind(low, high)], 0)] for kind in KINDS]
    assert ends == [[(0, 0.3), (0.4, np.inf)], [(0, 0.4), (0.3, np.inf)]]
