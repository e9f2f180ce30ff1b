"""Transfer matrices, against the package `tmm`, closed forms and stored gaps."""

import numpy as np
import pytest
import tmm
from support import bragg_gaps, random_stack, reference_edges

import fequasi as fq
from fequasi.reference import Stack, transfer_matrix


@pytest.mark.parametrize("crystal", [fq.fibonacci(), random_stack(3)])
@pytest.mark.parametrize(("name", "letter"), [("TE", "s"), ("TM", "p")])
@pytest.mark.parametrize("in_plane", [0, 0.2])
def test_transmission_matches_tmm(crystal, name, letter, in_plane):
    stack = transfer_matrix(crystal, 25, polarization=name, in_plane=in_plane)
    frequencies = np.linspace(0.11, 0.5, 25)  # the lowest are evanescent in some layers
    indices = [2, *np.sqrt(stack.epsilon), 2]
    depths = [np.inf, *stack.thickness, np.inf]
    expected = [
        tmm.coh_tmm(letter, indices, depths, np.arcsin(in_plane / (2 * f)), 1 / f)["T"]
        for f in frequencies
    ]
    assert stack.transmission(frequencies, ambient=4) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("name", "letter"), [("TE", "s"), ("TM", "p")])
@pytest.mark.parametrize("in_plane", [0, 0.3])
def test_lossy_and_metal_layers_match_tmm(name, letter, in_plane):
    indices = np.tile([2.3 + 0.01j, 1.4, 0.2 + 3j, 2j, 1.1 + 0.2j], 3)
    depths = np.tile([0.4, 0.7, 0.02, 0.01, 0.3], 3)
    frequencies = np.linspace(0.35, 1.2, 12)
    expected = [
        tmm.coh_tmm(
            letter, [1, *indices, 1], [np.inf, *depths, np.inf], np.arcsin(in_plane / f), 1 / f
        )["T"]
        for f in frequencies
    ]
    transmission = Stack(depths, indices**2, name, in_plane).transmission(frequencies)
    assert transmission.dtype == float
    assert transmission == pytest.approx(expected, rel=1e-8)


def test_one_lossy_layer_follows_airys_formula():
    index = 2.3 + 0.01j
    fresnel = (index - 1) / (index + 1)
    one_pass = np.exp(2j * np.pi * index)  # the layer is one vacuum wavelength thick
    expected = abs((1 - fresnel**2) * one_pass / (1 - (fresnel * one_pass) ** 2)) ** 2
    assert Stack([1.0], [index**2]).transmission(1.0) == pytest.approx(expected, rel=1e-12)


def test_an_opaque_layer_transmits_nothing_and_does_not_overflow():
    assert Stack([1e3], [-10 + 1j]).transmission(1.0) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Stack([1, -1], [2, 2]), "thickness"),
        (lambda: Stack([], []).decay_length(0.3), "no thickness"),
        (lambda: Stack([0], [2]).integrated_density([0.3]), "no thickness"),
        (lambda: Stack([0], [2]).gaps(0, 1, 0.1), "no thickness"),
        (lambda: Stack([1, np.nan], [2, 2]), "thickness"),
        (lambda: Stack([1, 1], [2]), "one for each thickness"),
        (lambda: Stack([1], [0]), "zero"),
        (lambda: Stack([1], [2 - 0.1j]), "gain"),
        (lambda: Stack([1], [2], "s"), "TM, TE"),
        (lambda: Stack([1], [2], in_plane="steep"), "in_plane"),
        (lambda: Stack([1], [2 + 0.1j]).integrated_density([0.3]), "lossy"),
        (lambda: Stack([1], [-2]).gaps(0, 1, 0.1), "negative"),
    ],
)
def test_bad_stacks_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_gaps_match_the_reference_and_a_closed_form():
    """The Fibonacci gaps are in tests/data/stacks.json. A cut at 0 degrees is a Bragg stack."""
    fibonacci = transfer_matrix(fq.fibonacci()).gaps(0, 0.4, 1e-3)
    assert fibonacci == pytest.approx(reference_edges(0, 1e-3), abs=3e-7)
    bragg = transfer_matrix(fq.cut_angle(0)).gaps(0, 0.6, 5e-3)
    assert bragg == pytest.approx(bragg_gaps([(4.84, 0.37), (2.56, 0.63)], 0.6), abs=1e-7)


def test_a_uniform_stack_has_two_n_f_states_per_length():
    """The index is n = 3. A count is whole, so the density may be out by 1 / length."""
    stack = transfer_matrix(fq.Crystal([[1]], 1, background=9), 1e4)
    assert stack.integrated_density([0.1, 0.37]) == pytest.approx([0.6, 2.22], abs=1.1e-4)


def test_a_short_stack_is_refused_for_narrow_gaps():
    with pytest.raises(ValueError, match="length must be at least"):
        transfer_matrix(fq.fibonacci(), 100).gaps(0, 0.4, 1e-3)


@pytest.mark.parametrize("window", [(0.15, 0.2), (0.43, 0.44)])
def test_a_gap_that_reaches_far_beyond_the_window_is_given_whole(window):
    crystal = fq.Crystal([[1.0]], 1, [fq.Box([0], [0.22], 13)])
    expected = bragg_gaps([(13, 0.22), (1, 0.78)], 0.5)
    assert transfer_matrix(crystal, 2000).gaps(*window, 0.01) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("name", "letter"), [("TE", "s"), ("TM", "p")])
@pytest.mark.parametrize(
    ("ambient", "substrate", "degrees"),
    [(1, 1.52, 0), (1, 1.52, 55), (1.3, 3.5 + 0.2j, 40), (1.5, 1, 60)],
    ids=["glass", "oblique", "absorbing", "total reflection"],
)
def test_a_word_on_a_substrate_matches_tmm(name, letter, ambient, substrate, degrees):
    word = fq.substitute("fibonacci", 6)
    layers = {"A": (120, 1.45), "B": (76, 2.3 + 0.002j)}  # the thickness and the index
    stack = Stack.from_word(word, {key: (d, n**2) for key, (d, n) in layers.items()}, name)
    depths, indices = zip(*map(layers.get, word), strict=True)
    wavelengths = np.linspace(450, 1100, 14)
    media = [ambient, *indices, substrate], [np.inf, *depths, np.inf]
    angle = np.radians(degrees)
    tmm_results = [tmm.coh_tmm(letter, *media, angle, wavelength) for wavelength in wavelengths]
    for method, key in ((stack.transmission, "T"), (stack.reflection, "R")):
        power = method(1 / wavelengths, ambient**2, substrate=substrate**2, degrees=degrees)
        assert power == pytest.approx([result[key] for result in tmm_results], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("layers", [([0], [1.38**2]), ([], [])])
def test_a_coating_of_no_thickness_gives_fresnels_reflection(layers):
    """Glass of index 1.5 reflects ((1.5 - 1) / (1.5 + 1))^2 = 0.04."""
    stack = fq.reference.Stack(*layers)
    assert stack.reflection(1 / 550, 1, substrate=2.25) == pytest.approx(0.04, abs=1e-12)
    with pytest.raises(fq.InputError, match="no thickness"):
        stack.decay_length([0.1])
