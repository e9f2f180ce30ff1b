"""`resonances`, against reference values, closed forms, and an independent count."""

import numpy as np
import pytest
from multipoles import Multipoles, nearest_resonance, random_rods, resonance_count
from random_samples import incoming_wave, random_stack, stack_resonance_count
from scipy.optimize import newton
from support import reference

import fequasi as fq
from fequasi.linalg.ports.rational import LoewnerFit

RING = fq.Sample([fq.Ball((0, 0), 2, 11.56), fq.Ball((0, 0), 1, 1)])
SIX = fq.Sample([fq.Ball((np.cos(a), np.sin(a)), 0.15, 11.4) for a in np.arange(6) * np.pi / 3])


def test_the_ring_lists_each_pair_twice_with_independent_fields():
    true = np.repeat([complex(*pair) for pair in reference("samples")["ring"]["resonances"]], 2)
    found = fq.resonances(RING, 0.1, 0.2, 20, "TM")
    assert found.converged and found.frequencies == pytest.approx(true, abs=1e-8)
    circle = 1.5 * np.exp(2j * np.pi * np.arange(64) / 64)[:, None].view(float)
    first, second = (found.fields(index, circle).E[:, 2] for index in (4, 5))
    assert abs(first @ second) < 0.05 * abs(first @ first)
    assert abs(np.fft.fft(first))[:32].argmax() == 5


def test_the_mode_volume_gives_the_purcell_factor():
    """On resonance one mode gives 4 Q / (omega^2 eps V), for a dipole at its peak."""
    sample = fq.sample(fq.point_defect(fq.ammann_beenker(radius=0.2, epsilon=9.0)), 3.5)
    found = fq.resonances(sample, 0.38, 0.44, 300, "TM")
    ((frequency,), (quality,), (volume,)) = found.frequencies.real, found.qualities, found.volumes
    purcell = fq.scatter(sample, frequency, fq.Dipole((0, 0)), "TM", 1e-3).purcell[0]
    assert purcell == pytest.approx(4 * quality / ((2 * np.pi * frequency) ** 2 * volume), rel=1e-3)
    assert found.fields(0, (0, 0)).E[2] ** 2 == pytest.approx(
        1 / found.complex_volumes[0], rel=1e-4
    )


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_mode_of_low_q_is_the_residue_of_the_green_function(polarization):
    """Near its pole, a line source's own field is u^2 / (omega_n^2 - omega^2), even at low Q."""
    rods = fq.Sample([fq.Ball((0, 0), 0.4, 12), fq.Ball((1.1, 0.2), 0.3, 8 + 0.2j)])
    found = fq.resonances(rods, 0.25, 0.45, 3, polarization)
    pole, point = nearest_resonance(rods, found.frequencies[0], polarization), -0.6 + 0.5j
    beside = pole * (1 + 1e-6)
    judge = Multipoles(rods, beside, polarization)
    residue = judge.scattered(judge.outgoing(judge.line_source(point)), point)
    residue *= (2 * np.pi) ** 2 * (pole**2 - beside**2)
    fields = found.fields(0, (point.real, point.imag))
    squared = fields.E[2] ** 2 if polarization == "TM" else -(fields.H[2] ** 2)
    assert found.qualities[0] < 30 and squared == pytest.approx(residue, rel=1e-3)


