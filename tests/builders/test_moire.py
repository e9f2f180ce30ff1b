"""Twisted layers: their permittivity, commensurate angles, bands and diffraction."""

import numpy as np
import pytest
from published import SQUARE, TRIANGULAR, holes, rods

import fequasi as fq

POINTS = np.random.default_rng(0).uniform(-9, 9, (5000, 2))
# The angle of a 3-4-5 triangle, at which two square lattices share a period of five cells.
THREE_FOUR = np.degrees(np.arctan(3 / 4))


def rotated(points, degrees):
    """Points in a plane, rotated anticlockwise about the origin."""
    return (points.view(complex) * np.exp(1j * np.radians(degrees))).view(float)


def wavy(depth):
    """A square crystal whose permittivity is a cosine along x, of this amplitude."""
    return fq.Crystal(SQUARE, 2, background=lambda x: 4 + depth * np.cos(2 * np.pi * x[:, 0]))


@pytest.mark.parametrize("offset", [(0, 0), (0.3, -0.2)])
def test_the_second_layer_is_rotated_anticlockwise_and_slid_and_wins(offset):
    first = fq.Crystal(SQUARE, 2, [fq.Box((0.1, 0), (0.6, 0.3), 9)], 2)
    second = fq.Crystal(1.2 * TRIANGULAR, 2, [fq.Ellipse((0.2, 0.1), (0.4, 0.2), 5)], 3)
    upper = second.epsilon(rotated(POINTS - offset, -17))
    epsilon = fq.moire(first, 17, second).epsilon(np.hstack([POINTS, 0 * POINTS + offset]))
    assert (epsilon == np.where(upper == 5, 5, first.epsilon(POINTS))).all()


def test_smooth_layers():
    in_upper_layer = rotated(POINTS, -10)
    lower = wavy(1).epsilon(POINTS)
    upper = wavy(2).epsilon(in_upper_layer)
    assert fq.moire(wavy(1), 10, wavy(2)).epsilon(POINTS) == pytest.approx((lower + upper) / 2)
    in_rod = rods().epsilon(in_upper_layer) > 1
    expected = np.where(in_rod, 11.56, lower)
    assert fq.moire(wavy(1), 10, rods()).epsilon(POINTS) == pytest.approx(expected)


def test_commensurate_angles_are_those_of_number_theory():
    # Square lattices: the angles of Pythagorean triangles, whose hypotenuse counts the cells.
    twists = fq.commensurate_angles(rods(), max_cells=17)
    legs = [(0, 1), (5, 12), (8, 15), (3, 4), (4, 3), (15, 8), (12, 5)]
    angles = [np.degrees(np.arctan2(*pair)) for pair in legs]
    assert [twist.degrees for twist in twists] == pytest.approx(angles)
    assert [twist.cells[0] for twist in twists] == [1, 13, 17, 5, 5, 17, 13]
    # Triangular lattices: N = 3 m^2 + 3 m + 1 cells at the angle arccos(1 - 1 / 2N). Here m = 30.
    magic = fq.commensurate_angles(holes(), max_cells=2800)[1]
    cells = 3 * 30**2 + 3 * 30 + 1
    assert magic.cells == (cells, cells)
    assert magic.degrees == pytest.approx(np.degrees(np.arccos((cells - 0.5) / cells)))
    # The diagonals of a square lattice make one that is sqrt 2 larger, and at 45 degrees.
    (unequal,) = fq.commensurate_angles(rods(), rods(lattice=2**0.5 * SQUARE), max_cells=4)
    assert (unequal.degrees, unequal.cells) == (pytest.approx(45), (2, 1))


def test_a_commensurate_twist_is_recognised_and_has_the_bands_of_its_supercell():
    crystal = fq.moire(rods(), THREE_FOUR, rods(0.12, 6))
    assert not fq.slice_closure(crystal).dense and fq.slice_closure(fq.moire(rods(), 20)).dense
    problem = fq.discretize(crystal, polarization="TM")
    assert problem.mesh.resolution == 5 and "exact" in problem.notes[0]
    # From the period written out rod by rod, at orders 5 and 7; see docs/validation.md.
    expected = [0.2556914, 0.2749495, 0.3960591, 0.4228041]
    assert problem.bands(4, 7, (0.1, 0.05)).frequencies == pytest.approx(expected, rel=1e-4)
    cell = fq.discretize(fq.supercell(crystal), None, 0.5, polarization="TM", order=6)
    assert cell.bands(4, 7, (0.1, 0.05)).frequencies == pytest.approx(expected, abs=1e-6)


def test_both_layers_diffract():
    peaks = fq.diffraction(fq.moire(rods(), 20), 1.01, 0.05)
    # Each square layer has four peaks at |k| = 1, along its own axes.
    ring = peaks.wavevectors[np.linalg.norm(peaks.wavevectors, axis=1) > 0.99]
    angles = np.sort(np.angle(ring.copy().view(complex).ravel(), deg=True).round(6) % 90)
    assert angles == pytest.approx([0] * 4 + [20] * 4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((fq.penrose(), 10), "first must be a periodic crystal"),
        ((rods(), "ten"), "degrees"),
        ((rods(), 10, rods(lattice=1e4 * SQUARE)), "one length unit"),
    ],
)
def test_bad_layers_are_refused(arguments, words):
    with pytest.raises(fq.InputError, match=words):
        fq.moire(*arguments)
