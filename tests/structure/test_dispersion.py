"""Materials with loss and dispersion, against their formulas written out and against causality."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import fequasi as fq
from fequasi.structure.dispersion import (
    analytic_on,
    in_unit,
    is_dispersive,
    is_lossless,
    permittivity_at,
)
from fequasi.structure.dispersion.index_formulas import IndexFormula
from fequasi.structure.dispersion.measured import Curve, Measured
from fequasi.structure.permittivity import permittivity

METAL = fq.lorentz([2.0, 3.5], [0.7, 1.1], [0.3, 9.0], fq.drude(7.0, 0.06, 2.0), unit="um")
GLASS = fq.sellmeier([0.7, 0.4, 0.9], [0.005, 0.0, 98.0], unit="um")


def tabulated(material, wavelengths):
    index = np.sqrt(material.permittivity(1 / wavelengths))
    n, k = (Curve(tuple(wavelengths), tuple(part)) for part in (index.real, index.imag))
    return fq.Material(Measured(n, k, "um"))


def test_each_model_is_its_formula_at_real_and_complex_frequencies():
    real = np.random.default_rng(0).uniform(0.2, 4, (3, 5))
    for f in (real, real - 0.02j):
        free = 2 - 49 / (f * (f + 0.06j))
        bound = 0.7 * 4 / (4 - f**2 - 0.3j * f) + 1.1 * 3.5**2 / (3.5**2 - f**2 - 9j * f)
        assert fq.drude(7, 0.06, 2).permittivity(f) == pytest.approx(free, rel=1e-13)
        assert METAL.permittivity(f) == pytest.approx(free + bound, rel=1e-13)
        glass = 1.4 + 0.7 * f**-2 / (f**-2 - 0.005) + 0.9 * f**-2 / (f**-2 - 98)
        assert GLASS.permittivity(f) == pytest.approx(glass, rel=1e-13)
    assert GLASS.permittivity(real).dtype == float and GLASS.is_lossless
    assert (METAL.permittivity(real).imag > 0).all() and not METAL.is_lossless


def test_an_oscillator_obeys_the_kramers_kronig_relation():
    line = fq.lorentz([1.0, 2.0], [0.5, 0.2], [0.3, 0.6], epsilon=2.0)
    integral, _ = quad(lambda f: line.permittivity(f).imag / f, 0, np.inf, epsabs=1e-11)
    assert line.permittivity(0).real == pytest.approx(2 + 2 / np.pi * integral, rel=1e-8)


def formula(number, *coefficients):
    return fq.Material(Measured(IndexFormula(number, coefficients, 1e-3, 1e3), None, "um"))


@pytest.mark.parametrize(
    "material, count",
    [
        (METAL, 5),  # two of the Drude term, one of the sharp line, and two of the overdamped one
        (GLASS, 2),
        (formula(1, 0, 1, 0.1, 2, 9), 2),
        (formula(2, 0, 1, 0.1), 1),
        (formula(4, 2, 1, 0, 0.3, 2, 1, 2, 7, 1), 2),
        (formula(6, 0, 0.05, 240), 1),
        (formula(7, 3, 0.1), 1),
        (formula(8, 0.45, 0.1, 0.07, 0.001), 2),
        (formula(9, 2.5, 0.02, 0.03, 0.02, 1.5, 0.8), 3),
    ],
)
def test_the_permittivity_diverges_at_each_pole(material, count):
    assert len(material.poles) == count
    near, nearer = (abs(material.permittivity(material.poles + step)) for step in (1e-7, 1e-9))
    assert (nearer > 90 * near).all()


def test_each_material_has_one_checked_form():
    for given, checked in [
        (fq.Material(4), 4.0),
        (np.complex64(-3), -3.0),
        (fq.Material(np.eye(3) * (2 + 1j), mu=np.eye(3)), 2 + 1j),
        (np.array(2 + 1j), 2 + 1j),
        (fq.Material([1, 2, 3]), ((1.0, 0.0, 0.0), (0.0, 2.0, 0.0), (0.0, 0.0, 3.0))),
        (pickle.loads(pickle.dumps(METAL)), METAL),
    ]:
        value = permittivity("epsilon", given)
        assert (type(value), value, hash(value)) == (type(checked), checked, hash(checked))
    assert fq.drude(1) != fq.drude(1, 0.1) != fq.drude(1, 0.1, unit="um")


def test_a_solver_can_ask_any_checked_form():
    tensor = permittivity("epsilon", [1, 2, 3])
    values = [2.0, -2.0, 2 + 1j, tensor, GLASS, METAL]
    assert list(map(is_lossless, values)) == [True, True, False, True, True, False]
    assert list(map(is_dispersive, values)) == [False] * 4 + [True] * 2
    assert permittivity_at(2 + 1j, np.ones((4, 2))).tolist() == [[2 + 1j] * 2] * 4
    assert np.array_equal(permittivity_at(tensor, [1, 2]), [np.diag([1, 2, 3])] * 2)
    assert np.array_equal(fq.Material(tensor).permittivity([1, 2]), [np.diag([1, 2, 3])] * 2)


@pytest.mark.parametrize("material", [METAL, GLASS, tabulated(METAL, np.linspace(0.5, 2, 9))])
def test_a_change_of_unit_keeps_the_permittivity_at_each_wavelength(material):
    in_nm = in_unit(material, "nm")
    assert in_nm.unit == "nm" and in_unit(material, None) is material
    expected = material.permittivity([1 / 0.5, 1 / 1.3, 1 / 2])
    assert in_nm.permittivity([1 / 500, 1 / 1300, 1 / 2000]) == pytest.approx(expected, rel=1e-12)
    assert in_unit(fq.drude(3), "nm") == fq.drude(3)


def test_a_table_is_continued_to_complex_frequencies_with_an_honest_misfit():
    table = tabulated(METAL, np.linspace(0.8, 2.2, 300))
    with pytest.raises(fq.InputError, match="no values at complex"):
        table.permittivity(0.7 - 0.01j)
    smooth, misfit = analytic_on(table, 0.55, 0.9)
    window = np.linspace(0.55, 0.9, 5000)
    true_misfit = abs(smooth.permittivity(window) / table.permittivity(window) - 1).max()
    assert misfit == pytest.approx(true_misfit, rel=0.05) and misfit < 1e-4
    below = window - 0.02j
    assert smooth.permittivity(below) == pytest.approx(METAL.permittivity(below), rel=3e-4)
    assert analytic_on(METAL, 0.5, 0.9) == (METAL, 0.0)
    with pytest.raises(fq.InputError, match="never extrapolated"):
        analytic_on(table, 0.4, 0.9)


def test_builders_and_shapes_keep_the_material_that_they_are_given():
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, METAL)], 2 + 0.1j)
    for crystal in [
        fq.fibonacci(METAL, 2 + 0.1j),
        fq.cut_angle(20, epsilon=METAL, background=2 + 0.1j),
        fq.stack("ABB", {"A": (1, METAL), "B": (2, 2 + 0.1j)}),
        fq.penrose(0.2, METAL, 2 + 0.1j, wall=0.05),
        fq.network(fq.penrose(), 0.15, 0.04, METAL, 2 + 0.1j),
        fq.interference(8, epsilon=METAL, background=2 + 0.1j),
        fq.pixel_map(np.eye(4), METAL, 2 + 0.1j, smoothing=0),
        fq.moire(rods, 30),
    ]:
        assert {shape.epsilon for shape in crystal.shapes} == {METAL}
        assert crystal.background == 2 + 0.1j


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: fq.Material(2 - 0.1j), r"exp\(-i omega t\).*write 2\+0.1j"),
        (lambda: fq.Material(0j), "zero"),
        (lambda: fq.Material(complex(1, np.nan)), "finite"),
        (lambda: fq.Material(2, mu=1.5), "mu must be 1.*not supported"),
        (lambda: fq.Material([2, 2, 3 + 1j]), "not supported"),
        (lambda: fq.Material(lambda f: 2), "drude"),
        (lambda: fq.drude(1, -0.1), "damping must not be negative.*gain"),
        (lambda: fq.drude(1e200), "too large"),
        (lambda: fq.drude(1, unit="inch"), "unit must be one of"),
        (lambda: fq.drude(1).permittivity([0.5, 0]), "frequency 0, a pole"),
        (lambda: fq.drude(1).permittivity([np.nan]), "finite"),
        (lambda: fq.lorentz(1, -1), "strength must not be negative"),
        (lambda: fq.lorentz(0, 1), "use drude"),
        (lambda: fq.lorentz([1, 2, 3], [1, 2]), "one for each resonance"),
        (lambda: fq.lorentz(1, 1, epsilon=GLASS), "from drude"),
        (lambda: fq.sellmeier([1, 2], [1]), "equally long"),
        (lambda: fq.sellmeier([], []), "at least one"),
    ],
)
def test_bad_input_is_explained(make, message):
    with pytest.raises(fq.InputError, match=message):
        make()
