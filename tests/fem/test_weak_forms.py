"""Element matrices, against those that scikit-fem assembles from the forms as they are written.

scikit-fem is given only the reference functions and the curved geometry. It maps the functions to
the elements, and integrates them, by its own code.
"""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from fem.complex_media import GYROTROPIC, HERMITIAN, with_permittivities
from skfem.helpers import dot
from support import ANISOTROPIC, grating

import fequasi as fq
from fequasi.spectrum.problem import system_of

OBLIQUE = np.array([[1, 0], [0.3, 0.9]])
SPHERES = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)])


class CurvedMapping(skfem.mapping.Mapping):
    """The map from the reference simplex to curved elements, at one set of quadrature points."""

    def __init__(self, mesh, geometry, nodes, local):
        self.mesh = mesh
        self.points = (geometry.tabulate(local)[0] @ nodes).transpose(2, 0, 1)
        self.jacobians = geometry.jacobians(nodes, local)

    def F(self, X, tind=None):
        return self.points

    def DF(self, X, tind=None):
        return self.jacobians.transpose(2, 3, 0, 1)

    def invDF(self, X, tind=None):
        return np.linalg.inv(self.jacobians).transpose(2, 3, 0, 1)

    def detDF(self, X, tind=None):
        return np.linalg.det(self.jacobians)


def tabulated(element, family, reference_domain):
    """A scikit-fem element of some family, with our functions at their quadrature points."""
    table = element.tabulate(element.quadrature()[0])

    class Tabulated(family):
        refdom = reference_domain
        maxdeg = element.maxdeg
        interior_dofs = len(element.layout)
        dofnames = ["u"] * interior_dofs

        def orient(self, mapping, i, tind=None):
            return np.ones(mapping.mesh.t.shape[1])

        def lbasis(self, X, i):
            return tuple(array[:, i].T for array in table)

    return Tabulated()


def assert_as_scikit_fem(space, forms, elements):
    """Each form takes the trial function, the test function and the permittivity."""
    local, weights = space.element.quadrature()
    dim = local.shape[1]
    mesh_type, family = {
        2: (skfem.MeshTri, skfem.ElementH1),
        3: (skfem.MeshTet, skfem.ElementHcurl),
    }[dim]
    nodes = space.mesh.nodes[space.mesh.kind[elements]]
    corners = nodes[:, : dim + 1].reshape(-1, dim)
    apart = mesh_type(corners.T.copy(), np.arange(len(corners)).reshape(-1, dim + 1).T.copy())
    basis = skfem.Basis(
        apart,
        tabulated(space.element, family, apart.refdom),
        CurvedMapping(apart, space.mesh.basis, nodes, local),
        quadrature=(local.T, weights),
        disable_doflocs=True,
    )
    epsilon = space.mesh.permittivity_at(elements, local)
    for ours, form in zip(space.form.matrices(nodes, epsilon), forms, strict=True):
        bilinear = skfem.BilinearForm(lambda u, v, _, form=form: form(u, v, epsilon), dtype=complex)
        # `tolocal` puts the trial function first, and a matrix has it second.
        theirs = bilinear.elemental(basis).tolocal().mT
        assert np.abs(ours - theirs).max() < 1e-12 * np.abs(theirs).max()


def every(space, step=1):
    return np.arange(0, len(space.mesh.kind), step)


def weighted_dot(test, tensors, trial):
    return np.einsum("ieq,eqij,jeq->eq", test, tensors, trial)


def curl_of_z(u):
    """The curl of the vector u z."""
    return np.array([u.grad[1], -u.grad[0], 0 * u.grad[0]])


TM_FORMS = (lambda u, v, eps: dot(u.grad, v.grad), lambda u, v, eps: eps * u * v)
TE_FORMS = (lambda u, v, eps: dot(u.grad, v.grad) / eps, lambda u, v, eps: u * v)
TE_TENSOR_FORMS = (
    lambda u, v, eps: weighted_dot(curl_of_z(v), np.linalg.inv(eps), curl_of_z(u)),
    lambda u, v, eps: u * v,
)


@pytest.mark.parametrize(("polarization", "forms"), [("TM", TM_FORMS), ("TE", TE_FORMS)])
def test_triangles_in_a_varying_medium(polarization, forms):
    def wave(points):
        return 3 + np.cos(2 * np.pi * points @ np.linalg.inv(OBLIQUE)[:, 0])

    crystal = fq.Crystal(OBLIQUE, 2, [fq.Ball((0, 0), 0.3, 9)], wave)
    space = system_of(fq.discretize(crystal, 1, 0.4, polarization=polarization)).space
    assert_as_scikit_fem(space, forms, every(space))


def test_triangles_with_a_tensor():
    crystal = fq.Crystal(OBLIQUE, 2, [fq.Ball((0, 0), 0.3, ANISOTROPIC)])
    space = system_of(fq.discretize(crystal, 1, 0.4, polarization="TE", order=2)).space
    assert_as_scikit_fem(space, TE_TENSOR_FORMS, every(space))


@pytest.mark.filterwarnings("ignore:Triangles pollute:fequasi.AccuracyWarning")
def test_triangles_on_a_stack_with_a_wavevector_along_its_layers():
    """The second axis is perpendicular space, along which nothing is differentiated."""
    problem = fq.discretize(grating(), 4, method="triangles", polarization="TM", in_plane=0.1)
    space, beta = system_of(problem).space, 2 * np.pi * 0.1 * grating().length_scale
    forms = (
        lambda u, v, eps: (u.grad[0] * v.grad[0] + beta**2 * u * v) / eps,
        lambda u, v, eps: u * v,
    )
    assert_as_scikit_fem(space, forms, every(space))


def test_tetrahedra():
    space = system_of(fq.discretize(SPHERES, mesh_size=0.5)).space
    forms = (lambda u, v, eps: dot(u.curl, v.curl), lambda u, v, eps: eps * dot(u, v))
    assert_as_scikit_fem(space, forms, every(space, 20))


@pytest.mark.parametrize("epsilon", [GYROTROPIC, GYROTROPIC + 0.3j * np.eye(3)])
def test_triangles_with_a_complex_tensor(epsilon):
    crystal = fq.Crystal(OBLIQUE, 2, [fq.Ball((0, 0), 0.3, 9)])
    real = system_of(fq.discretize(crystal, 1, 0.4, polarization="TE", order=2)).space
    space = real.on(with_permittivities(real.mesh, [1.0, epsilon]))
    assert_as_scikit_fem(space, TE_TENSOR_FORMS, every(space))


@pytest.mark.parametrize("field", ["E", "H"])
@pytest.mark.parametrize("epsilon", [HERMITIAN, 4 + 0.3j], ids=["Hermitian", "lossy"])
def test_tetrahedra_with_a_complex_permittivity(epsilon, field):
    real = system_of(fq.discretize(fq.Crystal(np.eye(3), 3), order=2, mesh_size=0.9)).space
    mesh = with_permittivities(real.mesh, [epsilon])
    space = type(real)(mesh, replace(real.equation, field=field), real.order)
    tensor = epsilon * np.eye(3) if np.isscalar(epsilon) else epsilon
    on_curls, on_values = (
        (np.eye(3), tensor) if field == "E" else (np.linalg.inv(tensor), np.eye(3))
    )
    forms = (
        lambda u, v, _: np.einsum("ieq,ij,jeq->eq", v.curl, on_curls, u.curl),
        lambda u, v, _: np.einsum("ieq,ij,jeq->eq", v, on_values, u),
    )
    assert_as_scikit_fem(space, forms, every(space, 5))
