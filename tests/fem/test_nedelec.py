from itertools import permutations

import numpy as np
import pytest
import scipy.linalg
import skfem
from skfem.helpers import dot

import fequasi as fq
from fequasi.fem.elements.nedelec import gauss_rule, nedelec
from fequasi.fem.elements.simplex import CurvedMapping
from fequasi.spectrum.problem import system_of

ORDERS = range(1, 7)
SPHERES = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)])


@pytest.mark.parametrize("order", ORDERS)
def test_an_element_has_the_gradients_of_its_order_and_no_other_null_field(order):
    local, weights = gauss_rule(order + 1)
    mass, stiffness = (
        np.einsum("q,qai,qbi->ab", weights, own, own) for own in nedelec(order).tabulate(local)
    )
    values = scipy.linalg.eigvalsh(stiffness, mass)
    assert len(values) == order * (order + 2) * (order + 3) // 2
    assert (values < 1).sum() == (order + 1) * (order + 2) * (order + 3) // 6 - 1
    assert np.abs(values[values < 1]).max() < 1e-8


@pytest.mark.parametrize("order", ORDERS)
def test_curls_are_those_of_the_values(order):
    point, step = np.array([0.21, 0.33, 0.17]), 1e-5
    ahead, behind = (nedelec(order).tabulate(point + s * np.eye(3))[0] for s in (step, -step))
    slopes = (ahead - behind) / (2 * step)
    curls = np.cross(np.eye(3)[:, None], slopes).sum(axis=0)
    assert nedelec(order).tabulate(point[None])[1][0] == pytest.approx(curls, abs=1e-5)


def test_a_field_is_the_same_whatever_the_order_of_the_vertices():
    element, random = nedelec(3), np.random.default_rng(0)
    field, point = random.normal(size=len(element.layout)), random.dirichlet(np.ones(4))
    expected = field @ element.tabulate(point[None, 1:])[0][0]
    for order in permutations(range(4)):
        value = element.relisted(order) @ field @ element.tabulate(point[None, order[1:]])[0][0]
        corners = np.eye(4)[list(order), 1:]
        assert value == pytest.approx((corners[1:] - corners[0]) @ expected)


class Tabulated(skfem.ElementHcurl):
    """Our functions at their quadrature points, for scikit-fem to map and to integrate."""

    refdom = skfem.refdom.RefTet

    def __init__(self, element):
        self.maxdeg, self.interior_dofs = element.maxdeg, len(element.layout)
        self.dofnames = ["u"] * self.interior_dofs
        self.table = element.tabulate(element.quadrature()[0])

    def orient(self, mapping, i, tind=None):
        return np.ones(mapping.mesh.t.shape[1])

    def lbasis(self, X, i):
        return tuple(part[:, i].T for part in self.table)


def test_the_matrices_are_those_that_scikit_fem_assembles():
    space = system_of(fq.discretize(SPHERES, mesh_size=0.5)).space
    nodes, epsilon = (
        space.mesh.nodes[::20],
        space.mesh.model.materials.permittivities[space.mesh.material_id[::20, None]],
    )
    (local, weights), corners = space.element.quadrature(), nodes[:, :4].reshape(-1, 3)
    apart = skfem.MeshTet(corners.T.copy(), np.arange(len(corners)).reshape(-1, 4).T.copy())
    mapping, rule = CurvedMapping(apart, space.mesh.basis, nodes, local), (local.T, weights)
    basis = skfem.Basis(
        apart, Tabulated(space.element), mapping, quadrature=rule, disable_doflocs=True
    )
    forms = (lambda u, v, _: dot(u.curl, v.curl), lambda u, v, _: epsilon * dot(u, v))
    for ours, form in zip(space._integrals(nodes, epsilon), forms, strict=True):
        theirs = skfem.BilinearForm(form).elemental(basis).tolocal()
        assert ours == pytest.approx(theirs, abs=1e-10 * np.abs(theirs).max())


@pytest.mark.parametrize("order", ORDERS)
def test_counts_leave_out_exactly_the_gradients(order):
    problem = fq.discretize(fq.Crystal(np.eye(3), 3), order=order, mesh_size=0.9)
    assert problem.count(1e-3) == 2
    assert problem.count(0.2, (0.3, 0, 0)) == 0
    assert problem.count(0.4, (0.3, 0, 0)) == 2
