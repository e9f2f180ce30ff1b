"""No result depends on the unit of length, or on how a structure is rotated and shifted."""

import numpy as np
import pytest
from frames import KINDS, Frame, solved
from support import bragg_frequencies

import fequasi as fq

FRAMES = Frame(7.0), Frame(4.5e-8), Frame(1e6, degrees=37, shift=0.313)
# Gmsh breaks ties by rounding, so in two and three dimensions the frames may get different meshes.
# The frequencies then differ by the error of the elements, which is larger in a solid of order 2.
TOLERANCE_BY_DIM = {1: 1e-7, 2: 3e-5, 3: 2e-3}
CASES = [
    pytest.param(kind, seed, marks=[pytest.mark.long] * (seed > 1 or kind == "solid"))
    for kind in KINDS
    for seed in range(4)
]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_frequencies_are_the_same_in_any_frame(kind, seed):
    problem, expected = solved(kind, seed, Frame())
    for frame in FRAMES:
        other, frequencies = solved(kind, seed, frame)
        assert frequencies == pytest.approx(expected, abs=TOLERANCE_BY_DIM[problem.crystal.dim])
        if problem.crystal.dim == 1 and not frame.shift:
            assert other.unknowns == problem.unknowns


@pytest.mark.parametrize("resolution", [40, 100, 200])
def test_a_cut_at_45_degrees_gets_the_same_offsets_in_any_unit(resolution):
    def unknowns_and_count(scale):
        disc = fq.Ball((0, 0), 0.3 * scale, 6)
        crystal = fq.Crystal(Frame(scale, 45).vectors(np.eye(2)), 1, [disc])
        problem = fq.discretize(crystal, resolution, 0.4 / scale)
        return problem.unknowns, problem.count(0.3 / scale)

    assert len({unknowns_and_count(scale) for scale in (1, 3, 7, 450, 1e-7, 5e-8)}) == 1


@pytest.mark.parametrize("center", [0.1037, 0.2113, 0.3171, 0.4219, 0.5277])
def test_a_thin_layer_of_a_level_set_is_found_in_metres(center):
    """The layer fills 2% of the period, so the closed form of a Bragg stack gives the band edge."""
    a = 5e-8

    def wave(z):
        return np.cos(2 * np.pi * (z[..., 0] / a - center))

    crystal = fq.Crystal([[a]], 1, [fq.LevelSet(wave, np.cos(0.02 * np.pi), 12)])
    edge = fq.discretize(crystal, None, 0.6 / a).bands(1, 1, 0.5 / a).frequencies[0]
    assert edge * a == pytest.approx(bragg_frequencies([(12, 0.02), (1, 0.98)], -1, 0.6)[0])


@pytest.mark.parametrize("degrees", [0, 10, 55, 100])
def test_the_network_of_a_square_lattice_rotates_with_it(degrees):
    """The corners of a square lie on one circle, so rounding could choose how to triangulate it."""
    lattice = Frame(degrees=degrees).vectors(np.eye(2))
    network = fq.network(fq.Crystal(lattice, 2, [fq.Ball((0, 0), 0.1, 2)]))
    problem = fq.discretize(network, polarization="TE", order=2)
    assert len(network.shapes) == 5  # a rod in each of two triangles, and a wall across each edge
    band = problem.bands(1, 1, [0.5, 0.5] @ lattice).frequencies[0]
    # The number is this solver's own. What is tested is that every rotation gives the same one.
    assert band == pytest.approx(0.4058, abs=2e-3)


def test_a_window_in_the_wrong_unit_is_named_as_the_cause():
    with pytest.raises(fq.TooLargeError, match="wavelength"):
        fq.find_gaps(fq.fibonacci(), 400, 700)
    with pytest.raises(fq.AccuracyWarning, match="times as large"):  # raised before any work
        fq.find_gaps(fq.fibonacci(), 400, 401, min_width=0.1)


def test_a_shape_in_the_wrong_unit_is_named_as_the_cause():
    """A disc of radius 250 is 500 cells wide, and the box round one of radius 10 has 400 cells."""
    with pytest.raises(fq.TooLargeError, match=r"500 lattice constants wide.*same length unit"):
        fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 250, 12)])
    with pytest.warns(fq.AccuracyWarning, match="about 400 of its copies"):
        fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 10, 12)])
    long_wall = fq.Crystal(np.eye(2), 2, [fq.Box((0, 0), (30, 0.2), 12)])
    assert long_wall.epsilon([[0.5, 0], [0.5, 0.5]]).tolist() == [12, 1]
