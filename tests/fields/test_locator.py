"""Bernstein polynomials, curved elements, and finding points in them."""

import numpy as np
import pytest

import fequasi as fq
from fequasi.geometry.bernstein import bernstein


@pytest.mark.parametrize(("dim", "degree"), [(1, 1), (1, 16), (2, 1), (2, 11), (3, 2), (3, 8)])
def test_a_power_of_a_linear_function_is_reproduced_with_its_gradient(dim, degree):
    random = np.random.default_rng(degree)
    slope, basis = random.uniform(-1, 1, dim), bernstein(dim, degree)
    coefficients = basis.fitted((0.5 + basis.nodes @ slope)[:, None] ** degree)[:, 0]
    points = random.dirichlet(np.ones(dim + 1), 30)[:, 1:]
    linear = 0.5 + points @ slope
    exact = np.column_stack([linear**degree, np.outer(degree * linear ** (degree - 1), slope)])
    assert basis.tabulate(points) @ coefficients == pytest.approx(exact, rel=1e-9, abs=1e-9)


TOUCHING = fq.Crystal([[1, 0], [0.5, 0.75**0.5]], 2, [fq.Ball((0, 0), 0.5, 9)])
SHARP = fq.Crystal([[1, 0], [3.2, 0.4]], 2, [fq.Polygon([(0, 0), (0.7, 0.02), (0.1, 0.2)], 9)])


@pytest.mark.parametrize(
    ("crystal", "options"),
    [
        (TOUCHING, {"polarization": "TE"}),
        (SHARP, {"polarization": "TE", "order": 6}),
        (fq.penrose(), {"polarization": "TM", "resolution": 29}),
        (fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 9)]), {"order": 1}),
    ],
    ids=["cusps", "graded corners", "tiles", "spheres"],
)
def test_a_point_of_any_element_is_found_there_in_any_period(crystal, options):
    domain = fq.discretize(crystal, **options).mesh.domain
    random, dim = np.random.default_rng(0), crystal.dim
    elements = np.tile(np.arange(len(domain)), 3)
    # Small parameters put many of the points close to a face, where a curved element bulges.
    local = 0.001 + 0.99 * random.dirichlet(np.full(dim + 1, 0.3), len(elements))[:, 1:]
    shifts = random.integers(-50, 50, (len(elements), dim)) @ domain.periods
    points = domain.points(elements, local[:, None])[:, 0]
    points[:, :dim] += shifts
    found_elements, found_local, found_shifts = domain.locate(points)
    assert (found_elements == elements).all()
    assert found_local == pytest.approx(local, abs=1e-6)
    assert found_shifts[:, :dim] == pytest.approx(shifts, abs=1e-9)


def test_vertices_and_the_faces_of_the_cell_are_found():
    domain = fq.discretize(TOUCHING, polarization="TM").mesh.domain
    points = domain.drawing(4).points.reshape(-1, 2)
    elements, local, shifts = domain.locate(points)
    assert domain.points(elements, local[:, None])[:, 0] + shifts == pytest.approx(points, abs=1e-8)
    assert local.min() > -1e-6 and local.sum(axis=1).max() < 1 + 1e-6
