"""Gaps of layered stacks, against tests/data/stacks.json, closed forms and transfer matrices."""

import numpy as np
import pytest
from support import bragg_gaps, edges, grating, random_stack, reference, reference_edges

import fequasi as fq
from fequasi.gaps.labels import _label_without_excess
from fequasi.reference import transfer_matrix
from fequasi.structure.crystal import model_of


def assert_matches(gaps, expected, tol, unit=1.0):
    assert [list(gap.label) for gap in gaps] == [gap["label"] for gap in expected]
    truth = np.array([[gap["lower"], gap["upper"]] for gap in expected]) / unit
    for gap, error in zip(gaps, np.abs(edges(gaps) - truth).max(axis=1), strict=True):
        assert error <= gap.error <= tol / unit
    assert gaps.converged


@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize("case", reference("stacks"), ids=lambda case: str(case["arguments"]))
def test_reference_stacks_and_their_error_bars(case, tol):
    crystal = getattr(fq, case["builder"])(**case["arguments"])
    assert_matches(
        fq.find_gaps(crystal, *case["window"], case["min_width"], tol), case["gaps"], tol
    )


@pytest.mark.parametrize("unit", [1e3, 1e-6])
def test_nanometres_and_metres(unit):
    crystal = fq.fibonacci(thickness_a=0.17 * unit, thickness_b=0.234 * unit)
    by_hand = fq.Crystal(
        [[0.17 * unit, -1.0], [0.234 * unit, (1 + 5**0.5) / 2]],
        1,
        [fq.Box((0, 0), (0.17 * unit, (1 + 5**0.5) / 2), 4.84)],
        2.56,
    )
    for one in (crystal, by_hand):
        gaps = fq.find_gaps(one, 0, 1 / unit, 5e-3 / unit, 1e-6 / unit)
        assert_matches(gaps, reference("stacks")[1]["gaps"], 1e-6, unit)


def test_no_eigenvalue_in_the_inner_part_of_any_gap():
    problem = fq.discretize(fq.fibonacci(), 3000, 0.4)
    inner = reference_edges(0, 1e-3) @ np.array([[0.9, 0.1], [0.1, 0.9]])
    assert len(inner) == 21
    for k in [(0, 0), *np.random.default_rng(0).uniform(-2, 2, (12, 2))]:
        assert all(problem.count(low, k) == problem.count(high, k) for low, high in inner)


def test_a_gap_that_overlaps_the_window_is_whole():
    found = fq.find_gaps(fq.fibonacci(), 0.199, 0.1991, 1e-3)
    assert edges(found) == pytest.approx(reference_edges(0, 0.02)[:1], abs=1e-6)
    bragg = fq.Crystal(np.eye(2), 1, [fq.Box([0, 0], [0.2, 1], 13)])
    expected = bragg_gaps([(13, 0.2), (1, 0.8)], 0.52)
    assert edges(fq.find_gaps(bragg, 0, expected[0, 0] + 0.01)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("angle", "period", "label"), [(0, 1, (1, 0)), (45, 0.5**0.5, (1, 1))])
def test_bragg_gaps_at_rational_angles(angle, period, label):
    found = fq.find_gaps(fq.cut_angle(angle), 0, 0.6, 1e-3, tol=1e-9)
    expected = bragg_gaps([(4.84, 0.37), (2.56, period - 0.37)], 0.6)
    assert edges(found) == pytest.approx(expected, abs=1e-9)
    assert found[0].label == label


def test_a_missed_tolerance_is_reported_with_honest_errors():
    with pytest.warns(fq.AccuracyWarning, match="not met"):
        found = fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01, tol=1e-9, max_resolution=300)
    assert not found.converged
    assert not any(gap.converged for gap in found)
    errors = np.abs(edges(found) - reference_edges(0, 0.01)).max(axis=1)
    assert (errors <= [gap.error for gap in found]).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: fq.find_gaps(c, 0.4, 0.1), "reversed"),
        (lambda c: fq.find_gaps(c, -1, 0.1), "negative"),
        (lambda c: fq.find_gaps(c, 0, 2e14), "hertz"),
        (lambda c: fq.find_gaps(c, 0, 0.4, 1e-12), "min_width"),
        (lambda c: fq.find_gaps(c, 0, 0.4, tol=0), "tol"),
        (lambda c: fq.find_gaps("fibonacci", 0, 0.4), "must be a Crystal"),
        (lambda c: fq.discretize(c, 10**12), "memory.*resolution"),
        (lambda c: fq.discretize(c, 1000, mesh_size=1e-9), "memory.*mesh_size"),
        (lambda c: fq.discretize(c, 2.5), "resolution"),
        (lambda c: fq.discretize(c, 10, order=0), "order"),
        (lambda c: fq.discretize(c, 10, in_plane=0.1), "polarization is required"),
        (lambda c: fq.discretize(c, 10, 0.4).modes(0.3, 0.2), "reversed"),
        (lambda c: fq.discretize(c, 10, 0.4).modes(0.3, 0.5), "max_frequency"),
        (lambda c: fq.discretize(c, 10, 0.4).count(0.1, k=(0, 0, 0)), "k must have 1 or 2"),
        (lambda c: fq.discretize(c, 10, 0.4).bands(1, 500), "max_frequency"),
        (lambda c: fq.discretize(c, 10, 0.4).mesh.write("cell.txt"), ".vtu or .msh"),
    ],
)
def test_bad_requests_are_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call(fq.fibonacci())