def test_six_rods_match_the_reference():
    true = reference("samples")["six rods"]
    found = fq.resonances(SIX, 0.3, 0.5, polarization="TM")
    assert found.frequencies == pytest.approx([complex(*true["resonances"][0])], abs=1e-8)
    purcell = fq.scatter(SIX, 0.4259, fq.Dipole((0, 0)), "TM").purcell[0]
    assert purcell == pytest.approx(true["purcell_at_center"]["0.4259"], rel=1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_whispering_gallery_modes_have_the_right_q_beyond_1e8(polarization):
    disc = fq.Sample([fq.Ball((0, 0), 1.0, 12.0)])
    found = fq.resonances(disc, 0.74, 0.84, 1e5, polarization)
    true = np.array([nearest_resonance(disc, z, polarization, top=15) for z in found.frequencies])
    assert found.converged and found.qualities.max() > 1e8
    # Each angular order has a narrow resonance wherever its denominator's imaginary part is zero.
    grid = np.linspace(0.74, 0.84, 101)
    signs = [np.sign(Multipoles(disc, f, polarization, 18).denominators.imag) for f in grid]
    rows, columns = np.nonzero(np.diff(signs, axis=0))

    def pole(guess, column):
        return newton(
            lambda z: Multipoles(disc, z, polarization, 18).denominators[column], guess, tol=1e-13
        )

    poles = np.array(
        [pole(grid[row] + 0j, column) for row, column in zip(rows, columns, strict=True)]
    )
    assert len(found) == (poles.real / (-2 * poles.imag) > 1e5).sum()
    assert (abs(found.frequencies - true) <= found.errors).all()
    assert found.qualities == pytest.approx(true.real / (-2 * true.imag), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_rods_have_the_resonances_that_multiple_scattering_counts(seed):
    rng = np.random.default_rng(seed)
    sample, unit = random_rods(rng, 3, lossy=seed == 1, metal=seed == 2)
    window, polarization = (0.45 / unit, 0.7 / unit, 4), ["TM", "TE"][seed % 2]
    found = fq.resonances(sample, *window, polarization)
    assert found.converged and len(found) == resonance_count(sample, *window, polarization)
    true = [nearest_resonance(sample, frequency, polarization) for frequency in found.frequencies]
    assert found.frequencies == pytest.approx(true, rel=1e-6)


def test_a_slab_has_its_fabry_perot_modes_from_zero():
    index = 10.0
    found = fq.resonances(fq.Sample([fq.Box(3.0, 1.0, index**2)]), 0, 0.28, 1)
    true = (np.arange(1, 6) + 1j * np.log((index - 1) / (index + 1)) / np.pi) / (2 * index)
    assert found.frequencies == pytest.approx(true, rel=1e-9)
    assert found.volumes == pytest.approx(0.5, rel=0.02)


@pytest.mark.long
def test_a_window_from_zero_holds_modes_far_below_its_top():
    found = fq.resonances(fq.Sample([fq.Box(0, 1, 1e4)]), 0, 5.2025, tol=1e-2)
    assert found.frequencies.real == pytest.approx(np.arange(1, 1041) / 200, rel=1e-4)


def test_a_table_gives_the_resonances_of_the_formula_that_made_it(tmp_path):
    glass, wavelengths = fq.lorentz(2.0, 30.0, 0.002), np.linspace(1.5, 3.5, 81)
    index = np.sqrt(glass.permittivity(1 / wavelengths))
    np.savetxt(tmp_path / "n.txt", np.column_stack([wavelengths, index.real, index.imag]))
    table = fq.read_material(tmp_path / "n.txt", wavelength_unit="um")
    true, found = (
        fq.resonances(fq.Sample([fq.Box(0, 1, each)]), 0.4, 0.55) for each in (glass, table)
    )
    assert len(found) == len(true) > 0 and found.converged
    assert (abs(found.frequencies - true.frequencies) <= found.errors + 1e-7).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_random_stack_has_every_zero_of_its_transfer_matrix(seed):
    sample, _ = random_stack(np.random.default_rng(seed), 40, lossy=seed == 1)
    found = fq.resonances(sample, 0.3, 0.9)
    assert len(found) == stack_resonance_count(sample, 0.3, 0.9, 10) > 10
    at, beside = (incoming_wave(sample, found.frequencies * factor) for factor in (1, 1 + 1e-6))
    assert (abs(at) < 0.1 * abs(beside)).all()


def test_the_count_notices_a_resonance_that_the_fit_lacks(monkeypatch):
    function = LoewnerFit.function

    def without_one(self):
        fit = function(self)
        fit.is_seen[abs(fit.poles - (0.4259 - 0.0135j)).argmin()] = False
        return fit

    monkeypatch.setattr(LoewnerFit, "function", without_one)
    monkeypatch.setattr(fq.finite.poles, "_MOST_ROUNDS", 3)
    monkeypatch.setattr(fq.finite.levels, "LEVELS", fq.finite.levels.LEVELS[:2])
    with pytest.warns(fq.AccuracyWarning, match="NOT complete"):
        found = fq.resonances(SIX, 0.4, 0.45, polarization="TM", tol=1e-2)
    assert not found.complete and not found.converged


def test_an_empty_sample_and_an_empty_window_have_none():
    for sample in fq.Sample([]), SIX:
        found = fq.resonances(sample, 0.1, 0.12, polarization="TM")
        assert len(found) == 0 and found.converged and found.volumes.shape == (0,)


@pytest.mark.parametrize(
    "epsilon, arguments, message",
    [
        (9, (0.4, 0.3), "reversed"),
        (9, (0.3, 0.4, 0.2), "min_quality must be at least 1"),
        (fq.lorentz(0.35, 1.0, 0.001), (0.3, 0.4), "has a pole"),
        (fq.drude(0.5, 0.001), (0.3, 0.4), "plasmon"),
    ],
)
def test_bad_input_is_refused(epsilon, arguments, message):
    with pytest.raises(fq.InputError, match=message):
        fq.resonances(fq.Sample([fq.Ball((0, 0), 0.3, epsilon)]), *arguments, polarization="TE")
