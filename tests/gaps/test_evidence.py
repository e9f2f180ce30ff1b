"""Properties of the pure functions that turn eigenvalue counts into gaps, on random spectra."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from fequasi.gaps.search.evidence import empty_intervals, filled, from_counts, states_between

SEEDS = range(25)
KINDS = filled, states_between


def random_bands(random, bands=12, wavevectors=4):
    """Frequencies of shape (wavevectors, bands). Bands may overlap, be flat, or leave gaps."""
    centers = np.cumsum(random.exponential(0.05, bands)) + 0.2
    widths = random.choice([0, 0.01, 0.08], bands)
    return np.sort(centers + widths * random.uniform(-1, 1, (wavevectors, bands)), axis=1)


def true_gaps(spectrum):
    """Each range between the top of one band and the bottom of the next."""
    pairs = zip(spectrum.max(axis=0)[:-1], spectrum.min(axis=0)[1:], strict=True)
    return [(lower, upper) for lower, upper in pairs if lower < upper]


def evidence_of(spectrum, frequencies, wavevectors, spurious=0):
    """The evidence from one count at each frequency. A sample's number is its wavevector's."""
    counts = (spectrum[wavevectors] < frequencies[:, None]).sum(axis=1)
    return from_counts(frequencies, counts, counts, wavevectors, spurious)


def random_evidence(random, spectrum, counts):
    frequencies = random.uniform(0, spectrum.max() + 0.1, counts)
    return evidence_of(spectrum, frequencies, random.integers(len(spectrum), size=counts))


def holds(intervals, lower, upper):
    """Whether one of the empty intervals contains this range."""
    return any(s.lower <= lower and upper <= s.upper for s in intervals)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_counts_can_lose_a_true_gap(seed):
    random = np.random.default_rng(seed)
    spectrum = random_bands(random)
    assert true_gaps(spectrum)
    for counts in (0, 1, 5, 50, 500):
        evidence = random_evidence(random, spectrum, counts)
        for lower, upper in true_gaps(spectrum):
            assert holds(empty_intervals([evidence], upper - lower), lower, upper)


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_on_a_fine_grid_leave_the_true_gaps_and_nothing_else(seed):
    spectrum, step = random_bands(np.random.default_rng(seed)), 1e-4
    grid, wavevectors = np.meshgrid(np.arange(0, spectrum.max() + 0.1, step), range(len(spectrum)))
    *found, above = empty_intervals(
        [evidence_of(spectrum, grid.ravel(), wavevectors.ravel())], 0.005
    )
    expected = [gap for gap in true_gaps(spectrum) if gap[1] - gap[0] > 0.005 - step]
    assert np.abs(np.subtract([(s.lower, s.upper) for s in found], expected)).max() <= step
    assert above.upper == np.inf and above.lower == pytest.approx(spectrum.max(), abs=step)
    for interval, (lower, upper) in zip(found, expected, strict=True):
        assert np.abs(spectrum[interval.sample_numbers[0]] - lower).min() <= step
        assert np.abs(spectrum[interval.sample_numbers[1]] - upper).min() <= step


@pytest.mark.parametrize("seed", SEEDS)
def test_intervals_are_exactly_the_largest_intervals_that_no_band_must_enter(seed):
    """By brute force over all pairs of ends. Whole numbers make ties common."""
    tops, bottoms = np.random.default_rng(seed).integers(1, 30, 12) + np.array([[0], [2]])
    bottoms = bottoms + np.random.default_rng(seed + 100).integers(-4, 2, 12)
    allowed = [
        (low, high)
        for low, high in combinations([*range(35), np.inf], 2)
        if not ((low < tops) & (high > bottoms)).any()
    ]
    largest = [a for a in allowed if sum(b[0] <= a[0] and a[1] <= b[1] for b in allowed) == 1]
    found = empty_intervals([states_between(1.0 * tops, 1.0 * bottoms)], 0.0)
    assert [(s.lower, s.upper) for s in found] == largest


@pytest.mark.parametrize("seed", SEEDS)
def test_more_evidence_only_narrows_and_its_order_is_no_matter(seed):
    random = np.random.default_rng(seed)
    parts = [random_evidence(random, random_bands(random), 30) for _ in range(4)]
    steps = [empty_intervals(parts[:count], 0.01) for count in range(5)]
    for before, after in pairwise(steps):
        assert all(holds(before, s.lower, s.upper) for s in after)
    assert empty_intervals([*parts[::-1], *parts], 0.01) == steps[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_weakened_evidence_keeps_the_gaps_of_a_spectrum_that_has_moved(seed):
    random = np.random.default_rng(seed)
    spectrum = random_bands(random)
    moved = spectrum * (1 + 0.009 * random.uniform(-1, 1, spectrum.shape))
    moved = np.sort(moved + 0.002 * random.uniform(-1, 1, spectrum.shape), axis=1)
    intervals = empty_intervals(
        [random_evidence(random, spectrum, 2000).weakened(0.01, 0.002)], 0.0
    )
    assert all(holds(intervals, *gap) for gap in true_gaps(moved))


@pytest.mark.parametrize("seed", SEEDS)
def test_spurious_states_cannot_hide_a_gap(seed):
    random = np.random.default_rng(seed)
    spectrum = random_bands(random, bands=40, wavevectors=1)
    lower, upper = max(true_gaps(spectrum)[2:], key=lambda gap: gap[1] - gap[0])
    polluted = np.append(spectrum, random.uniform(lower, upper, (1, 2)), axis=1)
    grid = np.arange(0, spectrum.max(), 1e-4)
    trusting, wary = (evidence_of(polluted, grid, np.zeros(len(grid), int), n) for n in (0, 2))
    assert not holds(empty_intervals([trusting], 0.0), lower, upper)
    assert holds(empty_intervals([wary], 0.0), lower, upper)


def test_a_filled_range_holds_no_interval_and_a_located_state_leaves_two():
    low, high = np.array([0.3]), np.array([0.4])
    ends = [[(s.lower, s.upper) for s in empty_intervals([kind(low, high)], 0)] for kind in KINDS]
    assert ends == [[(0, 0.3), (0.4, np.inf)], [(0, 0.4), (0.3, np.inf)]]
