"""`transmission`, against reference values, transfer matrices and conservation."""

from dataclasses import replace

import numpy as np
import pytest
from random_samples import random_shapes, random_stack
from support import reference

import fequasi as fq

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])


@pytest.mark.parametrize("case", reference("samples")["rows"])
def test_rows_of_discs_match_the_reference(case):
    disc = fq.Ball((0, 0), case["radius"], complex(*case["epsilon"]))
    crystal, rows = fq.Crystal(np.eye(2), 2, [disc], case["background"]), int(case["structure"][0])
    light = case["degrees"], case["polarization"]
    result = fq.transmission(crystal, case["frequencies"], (-0.5, rows - 0.5), *light)
    assert result.transmitted == pytest.approx(case["transmitted"], rel=1e-5)
    assert result.reflected == pytest.approx(case["reflected"], abs=1e-6)
    assert result.converged and len(result.sample.shapes) == rows


def test_deep_in_a_gap_each_row_takes_the_same_factor():
    """A Bloch wave decays by one factor for each row, however many there are."""
    shares = [
        fq.transmission(RODS, 0.38, (0, n), polarization="TM").transmitted[0] for n in (14, 29, 44)
    ]
    assert shares[0] < 1e-10 and shares[2] < 1e-30
    assert shares[2] / shares[1] == pytest.approx(shares[1] / shares[0], rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_layers_match_transfer_matrices_as_a_stack_and_as_a_strip(seed):
    rng = np.random.default_rng(seed)
    sample, judge = random_stack(rng, 7, lossy=seed > 1)
    polarization, in_plane = [("TE", "TM"), ("TM", "TE")][seed % 2]
    frequencies, angles = [0.5, 0.2, 0.5], [0, -40.0]
    judge = replace(judge, polarization=polarization)
    layers = [fq.Box((*box.center, 0), (*box.size, np.inf), box.epsilon) for box in sample.shapes]
    crystal = fq.Crystal(np.diag([50, 0.8]), 2, layers)
    for result in (
        fq.transmission(sample, frequencies, None, angles, polarization),
        fq.transmission(crystal, frequencies, sample.bounds[:, 0], angles, in_plane),
    ):
        true = judge.transmission(frequencies, degrees=np.abs(angles))
        assert result.transmitted == pytest.approx(true, rel=1e-6)
        absorbed = judge.absorption(frequencies, degrees=np.abs(angles)).sum(axis=-1)
        assert result.absorbed == pytest.approx(absorbed, abs=1e-6)


def test_a_piece_of_the_fibonacci_stack_is_right_far_below_1e_10():
    crystal = fq.fibonacci()
    result = fq.transmission(crystal, [0.209, 0.25], (0, 120))
    faces = np.sort(
        [
            np.add(box.center, np.multiply(box.size, side / 2))[0]
            for box in result.sample.shapes
            for side in (-1, 1)
        ]
    )
    middles = (faces[1:] + faces[:-1])[np.diff(faces) > 1e-9] / 2
    judge = fq.reference.Stack(
        np.diff(faces)[np.diff(faces) > 1e-9], crystal.epsilon(middles[:, None])
    )
    true = judge.transmission([0.209, 0.25], crystal.background)
    assert true[0] < 1e-13 and result.transmitted == pytest.approx(true, rel=1e-5, abs=0)


@pytest.mark.parametrize("degrees", [0, 25])
def test_a_lopsided_grating_conserves_energy(degrees):
    (shape,) = random_shapes(np.random.default_rng(5), 1, lossy=False)
    cell = [shape, fq.Ball((0.7, 0.4), 0.2, 6)]
    result = fq.transmission(fq.Crystal(np.diag([2, 1.5]), 2, cell), 0.9, (-1, 1), degrees, "TM")
    assert len(result.orders) >= 2 and result.period == 1.5
    assert result.transmitted + result.reflected == pytest.approx(1, abs=1e-9)
    if not degrees:  # real and complex channels must agree on which order is which
        tilted = fq.transmission(fq.Crystal(np.diag([2, 1.5]), 2, cell), 0.9, (-1, 1), 1e-7, "TM")
        assert result.transmitted_orders == pytest.approx(tilted.transmitted_orders, abs=1e-6)
        assert abs(np.diff(result.transmitted_orders[0, ::2])) > 0.01


def test_a_blazed_grating_turns_light_towards_its_thick_side():
    """A prism whose optical thickness rises by a wavelength along +y favours order +1."""
    prism = fq.Polygon([(0, 0), (4, 6), (0, 6)], 1.25**2)
    result = fq.transmission(fq.Crystal(np.diag([20, 6]), 2, [prism]), 1.0, (0, 4), 0, "TM", 1e-2)
    assert result.orders[result.transmitted_orders[0].argmax()] == 1


def test_a_grazing_order_carries_nothing_and_joins_its_neighbours():
    result = fq.transmission(RODS, [1 - 1e-10, 1, 1 + 1e-10], (0, 1), polarization="TM")
    assert result.transmitted == pytest.approx(result.transmitted[1], abs=1e-3)
    assert result.transmitted + result.reflected == pytest.approx(1, abs=1e-7)
    assert result.transmitted_orders[1, result.orders != 0].tolist() == [0, 0]


def test_an_empty_strip_passes_everything():
    result = fq.transmission(RODS, [0.3, 1.0], (0.3, 0.6), polarization="TE")
    assert result.transmitted == pytest.approx(1) and not result.sample.shapes


@pytest.mark.parametrize("pairs", [3, 65, 301])
def test_quarter_wave_layers_are_right_where_every_part_of_them_resonates(pairs):
    bragg = fq.Crystal([[0.375]], 1, [fq.Box(0.0625, 0.125, 4)])
    result = fq.transmission(bragg, [1, 2, 4], (0, 0.375 * pairs - 0.1), tol=1e-8)
    true = 4 / (2.0**pairs + 2.0**-pairs) ** 2, 1, 1
    assert result.transmitted == pytest.approx(true, rel=1e-8, abs=0)
    sample = fq.sample(bragg, outline=(0, 0.375 * pairs - 0.1))
    lit = fq.scatter(sample, 2, fq.PlaneWave())
    assert abs(lit.fields(0, 0.375 * np.arange(pairs)).E[:, 2]) == pytest.approx(1, abs=1e-6)


def test_a_range_between_two_layers_is_empty():
    stack = fq.Crystal([[1]], 1, [fq.Box(0, 0.2, 4)])
    assert fq.transmission(stack, 0.3, (0.4, 0.6)).transmitted == pytest.approx(1)


def test_outside_gives_the_crystal_faces():
    plain = fq.Crystal(np.eye(2), 2, [], 9.0)
    result = fq.transmission(plain, 0.31, (0, 2.2), 20, "TM", outside=1.0)
    true = fq.reference.Stack([2.2], [9.0], "TE").transmission(0.31, degrees=20)
    assert result.transmitted == pytest.approx(true, rel=1e-6)


def test_a_level_set_strip_matches_the_same_layers():
    stripes = fq.LevelSet(lambda x: np.cos(2 * np.pi * x[:, 0]), 0.5, 6.0)
    result = fq.transmission(fq.Crystal(np.eye(2), 2, [stripes]), 0.4, (-0.5, 1.1), 0, "TM")
    true = fq.reference.Stack([1 / 3, 2 / 3, 0.1 + 1 / 6], [6, 1, 6]).transmission(0.4)
    assert result.transmitted == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("polarization, in_stack", [("TM", "TE"), ("TE", "TM")])
def test_a_background_function_matches_many_thin_layers(polarization, in_stack):
    def rugate(points):
        return 4 + 2 * np.sin(2 * np.pi * points[:, 0])

    crystal = fq.Crystal(np.eye(2), 2, [], rugate)
    result = fq.transmission(crystal, 0.27, (0.2, 2.2), 30, polarization)
    middles = 0.2 + (np.arange(4000)[:, None] + 0.5) / 2000
    judge = fq.reference.Stack(np.full(4000, 1 / 2000), rugate(middles), in_stack)
    assert result.transmitted == pytest.approx(judge.transmission(0.27, degrees=30), rel=1e-5)

    lit = fq.scatter(fq.sample(crystal, 0.8), 0.27, fq.Dipole((0.3, 0.1), (1, 1, 0)), polarization)
    assert lit.fields(0, [(0.25, 0), (1, 0)]).epsilon == pytest.approx([6, 1])
    corners = [(0.6, -0.4), (0.6, 0.5), (-0.5, 0.5), (-0.5, -0.4)]
    leaving = sum(lit.power(corners[side - 1], corners[side]) for side in range(4))
    assert leaving == pytest.approx(lit.purcell, rel=1e-3)


def test_a_guided_resonance_between_two_frequencies_is_reported():
    weak = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 2.0)])
    coarse = fq.transmission(weak, np.linspace(0.80, 0.98, 7), (0, 0), polarization="TE")
    fine = fq.transmission(weak, np.linspace(0.80, 0.98, 181), (0, 0), polarization="TE", tol=1e-2)
    dip = fine.frequencies[fine.transmitted.argmin()]
    assert fine.transmitted.min() < 0.3 < 0.6 < coarse.transmitted.min()
    assert any(low < dip < high for low, high in coarse.unresolved)


