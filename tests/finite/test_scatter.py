"""`scatter` and `purcell_map`, against reference values, multiple scattering and conservation."""

import numpy as np
import pytest
from multipoles import Multipoles, random_rods
from random_samples import free_point, incoming_wave, random_shapes, random_stack
from scipy.special import hankel1
from support import ANISOTROPIC, TILTED, reference

import fequasi as fq

THREE = fq.Sample([fq.Ball(center, 0.3, 8.9 + 0.5j) for center in [(0, 0), (1, 0.2), (-0.3, 0.9)]])
ROD = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
RING = fq.Sample([fq.Ball((0, 0), 2, 11.56), fq.Ball((0, 0), 1, 1)])
BOTH = pytest.mark.parametrize("polarization", ["TM", "TE"])


def along_z(fields, polarization):
    return (fields.E if polarization == "TM" else fields.H)[..., 2]


def xy(points):
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def box_power(result, center, half):
    """The net power out of a square."""
    corners = xy(center + half * np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]))
    return sum(result.power(corners[side - 1], corners[side]) for side in range(4))


@BOTH
def test_three_lossy_rods_match_the_reference(polarization):
    true = reference("samples")["three lossy rods"][polarization]
    result = fq.scatter(THREE, 0.4, fq.PlaneWave(20), polarization)
    assert result.converged
    assert result.extinction[0] == pytest.approx(true["extinction"], rel=1e-6)
    assert result.scattering[0] == pytest.approx(true["scattering"], rel=1e-6)
    field = along_z(result.fields(0, (2, 1)), polarization)
    assert field == pytest.approx(complex(*true["field"]), abs=1e-5)
    emitted = fq.scatter(THREE, 0.4, fq.Dipole((0.4, 0.5)), polarization)
    assert emitted.purcell[0] == pytest.approx(true["purcell"], rel=1e-6)
    mapped = fq.purcell_map(THREE, 0.4, [(0.4, 0.5)], polarization=polarization)
    assert mapped.purcell[0] == pytest.approx(true["purcell"], rel=1e-5)
    assert mapped.radiated[0] == pytest.approx(emitted.radiated[0], rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_random_rods_match_multiple_scattering_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    sample, unit = random_rods(rng, 1 + seed, lossy=seed % 3 == 1, metal=seed % 3 == 2)
    polarization, degrees = ["TM", "TE"][seed % 2], rng.uniform(0, 360)
    frequency = rng.uniform(0.1, 0.4) / unit
    judge = Multipoles(sample, frequency, polarization, top=12)
    result = fq.scatter(sample, frequency, fq.PlaneWave(degrees), polarization)
    widths = result.extinction[0], result.scattering[0]
    assert widths == pytest.approx(judge.widths(degrees), rel=max(result.error[0], 1e-7))

    outgoing, angles = judge.outgoing(judge.plane_wave(degrees)), np.arange(0, 360, 40)
    true = judge.far_field(outgoing, angles)
    assert result.far_field(angles)[0] == pytest.approx(true, abs=1e-4 * abs(true).max())
    points = np.array([free_point(rng, sample, unit) for _ in range(30)])
    incident = np.exp(1j * judge.k * (points * np.exp(-1j * np.radians(degrees))).real)
    field = along_z(result.fields(0, xy(points)), polarization)
    assert field == pytest.approx(incident + judge.scattered(outgoing, points), abs=1e-4)


@BOTH
@pytest.mark.parametrize("position", [0.55 + 0.45j, -1.4 - 0.2j, 9 + 4j])
@pytest.mark.parametrize("turn", [None, np.exp(0.7j)])
def test_a_dipole_of_either_kind_near_or_far(polarization, position, turn):
    direction = (0, 0, 1) if turn is None else (turn.real, turn.imag, 0)
    result = fq.scatter(THREE, 0.4, fq.Dipole(xy(position), direction), polarization)
    true = Multipoles(THREE, 0.4, polarization, top=18).purcell(position, turn)
    assert result.purcell[0] == pytest.approx(true, rel=1e-5)
    # The far field holds the radiated power. With no sample, its mean intensity is 1 / (8 pi k).
    intensity = np.mean(abs(result.far_field(np.arange(360))) ** 2)
    assert intensity * 8 * np.pi * 2 * np.pi * 0.4 == pytest.approx(result.radiated[0], rel=1e-5)


def test_a_dipole_very_near_a_metal_is_quenched_by_its_image():
    """Far within a wavelength, a flat surface absorbs Im((eps - 1) / (eps + 1)) / (pi (k d)^2)."""
    epsilon, distance, k = -10 + 1j, 1e-4, 2 * np.pi * 0.05
    metal = fq.Sample([fq.Box((-0.25, 0), (0.5, 0.5), epsilon)])
    result = fq.scatter(metal, 0.05, fq.Dipole((distance, 0.03), (1, 0, 0)), "TE", 1e-3)
    true = ((epsilon - 1) / (epsilon + 1)).imag / (np.pi * (k * distance) ** 2)
    assert result.purcell[0] == pytest.approx(true, rel=2e-3)


def test_a_dipoles_field_is_that_of_a_line_source():
    judge, position = Multipoles(THREE, 0.4, "TM"), 0.4 + 0.5j
    points = np.array([0.45 + 0.5j, 2 + 1j, 30j])
    true = 0.25j * hankel1(0, judge.k * abs(points - position))
    true += judge.scattered(judge.outgoing(judge.line_source(position)), points)
    result = fq.scatter(THREE, 0.4, fq.Dipole(xy(position)), "TM")
    assert result.fields(0, xy(points)).E[:, 2] == pytest.approx(true, abs=2e-5)


def test_the_other_field_is_the_curl_of_that_along_z():
    result = fq.scatter(fq.Sample([], 4.0), 0.3, fq.PlaneWave(30), "TM")
    fields = result.fields(0, [(0.1, 0.2), (40, 0)])
    direction = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
    assert pytest.approx(2 * np.cross(direction, fields.E), abs=1e-5) == fields.H


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_shapes_obey_reciprocity_and_the_optical_theorem(seed):
    rng = np.random.default_rng(seed)
    sample, polarization = fq.Sample(random_shapes(rng, 3, lossy=seed < 2)), ["TM", "TE"][seed % 2]
    there = fq.scatter(sample, 0.3, fq.PlaneWave(25), polarization)
    back = fq.scatter(sample, 0.3, fq.PlaneWave(110 + 180), polarization)
    assert there.far_field(110) == pytest.approx(back.far_field(25 + 180), abs=1e-5)
    forward = there.far_field(25) * np.exp(0.25j * np.pi)
    assert -2 * forward.real / np.sqrt(0.3) == pytest.approx(there.extinction, rel=1e-5)
    assert (there.absorption[0] > 0.01) == (seed < 2)


@BOTH
def test_the_power_into_a_box_is_the_absorption(polarization):
    result = fq.scatter(THREE, [0.3, 0.4], fq.Beam(2.0, (-1, 0.3), 15), polarization)
    assert -box_power(result, 0.3 + 0.4j, 1.3) == pytest.approx(result.absorption, rel=1e-4)


def test_no_power_enters_a_lossless_box_that_cuts_through_a_rod():
    result = fq.scatter(ROD, 0.4, fq.PlaneWave(), "TE")
    assert abs(box_power(result, 0.4 + 0.3j, 0.4)) < 1e-5


def test_a_dipoles_power_leaves_through_a_box_round_it():
    result = fq.scatter(ROD, 0.4, fq.Dipole((0.6, 0.1)), "TM")
    assert box_power(result, 0.1, 1.0) == pytest.approx(result.purcell, rel=1e-4)


def test_the_power_through_a_segment_that_grazes_a_dipole():
    """In an empty plane, that power is the share of the full angle that the segment spans."""
    result = fq.scatter(fq.Sample([]), 0.4, fq.Dipole((0.5, 0)), "TM")
    assert result.power((0.55, -1), (0.55, 1)) == pytest.approx(np.arctan(20) / np.pi, rel=1e-4)


def test_a_low_frequency_beside_a_high_one_overflows_nothing():
    sample = fq.Sample([fq.Ball((x, 0), 0.2, 9) for x in (-8, -7, 7, 8)])
    result = fq.scatter(sample, [0.001, 0.7], fq.PlaneWave(), "TM", 1e-2)
    judge, points = Multipoles(sample, 0.001, "TM", top=4), np.array([3j, 9.3 + 0j, 20 + 0j])
    true = np.exp(1j * judge.k * points.real) + judge.scattered(
        judge.outgoing(judge.plane_wave(0)), points
    )
    assert result.extinction[0] == pytest.approx(judge.widths(0)[0], rel=1e-4)
    assert result.fields(0, xy(points)).E[:, 2] == pytest.approx(true, abs=1e-5)


def test_a_spectrum_may_pass_a_lossless_pole_that_it_does_not_hit():
    slab = fq.Sample([fq.Box(0, 0.3, fq.lorentz(1.0, 0.2))])
    frequencies = np.linspace(0.5, 2, 60)
    judge = fq.reference.Stack([0.3], [slab.shapes[0].epsilon])
    reflected = abs(fq.scatter(slab, frequencies, fq.PlaneWave()).far_field(180)) ** 2
    assert reflected == pytest.approx(judge.reflection(frequencies), abs=1e-6)


def test_a_beam_has_its_waist_and_an_empty_sample_passes_all_of_it():
    result = fq.scatter(fq.Sample([]), 0.5, fq.Beam(4.0, (1, 2), 90), "TM")
    across = np.array([0.0, 2.0, 4.0])
    field = result.fields(0, np.column_stack([1 + across, 2 + 0 * across])).E[:, 2]
    assert field == pytest.approx(np.exp(-((across / 4) ** 2)), abs=1e-5)
    assert result.extinction.tolist() == [0] and result.converged
    assert result.power((20, 0), (-20, 0), relative=True) == pytest.approx(1, abs=1e-5)
    assert fq.scatter(fq.Sample([]), 0.5, fq.Dipole((0, 0)), "TE").purcell == pytest.approx(1)


@BOTH
def test_a_tensor_turns_with_the_light(polarization):
    def extinction(degrees):
        turn = np.eye(3)
        turn[:2, :2] = xy(np.exp(1j * np.radians(degrees)) * np.array([1, 1j])).T
        centers = xy(np.exp(1j * np.radians(degrees + 60 * np.arange(6))))
        rods = [fq.Ball(center, 0.3, turn @ ANISOTROPIC @ turn.T) for center in centers]
        return fq.scatter(fq.Sample(rods), 0.3, fq.PlaneWave(degrees + 10), polarization).extinction

    assert extinction(0) == pytest.approx(extinction(37), rel=1e-5)
    if polarization == "TM":
        rods = fq.Sample([fq.Ball(xy(np.exp(1j * np.pi * i / 3)), 0.3, 7) for i in range(6)])
        assert extinction(0) == pytest.approx(Multipoles(rods, 0.3, "TM").widths(10)[0], rel=1e-5)


def test_a_tiling_matches_multiple_scattering_on_any_number_of_cores():
    sample = fq.sample(fq.penrose(radius=0.2, epsilon=9.0), 3.5, center=(7.3, -2.1))
    one, two = (fq.scatter(sample, [0.25, 0.4], fq.PlaneWave(), "TM", workers=n) for n in (1, 2))
    assert np.array_equal(one.outgoing, two.outgoing)
    true = [Multipoles(sample, frequency, "TM", top=5).widths(0)[0] for frequency in (0.25, 0.4)]
    assert one.extinction == pytest.approx(true, rel=1e-5)


def test_a_gap_suppresses_emission_by_many_orders_and_the_map_agrees():
    sample = fq.sample(fq.ammann_beenker(radius=0.2, epsilon=9.0), 5)
    result = fq.scatter(sample, 0.36, fq.Dipole((0.5, 0.1)), "TM")
    true = Multipoles(sample, 0.36, "TM", top=5).purcell(0.5 + 0.1j)
    assert true < 1e-4 and result.purcell[0] == pytest.approx(true, rel=1e-4)
    mapped = fq.purcell_map(sample, 0.36, [[(0.5, 0.1)], [(0, 0)]], polarization="TM")
    assert mapped.purcell.shape == (2, 1) and mapped.purcell[0, 0] == pytest.approx(true, rel=1e-4)


def test_a_long_spectrum_takes_few_solves_and_matches_each_frequency(monkeypatch):
    solves, solve = [], fq.finite.illumination.LitSystem.solve
    monkeypatch.setattr(
        fq.finite.illumination.LitSystem,
        "solve",
        lambda *a, **k: solves.append(1) or solve(*a, **k),
    )
    rods = [fq.Ball((0, 0), 0.3, fq.drude(2.0, 0.05)), fq.Ball((0.9, 0.1), 0.3, 12)]
    sample, frequencies = fq.Sample(rods), np.random.default_rng(0).uniform(0.3, 0.6, 500)
    result = fq.scatter(sample, frequencies, fq.PlaneWave(), "TE")
    assert len(solves) < 100
    true = [Multipoles(sample, frequency, "TE").widths(0) for frequency in frequencies[:12]]
    assert np.column_stack([result.extinction, result.scattering])[:12] == pytest.approx(
        np.array(true), rel=1e-5
    )


@pytest.mark.parametrize("distance", [14.0, 80.0])
def test_the_phase_of_a_distant_source_is_not_aliased_by_the_fit(distance):
    """At a distance of 80, the phase turns once from each of the fit's samples to the next."""
    sample, frequencies = (
        fq.Sample([fq.Ball((distance, 0), 0.3, 9 + 1j)]),
        np.linspace(0.3, 0.5, 90),
    )
    lit = fq.scatter(sample, frequencies, fq.PlaneWave(), "TM")
    emitted = fq.scatter(sample, frequencies, fq.Dipole((0, 0)), "TM")
    judges = [Multipoles(sample, frequency, "TM") for frequency in frequencies[::7]]
    assert lit.extinction[::7] == pytest.approx([judge.widths(0)[0] for judge in judges], rel=1e-6)
    assert emitted.purcell[::7] == pytest.approx([judge.purcell(0j) for judge in judges], rel=1e-7)


@pytest.mark.parametrize("count", [6, 60])  # solved one by one, and interpolated
def test_a_step_over_a_narrow_peak_is_reported(count):
    result = fq.scatter(RING, np.linspace(0.16, 0.195, count), fq.PlaneWave(), "TM")
    ((low, high),) = result.unresolved
    assert low < 0.175779 < high  # where the ring has Q = 1,634
    assert "unseen peaks" in repr(result)
    resolved = fq.scatter(RING, np.linspace(0.1757, 0.1759, count), fq.PlaneWave(), "TM")
    assert not len(resolved.unresolved)


def test_a_stack_scatters_as_transfer_matrices_say():
    sample, judge = random_stack(np.random.default_rng(1), 9, lossy=True)
    frequencies = np.array([0.2, 0.45])
    result = fq.scatter(sample, frequencies, fq.PlaneWave())
    assert result.power(50) == pytest.approx(judge.transmission(frequencies), rel=1e-6)
    assert abs(result.far_field(180)) ** 2 == pytest.approx(judge.reflection(frequencies), rel=1e-6)
    assert result.absorption == pytest.approx(judge.absorption(frequencies).sum(axis=-1), rel=1e-6)
    leaving = result.fields(1, sample.bounds[1]).E[..., 2]
    assert leaving == pytest.approx(1 / incoming_wave(sample, 0.45), rel=1e-5)


def test_a_sheet_of_current_in_a_slab_has_the_fabry_perot_purcell_factor():
    index, frequencies = 3.0, np.array([0.21, 1 / 3])
    echo = (index - 1) / (index + 1) * np.exp(2j * np.pi * frequencies * index)
    slab = fq.Sample([fq.Box(0, 1.0, index**2)])
    result = fq.scatter(slab, frequencies, fq.Dipole(0))
    assert result.purcell == pytest.approx(((1 + echo) / (1 - echo)).real / index, rel=1e-6)


def test_the_error_covers_the_singular_field_where_two_corners_touch():
    checkers = fq.Sample([fq.Box((x, x), (0.5, 0.5), 12) for x in (-0.25, 0.25)])
    result = fq.scatter(checkers, 0.3, fq.PlaneWave(20), "TE", 1e-2)
    with pytest.warns(fq.AccuracyWarning):
        finest = fq.scatter(checkers, 0.3, fq.PlaneWave(20), "TE", 1e-9)
    assert abs(result.extinction / finest.extinction - 1) < result.error


def test_a_missed_tolerance_is_reported():
    wedge = fq.Sample([fq.Polygon([(0, 0), (0.6, 0), (0, 0.5)], -2.0)])  # its corners have no limit
    with pytest.warns(fq.AccuracyWarning, match="NOT converged: 1 of 1 frequencies"):
        result = fq.scatter(wedge, 0.2, fq.PlaneWave(), "TE")
    assert not result.converged and "NOT converged" in repr(result)


def test_a_line_current_may_lie_on_an_interface():
    on, beside = (fq.scatter(ROD, 0.4, fq.Dipole((x, 0)), "TM").purcell for x in (0.3, 0.30001))
    assert on == pytest.approx(beside, rel=1e-3)


def test_a_map_marks_the_points_with_no_definite_power():
    result = fq.purcell_map(THREE, 0.4, [(0, 0), (0.5, 0.5)], polarization="TE")
    assert np.isnan(result.purcell).tolist() == [True, False] and "NaN" in repr(result)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fq.scatter(ROD, 0.4, fq.PlaneWave()), "polarization is required"),
        (lambda: fq.scatter(fq.penrose(), 0.4, fq.PlaneWave(), "TM"), r"cut one with sample\("),
        (lambda: fq.scatter(ROD, [], fq.PlaneWave(), "TM"), "frequencies must be a number"),
        (lambda: fq.scatter(ROD, [0, 0.1], fq.PlaneWave(), "TM"), "must be positive"),
        (lambda: fq.scatter(ROD, 0.4, "wave", "TM"), "source must be"),
        (lambda: fq.scatter(ROD, 0.4, fq.PlaneWave(), "TM", 0), "tol must be positive"),
        (lambda: fq.scatter(ROD, 1e4, fq.PlaneWave(), "TM"), "1/wavelength"),
        (lambda: fq.scatter(ROD, 0.4, fq.Dipole((0.3, 0), (1, 0, 0)), "TE"), "on an interface"),
        (lambda: fq.scatter(THREE, 0.4, fq.Dipole((0, 0)), "TE"), "infinite power"),
        (lambda: fq.scatter(THREE, 0.4, fq.Dipole((0, 0), (1, 0, 0)), "TM"), "infinite power"),
        (
            lambda: fq.scatter(fq.Sample([fq.Box(0, 1, 4 + 1j)]), 1, fq.Dipole(0, (0, 1)), "TM"),
            "lossy",
        ),
        (lambda: fq.scatter(ROD, 0.4, fq.Dipole((0, 0, 0)), "TM"), "position must have shape"),
        (lambda: fq.Dipole((0, 0), (1, 0, 1)), "along z or in the x-y plane"),
        (lambda: fq.Sample([fq.Ball((0, 0), 0.3, 9 - 1j)]), "gain"),
        (lambda: fq.Sample([], 2 + 0.1j), "isotropic, lossless and positive"),
        (lambda: fq.Sample([fq.Ball((0, 0, 0), 1, 2)]), "has 3 coordinates"),
        (
            lambda: fq.scatter(fq.Sample([fq.Ball((0, 0), 1, TILTED)]), 1, fq.PlaneWave(), "TM"),
            "tilted",
        ),
        (lambda: fq.scatter(fq.Sample([fq.Box(0, 1, 4)]), 1, fq.Beam(1, (0, 0))), "takes no Beam"),
        (
            lambda: fq.scatter(
                fq.Sample([fq.Ball((0, 0), 1, fq.drude(0.5))]), 0.5, fq.PlaneWave(), "TE"
            ),
            "is zero",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fq.InputError, match=message):
        call()
