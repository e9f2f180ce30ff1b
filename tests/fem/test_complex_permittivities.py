"""Spaces with complex Hermitian permittivity tensors, against closed forms and each other."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from fem.complex_media import GYROTROPIC, HERMITIAN, with_permittivities

import fequasi as fq
from fequasi.fem.tiles.tile_space import TileSpace
from fequasi.spectrum.problem import system_of


def substituted(problem, permittivities):
    space = system_of(problem).space
    return space.on(with_permittivities(space.mesh, permittivities))


def lowest_frequencies(space, k, count):
    """By dense eigenvalues of the assembled pencil, which must be Hermitian."""
    stiffness, mass = (matrix.toarray() for matrix in space.pencil(np.array(k, float)).matrices())
    for matrix in (stiffness, mass):
        assert np.abs(matrix - matrix.conj().T).max() < 1e-12 * np.abs(matrix).max()
    wanted = space.gradients, space.gradients + count - 1
    return np.sqrt(scipy.linalg.eigvalsh(stiffness, mass, subset_by_index=wanted)) / space.unit


def plane_wave_frequencies(epsilon, k):
    """The two roots of -k x (k x E) = f^2 eps E that are not zero."""
    k = np.array(k)
    return np.sqrt(scipy.linalg.eigvalsh(k @ k * np.eye(3) - np.outer(k, k), epsilon)[1:])


@pytest.mark.parametrize("field", ["E", "H"])
def test_tetrahedra_have_the_circular_waves_of_a_gyrotropic_medium(field):
    problem = fq.discretize(fq.Crystal(np.eye(3), 3), order=2, mesh_size=0.9)
    space = substituted(problem, [GYROTROPIC])
    space = type(space)(space.mesh, replace(space.equation, field=field), space.order)
    exact = 0.1 / np.sqrt([5 + 2, 5 - 2])
    assert lowest_frequencies(space, (0, 0, 0.1), 2) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("axial", [0, 0.15])
@pytest.mark.parametrize("epsilon", [GYROTROPIC, HERMITIAN])
def test_the_whole_field_in_a_plane_has_the_plane_waves_of_its_medium(epsilon, axial):
    problem = fq.discretize(fq.Crystal(np.eye(2), 2), order=3, mesh_size=0.6, axial=axial)
    exact = plane_wave_frequencies(epsilon, (0.1, 0.05, axial))
    space = substituted(problem, [epsilon])
    assert lowest_frequencies(space, (0.1, 0.05), 2) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(("polarization", "seen"), [("TM", 4), ("TE", (5**2 - 2**2) / 5)])
def test_one_component_in_a_plane_has_the_voigt_waves(polarization, seen):
    """Across the magnetisation, E_z sees eps_zz, and H_z sees (eps^2 - g^2) / eps."""
    problem = fq.discretize(fq.Crystal(np.eye(2), 2), polarization=polarization, mesh_size=0.6)
    space = substituted(problem, [GYROTROPIC])
    exact = np.hypot(0.1, 0.05) / np.sqrt(seen)
    assert lowest_frequencies(space, (0.1, 0.05), 1) == pytest.approx([exact], rel=1e-8)
    assert space.reduced_cell(0.3, 1e-4, 2) is None


def test_strips_and_triangles_agree_on_layers_that_are_not_reciprocal():
    """A uniform medium cannot tell a tensor from its transpose. Three unequal layers can."""
    tilted = GYROTROPIC + np.array([[1, 1, 0], [1, 0, 0], [0, 0, 0]])
    media, k, beta = [1.0, tilted, 9.0], 0.15, 0.2
    layers = [(0.15, 0.3, 5), (0.4, 0.2, 9)]
    stack = fq.Crystal([[1]], 1, [fq.Box([x], [width], eps) for x, width, eps in layers])
    plane = fq.Crystal(np.eye(2), 2, [fq.Box((x, 0), (width, 1), eps) for x, width, eps in layers])

    real = system_of(fq.discretize(stack, polarization="TM", in_plane=beta)).space
    equation = replace(real.equation, drifts=True)
    strips = type(real)(with_permittivities(real.mesh, media), equation, real.order)
    (exact,) = lowest_frequencies(strips, [k], 1)
    shifts = strips.eigenvalues(exact * np.array([0.999, 1.001]))
    assert strips.pencil(np.array([k])).counts(shifts).tolist() == [0, 1]

    sizes = {"order": 3, "mesh_size": 0.5}
    for_h = substituted(fq.discretize(plane, polarization="TE", **sizes), media)
    for_e = substituted(fq.discretize(plane, axial=0, **sizes), media)
    assert lowest_frequencies(for_h, (k, beta), 1) == pytest.approx([exact], rel=1e-5)
    assert np.abs(lowest_frequencies(for_e, (k, beta), 2) / exact - 1).min() < 1e-5
    assert abs(lowest_frequencies(for_h, (-k, -beta), 1)[0] / exact - 1) > 1e-3


def test_the_solver_finds_the_modes_of_complex_matrices_and_their_static_limit():
    problem = fq.discretize(fq.Crystal(np.eye(2), 2), order=3, mesh_size=0.6, axial=0)
    system = replace(system_of(problem), space=substituted(problem, [HERMITIAN]))
    exact = plane_wave_frequencies(HERMITIAN, (0.1, 0.05, 0))
    assert system.modes(0, 0.2, np.array([0.1, 0.05])).frequencies == pytest.approx(exact, rel=1e-7)
    assert system.modes(0, 0.2, np.zeros(2)).frequencies == pytest.approx([0, 0], abs=1e-6)


def test_shortcuts_that_need_real_matrices_refuse_others():
    tiling = system_of(fq.discretize(fq.penrose(), 11, 0.2, polarization="TE", order=1)).space
    with pytest.raises(fq.InputError, match="whole tiles need real permittivities"):
        TileSpace(with_permittivities(tiling.mesh, [1.0, GYROTROPIC]), tiling.equation, 1)
    uniform = fq.Crystal([[1]], 1)
    with pytest.raises(fq.InputError, match="no loss or gain"):
        substituted(fq.discretize(uniform), [4 + 0.1j])
    with pytest.raises(fq.InputError, match="at a fixed angle"):
        substituted(fq.discretize(uniform, polarization="TM", incidence=30), [GYROTROPIC])
