"""Stacks that are spelled by a word, and words that a substitution rule makes.

Each letter of a word, such as "ABAAB", stands for one layer. A substitution rule replaces every
letter by a word, and each repetition of that step is a generation. Some sequences that are made in
this way, such as Thue-Morse, are not slices through a lattice. `stack` therefore makes a periodic
crystal, whose cell is one generation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, with_extras
from ..structure.dispersion import Material, in_unit
from ..structure.permittivity import Permittivity, PermittivityLike, permittivity
from ..structure.shapes import Box
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.types import Floats
from ..support.units import length_unit

# Each letter's thickness and permittivity.
Layers = Mapping[str, ArrayLike | Sequence[PermittivityLike]]

# The named substitution rules: each letter's replacement.
RULES = {
    "fibonacci": {"A": "AB", "B": "A"},
    "thue_morse": {"A": "AB", "B": "BA"},
    "period_doubling": {"A": "AB", "B": "AA"},
}
# The longest word. Words grow exponentially, so a few generations too many would fill the memory.
MOST_LETTERS = 10**7
# A bound on the generations, for a rule that grows too slowly to reach the limit on letters.
_MOST_GENERATIONS = 1000
# The most layers in a crystal. Each of its shapes costs about a millisecond on every mesh.
_MOST_LAYERS = 20_000


def substitute(rule: str | Mapping[str, str], generation: int, start: str = "A") -> str:
    """The word that a substitution rule makes in some generations.

    Args:
        rule: "fibonacci" (A to AB, B to A), "thue_morse" (A to AB, B to BA) or "period_doubling" (A
            to AB, B to AA); or a mapping from each letter to its replacement. A letter that the
            mapping does not name stays as it is.
        generation: how many times every letter is replaced.
        start: the word of generation 0.

    Returns:
        The word, as a string.

    Example:
        >>> import fequasi as fq
        >>> [fq.substitute("fibonacci", generation) for generation in range(5)]
        ['A', 'AB', 'ABA', 'ABAAB', 'ABAABABA']
    """
    replacements = rule if isinstance(rule, Mapping) else RULES[checks.choice("rule", rule, RULES)]
    for letter, replacement in replacements.items():
        is_letter = isinstance(letter, str) and len(letter) == 1
        if not (is_letter and isinstance(replacement, str) and replacement):
            raise InputError(f"rule must map single letters to words, such as {RULES['fibonacci']}")
    word = _checked_word("start", start)
    translation = str.maketrans(dict(replacements))
    for done in range(checks.integer("generation", generation, 0, _MOST_GENERATIONS)):
        growth = sum(
            word.count(letter) * (len(replacement) - 1)
            for letter, replacement in replacements.items()
        )
        if len(word) + growth > MOST_LETTERS:
            raise TooLargeError(f"generation must be at most {done}, for {MOST_LETTERS:,} letters")
        word = word.translate(translation)
    return word


def _checked_word(name: str, value: object) -> str:
    """The user's word without any white space. `name` is what an error message calls it."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{name} must be letters, such as "ABAAB", not {checks.brief(value)}')
    return "".join(value.split())


def layers_of_word(
    word: str, layers: Layers, may_vanish: bool = False
) -> tuple[Floats, list[Permittivity]]:
    """The thickness and the permittivity of the layer for each letter of a word, in order.

    layers: each letter's (thickness, epsilon).
    may_vanish: whether a layer may have a thickness of zero.
    """
    word = _checked_word("word", word)
    if not isinstance(layers, Mapping):
        raise InputError('layers must map letters to (thickness, epsilon), as {"A": (0.5, 4), ...}')
    thickness_of, epsilon_of = {}, {}
    for letter in sorted(set(word)):
        if letter not in layers:
            raise InputError(f"layers has no entry for the letter '{letter}' of the word")
        layer = _checked_layer(f"layers['{letter}']", layers[letter], may_vanish)
        thickness_of[letter], epsilon_of[letter] = layer
    thicknesses = np.array([thickness_of[letter] for letter in word])
    return thicknesses, [epsilon_of[letter] for letter in word]


