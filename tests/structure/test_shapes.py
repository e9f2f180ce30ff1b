"""Ellipses, rotated and endless boxes, and shapes that move with the perpendicular coordinate."""

import math

import numpy as np
import pytest
from published import SQUARE, areas
from support import edges

import fequasi as fq
from fequasi.reference import plane_waves, transfer_matrix
from fequasi.spectrum.problem import system_of

GOLDEN = fq.fibonacci().lattice
K = np.array([0.3, 0.1])


def rotation(degrees):
    """The matrix that rotates row vectors anticlockwise."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, sine], [-sine, cosine]])


def lowest_bands(crystal, k=K, **options):
    """The three lowest TE frequencies of a plane crystal at one wavevector."""
    problem = fq.discretize(crystal, None, 1.0, polarization="TE", **options)
    return problem.bands(1, 3, k).frequencies


def modulated(depth=0.12, slope=0.5**0.5):
    """A modulated stack, in which layer j lies at j + depth sin(2 pi slope j)."""
    layer = fq.Moving(fq.Box([0], [0.3], 9), lambda y: -depth * np.sin(2 * np.pi * y))
    return fq.Crystal([[1, slope], [0, 1]], 1, [layer], 1.5, offset=0)


def test_an_ellipse_has_its_area_and_a_round_one_is_a_disc():
    ellipse = fq.Crystal(SQUARE, 2, [fq.Ellipse((0.1, 0), (0.55, 0.08), 9, degrees=35)])
    assert ellipse.epsilon([[0.1, 0] + 0.5 * rotation(35)[0], [0.3, -0.14]]).tolist() == [9, 1]
    share = areas(fq.discretize(ellipse, None, 0.4, polarization="TM"))[9]
    assert share == pytest.approx(np.pi * 0.55 * 0.08, rel=2e-5)
    round_, disc = (
        lowest_bands(fq.Crystal(SQUARE, 2, [shape]), order=7)
        for shape in (fq.Ellipse((0, 0), (0.3, 0.3), 9), fq.Ball((0, 0), 0.3, 9))
    )
    assert round_ == pytest.approx(disc, rel=1e-6)


@pytest.mark.parametrize("kind", [fq.Box, fq.Ellipse])
def test_rotating_the_shape_is_rotating_the_lattice_back(kind):
    rotated = fq.Crystal(SQUARE, 2, [kind((0, 0), (0.4, 0.25), 6, degrees=25)])
    upright = fq.Crystal(rotation(-25), 2, [kind((0, 0), (0.4, 0.25), 6)])
    assert lowest_bands(rotated) == pytest.approx(
        lowest_bands(upright, K @ rotation(-25)), rel=1e-4
    )


def test_an_endless_box_in_a_plane_is_a_stack():
    stripes = fq.Crystal([[1, 0], [0, 0.2]], 2, [fq.Box((0, 0), (0.3, math.inf), 9)])
    stack = fq.discretize(fq.Crystal([[1]], 1, [fq.Box([0], [0.3], 9)]), None, 1.0)
    assert lowest_bands(stripes, (0.2, 0)) == pytest.approx(
        stack.bands(1, 3, 0.2).frequencies, rel=1e-4
    )
    diagonal = fq.Crystal(SQUARE, 2, [fq.Box((0, 0), (math.inf, 0.2), 9, degrees=45)])
    share = areas(fq.discretize(diagonal, None, 0.3, polarization="TM"))[9]
    # Each cell holds one diagonal, of length sqrt 2, of the stripe.
    assert share == pytest.approx(0.2 * 2**0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (fq.Ellipsoid((0, 0, 0), (0.4, 0.3, 0.2), 9, degrees=30), 4 / 3 * np.pi * 0.024),
        (fq.Box((0.3, 0, 0), (0.6, 0.3, 0.4), 9, degrees=20), 0.6 * 0.3 * 0.4),
        (fq.Box((0, 0, 0), (0.3, 0.4, math.inf), 9), 0.3 * 0.4),
    ],
    ids=["ellipsoid", "rotated", "endless"],
)
def test_solids_have_their_volumes(shape, volume):
    problem = fq.discretize(fq.Crystal(np.eye(3), 3, [shape]), None, 0.2)
    element_volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert element_volumes[problem.mesh.epsilon == 9].sum() == pytest.approx(volume, rel=3e-3)


@pytest.mark.parametrize(
    "crystal",
    [
        fq.Crystal(GOLDEN, 1, [fq.Ellipse((0, 0), (0.3, 0.55), 4, degrees=20)], 2),
        fq.Crystal(GOLDEN, 1, [fq.Box((0, 0), (0.4, 0.8), 4, degrees=15)], 2),
        modulated(),
    ],
    ids=["ellipse", "rotated box", "modulated"],
)
def test_stacks_agree_with_transfer_matrices(crystal):
    gaps = fq.find_gaps(crystal, 0.1, 0.4, 0.01, 1e-4)
    truth = transfer_matrix(crystal, 5000).gaps(0.1, 0.4, 0.01)
    assert len(gaps) and edges(gaps) == pytest.approx(truth, abs=1e-4)


def test_a_moving_shape_lies_where_its_motion_says():
    j = np.arange(-20, 20)
    centers = j + 0.12 * np.sin(2 * np.pi * 0.5**0.5 * j)
    # Just outside and just inside both faces of each layer, which is 0.3 thick.
    values = modulated().epsilon((centers[:, None] + [-0.151, -0.149, 0.149, 0.151])[..., None])
    assert (values == [1.5, 9, 9, 1.5]).all()


def test_long_plane_waves_see_the_mean_permittivity():
    crystal = fq.Crystal(GOLDEN, 1, [fq.Ellipse((0, 0), (0.3, 0.55), 4, degrees=20)], 2)
    mean = 2 + 2 * np.pi * 0.3 * 0.55 / crystal.volume
    slowest = np.abs(plane_waves(crystal, 3).frequencies(1e-3) - 1e-3 / mean**0.5).min()
    assert slowest < 1e-7


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fq.Ellipse((0, 0), (0.2, 0), 4), "radii must all be positive"),
        (lambda: fq.Box((0, 0), (1, 1), 4, axes=[(1, 0), (1, 1)]), "right angles"),
        (
            lambda: fq.Crystal(SQUARE, 2, [fq.Box((0, 0), (math.inf, 0.1), 4, degrees=10)]),
            "no lattice vector",
        ),
        (lambda: fq.Crystal(GOLDEN, 1, [fq.Moving(fq.Box([0], [0.3], 4), 0.3)]), "does not fit"),
        (
            lambda: fq.Crystal([[1, 0.3], [0, 1]], 1, [fq.Moving(fq.Box([0], [0.3], 4), np.sin)]),
            "must have the period",
        ),
    ],
)
def test_bad_shapes_are_refused(build, words):
    with pytest.raises(fq.InputError, match=words):
        build()
