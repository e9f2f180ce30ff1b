"""Raise the accuracy of a finite sample's solution until two levels agree.

A *level* is a mesh and an order of elements. The first levels share one mesh, but for its
corners, and each adds two to the order. The error then falls by a factor of ten to a thousand each
time, so the change between two levels is nearly all the error of the coarser one. The result is
that of the finer level, and its reported error is that change, which usually overstates it by far.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..support.errors import AccuracyWarning, MeshError, TooLargeError
from ..support.numerics.arrays import TINY
from ..support.printing.digits import error_text
from ..support.printing.notes import details_only
from ..support.types import Complexes, Floats, Ints
from . import forecast

Value = TypeVar("Value")


class Level(NamedTuple):
    """A mesh and the order of its elements.

    refinement: how many times the whole mesh has been refined.
    corner_size: that of the elements at a corner of an interface, in the solver's unit, for H_z.
        A higher order gains little where the field is singular, so each level has a smaller one.
    """

    refinement: int
    order: int
    corner_size: float


# Orders stop at 10, as the cost of an element grows faster beyond that than its error falls. They
# are even, since the field along the side between two equal rods is mostly even too.
LEVELS = (
    Level(0, 4, 1e-2),
    Level(0, 6, 1e-3),
    Level(0, 8, 1e-4),
    Level(0, 10, 1e-5),
    Level(1, 10, 3e-6),
    Level(2, 10, 1e-6),
)
_LOOSE_TOL = 3e-3  # the first level is too coarse to meet any tighter tolerance, and is skipped
# The finer level's outgoing waves are wrong by at most this share of their change. `rods` and
# `shapes` in validation/samples.py show how much of that is used.
_LEFT_OF_WAVE_CHANGE = 0.25


def first_level(tol: float) -> int:
    """The index in LEVELS at which to start."""
    return 0 if tol >= _LOOSE_TOL else 1


@dataclass(frozen=True, eq=False)
class Refined(Generic[Value]):
    """The best value of each item, its relative error, and the index of its level.

    obstacle: the message of the error that stopped the refinement, if one did.
    """

    values: list[Value]
    errors: Floats
    levels: Ints
    obstacle: str


def refined(
    count: int,
    solve: Callable[[Level, Ints], Sequence[Value]],
    change: Callable[[Value, Value], float],
    tol: float,
    caution: Callable[[], float],
) -> Refined[Value]:
    """Solve some items, each at ever higher levels until its change is within the tolerance.

    solve: gives the values, at a level, of the items with these indices.
    change: the relative change from an item's coarser value to its finer one.
    caution: gives the factor from that change to the error, once a level has been solved.
    """
    first = first_level(tol)
    with forecast.level(LEVELS[first].order, is_first=True):
        values = list(solve(LEVELS[first], np.arange(count)))
    errors, levels = np.full(count, np.inf), np.full(count, first)
    obstacle = ""
    for number in range(first + 1, len(LEVELS)):
        wanted = np.flatnonzero(~(errors <= tol))
        if not len(wanted):
            break
        try:
            with forecast.level(LEVELS[number].order):
                finer = solve(LEVELS[number], wanted)
        except (TooLargeError, MeshError) as error:
            obstacle = str(error)
            break
        for index, value in zip(wanted, finer, strict=True):
            errors[index] = caution() * change(values[index], value)
            values[index], levels[index] = value, number
    return Refined(values, errors, levels, obstacle)


def relative_change(old: np.ndarray | float, new: np.ndarray | float, floor: float) -> float:
    """The largest change in some numbers, each over the larger of its new size and a floor."""
    return float(np.max(np.abs(new - old) / np.maximum(np.abs(new), floor), initial=0))


def wave_change(old: Complexes, new: Complexes) -> float:
    """The relative error in the finer of two lists of outgoing waves, which may differ in length.

    One number, such as a width, can agree between two levels by chance. A whole list cannot.
    """
    size = max(len(old), len(new))
    old, new = (np.pad(waves, (0, size - len(waves))) for waves in (old, new))
    return float(_LEFT_OF_WAVE_CHANGE * np.linalg.norm(new - old) / (np.linalg.norm(new) + TINY))


def accuracy_notes(result: Refined, tol: float, items: str) -> list[str]:
    """A note on the levels that were reached, and one on any items that missed the tolerance.

    items: what the items are, such as "frequencies". Empty if the whole result is one item.
    """
    finest = LEVELS[result.levels.max()]
    refinements = f", on a mesh refined {finest.refinement} times" if finest.refinement else ""
    notes = [details_only(f"solved with elements up to order {finest.order}{refinements}.")]
    if missed := int((~(result.errors <= tol)).sum()):
        cause = result.obstacle or (
            "the finest mesh does not settle them. The usual causes are a very narrow resonance, "
            "a value that is nearly zero, and a sharp corner or a narrow slit in a metal"
        )
        which = f"{missed:,} of {len(result.errors):,} {items}" if items else "the result"
        notes.append(
            f"NOT converged: {which} missed tol = {tol:g}, with "
            f"errors up to {error_text(result.errors.max())}, because {cause}."
        )
    return notes


def warn_of_shortfall(notes: Sequence[str]) -> None:
    """Warn the caller of a public function of each note that says a result fell short."""
    for note in notes:
        if note.startswith("NOT "):
            warnings.warn(note, AccuracyWarning, stacklevel=3)
