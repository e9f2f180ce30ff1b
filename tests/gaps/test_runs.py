import numpy as np
import pytest

from fequasi.gaps.closed.runs import empty_runs


@pytest.mark.parametrize("seed", range(20))
def test_no_gap_of_over_two_steps_is_skipped(seed):
    """Bands run from their levels at one k to those at another."""
    random = np.random.default_rng(seed)
    here = np.sort(random.uniform(0, 200, 120))
    there = np.sort(here + random.normal(0, 1.5, 120))

    count = here.searchsorted
    runs = empty_runs(count, lambda index: count(index) != there.searchsorted(index), [(-11, 211)])
    tops, bottoms = np.maximum(here, there)[:-1], np.minimum(here, there)[1:]
    wide = np.flatnonzero(bottoms - tops > 2)
    assert len(wide)
    for band in wide:
        first, last = runs[band + 1]
        assert min(last, np.floor(bottoms[band])) - max(first, np.ceil(tops[band])) >= 1
