"""Every default sample of the Brillouin zone, against densities of states that are known.

A uniform medium has its density in closed form (Weyl's law), and a periodic stack has it from its
transfer matrix. The tolerances are the errors that the default samples are meant to stay within;
`sum_rules` in validation/accuracy.py measures them.
"""

from dataclasses import replace

import numpy as np
import pytest
from fem.complex_media import HERMITIAN, with_permittivities

import fequasi as fq
from fequasi.fem.tiles.tiled_space import TiledSpace
from fequasi.reference import transfer_matrix
from fequasi.schemes import Strips, scheme_for
from fequasi.spectrum.problem import system_of
from fequasi.spectrum.system import System
from fequasi.spectrum.waves import Light
from fequasi.structure.crystal import model_of
from fequasi.structure.materials import Materials

INDEX = 2.0
UNIFORM = {
    "periodic": fq.Crystal([[1.0]], 1, background=INDEX**2),
    "in nanometres": fq.Crystal([[400.0]], 1, background=INDEX**2),
    "rational slope": fq.Crystal(fq.cut_angle(45).lattice, 1, background=INDEX**2),
    "irrational slope": fq.Crystal(fq.fibonacci().lattice, 1, background=INDEX**2),
    "square": fq.Crystal(np.eye(2), 2, background=INDEX**2),
    "skew and long": fq.Crystal([[0.6, 0], [0.3, 1.7]], 2, background=INDEX**2),
    "tiling": fq.ammann_beenker(0.2, INDEX**2, INDEX**2),
}
BRAGG_STACK = fq.Crystal([[1.0]], 1, [fq.Box([0.15], [0.3], 9)], 2)


def uniform_problem(name):
    """The problem for one of the uniform media, and its lattice constant."""
    crystal = UNIFORM[name]
    options = {"polarization": "TE"} if crystal.dim == 2 else {}
    problem = fq.discretize(crystal, 200 if crystal.dim == 1 else 7, None, **options)
    return problem, crystal.length_scale


def exact_states(frequencies, dim):
    """The uniform medium's states below each frequency, per unit length, area or volume.

    They fill the ball |k| < n f. A line and a plane have one polarisation, and space has two.
    """
    unit_ball_times_polarizations = {1: 2, 2: np.pi, 3: 8 * np.pi / 3}[dim]
    return unit_ball_times_polarizations * (INDEX * np.asarray(frequencies)) ** dim


def exact_density(frequencies, dim):
    """The derivative of `exact_states` with respect to the frequency."""
    return dim * exact_states(frequencies, dim) / frequencies


@pytest.mark.parametrize("name", UNIFORM)
def test_the_local_density_of_a_uniform_medium(name):
    problem, a = uniform_problem(name)
    dim = problem.crystal.dim
    frequencies = np.array([0.2, 0.25, 0.3]) / a
    points = a * np.array([[0.1, 0.3], [0.45, 0.7]])[:, :dim]
    local = fq.local_density_of_states(problem, frequencies, points, 0.01 * dim**1.5 / a)
    ratios = local / exact_density(frequencies, dim)[:, None]
    assert ratios == pytest.approx(np.ones((3, 2)), abs=0.03)


@pytest.mark.parametrize("name", UNIFORM)
def test_the_density_of_a_uniform_medium_in_every_bin(name):
    problem, a = uniform_problem(name)
    frequencies = np.linspace(0.15, 0.4, 6) / a
    states = fq.density_of_states(problem, frequencies).integrated
    expected = exact_states(frequencies, problem.crystal.dim)
    assert np.diff(states) == pytest.approx(np.diff(expected), rel=0.03)


def test_both_densities_of_a_uniform_solid():
    crystal = fq.Crystal(np.eye(3), 3, background=INDEX**2)
    problem = fq.discretize(crystal, max_frequency=0.55, mesh_size=0.5)
    local = fq.local_density_of_states(problem, [0.25], [[0.1, 0.3, 0.45]], 0.05)
    # The density goes as f^2, which a Gaussian of width s turns into f^2 + s^2.
    broadened = exact_density(0.25, 3) * (1 + (0.05 / 0.25) ** 2)
    assert local.item() == pytest.approx(broadened, rel=0.05)
    total = fq.density_of_states(problem, [0.3, 0.4])
    assert total.integrated == pytest.approx(exact_states([0.3, 0.4], 3), rel=0.05)
    assert "counted at" in total.notes[-1]


