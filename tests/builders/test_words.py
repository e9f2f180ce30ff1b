"""Substitution rules, and the stacks that their words spell."""

import numpy as np
import pytest
from support import edges

import fequasi as fq

LAYERS = {"A": (0.5, 4.84), "B": (0.7, 2.56)}


def test_the_standard_words():
    assert fq.substitute("fibonacci", 5) == "ABAABABAABAAB"
    assert fq.substitute("period_doubling", 3) == "ABAAABAB"
    # Letter n of the Thue-Morse word is the parity of the number of ones in n, in binary.
    parities = "".join("AB"[n.bit_count() % 2] for n in range(256))
    assert fq.substitute("thue_morse", 8) == parities
    assert fq.substitute({"H": "HL"}, 2, "HC") == "HLLC"


def test_a_periodic_word_has_the_gaps_of_its_trace():
    word = fq.substitute("thue_morse", 3)
    gaps = fq.find_gaps(fq.stack(word, LAYERS), 0.05, 0.4, 5e-3)
    finite = fq.reference.Stack.from_word(word, LAYERS)

    def half_trace(frequency):
        """|trace| / 2 of one period's transfer matrix: 1 at a band edge, and above 1 in a gap."""
        ends = [finite.propagate(frequency, state, [finite.length])[0] for state in np.eye(2)]
        return abs(np.trace(ends)) / 2

    assert len(gaps) > 1
    at_edges = list(map(half_trace, edges(gaps).ravel()))
    assert at_edges == pytest.approx([1] * 2 * len(gaps), abs=1e-4)
    assert all(half_trace(gap.center) > 1 for gap in gaps)


def test_generations_tend_to_the_infinite_stack():
    thin, thick = sorted(fq.fibonacci().lattice[:, 0] ** 2)
    infinite = fq.fibonacci(4.84, 2.56, thick, thin)
    crystal = fq.stack("A", {"A": (thick, 4.84), "B": (thin, 2.56)}, rule="fibonacci", generation=9)
    periodic_edges = edges(fq.find_gaps(crystal, 0.2, 0.5, 0.02, 1e-5))
    infinite_edges = edges(fq.find_gaps(infinite, 0.2, 0.5, 0.02, 1e-5))
    assert len(periodic_edges) and periodic_edges == pytest.approx(infinite_edges, abs=1e-4)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fq.stack("ABC", LAYERS), "letter 'C'"),
        (lambda: fq.stack("AB", {"A": (1, 2), "B": (-1, 2)}), "thickness in layers.'B'"),
        (lambda: fq.stack("AB", LAYERS, generation=3), "needs a rule"),
        (lambda: fq.substitute("fibonacci", 200), "generation must be at most"),
        (lambda: fq.substitute({"AB": "A"}, 1), "single letters"),
    ],
)
def test_bad_words_are_refused(build, words):
    with pytest.raises(fq.InputError, match=words):
        build()
