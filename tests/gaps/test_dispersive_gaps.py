"""Gaps with dispersive materials, against transfer matrices and against frozen permittivities."""

import re

import numpy as np
import pytest
from dispersive_layers import bilayer, exact_gaps, half_trace, roots

import fequasi as fq
from fequasi.structure.dispersion.measured import Curve, Measured
from fequasi.studies.backdrop import densities_around

SILICA = fq.sellmeier([0.6961663, 0.4079426, 0.8974794], [0.0046791, 0.0135121, 97.934], unit="um")
RESONANT = fq.lorentz(resonance=1.0, strength=6.0, epsilon=4.0)


def rods(epsilon, radius=0.2):
    return fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, epsilon)])


def table(wavelengths, n, k=None):
    absorption = k and Curve(wavelengths, k)
    return fq.Material(Measured(Curve(wavelengths, n), absorption, "um"))


def assert_same_gaps(gaps, exact, low, high, min_width):
    wanted = exact[(exact[:, 1] > low) & (exact[:, 0] < high) & (np.ptp(exact, axis=1) > min_width)]
    assert gaps.converged and len(gaps) == len(wanted) > 0
    for gap, edges in zip(gaps, wanted, strict=True):
        assert np.abs([gap.lower, gap.upper] - edges).max() <= gap.error < 1e-6
        assert gap.guaranteed is None


@pytest.mark.parametrize("seed", range(12))
def test_random_stacks_have_the_gaps_of_transfer_matrices(seed):
    rng = np.random.default_rng(seed)
    polarization = ["TE", "TM"][seed % 2]
    direction = [{}, {"incidence": rng.uniform(20, 80)}, {"in_plane": 0.2}][seed % 3]
    first = fq.lorentz(rng.uniform(2.5, 3), rng.uniform(1, 5), epsilon=rng.uniform(2, 6))
    second = fq.lorentz(0.05, 2.0, epsilon=1.3)  # whose pole is below the window
    if polarization == "TE" and seed > 5:
        second = fq.drude(rng.uniform(0.5, 1.5))  # a metal in most of the window
    light = {"polarization": polarization, **direction}
    gaps = fq.find_gaps(bilayer(first, second), 0.4, 1.4, **light)
    assert_same_gaps(gaps, exact_gaps(0.15, 2.0, first, second, **light), 0.4, 1.4, 1e-3)


@pytest.mark.parametrize("low, high", [(0.9, 0.99), (1.25, 2.0)])
def test_gaps_are_found_close_to_a_pole_on_either_side(low, high):
    material = fq.lorentz(1.0, 1.0, epsilon=2.0)
    gaps = fq.find_gaps(bilayer(material, 1.0), low, high)
    ends = (0.5, 0.995) if high < 1 else (1.0001, 3.0)
    assert_same_gaps(gaps, exact_gaps(*ends, material, 1.0), low, high, 1e-3)


def test_a_gap_that_reaches_down_to_a_pole_is_cut_just_above_it():
    material = fq.lorentz(1.0, 1.0, epsilon=2.0)
    with pytest.warns(fq.AccuracyWarning, match=r"past 1.02, .* lower edge.* pole at .* 1,"):
        (gap,) = fq.find_gaps(bilayer(material, 1.0), 1.05, 1.1)
    (edge,) = roots(lambda f: np.abs(half_trace(f, material, 1.0)) - 1, 1.001, gap.upper + 1e-3)
    assert gap.upper == pytest.approx(edge, abs=gap.error) and not gap.converged


def test_a_table_and_a_glass_are_converted_to_the_unit_of_the_crystal():
    titania = table((0.4, 0.6, 1.0, 5.0), (2.9, 2.6, 2.48, 2.3))
    mirror = fq.Crystal([[1000.0]], 1, [fq.Box([0], [300], titania)], SILICA, unit="nm")
    gaps = fq.find_gaps(mirror, 0.25e-3, 1e-3)
    exact = exact_gaps(0.21, 1.05, titania, SILICA)
    assert len(gaps) == len(exact) == 3
    assert np.array([(gap.lower, gap.upper) for gap in gaps]) == pytest.approx(
        exact / 1e3, abs=1e-9
    )


