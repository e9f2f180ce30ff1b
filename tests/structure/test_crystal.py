"""A crystal's checks of its input, and the layers along its slice."""

import itertools

import numpy as np
import pytest

import fequasi as fq
from fequasi.geometry.lattice import points_near
from fequasi.structure.crystal import model_of
from fequasi.structure.layers import layers

SQUARE = np.eye(2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fq.fibonacci(eps_a=0), "eps_a is zero"),
        (lambda: fq.fibonacci(eps_b=2 - 0.1j), "eps_b has a negative imaginary part"),
        (lambda: fq.fibonacci(eps_a=np.nan), "eps_a.*finite"),
        (lambda: fq.fibonacci(eps_a=lambda f: 2 + f), "dispersive"),
        (lambda: fq.fibonacci(thickness_a=0), "thickness_a must be positive"),
        (lambda: fq.fibonacci(thickness_a=1e-7), "one length unit"),
        (lambda: fq.Box((0, 0), (1, 1), "4"), "epsilon"),
        (lambda: fq.Box((0, 0), (1,), 4), "Box size"),
        (lambda: fq.Ball((0, 0), -1, 4), "radius"),
        (lambda: fq.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)], 4), "cross"),
        (lambda: fq.Crystal([[1, 2], [2, 4]], 1), "lattice is singular"),
        (lambda: fq.Crystal(1e200 * np.eye(2), 1), "lattice is too large or too small"),
        (lambda: fq.Crystal(1e-200 * np.eye(2), 1), "lattice is too large or too small"),
        (lambda: fq.Crystal([[1, 0], [0]], 1), "lattice"),
        (lambda: fq.Crystal(SQUARE, 3), "dim"),
        (lambda: fq.Crystal(SQUARE, 1, [fq.Ball((0, 0, 0), 1, 2)]), r"shapes\[0\] has 3"),
        (lambda: fq.Crystal(SQUARE, 1, fq.Ball((0, 0), 1, 2)), "list of shapes"),
        (lambda: fq.Crystal(SQUARE, 1, background=lambda z: 9 + z[..., 0]), "not periodic"),
        (
            lambda: fq.Crystal(SQUARE, 1, background=lambda z: np.cos(2 * np.pi * z[..., 0])),
            "posit",
        ),
        (lambda: fq.Crystal(SQUARE, 1, background=lambda z: 2j + z[..., 0]), "complex"),
        (lambda: fq.Crystal(SQUARE, 1, background=lambda x, y, z: 2), "background must take"),
        (lambda: fq.cut_angle(120), "degrees"),
        (lambda: fq.defect_strip(fq.cut_angle(10), 8), "fibonacci"),
    ],
)
def test_bad_structures_are_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_the_fibonacci_slice_is_a_factor_of_the_fibonacci_word():
    model = model_of(fq.fibonacci(4, 2, 0.17, 0.234))
    stack = layers(model, np.array([[0.0, 0.01]]), np.array([200.0]))
    epsilons = model.materials.permittivities[stack.material]
    # The first and the last layer are cut short. Two neighbouring As come as one thick layer.
    text = "".join(
        "A" * round(thickness / 0.17) if epsilon == 4 else "B" * round(thickness / 0.234)
        for thickness, epsilon in zip(stack.thickness[1:-1], epsilons[1:-1], strict=True)
    )
    word = "A"
    for _ in range(20):
        word = word.translate(str.maketrans({"A": "AB", "B": "A"}))
    assert len(text) > 1000
    assert text in word


def test_layers_agree_with_the_permittivity_at_points():
    notch = fq.Polygon([(0, 0), (0.9, 0.1), (0.8, 0.7), (0.4, 0.2), (0.1, 0.8)], 7)
    shapes = [fq.Box((0, 0), (1.5, 0.4), 3), notch, fq.Ball((0.3, 0.2), 0.25, 9)]
    crystal = fq.Crystal(fq.fibonacci().lattice, 1, shapes, 1.5)
    model = model_of(crystal)
    stack = layers(model, np.zeros((1, 2)), np.array([300.0]))
    x = np.random.default_rng(0).uniform(0, 300, 5000)
    layer_of_point = np.searchsorted(stack.start, x) - 1
    expected = model.materials.permittivities[stack.material[layer_of_point]]
    assert set(expected) == {1.5, 3, 7, 9}
    assert (crystal.epsilon(x[:, None]) == expected).all()
    assert crystal.epsilon([0.3, 0.2]) == 9  # the later shape wins


def test_a_function_of_one_point_is_a_background_too():
    crystal = fq.Crystal(SQUARE, 1, background=lambda z: 3 + np.cos(2 * np.pi * z[0]))
    assert crystal.epsilon([[0, 0.3], [0.5, 0.1]]) == pytest.approx([4, 2])


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_lattice_points_in_a_box_match_brute_force(size):
    random = np.random.default_rng(size)
    basis = np.eye(size) + random.uniform(-0.2, 0.2, (size, size))
    center = random.uniform(-1, 1, size)
    half = np.array([4, 0.3, 2, 1][:size])
    grid = np.array(list(itertools.product(range(-8, 9), repeat=size)))
    expected = grid[(np.abs(grid @ basis - center) <= half).all(axis=1)]
    assert sorted(points_near(basis, center[None], half)[1].tolist()) == sorted(expected.tolist())
