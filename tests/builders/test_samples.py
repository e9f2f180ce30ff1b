"""Cutting a finite sample: it must hold what the crystal holds there, and nothing else."""

import numpy as np
import pytest

import fequasi as fq

SQUARE = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 9)], unit="mm")


def centers(sample):
    return np.array([shape.center for shape in sample.shapes])


def permittivities(sample, points):
    """The permittivity that the solver's mesh has at some points."""
    return fq.scatter(sample, 0.05, fq.PlaneWave(), "TM", 0.5).fields(0, points).epsilon


def test_a_centre_on_the_outline_is_kept():
    assert len(fq.sample(SQUARE, 5).shapes) == 81  # the lattice points with x^2 + y^2 <= 25
    square = fq.sample(SQUARE, outline=[(0, 0), (3, 0), (3, 2), (0, 2)], center=(10, -4))
    assert centers(square).tolist() == [[x, y] for x in range(10, 14) for y in range(-4, -1)]
    assert square.unit == "mm" and square.bounds == pytest.approx(
        np.array([[9.8, -4.2], [13.2, -1.8]])
    )


@pytest.mark.parametrize(
    "crystal",
    [
        fq.penrose(radius=0.15, wall=0.08),
        fq.point_defect(fq.point_defect(fq.dodecagonal()), near=(1, 0), radius=0.1, epsilon=3),
        fq.network(fq.ammann_beenker(), 0.15, 0.06, 9),
        fq.point_defect(fq.ammann_beenker(), radius=0.9, epsilon=2),
        fq.moire(SQUARE, 20),
        fq.interference(8),
        fq.stampfli(radius=0.35, epsilon=1, background=4),
        fq.fibonacci(),
    ],
)
def test_the_inside_of_a_sample_is_the_crystal(crystal):
    rng = np.random.default_rng(0)
    center = np.array([0.3, 0.1])[: crystal.dim]
    sample = fq.sample(crystal, 2.2 if crystal.dim == 2 else 30, center=center)
    points = center + rng.uniform(-1, 1, (400, crystal.dim)) * (1 if crystal.dim == 2 else 25)
    assert np.array_equal(permittivities(sample, points), crystal.epsilon(points))
    assert (permittivities(sample, points + 100) == crystal.background).all()


def test_outside_cuts_the_background_off_at_the_outline():
    holes = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 1)], 9)
    sample = fq.sample(holes, 1.5, outside=2.0)
    assert permittivities(sample, [(0, 0), (0.5, 0.5), (1.6, 0)]).tolist() == [1, 9, 2]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fq.sample(SQUARE), "either radius or outline"),
        (lambda: fq.sample(SQUARE, -1), "radius must be positive"),
        (lambda: fq.sample(SQUARE, 1e6), "too large"),
        (lambda: fq.sample(fq.Crystal([[1]], 1, [], lambda x: 2 + 0 * x[:, 0]), 2), "function"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fq.InputError, match=message):
        call()
