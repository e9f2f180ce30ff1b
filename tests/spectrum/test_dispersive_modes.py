"""Modes with dispersion and with a small loss, against closed forms and transfer matrices."""

from dataclasses import replace

import numpy as np
import pytest
from dispersive_layers import bilayer, half_trace, roots
from scipy.optimize import newton

import fequasi as fq

RESONANT = fq.lorentz(resonance=1.0, strength=6.0, epsilon=4.0)
# Rods of radius 0.3 with the permittivity 1 - 1 / f^2, on a square lattice in air, for TM.
METAL_RODS = {
    (0, 0): [0.42464254, 1.03916096, 1.09449869, 1.09449869],
    (0.5, 0): [0.57445661, 0.74905671, 1.14858948, 1.16257569],
    (0.5, 0.5): [0.72423368, 0.80295418, 0.80295418, 1.070732],
}


def rods(epsilon, radius=0.2, background=1.0):
    return fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, epsilon)], background)


def spheres(epsilon):
    return fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, epsilon)])


@pytest.mark.parametrize("k", METAL_RODS)
def test_metal_rods_have_the_reference_bands(k):
    problem = fq.discretize(rods(fq.drude(1.0), 0.3), polarization="TM", order=6)
    modes = problem.bands(1, 4, k)
    assert modes.frequencies == pytest.approx(METAL_RODS[k], abs=3e-8)
    assert modes.residuals.max() < 1e-7 and np.isinf(modes.qualities).all()
    assert "quality" not in str(modes)
    assert [problem.count(f, k) for f in (1e-7, 0.3, 1.0)] == [0, 0, sum(modes.frequencies < 1)]


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_uniform_plasma_has_its_closed_form(polarization):
    plasma = fq.Crystal(np.eye(2), 2, background=fq.drude(0.4, epsilon=2.0))
    problem = fq.discretize(plasma, polarization=polarization, order=6)
    modes = problem.modes(0.3, 0.7, k=(0.3, 0.0))
    waves = np.array([0.3, -0.7])
    exact = np.sqrt((waves**2 + 0.4**2) / 2)
    assert modes.frequencies == pytest.approx(exact, abs=1e-8)
    assert modes.group_velocities[:, 0] == pytest.approx(waves / (2 * exact), abs=1e-7)
    fields = modes.fields([0, 1], [(0.1, 0.2)])
    assert fields.epsilon[:, 0] == pytest.approx(2 - (0.4 / exact) ** 2)
    electric, magnetic = ((np.abs(f[:, 0]) ** 2).sum(axis=1) for f in (fields.E, fields.H))
    assert magnetic + (2 + (0.4 / exact) ** 2) * electric == pytest.approx([2, 2], abs=1e-4)
    assert fields.to_xarray().epsilon.dims == ("mode", "point")


@pytest.mark.parametrize(
    "first, window, light",
    [
        (RESONANT, (0.01, 0.97), {"polarization": "TM"}),
        (RESONANT, (0.01, 0.9), {"polarization": "TM", "incidence": 50}),
        (RESONANT, (1.03, 3.0), {"polarization": "TE", "in_plane": 0.3}),
        (fq.drude(2.0), (0.01, 3.0), {"polarization": "TE", "incidence": 40}),
    ],
)
def test_a_window_holds_every_root_of_the_transfer_matrix(first, window, light):
    problem = fq.discretize(bilayer(first, 2.0), max_frequency=3.0, **light)
    exact = roots(lambda f: half_trace(f, first, 2.0, **light).real - np.cos(0.4 * np.pi), *window)
    assert len(exact) > 3
    assert problem.modes(*window, k=0.2).frequencies == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    "build, bands, options",
    [
        (rods, (1, 4), {"polarization": "TM"}),
        (rods, (1, 4), {"polarization": "TE"}),
        (lambda epsilon: rods(epsilon, background=(2, 3, 4)), (1, 3), {"polarization": "TE"}),
        (rods, (1, 3), {"axial": 0.3}),
        (spheres, (2, 3), {"order": 2}),
        (lambda e: fq.penrose(epsilon=e), (11, 12), {"polarization": "TE", "resolution": 11}),
        (lambda e: fq.fibonacci(eps_a=e), (20, 22), {"polarization": "TE", "resolution": 30}),
    ],
)
def test_each_mode_is_one_of_the_structure_frozen_at_its_frequency(build, bands, options):
    crystal = build(RESONANT)
    k = [0.3, 0.1, 0.2][: crystal.dim]
    options = {"mesh_size": 0.3} | options  # so that both have one mesh
    modes = fq.discretize(crystal, **options).bands(*bands, k)
    for band, frequency in zip(modes.bands, modes.frequencies, strict=True):
        frozen = fq.discretize(build(RESONANT.permittivity(frequency)), **options)
        assert frozen.bands(band, band, k).frequencies[0] == pytest.approx(frequency, rel=1e-8)


