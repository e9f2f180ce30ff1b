"""Every default sample of k, against the states of a uniform medium or of a transfer matrix."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.schemes import Strips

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


def uniform(name):
    crystal = UNIFORM[name]
    options = {"polarization": "TE"} if crystal.dim == 2 else {}
    problem = fq.discretize(crystal, 200 if crystal.dim == 1 else 7, None, **options)
    return problem, crystal.length_scale


def states(frequencies, dim):
    """Per unit length, area or volume; in a plane, of one polarisation."""
    return (2, np.pi, 8 * np.pi / 3)[dim - 1] * (INDEX * np.asarray(frequencies)) ** dim


def density(frequencies, dim):
    return dim * states(frequencies, dim) / frequencies


@pytest.mark.parametrize("name", UNIFORM)
def test_the_local_density_of_a_uniform_medium(name):
    problem, a = uniform(name)
    dim, frequencies = problem.crystal.dim, np.array([0.2, 0.25, 0.3]) / a
    points = a * np.array([[0.1, 0.3], [0.45, 0.7]])[:, :dim]
    local = fq.local_density_of_states(problem, frequencies, points, 0.01 * dim**1.5 / a)
    assert local / density(frequencies, dim)[:, None] == pytest.approx(np.ones((3, 2)), abs=0.03)


@pytest.mark.parametrize("name", UNIFORM)
def test_the_density_of_a_uniform_medium_in_every_bin(name):
    problem, a = uniform(name)
    dim, frequencies = problem.crystal.dim, np.linspace(0.15, 0.4, 6) / a
    found = fq.density_of_states(problem, frequencies)
    assert np.diff(found.integrated) == pytest.approx(np.diff(states(frequencies, dim)), rel=0.03)


def test_both_densities_of_a_uniform_solid():
    crystal = fq.Crystal(np.eye(3), 3, background=INDEX**2)
    problem = fq.discretize(crystal, max_frequency=0.55, mesh_size=0.5)
    local = fq.local_density_of_states(problem, [0.25], [[0.1, 0.3, 0.45]], 0.05)
    broadened = density(0.25, 3) * (1 + (0.05 / 0.25) ** 2)
    assert local.item() == pytest.approx(broadened, rel=0.05)
    found = fq.density_of_states(problem, [0.3, 0.4])
    assert found.integrated == pytest.approx(states([0.3, 0.4], 3), rel=0.05)
    assert "counted at" in found.notes[-1]


def test_the_local_density_of_a_bragg_stack_averages_to_that_of_its_transfer_matrix():
    crystal = fq.Crystal([[1.0]], 1, [fq.Box([0.15], [0.3], 9)], 2)
    frequencies, points = np.array([0.1, 0.18, 0.25, 0.38]), (np.arange(200) + 0.5)[:, None] / 200
    local = fq.local_density_of_states(fq.discretize(crystal), frequencies, points, 0.01)
    grid = np.linspace(0, 0.5, 5001)
    counts = np.diff(transfer_matrix(crystal).integrated_density(grid))
    lines = np.exp(-0.5 * ((frequencies[:, None] - (grid[1:] + grid[:-1]) / 2) / 0.01) ** 2)
    expected = lines @ counts / (0.01 * np.sqrt(2 * np.pi))
    assert local.mean(axis=1) == pytest.approx(expected, rel=0.02, abs=0.01)


def test_a_broadening_that_the_effort_cannot_resolve_warns(monkeypatch):
    monkeypatch.setattr(Strips, "zone_effort", 2000)
    with pytest.warns(fq.AccuracyWarning, match="Raise broadening to"):
        fq.local_density_of_states(uniform("periodic")[0], [0.3], [[0.1]], 1e-3)
