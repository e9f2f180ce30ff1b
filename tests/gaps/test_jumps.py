"""Permittivity functions with jumps, against the same structures made of shapes."""

import numpy as np
import pytest
from support import bragg_gaps, edges, grating, reference_edges

import fequasi as fq
from fequasi.structure.crystal import model_of


def distance(z):
    """The distance from each point to the nearest point of the integer lattice."""
    return np.linalg.norm((z + 0.5) % 1 - 0.5, axis=-1)


def rod(profile, dim=2):
    """A rod of radius 0.2, whose permittivity follows a function of the depth within it."""
    return fq.Crystal(np.eye(dim), dim, background=lambda z: 1 + 11 * profile(0.2 - distance(z)))


def search(crystal, *window, **options):
    with pytest.warns(fq.AccuracyWarning, match="has jumps; give the regions as shapes"):
        gaps = fq.find_gaps(crystal, *window, **options)
    assert any("has jumps" in note and "as shapes" in note for note in gaps.notes)
    return gaps


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("profile", "jumps"),
    [
        (lambda depth: depth > 0, True),
        (lambda depth: 1e-3 * (depth > 0) + np.cos(depth), True),
        (lambda depth: np.maximum(depth, 0), False),
        (lambda depth: (1 + np.tanh(depth / 0.005)) / 2, False),
        (lambda depth: np.exp(depth).astype(np.float32), False),
    ],
    ids=["step", "small step", "kink", "steep", "single precision"],
)
def test_jumps_are_told_from_kinks_and_steep_slopes(profile, jumps, dim):
    assert model_of(rod(profile, dim)).has_jumps == jumps


def test_a_smooth_function_gets_no_note_and_a_step_does():
    assert not any("jumps" in note for note in fq.discretize(grating(), 50, 0.4).notes)
    assert "has jumps" in fq.discretize(rod(lambda depth: depth > 0), polarization="TE").notes[-1]


def test_the_error_bar_covers_a_rod():
    (gap,) = search(rod(lambda depth: depth > 0), 0, 0.5, polarization="TM")
    # The edges of the same rods as shapes, from tests/data/crystals.json.
    assert np.abs(edges([gap]) - [0.28066173, 0.41716251]).max() <= gap.error < 0.03


def test_the_error_bar_covers_a_bragg_stack():
    gaps = search(rod(lambda depth: depth > 0, 1), 0, 0.45, 0.01)
    errors = np.abs(edges(gaps) - bragg_gaps([(12, 0.4), (1, 0.6)], 0.6)).max(axis=1)
    assert (errors <= [gap.error for gap in gaps]).all()
    assert max(gap.error for gap in gaps) < 1e-3


def test_the_error_bar_covers_a_fibonacci_stack():
    stack = fq.fibonacci()
    (gap,) = search(fq.Crystal(stack.lattice, 1, background=stack.epsilon), 0.2, 0.21, 0.01)
    assert np.abs(edges([gap]) - reference_edges(0, 0.02)[0]).max() <= gap.error < 3e-3