def test_a_quasicrystals_error_covers_a_longer_approximant(monkeypatch):
    monkeypatch.setattr(fq.finite.transmission, "_LARGEST_AREA", 100)
    crystal, light = fq.ammann_beenker(radius=0.2, epsilon=9.0), ([0.2, 0.38], (0, 1.5), 0, "TM")
    with pytest.warns(fq.AccuracyWarning, match="approximants of the strip"):
        result = fq.transmission(crystal, *light)
    longer = fq.transmission(crystal, *light, 1e-2, period=200)
    assert longer.period > 4 * result.period and longer.converged
    assert (abs(result.transmitted / longer.transmitted - 1) < result.error).all()


def test_a_rotated_crystal_has_approximants_too():
    turn = np.exp(0.4j) * np.array([1, 1j])
    crystal = fq.Crystal(np.column_stack([turn.real, turn.imag]), 2, RODS.shapes)
    result = fq.transmission(crystal, 0.1, (0, 2), polarization="TM", tol=1e-2, period=30)
    assert len(result.sample.shapes) == pytest.approx(2 * result.period, abs=1)
    assert "approximant" in repr(result)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fq.transmission(RODS, 0.3, polarization="TM"), "between is required"),
        (lambda: fq.transmission(RODS, 0.3, (2, 1), polarization="TM"), "lowest x, highest x"),
        (lambda: fq.transmission(RODS, 0.3, (0, 1), 90, "TM"), "never enters"),
        (lambda: fq.transmission(RODS, 0.3, (0, 1e9), 0, "TM"), "too large|would hold"),
        (lambda: fq.transmission(fq.fibonacci(), 0.3, (0, 9), 30), "at oblique incidence"),
        (lambda: fq.transmission(fq.sample(RODS, 2), 0.3, polarization="TM"), "use|Beam"),
        (lambda: fq.transmission(fq.icosahedral(), 0.3, (0, 1), 0, "TM"), "dim 3"),
        (lambda: fq.transmission(fq.point_defect(fq.penrose()), 0.3, (0, 1), 0, "TM"), "defects"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fq.InputError, match=message):
        call()
