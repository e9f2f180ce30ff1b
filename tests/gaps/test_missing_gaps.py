"""A search must report every gap that a plain scan of eigenvalue counts finds."""

import warnings
from dataclasses import replace

import pytest
from scans import Scan, verdict

import fequasi as fq

WALLS = fq.penrose(0.0, 12, wall=0.12)
# On 3,571 sites the gap ends at these levels, apart from one state at each edge that is bound to
# a matching-rule violation. `guarantee_gap` there proves the part from 0.3756 to 0.4172.
EDGES = 0.36074, 0.43140
ROUGH = {"polarization": "TE", "order": 2, "mesh_size": 0.5}


@pytest.fixture(scope="module")
def gaps():
    """On so small an approximant, the search has a narrow candidate beside the main gap."""
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        return fq.find_gaps(WALLS, 0.3, 0.45, tol=0.005, max_resolution=76, **ROUGH)


@pytest.fixture(scope="module")
def scan():
    return Scan(fq.discretize(WALLS, 199, 0.45, **ROUGH))


def test_a_band_that_leaves_a_narrow_gap_does_not_erase_the_main_one(gaps, scan):
    widest = max(gaps, key=lambda gap: gap.width)
    assert (widest.lower, widest.upper) == pytest.approx(EDGES, abs=widest.error)
    found = verdict(gaps, scan)
    assert found.scanned and not found.missing and not found.occupied


def test_the_scan_sees_a_missing_gap_and_a_gap_that_holds_states(gaps, scan):
    (missing,) = verdict(replace(gaps, gaps=()), scan).missing
    assert missing == pytest.approx(EDGES, abs=0.01)
    too_wide = replace(max(gaps, key=lambda gap: gap.width), lower=0.33, converged=True, error=0.0)
    assert verdict(replace(gaps, gaps=(too_wide,)), scan).occupied


@pytest.mark.long
def test_penrose_walls_have_their_te_gap_at_the_defaults():
    gaps = fq.find_gaps(WALLS, 0.3, 0.45, polarization="TE")
    assert any((g.lower, g.upper) == pytest.approx(EDGES, abs=0.8 * g.error) for g in gaps)
