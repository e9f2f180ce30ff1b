"""`find_gaps` with the user's order and mesh_size."""

import warnings

import numpy as np
import pytest
from support import bragg_gaps, edges, reference_edges

import fequasi as fq

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 11.56)])


def search(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        return fq.find_gaps(*arguments, **options)


def assert_honest(gaps, truth, most):
    """Each bar holds the true error, and is under `most` times it. Returns the worst error."""
    errors = np.abs(edges(gaps) - truth).max(axis=1)
    bars = np.array([gap.error for gap in gaps])
    assert (errors <= bars).all() and (bars < most * errors).all()
    return errors.max()


def test_a_crystal_converges_at_the_rate_of_theory():
    truth, errors = edges(fq.find_gaps(RODS, 0.3, 0.4, tol=1e-7, polarization="TM")), []
    for size in (0.1, 0.05):
        gaps = search(RODS, 0.3, 0.4, tol=1e-6, polarization="TM", order=1, mesh_size=size)
        assert (gaps.settings["order"], gaps.settings["mesh_size"]) == (1, size)
        assert not gaps.converged and "raise order or lower mesh_size" in gaps.notes[-1]
        errors.append(assert_honest(gaps, truth, 3))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.4)


def test_a_stack_keeps_its_elements():
    gaps = search(fq.fibonacci(), 0.2, 0.21, 0.01, order=2, mesh_size=0.5)
    assert gaps.settings["order"] == 2 and not gaps.converged
    assert_honest(gaps, reference_edges(0, 0.02)[0], 3)


def test_an_error_above_the_width_of_the_gap_is_reported_whole():
    layers = [(4.0, 0.5), (4.2, 0.5)]
    stack = fq.Crystal([[1.0]], 1, [fq.Box((0,), (0.5,), 4.2)], 4.0)
    gaps = search(stack, 0.2, 0.3, order=1, mesh_size=0.2)
    assert gaps[0].error > gaps[0].width
    assert_honest(gaps, bragg_gaps(layers, 0.3)[0], 3)


def test_a_tiling_stops_growing_once_only_the_elements_miss():
    gaps = search(
        fq.ammann_beenker(), 0.3, 0.4, 0.1, 2e-3, polarization="TM", order=1, mesh_size=0.3
    )
    assert gaps.settings["order"] == 1 and gaps.settings["resolution"] <= 1393
    assert_honest(gaps, [0.29293, 0.44296], 6)  # about those of 8,119 sites, in docs/validation.md


def test_finding_no_gap_on_coarse_elements_is_not_converged():
    with pytest.warns(fq.AccuracyWarning, match="no gap was found, but the elements err"):
        assert not len(fq.find_gaps(RODS, 0.1, 0.2, polarization="TM", order=1, mesh_size=0.3))


def test_fine_elements_converge():
    gaps = fq.find_gaps(RODS, 0.3, 0.4, polarization="TM", order=10)
    assert gaps.converged and gaps.settings["order"] == 10


@pytest.mark.parametrize(
    "options, words",
    [
        ({"order": 0}, "order"),
        ({"order": 11}, "order"),
        ({"mesh_size": -1}, "mesh_size"),
        ({"order": 1, "mesh_size": 2}, "holds no frequency above 0.25"),
    ],
)
def test_bad_elements_are_refused(options, words):
    with pytest.raises(fq.InputError, match=words):
        fq.find_gaps(RODS, 0.3, 0.4, polarization="TM", **options)
