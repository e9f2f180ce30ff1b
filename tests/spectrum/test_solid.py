"""Crystals in three dimensions, against closed forms, stacks, plane crystals and other solvers."""

from dataclasses import replace
from itertools import product

import meshio
import numpy as np
import pytest
from support import (
    assert_orthonormal_eigenvectors,
    bragg_frequencies,
    diamond,
    layered_rate,
    reference,
)

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.schemes import scheme_for
from fequasi.spectrum.problem import system_of

EMPTY = fq.Crystal(np.eye(3), 3)
DIAMONDS = [case for case in reference("crystals") if case["name"] == "diamond"]
DIAMOND = diamond()


def light_lines(k, top):
    """The frequencies |k + G| below `top` of the empty cubic lattice, for both polarisations."""
    reciprocal_vectors = np.array(list(product(range(-3, 4), repeat=3)))
    frequencies = np.linalg.norm(reciprocal_vectors + k, axis=1)
    return np.sort(np.repeat(frequencies[frequencies < top], 2))


@pytest.mark.parametrize(
    "k", [(0, 0, 0), (1e-6, 0, 0), (1e-3, 0, 2e-3), (1, 0, 0), (0.5, 0, 0), (0.1, 0.2, 0.3)]
)
def test_the_empty_lattice_has_the_light_lines_and_nothing_else(k):
    problem = fq.discretize(EMPTY, max_frequency=1.06)
    modes = problem.modes(0, 1.06, k)
    expected = light_lines(k, 1.06)
    assert modes.frequencies == pytest.approx(expected, rel=2e-3, abs=1e-7)
    assert modes.bands.tolist() == list(range(1, len(expected) + 1))
    assert problem.count(0.01, k) == (expected < 0.01).sum()
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize(("order", "sizes"), [(1, (0.17, 0.1, 0.07)), (2, (0.34, 0.2, 0.126))])
def test_edge_elements_converge_at_twice_their_order(order, sizes):
    k = (0.3, 0.2, 0.4)
    errors, unknowns = [], []
    for size in sizes:
        problem = fq.discretize(EMPTY, mesh_size=size, order=order)
        errors.append(np.abs(problem.modes(0, 0.9, k).frequencies - light_lines(k, 0.9)).mean())
        unknowns.append(problem.unknowns)
    # The element size goes as unknowns^(-1/3).
    rate = -3 * np.polyfit(np.log(unknowns), np.log(errors), 1)[0]
    assert rate == pytest.approx(2 * order, abs=0.4)


@pytest.mark.parametrize("order", [3, 4])
def test_higher_orders_converge_at_twice_their_order_on_similar_meshes(order):
    assert layered_rate(order, (2, 4)) == pytest.approx(2 * order, abs=0.3)


def test_a_layered_crystal_matches_the_transfer_matrix():
    layered = fq.Crystal(np.diag([1, 0.4, 0.4]), 3, [fq.Box((0, 0, 0), (0.3, 0.4, 0.4), 9)], 2)
    problem = fq.discretize(layered, max_frequency=0.5)
    normal = bragg_frequencies([(9, 0.3), (2, 0.7)], np.cos(0.4 * np.pi), 0.5)
    assert problem.modes(0, 0.5, (0.2, 0, 0)).frequencies == pytest.approx(
        np.repeat(normal, 2), abs=5e-4
    )
    stack = fq.Crystal([[1]], 1, [fq.Box([0], [0.3], 9)], 2)
    oblique = [
        transfer_matrix(stack, 3000, polarization=p, in_plane=0.15).gaps(0.15, 0.3, 0.01)
        for p in ("TE", "TM")
    ]
    # At the boundary of the zone, the four lowest bands are the edges of the TE and TM gaps.
    frequencies = problem.bands(1, 4, (0.5, 0.15, 0)).frequencies
    assert frequencies == pytest.approx(np.sort(np.ravel(oblique)), abs=5e-4)


def test_an_extruded_crystal_has_the_union_of_tm_and_te():
    rods = fq.Crystal(np.diag([1, 1, 0.3]), 3, [fq.Cylinder((0, 0, 0), (0, 0, 0.3), 0.2, 12)])
    plane_cases = [
        case
        for case in reference("crystals")
        if case["name"] == "square rods" and case["k"] == [0.5, 0]
    ]
    union = sorted(f for case in plane_cases for f in case["frequencies"] if f < 0.6)
    modes = fq.discretize(rods, max_frequency=0.6).modes(0, 0.6, (0.5, 0, 0))
    assert modes.frequencies == pytest.approx(union, abs=1e-3)


@pytest.mark.parametrize("case", DIAMONDS, ids=["L", "W"])
def test_the_diamond_lattice_has_the_frequencies_of_mpb(case):
    modes = fq.discretize(DIAMOND, max_frequency=0.5).modes(0, 0.5, case["k"])
    assert modes.frequencies[:4] == pytest.approx(case["frequencies"], abs=2e-3)


