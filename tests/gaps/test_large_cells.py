"""Searches on periodic cells with many shapes, against the small cells that they repeat."""

from itertools import product

import numpy as np
import pytest

import fequasi as fq
from fequasi.fem.equation import Equation
from fequasi.schemes import scheme_for
from fequasi.spectrum.dispersive import system_for
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant


def repeated(crystal, counts, length_scale):
    """The same structure with a cell that is several of its own."""
    shifts = np.array(list(product(*map(range, counts)))) @ crystal.lattice
    shapes = [
        fq.Ball(shift + shape.center, shape.radius, shape.epsilon)
        if isinstance(shape, fq.Ball)
        else fq.Polygon(shift + shape.vertices, shape.epsilon)
        for shape in crystal.shapes
        for shift in shifts
    ]
    return fq.Crystal(np.c_[counts] * crystal.lattice, 2, shapes, length_scale=length_scale)


def assert_same_gaps(large, small, cells):
    assert large.converged and len(large) == len(small) > 0
    for gap, true in zip(large, small, strict=True):
        assert gap.band == cells * true.band
        errors = np.abs([gap.lower - true.lower, gap.upper - true.upper])
        assert errors.max() <= gap.error


def test_edges_between_the_grid_of_wavevectors_are_found():
    # On an oblique lattice, the upper edge is at a wavevector with no symmetry.
    rods = fq.Crystal([[1, 0], [0.35, 0.8]], 2, [fq.Ball((0, 0), 0.2, 11.56)])
    small = fq.find_gaps(rods, 0.35, 0.4, tol=1e-6, polarization="TM")
    large = fq.find_gaps(repeated(rods, [5, 4], 1), 0.35, 0.4, polarization="TM")
    assert_same_gaps(large, small, 20)


def test_a_network_with_corners_in_another_unit_keeps_its_te_gap():
    sites = fq.Crystal(500 * np.array([[1, 0], [0.45, 1]]), 2, [fq.Ball((0, 0), 1, 2)])
    network = fq.network(sites, 80, 30)
    window = 0.39 / 500, 0.4 / 500
    small = fq.find_gaps(network, *window, tol=5e-6 / 500, polarization="TE")
    large = fq.find_gaps(repeated(network, [4, 4], 500), *window, polarization="TE")
    assert_same_gaps(large, small, 16)


@pytest.mark.long
def test_a_tight_tolerance_refines_further_whatever_the_cores():
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 11.56)])
    small = fq.find_gaps(rods, 0.35, 0.4, tol=1e-8, polarization="TM")
    one, two = (
        fq.find_gaps(repeated(rods, [5, 4], 1), 0.35, 0.4, tol=1e-6, polarization="TM", workers=n)
        for n in (1, 2)
    )
    assert_same_gaps(one, small, 20)
    assert (one[0].lower, one[0].upper) == (two[0].lower, two[0].upper)


def test_a_lone_state_splits_the_gap_of_a_disordered_cell():
    sites = np.indices((5, 5)).reshape(2, -1).T[1:]  # one rod is missing
    points = sites + 0.03 * np.random.default_rng(1).normal(size=sites.shape)
    crystal = fq.from_points(points, 0.2, 11.56, lattice=5 * np.eye(2))
    gaps = fq.find_gaps(crystal, 0.33, 0.4, polarization="TM")
    assert gaps.converged and [gap.band for gap in gaps] == [24, 25]

    problem = fq.discretize(crystal, max_frequency=0.45, polarization="TM", order=5)
    grid = np.array(list(product(range(4), range(3)))) / 20
    for gap in gaps:
        for frequency in (gap.lower + gap.error, gap.upper - gap.error):
            assert {problem.count(frequency, k) for k in grid} == {gap.band}
        assert problem.count(gap.lower - gap.error, gap.set_by[0].k) < gap.band
        assert problem.count(gap.upper + gap.error, gap.set_by[1].k) > gap.band


@pytest.mark.parametrize("corner", [0.5, 0.62])
def test_the_lean_error_bar_holds_where_two_tips_touch(corner):
    # The field is so singular there that a higher order removes only about half of the error.
    squares = [fq.Box((0, 0), (corner, corner), 11.56), fq.Box((0.5, 0.5), [1 - corner] * 2, 11.56)]
    board, equation, k = fq.Crystal(np.eye(2), 2, squares), Equation(2, "H"), np.array([0.5, 0.25])
    scheme, cell = scheme_for(model_of(board)), approximant(model_of(board), 1)
    sizings = scheme.lean_sizings(equation, 0.5)
    first, second, *_, finest = (
        system_for(board, scheme.space_on(cell, equation, sizing)).bands(1, 1, k, 0, 1).frequencies
        for sizing in sizings
    )
    assert abs(second - finest) < sizings[0].error_per_change * abs(first - second)