def test_the_local_density_of_a_bragg_stack_averages_to_that_of_its_transfer_matrix():
    frequencies = np.array([0.1, 0.18, 0.25, 0.38])
    points = (np.arange(200) + 0.5)[:, None] / 200
    broadening = 0.01
    local = fq.local_density_of_states(fq.discretize(BRAGG_STACK), frequencies, points, broadening)

    bin_edges = np.linspace(0, 0.5, 5001)
    bin_centers = (bin_edges[1:] + bin_edges[:-1]) / 2
    states_in_bins = np.diff(transfer_matrix(BRAGG_STACK).integrated_density(bin_edges))
    gaussians = np.exp(-0.5 * ((frequencies[:, None] - bin_centers) / broadening) ** 2)
    expected = gaussians @ states_in_bins / (broadening * np.sqrt(2 * np.pi))
    assert local.mean(axis=1) == pytest.approx(expected, rel=0.02, abs=0.01)


def test_a_broadening_that_the_budget_cannot_resolve_warns(monkeypatch):
    monkeypatch.setattr(Strips, "zone_budget", 2000)
    problem, _ = uniform_problem("periodic")
    with pytest.warns(fq.AccuracyWarning, match="Raise broadening to"):
        fq.local_density_of_states(problem, [0.3], [[0.1]], 1e-3)


def deny_time_reversal(monkeypatch):
    """Make all materials say that they break time reversal, though their matrices still obey it."""
    monkeypatch.setattr(Materials, "time_reversal_symmetric", property(lambda _: False))


def coarse_rods():
    """Rods with no centre of inversion, so that only time reversal relates k to -k."""
    shapes = [fq.Ball((0, 0), 0.2, 9), fq.Ball((0.4, 0.2), 0.1, 4)]
    crystal = fq.Crystal(np.eye(2), 2, shapes)
    return fq.discretize(crystal, None, 0.6, polarization="TM", order=1, mesh_size=0.4)


def coarse_solid():
    crystal = fq.Crystal(np.eye(3), 3, background=INDEX**2)
    return fq.discretize(crystal, None, 0.6, order=1, mesh_size=0.9)


def total_density(problem):
    return fq.density_of_states(problem, [0.2, 0.4, 0.6]).integrated


def local_density(problem):
    point = np.full(problem.crystal.dim, 0.1)
    return fq.local_density_of_states(problem, [0.2, 0.3], [point], 0.04)


@pytest.mark.parametrize(
    ("make_problem", "density"),
    [
        pytest.param(coarse_rods, total_density, id="interpolated bands"),
        pytest.param(coarse_solid, total_density, id="counted states"),
        pytest.param(coarse_rods, local_density, id="local, on a grid"),
        pytest.param(lambda: fq.discretize(BRAGG_STACK), local_density, id="local, in a stack"),
        pytest.param(
            lambda: fq.discretize(fq.fibonacci(), 30), local_density, id="local, at one wavevector"
        ),
    ],
)
def test_without_time_reversal_the_whole_zone_is_solved(make_problem, density, monkeypatch):
    """Nearly twice the wavevectors are solved; only those that are their own opposites are not."""
    problem, solved, pencil = make_problem(), set(), System.pencil

    def noting_the_wavevector(system, k):
        solved.add(k.tobytes())
        return pencil(system, k)

    monkeypatch.setattr(System, "pencil", noting_the_wavevector)
    from_half_zone = density(problem)
    half_zone_solves = len(solved)

    solved.clear()
    deny_time_reversal(monkeypatch)
    assert density(problem) == pytest.approx(from_half_zone, rel=1e-7)
    assert 1.8 * half_zone_solves < len(solved) <= 2 * half_zone_solves


def test_without_time_reversal_no_scheme_takes_a_shortcut_that_needs_it(monkeypatch):
    def shortcuts():
        tiling = fq.discretize(fq.ammann_beenker(), 7, 0.3, polarization="TM", order=2)
        solid = model_of(fq.icosahedral())
        scheme = scheme_for(solid)
        return [
            scheme_for(model_of(BRAGG_STACK)).corners_bound_bands,
            isinstance(system_of(tiling).space, TiledSpace),
            scheme.guarantee_sizing(Light().equation(solid), 0.3).reduction > 0,
        ]

    assert all(shortcuts())
    deny_time_reversal(monkeypatch)
    assert not any(shortcuts())


def test_a_static_mode_of_complex_matrices_has_a_frequency_of_exactly_zero():
    """A uniform field is a mode at k = 0 in any medium, with a gyrotropic tensor too."""
    problem = fq.discretize(fq.Crystal(np.eye(2), 2), order=3, mesh_size=0.6, axial=0)
    system = system_of(problem)
    space = system.space.on(with_permittivities(system.space.mesh, [HERMITIAN]))
    modes = replace(system, space=space).modes(0, 0.2, np.zeros(2))
    assert modes.frequencies.tolist() == [0, 0]
