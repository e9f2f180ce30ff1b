"""The edge element on the reference tetrahedron."""

from itertools import permutations

import numpy as np
import pytest
import scipy.linalg

import fequasi as fq
from fequasi.fem.elements.nedelec import gauss_rule, nedelec

ORDERS = range(1, 7)


@pytest.mark.parametrize("order", ORDERS)
def test_an_element_has_the_gradients_of_its_order_and_no_other_null_field(order):
    """The counts are the dimensions of Nedelec's space, and of the polynomials less a constant."""
    local, weights = gauss_rule(order + 1)
    mass, stiffness = (
        np.einsum("q,qai,qbi->ab", weights, table, table)
        for table in nedelec(order).tabulate(local)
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


@pytest.mark.parametrize("order", ORDERS)
def test_counts_leave_out_exactly_the_gradients(order):
    """Empty space has two polarisations at the frequency |k|, and no mode below."""
    problem = fq.discretize(fq.Crystal(np.eye(3), 3), order=order, mesh_size=0.9)
    assert problem.count(1e-3) == 2
    assert problem.count(0.2, (0.3, 0, 0)) == 0
    assert problem.count(0.4, (0.3, 0, 0)) == 2