@pytest.mark.parametrize("light", [{"polarization": "TM"}, {"polarization": "TE"}, {"axial": 0.2}])
def test_group_velocities_are_the_slopes_of_the_bands(light):
    problem = fq.discretize(rods(RESONANT), max_frequency=0.8, **light)
    below, modes, above = (problem.bands(1, 3, (0.3 + step, 0.1)) for step in (-1e-4, 0, 1e-4))
    slopes = (above.frequencies - below.frequencies) / 2e-4
    assert modes.group_velocities[:, 0] == pytest.approx(slopes, abs=1e-5)


def test_degenerate_modes_are_distinct_and_the_static_mode_is_at_zero():
    problem = fq.discretize(rods(RESONANT, 0.25), polarization="TE", max_frequency=0.8)
    modes = problem.bands(1, 4)
    assert modes.frequencies[0] == 0
    assert modes.frequencies[2] == pytest.approx(modes.frequencies[3], rel=1e-5)
    grid = np.stack(np.meshgrid(*[np.arange(40) / 40] * 2), axis=-1)
    first, second = modes.fields([2, 3], grid).H.reshape(2, -1)
    assert abs(np.vdot(first, second)) < 1e-3 * np.vdot(first, first).real
    assert problem.gap_edges(0.3) == pytest.approx(modes.frequencies[:2], abs=1e-9)


@pytest.mark.parametrize(
    "material, light",
    [
        (9 + 0.009j, {"polarization": "TM"}),
        (9 + 0.009j, {"polarization": "TM", "in_plane": 0.2}),
        (fq.lorentz(1.5, 4.0, damping=0.002, epsilon=3.0), {"polarization": "TM"}),
        (fq.drude(1.5, damping=0.001), {"polarization": "TE"}),
    ],
)
def test_qualities_are_those_of_the_complex_roots(material, light):
    modes = fq.discretize(bilayer(material, 2.0), max_frequency=1.3, **light).modes(0.1, 1.3, 0.2)
    assert len(modes) > 1
    for frequency, quality in zip(modes.frequencies, modes.qualities, strict=True):
        root = newton(
            lambda f: half_trace(f, material, 2.0, **light) - np.cos(0.4 * np.pi), frequency + 0j
        )
        assert frequency == pytest.approx(root.real, rel=1e-5)
        assert quality == pytest.approx(root.real / (-2 * root.imag), rel=1e-4)
    assert "quality" in str(modes) and "first order" in str(modes)
    assert modes[1:].to_xarray().quality.values.tolist() == modes.qualities[1:].tolist()


def test_loss_divides_a_degenerate_pair_into_its_own_standing_waves():
    # Without the loss the stack is uniform, and cos and sin are degenerate at the zone's edge.
    problem = fq.discretize(bilayer(4 + 0.004j, 4.0))
    shares = 0.3 + np.array([1, -1]) * np.sin(0.3 * np.pi) / np.pi
    assert np.sort(problem.bands(1, 2, 0.5).qualities) == pytest.approx(1000 / shares, rel=1e-6)
    (alone,) = problem.bands(2, 2, 0.5).qualities
    assert np.abs(alone * shares / 1000 - 1).min() < 1e-6
    assert problem.bands(1, 1).qualities == pytest.approx([1000 / 0.3], rel=1e-4)  # the static mode