def _checked_layer(name: str, pair: object, may_vanish: bool) -> tuple[float, Permittivity]:
    """The thickness and the permittivity in the user's pair for one letter."""
    match pair:
        case [thickness, list() | tuple() | np.ndarray(ndim=1 | 2) | Material() as value]:
            pass
        case _:
            thickness, value = checks.complex_vector(f"{name} (thickness, epsilon)", pair, 2)
            # A thickness that is truly complex stays so, and the checks below refuse it.
            thickness = thickness if thickness.imag else thickness.real
    epsilon = permittivity(f"the epsilon in {name}", value)
    if may_vanish and not checks.number(f"the thickness in {name}", thickness):
        return 0.0, epsilon
    return checks.positive(f"the thickness in {name}", thickness), epsilon


def _highest_real_part(epsilon: Permittivity) -> float:
    """A number by which to order permittivities. A dispersive material comes after all others."""
    return np.inf if isinstance(epsilon, Material) else float(np.max(np.real(epsilon)))


def stack(
    word: str,
    layers: Layers,
    *,
    rule: str | Mapping[str, str] | None = None,
    generation: int = 0,
    unit: str | None = None,
) -> Crystal:
    """The periodic stack whose unit cell is a word, with one layer for each letter.

    The word starts at x = 0. The lattice constant a is the thickness of two average layers. For a
    finite stack, use `reference.Stack.from_word`.

    Args:
        word: the letters, such as "ABAAB".
        layers: for each letter, the pair (thickness, permittivity). Thicknesses are in any one
            length unit.
        rule: a substitution to apply to the word first: "fibonacci", "thue_morse",
            "period_doubling", or a mapping from each letter to its replacement.
        generation: how many times to apply the rule.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". The name changes no
            length. A dispersive material with a unit of its own is converted to this one.

    Returns:
        A periodic 1-D `Crystal`.

    Example:
        >>> import fequasi as fq
        >>> bragg_mirror = fq.stack("AB", {"A": (120, 1.45**2), "B": (76, 2.3**2)}, unit="nm")
        >>> (gap,) = fq.find_gaps(bragg_mirror, 1 / 900, 1 / 500)
        >>> round(1 / gap.upper), round(1 / gap.lower)  # wavelengths in nm
        (609, 816)
    """
    unit = None if unit is None else length_unit("unit", unit)
    if rule is None and generation:
        raise InputError("generation needs a rule")
    if rule is not None:
        word = substitute(rule, generation, _checked_word("word", word))
    thicknesses, epsilons = layers_of_word(word, layers)
    if len(thicknesses) > _MOST_LAYERS:
        raise TooLargeError(
            f"the word has {len(thicknesses):,} letters, and a crystal takes {_MOST_LAYERS:,}; use "
            "reference.Stack.from_word, or fibonacci for the infinite stack"
        )

    # Materials are compared in one unit, so that two forms of the same one count as equal.
    converted = {epsilon: in_unit(epsilon, unit) for epsilon in dict.fromkeys(epsilons)}
    epsilons = [converted[epsilon] for epsilon in epsilons]
    # The commonest material is the background, which leaves the fewest boxes. In a tie, it is the
    # one with the lowest permittivity.
    rising = sorted(dict.fromkeys(epsilons), key=_highest_real_part)
    background = max(rising, key=epsilons.count)
    ends = np.cumsum(thicknesses)
    boxes = [
        Box(end - thickness / 2, thickness, epsilon)
        for end, thickness, epsilon in zip(ends, thicknesses, epsilons, strict=True)
        if epsilon != background
    ]
    period = ends[-1]
    crystal = Crystal([[period]], 1, boxes, background, unit=unit)
    return with_extras(crystal, length_scale=float(min(2 * thicknesses.mean(), period)))
