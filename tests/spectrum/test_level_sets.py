"""Shapes that are given as level sets, against plain discs, closed forms and transfer matrices."""

import numpy as np
import pytest
from published import SQUARE, TRIANGULAR, areas, level_discs, random_waves, rods
from support import edges, reference

import fequasi as fq
from fequasi.reference import transfer_matrix

DISCS = [case for case in reference("crystals") if case["name"].endswith(("rods", "holes"))]


@pytest.mark.parametrize("case", DISCS, ids=lambda c: f"{c['name']} {c['polarization']} {c['k']}")
def test_discs_match_the_reference_with_about_the_unknowns_of_a_ball(case):
    lattice, radius, inside, outside = (
        case[key] for key in ("lattice", "radius", "epsilon", "background")
    )
    level_set, ball = (
        fq.discretize(crystal, polarization=case["polarization"])
        for crystal in (
            level_discs(lattice, radius, inside, outside),
            rods(radius, inside, lattice, outside),
        )
    )
    first_band, expected = case["first_band"], case["frequencies"]
    modes = level_set.bands(first_band, first_band + len(expected) - 1, case["k"])
    assert modes.frequencies == pytest.approx(expected, abs=1e-4)
    assert level_set.unknowns <= 2 * ball.unknowns  # so the accuracy is not bought by a fine mesh


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_falls_as_twice_the_order(order):
    """The exact value is that of a Ball at order 10. The element size goes as unknowns^(-1/2)."""
    crystal = level_discs(SQUARE, 0.2, 12)
    options = {"polarization": "TM", "max_frequency": 0.5}
    exact = fq.discretize(rods(0.2, 12), order=10, **options).bands(1, 1, (0.5, 0)).frequencies[0]
    runs = [fq.discretize(crystal, order=order, mesh_size=h, **options) for h in (0.16, 0.04)]
    errors = [abs(run.bands(1, 1, (0.5, 0)).frequencies[0] - exact) for run in runs]
    rate = 2 * np.log(errors[0] / errors[1]) / np.log(runs[1].unknowns / runs[0].unknowns)
    assert rate == pytest.approx(2 * order, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_stacks_agree_with_transfer_matrices(seed):
    lattice = fq.fibonacci().lattice
    function = random_waves(np.random.default_rng(seed), lattice, 2)
    crystal = fq.Crystal(lattice, 1, [fq.LevelSet(function, 0.1, 5)], 2)
    gaps = fq.find_gaps(crystal, 0.05, 0.35, 0.01, 1e-4)
    x = (np.arange(400_000) + 0.5) / 200  # thin layers, which know nothing of the contour
    epsilon = np.where(function(np.column_stack([x, 0 * x + 0.3])) >= 0.1, 5.0, 2.0)
    sampled = fq.reference.Stack(0 * x + 1 / 200, epsilon).gaps(0.05, 0.35, 0.01)
    assert len(gaps) and edges(gaps) == pytest.approx(sampled, abs=2e-4)
    exact = transfer_matrix(crystal, 4000).gaps(0.05, 0.35, 0.01)
    assert edges(gaps) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(("symmetry", "fill"), [(8, 0.2), (10, 0.35), (12, 0.7)])
def test_interference_has_its_symmetry_and_its_fill(symmetry, fill):
    crystal = fq.interference(symmetry, fill, 9, 2)
    points = np.random.default_rng(0).uniform(-300, 300, (400_000, 2))
    values = crystal.epsilon(points)
    assert (values == 9).mean() == pytest.approx(fill, abs=3e-3) and values.min() == 2
    rotated = (points.view(complex) * np.exp(2j * np.pi / symmetry)).view(float)
    assert (crystal.epsilon(rotated) == values).all()


def test_regions_that_meet_in_a_point_and_tiny_islands():
    def product(x):
        return np.cos(2 * np.pi * x).prod(axis=1)

    def share(level):
        crystal = fq.Crystal(SQUARE, 2, [fq.LevelSet(product, level, 4)])
        return areas(fq.discretize(crystal, None, 0.3, polarization="TM"))[4]

    assert share(0) == pytest.approx(0.5, abs=1e-5)  # a chessboard
    # Near each of its two peaks the function is 1 - 2 pi^2 r^2, which gives two small discs.
    assert share(1 - 1e-4) == pytest.approx(1e-4 / np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "lattice", "words"),
    [
        (lambda x: x[:, 0], TRIANGULAR, "periodic"),
        (lambda x: 1.0 * (np.cos(2 * np.pi * x[:, 0]) > 0), SQUARE, "jumps across its level"),
        (lambda x: np.nan * x[:, 0], SQUARE, "finite"),
        (np.ones((4, 4)), SQUARE, "pixel_map"),
        (lambda x: x[:, 2], np.eye(3), "periodic"),
    ],
)
def test_bad_functions_are_refused(function, lattice, words):
    with pytest.raises(fq.InputError, match=words):
        fq.Crystal(lattice, len(lattice), [fq.LevelSet(function, 0.5, 4)])