def assert_agrees_with_transfer_matrices(crystal, found, min_width, within, **options):
    """No reported gap is denied, and no wide gap of the transfer matrix is missed."""
    length = 100_000 if model_of(crystal).changes_only_in_jumps else 2000
    truth = transfer_matrix(crystal, length, **options).gaps(0, 0.4, 0.9 * min_width)
    distance = np.abs(edges(found)[:, None] - truth).max(axis=2)
    assert len(found)
    assert distance.min(axis=1).max() < within
    assert distance.min(axis=0)[np.diff(truth)[:, 0] > 1.1 * min_width].max() < within
    return truth


@pytest.mark.parametrize("seed", range(12))
def test_random_stacks_agree_with_transfer_matrices(seed):
    crystal = random_stack(seed)
    found = fq.find_gaps(crystal, 0, 0.4, 5e-3, 1e-5)
    truth = assert_agrees_with_transfer_matrices(crystal, found, 5e-3, 2e-5)
    problem = fq.discretize(crystal, 2000, 0.5)
    for k in np.random.default_rng(seed).uniform(-1, 1, (3, 2)):
        for low, high in truth @ np.array([[0.95, 0.05], [0.05, 0.95]]):
            assert problem.count(low, k) == problem.count(high, k)


@pytest.mark.parametrize(
    "shape",
    [None, fq.Ball((0, 0), 0.4, 6), fq.Polygon([(0, 0), (0.7, 0.1), (0.2, 0.9)], 6)],
    ids=["grating", "disc", "triangle"],
)
def test_smooth_and_curved_structures(shape):
    crystal = fq.Crystal(fq.fibonacci().lattice, 1, [shape], 2) if shape else grating()
    found = fq.find_gaps(crystal, 0, 0.4, 0.01, 1e-4)
    assert_agrees_with_transfer_matrices(crystal, found, 0.01, 1e-4, step=0.125)


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_oblique_incidence(polarization):
    options = {"polarization": polarization, "in_plane": 0.25}
    found = fq.find_gaps(fq.fibonacci(), 0, 0.4, 5e-3, **options)
    assert_agrees_with_transfer_matrices(fq.fibonacci(), found, 5e-3, 3e-6, **options)


def test_a_rational_slope_reports_the_union_over_offsets():
    crystal = fq.Crystal(
        np.eye(2),
        1,
        background=lambda z: 5 + np.cos(2 * np.pi * z[..., 0]) + 3 * np.cos(2 * np.pi * z[..., 1]),
    )
    single = [fq.find_gaps(crystal, 0.1, 0.42, 5e-3, offset=y)[0] for y in (0, 0.5)]
    assert single[0].upper < single[1].lower
    assert not fq.find_gaps(crystal, 0.1, 0.42, 5e-3)

    mild = fq.Crystal(
        np.eye(2), 1, background=lambda z: 5 + np.cos(2 * np.pi * z) @ np.array([3, 0.2])
    )
    dense, light = (fq.find_gaps(mild, 0.1, 0.3, offset=y)[0] for y in (0, 0.5))
    (gap,) = fq.find_gaps(mild, 0.1, 0.3, 5e-3)
    assert abs(gap.lower - light.lower) <= gap.error + light.error
    assert abs(gap.upper - dense.upper) <= gap.error + dense.error


def test_a_shortened_tower_keeps_the_states_of_its_phase_slips():
    slope = np.degrees(np.arctan(0.5))
    resolved = transfer_matrix(fq.cut_angle(slope + 0.02), 40_000).gaps(0.1, 0.4, 4e-3)
    found = fq.find_gaps(fq.cut_angle(slope + 1e-7), 0.1, 0.4, 4e-3)
    assert edges(found) == pytest.approx(resolved, abs=2e-4)
    assert found[0].lower > fq.find_gaps(fq.cut_angle(slope), 0.1, 0.4, 4e-3)[0].lower + 1e-3


def test_a_defect_band_splits_a_gap_and_shows_as_an_excess():
    below, above = fq.find_gaps(fq.defect_strip(fq.fibonacci(), 8), 0.2, 0.218, 3e-3)
    band = reference("defects")[0]["bands"][0]
    assert (below.upper, above.lower) == pytest.approx((band["lowest"], band["highest"]), abs=1e-6)
    assert below.label == above.label == (1, 0)
    assert (below.excess, above.excess) == pytest.approx((0, 0.02))


@pytest.mark.parametrize("seed", [1, 5, 6, 8])
def test_coarse_error_bars_cover_a_fine_result_when_edge_states_are_localised(seed):
    fine = edges(fq.find_gaps(random_stack(seed), 0, 0.4, 4e-3, 1e-6))
    coarse = fq.find_gaps(random_stack(seed), 0, 0.4, 5e-3, 1e-3)
    assert len(coarse)
    for gap in coarse:
        assert np.abs(fine - [gap.lower, gap.upper]).max(axis=1).min() <= gap.error


def test_the_bar_holds_when_the_last_mesh_is_further_off_than_the_one_before():
    """Transfer matrices over 3e6 lattice constants give the edges, to 1e-9."""
    gaps = fq.find_gaps(random_stack(532), 0.1, 0.9, 5e-3)
    (gap,) = [gap for gap in gaps if gap.lower < 0.734 < gap.upper]
    assert (gap.lower, gap.upper) == pytest.approx((0.729257855, 0.739013034), abs=0.8 * gap.error)


def test_a_shape_adds_states_in_proportion_to_its_volume_in_two_perpendicular_dimensions():
    """The line meets a box as often as the box's cross section, over the volume of the cell."""
    lattice = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    model = model_of(fq.Crystal(lattice, 1, [fq.Box((0, 0, 0), (0.1, 0.21, 0.33), 9)]))
    label = np.array([2, -1, 1])
    density = label @ np.linalg.inv(lattice)[0] + 2 * 0.21 * 0.33  # two states at each passage
    assert _label_without_excess(model, density).tolist() == label.tolist()
