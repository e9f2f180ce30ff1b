"""A search for complete gaps must keep each doubt of its TM and TE searches that could matter."""

import pytest
from published import rods

import fequasi as fq
from fequasi.gaps.common import common_gaps
from fequasi.gaps.request import Outcome, Request
from fequasi.spectrum.waves import Light
from fequasi.structure.crystal import model_of

TOL = 1e-3


def gap(lower, upper, error=TOL / 2):
    return fq.Gap(lower, upper, error, (), error <= TOL, 1.0)


def complete(tm):
    """The outcome for both polarisations, if TM gives this one and TE has two converged gaps."""
    crystal = rods()
    equations = Light("both").equations(model_of(crystal))
    request = Request(crystal, equations[0][0], 0.0, 1.0, 0.01, TOL, None, lambda outcome: None)
    outcomes = iter([tm, Outcome([gap(0.25, 0.35), gap(0.60, 0.70)], {}, (), None)])
    return common_gaps(request, equations, lambda request: next(outcomes))


@pytest.mark.parametrize(
    "rough_gap, is_incomplete, matters",
    [
        (gap(0.45, 0.50, 0.01), False, False),  # TE has no gap anywhere near it
        (gap(0.45, 0.50, 0.01), True, True),  # a gap that TM missed might overlap one of TE
        (gap(0.55, 0.60, 0.03), False, True),  # its true edge might lie within TE's second gap
    ],
)
def test_a_doubt_about_tm_is_kept_if_it_could_hide_a_complete_gap(
    rough_gap, is_incomplete, matters
):
    tm = Outcome([gap(0.2, 0.3), rough_gap], {}, (), "a doubt", is_incomplete=is_incomplete)
    outcome = complete(tm)
    assert [(found.lower, found.upper, found.converged) for found in outcome.gaps] == [
        (0.25, 0.3, True)
    ]
    assert outcome.shortfall == ("for TM, a doubt" if matters else None)
