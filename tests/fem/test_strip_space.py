"""The space of a stack, against closed forms and against plain assembly by scikit-fem."""

import numpy as np
import pytest
import scipy.linalg
import skfem
from support import bragg_frequencies, grating, random_stack

import fequasi as fq
from fequasi.fem.elements.strip import StripElement
from fequasi.spectrum.problem import system_of


def test_a_uniform_medium_on_an_irrational_lattice_has_the_light_line():
    problem = fq.discretize(fq.Crystal(fq.fibonacci().lattice, 1, background=4), 300, 0.4)
    towers = problem.mesh.towers
    for f in problem.modes(0.2, 0.21, k=(0.13, 0.4)).frequencies:
        # Waves run both ways without reflection, and close on themselves through the seam.
        cycles = towers.return_cells @ problem.crystal.lattice @ [0.13, 0.4]
        loops = [np.exp(2j * np.pi * (s * 2 * f * towers.length - cycles)) for s in (1, -1)]
        assert min(abs(np.linalg.det(np.diag(loop) - towers.joint)) for loop in loops) < 1e-5
    assert problem.count(0.3) == pytest.approx(2 * 2 * 0.3 * problem.mesh.measure, abs=2)
    assert not fq.find_gaps(problem.crystal, 0, 0.4, 1e-3)


def test_a_uniform_medium_on_a_rational_lattice_has_folded_light_lines():
    """The frequencies are |k + m| / 2 for whole m, as the refractive index is 2."""
    problem = fq.discretize(fq.Crystal(np.eye(2), 1, background=4), 100, 1.0)
    assert problem.modes(0, 1, k=0.1).frequencies == pytest.approx([0.05, 0.45, 0.55, 0.95])


@pytest.mark.parametrize("k", [0, 0.2, 0.5])
def test_a_bragg_stack_matches_its_closed_form(k):
    crystal = fq.Crystal(np.eye(2), 1, [fq.Box((0, 0), (0.3, 1), 12)], 2)
    expected = bragg_frequencies([(12, 0.3), (2, 0.7)], np.cos(2 * np.pi * k), 0.9)
    frequencies = fq.discretize(crystal, 100, 0.9).modes(1e-3, 0.9, k).frequencies
    assert frequencies == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("crystal", [fq.fibonacci(), random_stack(0), grating()])
@pytest.mark.parametrize("k", [(0, 0), (0.13, 0.4)])
def test_fast_paths_match_plain_assembly_on_the_whole_mesh(crystal, k):
    problem = fq.discretize(crystal, 8, 0.4, polarization="TM", in_plane=0.1)
    drawing, scale = problem.mesh.domain.drawing(), crystal.length_scale
    quads = skfem.MeshQuad(drawing.points.reshape(-1, 2).T.copy(), drawing.connectivity.T.copy())
    x, weights = np.polynomial.legendre.leggauss(14)
    rule = np.array([(x + 1) / 2, 0 * x + 0.5]), weights / 2
    basis = skfem.Basis(quads, StripElement(8), quadrature=rule)
    eps = crystal.epsilon(np.moveaxis(np.array(basis.global_coordinates()), 0, -1))
    beta = 2 * np.pi * 0.1
    stiffness = skfem.BilinearForm(lambda u, v, w: (u.grad[0] * v.grad[0] + beta**2 * u * v) / eps)
    mass = skfem.BilinearForm(lambda u, v, w: u * v)
    widths = np.repeat(problem.mesh.towers.width[problem.mesh.strip], 9)
    bloch_map = (
        system_of(problem).pencil(np.array(k, float)).prolongations[0].toarray()
        / np.sqrt(widths)[:, None]
    )
    plain = [bloch_map.conj().T @ (form.assemble(basis) @ bloch_map) for form in (stiffness, mass)]
    expected = np.sqrt(scipy.linalg.eigvalsh(*plain)) / (2 * np.pi)
    assert problem.modes(0, 0.4, k).frequencies == pytest.approx(expected[expected < 0.4], abs=1e-9)
    for f in np.linspace(0.01, 0.4, 40):
        assert problem.count(f, k) == (expected < f).sum()
    values = scipy.linalg.eigvalsh(*(matrix.toarray() for matrix in problem.matrices(k)))
    assert np.sqrt(values[:20]) / (2 * np.pi * scale) == pytest.approx(expected[:20], abs=1e-9)
