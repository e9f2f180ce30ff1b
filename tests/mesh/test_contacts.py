"""Spheres and discs that should touch, but whose radii were typed to only a few digits."""

import numpy as np
import pytest

import fequasi as fq

FCC = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]


def test_an_inverse_opal_with_its_radius_typed_to_four_digits():
    """The spheres touch at the radius sqrt(2) / 4. The reference is MPB at resolution 48."""
    opal = fq.Crystal(FCC, 3, [fq.Ball((0, 0, 0), 0.3536, 1.0)], 13.0)
    problem = fq.discretize(opal, max_frequency=0.9)
    assert problem.bands(8, 9, (1, 0, 0)).frequencies == pytest.approx((0.693, 0.795), abs=5e-3)
    assert "touch to within rounding" in problem.notes[0]


@pytest.mark.parametrize(
    ("lattice", "centers", "exact_radius", "typed_radii"),
    [
        (FCC, [(0, 0, 0)], 2**0.5 / 4, (0.35355, 0.353554)),
        pytest.param(
            FCC, [(0, 0, 0), (0.25, 0.25, 0.25)], 3**0.5 / 8, (0.2165,), marks=pytest.mark.long
        ),
        (np.eye(3), [(0, 0, 0)], 0.5, (0.50001,)),
        pytest.param(
            np.eye(3), [(0, 0, 0), (0.5, 0.5, 0.5)], 3**0.5 / 4, (0.4331,), marks=pytest.mark.long
        ),
    ],
    ids=["fcc", "diamond", "cubic", "bcc"],
)
def test_spheres_that_touch_to_within_rounding_mesh_as_if_they_touched(
    lattice, centers, exact_radius, typed_radii
):
    """The exact radius is half the distance between nearest neighbours.

    Even the last bit of a radius changes the mesh, which is sized for an error of 2e-3. So the
    frequencies agree only to within a part of that.
    """

    def bands(radius):
        crystal = fq.Crystal(lattice, 3, [fq.Ball(center, radius, 4) for center in centers])
        return fq.discretize(crystal, max_frequency=0.4).bands(1, 2, (0.3, 0.1, 0)).frequencies

    expected = bands(exact_radius)
    for radius in typed_radii:
        assert bands(radius) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("radius", [0.2887, 0.28868, 0.288675, 0.2886751])
def test_discs_of_a_honeycomb_that_touch_to_within_rounding(radius):
    """Neighbours in the honeycomb are 1 / sqrt(3) apart, so the discs touch at sqrt(3) / 6."""

    def bands(radius):
        discs = [fq.Ball((x * 3**0.5 / 6, 0), radius, 9) for x in (-1, 1)]
        crystal = fq.Crystal([[0.75**0.5, 0.5], [0.75**0.5, -0.5]], 2, discs)
        return fq.discretize(crystal, polarization="TM").bands(1, 4, (0.3, 0.1)).frequencies

    assert bands(radius) == pytest.approx(bands(3**0.5 / 6), rel=2e-4)
