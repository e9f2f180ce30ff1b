"""An error bar is the sum of its parts."""

from dataclasses import fields, replace

import numpy as np
import pytest

from fequasi.gaps.error_bars import ErrorBars


@pytest.mark.parametrize("part", [field.name for field in fields(ErrorBars)])
def test_every_part_counts_in_full(part):
    bars = ErrorBars(**{field.name: np.array([1.0, 2.0]) for field in fields(ErrorBars)})
    assert (bars.total - replace(bars, **{part: 0.25}).total).tolist() == [0.75, 1.75]