def test_a_gap_in_three_dimensions_with_its_error_bar():
    """In crystals.json, MPB has band 3 at 0.4449 at L, and band 2 at 0.3970 at W."""
    (gap,) = fq.find_gaps(DIAMOND, 0.3, 0.45, 0.02, tol=4e-3)
    assert gap.band == 2
    assert abs(gap.upper - 0.4449) < gap.error <= 4e-3
    # Band 2 peaks a little higher beside W, and the error bar must reach that peak. It must also
    # end within 0.01 of the value at W.
    peak = fq.discretize(DIAMOND, max_frequency=0.5).bands(2, 2, (1, 0.1, 0.4)).frequencies[0]
    assert 0.3975 < peak < gap.lower + gap.error < 0.407


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.long), *range(1, 6)])
def test_random_overlapping_shapes_across_the_faces(seed):
    """The mesh has the cell's volume, and the mean permittivity that random points give."""
    random = np.random.default_rng(seed)
    points = iter(random.uniform(-1, 1, (4, 3)))
    start = next(points)
    shapes = [
        fq.Box(next(points), random.uniform(0.3, 0.8, 3), 4),
        fq.Ball(next(points), random.uniform(0.2, 0.55), 9),
        fq.Cylinder(start, start + 0.7 * next(points), random.uniform(0.1, 0.25), 6),
    ]
    crystal = fq.Crystal(np.eye(3) + random.uniform(-0.2, 0.2, (3, 3)), 3, shapes)
    problem = fq.discretize(crystal, mesh_size=0.3, order=1)
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    sampled = crystal.epsilon(random.uniform(0, 1, (100_000, 3)) @ crystal.lattice)
    assert volumes.sum() == pytest.approx(crystal.volume, rel=1e-6)
    assert np.average(problem.mesh.epsilon, weights=volumes) == pytest.approx(
        sampled.mean(), rel=0.02
    )


def test_fields_of_a_plane_wave_and_their_export(tmp_path):
    """The mean of epsilon |E|^2 is 1, so |E| = 1/2. The exported cell has the volume 2^3."""
    k = np.array([0.1, 0.2, 0.15])
    medium = fq.Crystal(2 * np.eye(3), 3, background=4)
    modes = fq.discretize(medium, max_frequency=0.4).bands(1, 1, k)
    points = np.random.default_rng(0).uniform(-3, 3, (200, 3))
    fields = modes.fields(0, points)
    amplitude = fields.E * np.exp(-2j * np.pi * points @ k)[:, None]
    assert np.abs(amplitude - amplitude.mean(axis=0)).max() < 0.02
    assert np.linalg.norm(amplitude, axis=1) == pytest.approx(0.5, abs=0.02)
    assert pytest.approx(np.cross(k, fields.E) / modes.frequencies[0], abs=0.06) == fields.H
    modes.write(tmp_path / "mode.vtu")
    grid = meshio.vtu.read(tmp_path / "mode.vtu")
    corners = grid.points[grid.cells_dict["tetra"]]
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6 == pytest.approx(8)


def test_the_density_of_states_of_empty_space():
    """Two polarisations fill a sphere of radius f in k, which gives 8 pi f^3 / 3 states."""
    problem = fq.discretize(EMPTY, max_frequency=1, order=1, mesh_size=0.12)
    states = fq.density_of_states(problem, [0.9])
    assert states.integrated == pytest.approx(8 * np.pi / 3 * 0.9**3, rel=0.15)


def test_spheres_converge_with_the_order():
    (case,) = reference("solids")
    crystal = fq.Crystal(case["lattice"], 3, [fq.Ball((0, 0, 0), case["radius"], case["epsilon"])])
    for order, allowed in ((None, 1e-3), (4, 1e-4), (5, 1e-5)):
        modes = fq.discretize(crystal, order=order).modes(0.3, 0.45, case["k"])
        assert modes.frequencies == pytest.approx(case["frequencies"], rel=allowed)


def test_a_layer_along_the_creases_brings_e_and_h_together():
    """The equations for E and for H err in opposite directions.

    The field is singular along a cube's edges, so a layer of thin elements there must improve both.
    """
    cube = fq.Crystal(np.eye(3), 3, [fq.Box((0, 0, 0), (0.5, 0.5, 0.5), 13)])
    system = system_of(fq.discretize(cube, order=2, mesh_size=0.4))
    scheme = scheme_for(system.model)
    mesh = system.space.mesh
    k = np.array([0.5, 0, 0])

    def by_e_and_by_h(space):
        return [
            replace(system, space=either).modes(0.3, 0.4, k).frequencies[0]
            for either in (space, scheme.dual_space(space))
        ]

    plain = scheme.space_on(mesh.cell, system.space.equation, replace(mesh.sizing, layers=0))
    e_plain, h_plain = by_e_and_by_h(plain)
    e_layered, h_layered = by_e_and_by_h(system.space)
    assert e_plain < e_layered < h_layered < h_plain
    assert 2 * (h_layered - e_layered) < h_plain - e_plain


def test_a_factorisation_that_would_not_fit_says_what_would(monkeypatch):
    problem = fq.discretize(DIAMOND, max_frequency=0.5)
    monkeypatch.setenv("FEQUASI_MEMORY_GB", "0.05")
    with pytest.raises(fq.TooLargeError, match=r"factorisation.*GB.*would fit.*mesh_size"):
        problem.count(0.3, (0.1, 0, 0))
