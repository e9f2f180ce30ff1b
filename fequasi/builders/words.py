"""Stacks that are spelled by a word, and words that a substitution rule makes."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, with_extras
from ..structure.permittivity import Tensor, permittivity
from ..structure.shapes import Box
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.types import Floats

Layers = Mapping[str, ArrayLike | Sequence[ArrayLike]]  # each letter's thickness and permittivity

RULES = {
    "fibonacci": {"A": "AB", "B": "A"},
    "thue_morse": {"A": "AB", "B": "BA"},
    "period_doubling": {"A": "AB", "B": "AA"},
}
MOST_LETTERS = 10**7
_MOST_GENERATIONS = 1000
_MOST_LAYERS = 20_000  # in a crystal, each of whose shapes costs about a millisecond on every mesh


def substitute(rule: str | Mapping[str, str], generation: int, start: str = "A") -> str:
    """The word `start`, after every letter has been replaced so many times.

    rule: "fibonacci" (A to AB, B to A), "thue_morse" (AB, BA) or "period_doubling" (AB, AA); or
        each letter's replacement. A letter that it does not name stays.

    Fibonacci's generations 0, 1, 2 and 3 are A, AB, ABA and ABAAB.
    """
    table = rule if isinstance(rule, Mapping) else RULES[checks.choice("rule", rule, RULES)]
    for letter, image in table.items():
        if not (isinstance(letter, str) and len(letter) == 1 and isinstance(image, str) and image):
            raise InputError(f"rule must map single letters to words, such as {RULES['fibonacci']}")
    word, images = _word("start", start), str.maketrans(dict(table))
    for done in range(checks.integer("generation", generation, 0, _MOST_GENERATIONS)):
        growth = sum(word.count(letter) * (len(image) - 1) for letter, image in table.items())
        if len(word) + growth > MOST_LETTERS:
            raise TooLargeError(f"generation must be at most {done}, for {MOST_LETTERS:,} letters")
        word = word.translate(images)
    return word


def _word(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{name} must be letters, such as "ABAAB", not {checks.brief(value)}')
    return "".join(value.split())


def spelled(
    word: str, layers: Layers, may_vanish: bool = False
) -> tuple[Floats, list[complex | Tensor]]:
    """The thickness and the permittivity of each letter in turn. The latter is not checked.

    may_vanish: whether a layer may have no thickness.
    """
    word = _word("word", word)
    if not isinstance(layers, Mapping):
        raise InputError('layers must map letters to (thickness, epsilon), as {"A": (0.5, 4), ...}')
    table = {}
    for letter in sorted(set(word)):
        if letter not in layers:
            raise InputError(f"layers has no entry for the letter '{letter}' of the word")
        table[letter] = _layer(f"layers['{letter}']", layers[letter], may_vanish)
    return np.array([table[letter][0] for letter in word]), [table[letter][1] for letter in word]


def _layer(name: str, pair: object, may_vanish: bool) -> tuple[float, complex | Tensor]:
    match pair:
        case [thickness, list() | tuple() | np.ndarray(ndim=1 | 2) as tensor]:
            epsilon: complex | Tensor = permittivity(f"the epsilon in {name}", tensor)
        case _:
            thickness, epsilon = checks.complex_vector(f"{name} (thickness, epsilon)", pair, 2)
            thickness = thickness if thickness.imag else thickness.real
    if may_vanish and not checks.number(f"the thickness in {name}", thickness):
        return 0.0, epsilon
    return checks.positive(f"the thickness in {name}", thickness), epsilon


def stack(
    word: str,
    layers: Layers,
    *,
    rule: str | Mapping[str, str] | None = None,
    generation: int = 0,
) -> Crystal:
    """The periodic stack whose cell is a word, which starts at x = 0.

    layers: each letter's (thickness, epsilon).
    rule, generation: as for `substitute`, which is then applied to the word first.

    Its length scale is that of two average layers. `reference.Stack.from_word` gives it finite.
    """
    if rule is None and generation:
        raise InputError("generation needs a rule")
    word = word if rule is None else substitute(rule, generation, _word("word", word))
    thickness, values = spelled(word, layers)
    if len(thickness) > _MOST_LAYERS:
        raise TooLargeError(
            f"the word has {len(thickness):,} letters, and a crystal takes {_MOST_LAYERS:,}; use "
            "reference.Stack.from_word, or fibonacci for the infinite stack"
        )
    epsilon = [permittivity("the epsilon in layers", value) for value in values]
    rising = sorted(dict.fromkeys(epsilon), key=lambda own: np.max(own))
    ends, background = np.cumsum(thickness), max(rising, key=epsilon.count)
    rows = zip(ends, thickness, epsilon, strict=True)
    boxes = [Box(end - size / 2, size, own) for end, size, own in rows if own != background]
    crystal = Crystal([ends[-1:]], 1, boxes, background)
    return with_extras(crystal, length_scale=float(min(2 * thickness.mean(), ends[-1])))