def test_a_large_loss_gives_a_warning_and_a_larger_one_an_error():
    with pytest.warns(fq.AccuracyWarning, match=r"first order.* 9\+2j"):
        fq.discretize(bilayer(9 + 2j, 1.0)).bands(2, 2)
    with pytest.raises(fq.InputError, match=r"too large.* resonances"):
        fq.discretize(bilayer(9 + 20j, 1.0)).bands(2, 2)
    with pytest.raises(fq.InputError, match="too large"):
        fq.discretize(bilayer(9 + 20j, 1.0)).count(0.3)


@pytest.mark.parametrize("material", [9 + 0.01j, fq.lorentz(1.0, 6.0, 0.001, epsilon=4.0)])
def test_saved_modes_keep_their_qualities_and_fields(material, tmp_path):
    modes = fq.discretize(rods(material), polarization="TE").bands(1, 2, (0.3, 0.1))
    fq.save(modes, tmp_path / "first.nc")
    fq.save(fq.load(tmp_path / "first.nc")[1:], tmp_path / "second.nc")
    loaded, points = fq.load(tmp_path / "second.nc"), [(0.1, 0.0), (0.4, 0.3)]
    assert loaded.qualities.tolist() == modes.qualities[1:].tolist()
    assert pytest.approx(modes.fields(1, points).E) == loaded.fields(0, points).E
    assert loaded.fields(0, points).epsilon == pytest.approx(
        modes.crystal.epsilon(points, modes.frequencies[1]).real
    )
    assert loaded.energy_shares == pytest.approx(modes.energy_shares[1:])
    assert loaded.group_velocities == pytest.approx(modes.group_velocities[1:])
    assert loaded.notes == modes.notes


def test_a_problem_serves_both_sides_of_a_pole_but_no_window_across_it():
    problem = fq.discretize(bilayer(RESONANT, 2.0), max_frequency=2.0)
    with pytest.raises(fq.InputError, match=r"pole at the frequency 1.* 0 to 0.98, or from 1.02 "):
        problem.modes(0.5, 1.5)
    with pytest.raises(fq.InputError, match="pole at the frequency 1"):
        problem.count(0.999)
    with pytest.raises(fq.InputError, match=r"band 40 lies above the range from 0 to 0.98"):
        problem.bands(1, 40)
    diagram = fq.band_diagram(problem, [0.1, 0.4], 1.1, 2.0, steps=1)
    cosines = half_trace(diagram.frequencies[:, 0], RESONANT, 2.0).real
    assert cosines == pytest.approx(np.cos(2 * np.pi * diagram.k[:, 0]), abs=1e-6)


@pytest.mark.parametrize("material", [RESONANT, 9 + 0.01j])
@pytest.mark.parametrize(
    "call",
    [
        lambda crystal: fq.guarantee_gap(crystal, 0.25),
        lambda crystal: fq.convergence(crystal, 0.25, "order", [2, 3]),
        lambda crystal: fq.density_of_states(fq.discretize(crystal), [0.1, 0.2]),
        lambda crystal: fq.local_density_of_states(fq.discretize(crystal), [0.1], [[0.0]], 0.01),
        lambda crystal: fq.discretize(crystal).matrices(),
        lambda crystal: fq.discretize(crystal, method="triangles"),
    ],
)
def test_what_needs_plain_materials_says_so(call, material):
    with pytest.raises(fq.InputError, match=r"lorentz.* depends on frequency|is lossy"):
        call(fq.fibonacci(eps_a=material))


def test_a_crystal_gives_its_true_permittivity():
    points = [(0.0, 0.0), (0.5, 0.5)]
    assert rods(-2 + 1j).epsilon(points).tolist() == [-2 + 1j, 1]
    assert rods(fq.drude(1.0)).epsilon(points, 0.5).tolist() == [-3, 1]
    with pytest.raises(fq.InputError, match="frequency is required"):
        rods(fq.drude(1.0)).epsilon(points)
    metal = fq.drude(1.0, unit="um")
    cavity = fq.point_defect(fq.ammann_beenker(), (0, 0), epsilon=metal)
    in_nanometres = replace(cavity, unit="nm")
    assert in_nanometres.epsilon((0, 0), 0.5e-3) == pytest.approx(-3)
