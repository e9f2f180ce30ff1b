import numpy as np
import pytest
from published import SQUARE, TRIANGULAR, holes, rods

import fequasi as fq

POINTS = np.random.default_rng(0).uniform(-9, 9, (5000, 2))
THREE_FOUR = np.degrees(np.arctan(3 / 4))


def turned(points, degrees):
    return (points.view(complex) * np.exp(1j * np.radians(degrees))).view(float)


def wavy(depth):
    return fq.Crystal(SQUARE, 2, background=lambda x: 4 + depth * np.cos(2 * np.pi * x[:, 0]))


@pytest.mark.parametrize("offset", [(0, 0), (0.3, -0.2)])
def test_the_second_layer_is_turned_anticlockwise_and_slid_and_wins(offset):
    first = fq.Crystal(SQUARE, 2, [fq.Box((0.1, 0), (0.6, 0.3), 9)], 2)
    second = fq.Crystal(1.2 * TRIANGULAR, 2, [fq.Ellipse((0.2, 0.1), (0.4, 0.2), 5)], 3)
    upper = second.epsilon(turned(POINTS - offset, -17))
    found = fq.moire(first, 17, second).epsilon(np.hstack([POINTS, 0 * POINTS + offset]))
    assert (found == np.where(upper == 5, 5, first.epsilon(POINTS))).all()


def test_smooth_layers():
    own = wavy(1).epsilon(POINTS)
    other = wavy(2).epsilon(turned(POINTS, -10))
    assert fq.moire(wavy(1), 10, wavy(2)).epsilon(POINTS) == pytest.approx((own + other) / 2)
    covered = rods().epsilon(turned(POINTS, -10)) > 1
    assert fq.moire(wavy(1), 10, rods()).epsilon(POINTS) == pytest.approx(
        np.where(covered, 11.56, own)
    )


def test_commensurate_angles_are_those_of_number_theory():
    square = fq.commensurate_angles(rods(), max_cells=17)
    sides = [(0, 1), (5, 12), (8, 15), (3, 4), (4, 3), (15, 8), (12, 5)]
    assert [t.degrees for t in square] == pytest.approx([np.degrees(np.arctan2(*s)) for s in sides])
    assert [t.cells[0] for t in square] == [1, 13, 17, 5, 5, 17, 13]
    magic = fq.commensurate_angles(holes(), max_cells=2800)[1]
    cells = 3 * 30**2 + 3 * 30 + 1
    assert magic.cells == (cells, cells)
    assert magic.degrees == pytest.approx(np.degrees(np.arccos((cells - 0.5) / cells)))
    (unequal,) = fq.commensurate_angles(rods(), rods(lattice=2**0.5 * SQUARE), max_cells=4)
    assert (unequal.degrees, unequal.cells) == (pytest.approx(45), (2, 1))


def test_a_commensurate_twist_is_recognised_and_has_the_bands_of_its_supercell():
    crystal = fq.moire(rods(), THREE_FOUR, rods(0.12, 6))
    assert not fq.slice_closure(crystal).dense and fq.slice_closure(fq.moire(rods(), 20)).dense
    problem = fq.discretize(crystal, polarization="TM")
    assert problem.mesh.resolution == 5 and "exact" in problem.notes[0]
    expected = [0.2556914, 0.2749495, 0.3960591, 0.4228041]  # a hand-made cell, orders 5 and 7
    assert problem.bands(4, 7, (0.1, 0.05)).frequencies == pytest.approx(expected, rel=1e-4)
    cell = fq.discretize(fq.supercell(crystal), None, 0.5, polarization="TM", order=6)
    assert cell.bands(4, 7, (0.1, 0.05)).frequencies == pytest.approx(expected, abs=1e-6)


def test_both_layers_diffract():
    peaks = fq.diffraction(fq.moire(rods(), 20), 1.01, 0.05)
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