@pytest.mark.parametrize(
    "build, window, options",
    [
        (lambda epsilon: fq.fibonacci(eps_a=epsilon), (0.13, 0.15), {"min_width": 0.01}),
        (rods, (0.3, 0.4), {"polarization": "TM", "min_width": 0.02}),
        (
            lambda epsilon: fq.ammann_beenker(epsilon=epsilon),
            (0.33, 0.4),
            {"polarization": "TM", "tol": 5e-3, "min_width": 0.05},
        ),
    ],
)
def test_each_edge_is_that_of_the_structure_frozen_at_its_frequency(build, window, options):
    (gap,) = fq.find_gaps(build(RESONANT), *window, **options)
    frozen = [
        fq.find_gaps(build(RESONANT.permittivity(edge)), *window, **options)[0]
        for edge in (gap.lower, gap.upper)
    ]
    assert gap.converged and gap.label == frozen[0].label
    assert abs(gap.lower - frozen[0].lower) < gap.error + frozen[0].error
    assert abs(gap.upper - frozen[1].upper) < gap.error + frozen[1].error
    assert abs(gap.upper - frozen[0].upper) > gap.error + frozen[0].error  # dispersion does matter


def test_metal_rods_have_one_gap_and_a_cutoff():
    gaps = fq.find_gaps(rods(fq.drude(1.0), 0.3), 0.0, 1.0, polarization="TM")
    (gap,) = gaps
    assert np.abs([gap.lower - 0.72423368, gap.upper - 0.74905671]).max() < gap.error < 1e-4
    assert "No mode lies between the window's low end and about 0.4246" in str(gaps)


def test_the_picture_of_a_dispersive_stack_is_empty_in_its_gaps():
    gaps = fq.find_gaps(bilayer(RESONANT, SILICA), 0.15, 0.7, min_width=0.02)
    (states,) = densities_around(gaps, None)
    centers = [gap.center for gap in gaps]
    integrated = np.interp(centers, states.frequencies, states.integrated)
    assert len(gaps) > 1 and integrated == pytest.approx([gap.band for gap in gaps])


def test_a_gap_that_runs_off_its_table_is_cut_there_and_is_not_converged():
    short = table((1 / 0.28, 10.0), (3.0, 3.0))
    with pytest.warns(fq.AccuracyWarning, match="past 0.28, which stands in for its upper edge"):
        (gap,) = fq.find_gaps(bilayer(short, 1.0), 0.15, 0.27)
    assert gap.lower == pytest.approx(exact_gaps(0.1, 0.5, 9.0, 1.0)[0, 0], abs=gap.error)
    assert gap.upper == pytest.approx(0.28) and not gap.converged


@pytest.mark.parametrize(
    "material, polarization, words",
    [
        (SILICA, "TM", r"sellmeier.* has a pole at the frequency 0.101049"),
        (fq.drude(0.3), "TE", r"drude.* not positive at frequencies from 0 to 0.3"),
        (fq.drude(0.3), "both", r"drude.* not positive"),
        (table((2.5, 5.0), (3.1, 3.0)), "TM", "known only at frequencies from 0.2 to 0.4"),
        (table((1.0, 3.0, 3.3, 99.0), (2.6, 2.5, 3.5, 3.0)), "TM", "anomalous.* 0.303 to 0.3333"),
        (table((1.0, 3.0, 99.0), (3.0, 3.0, 3.0), (0.1, 0.0, 0.0)), "TM", "absorbs .* from 0.333"),
    ],
)
def test_a_refusal_names_the_material_and_a_window_that_works(material, polarization, words):
    crystal, options = rods(material), {"polarization": polarization, "min_width": 0.5}
    with pytest.raises(fq.InputError, match=words) as refusal:
        fq.find_gaps(crystal, 0.05, 0.5, **options)
    suggestion = re.search(r"A window (.*) would work", str(refusal.value))[1]
    windows = re.findall(r"from ([\d.]+) to ([\d.]+)", suggestion)
    assert windows
    for low, high in windows:
        assert not fq.find_gaps(crystal, float(low), float(high), **options)


@pytest.mark.parametrize(
    "epsilon, words",
    [
        (-4.0, "-4 is not positive.* drude"),
        (9 + 0.1j, "is lossy.* real part, 9"),
        (fq.drude(1.0, damping=0.01), "absorbs.* transmission and resonances"),
    ],
)
def test_a_search_refuses_loss_and_a_constant_negative_permittivity(epsilon, words):
    with pytest.raises(fq.InputError, match=words):
        fq.find_gaps(rods(epsilon), 0.2, 0.5, polarization="TM")


def test_a_skin_depth_that_no_mesh_could_follow_is_refused_at_once():
    with pytest.raises(fq.TooLargeError, match=r"drude.* within 1.6e-05 lattice constants"):
        fq.find_gaps(rods(fq.drude(1e4)), 0.2, 0.5, polarization="TM")


def test_materials_in_different_units_need_a_crystal_with_one():
    crystal = bilayer(SILICA, fq.drude(0.001, unit="nm"))
    with pytest.raises(fq.InputError, match="different length units"):
        fq.find_gaps(crystal, 0.2, 0.5)
