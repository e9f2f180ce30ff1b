"""Forecasts of how the work of a search or a guarantee divides, for reports of progress.

A *search* finds the band gaps by eigenvalue counts on ever larger periodic approximants, whose size
is their *resolution*. A *slice* is an approximant at one phason offset. A *guarantee* finds
intervals that hold no state of the infinite structure, from slices with all its local environments.

The numerical code says only what it is doing, as in `with forecast.meshing(): ...`. Each function
here adds the text to show, the share of the work, and the number of steps to expect. A share is a
fraction of whatever is left of the enclosing stage, and a step is one factorisation or one mesh.

No result depends on these numbers. tests/test_progress.py checks that the reported share follows
the work of a typical search.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

import numpy as np

from ..support.progress import each, stage, step
from ..support.types import Floats

Stage = AbstractContextManager[None]
Item = TypeVar("Item")

_THE_REST = 1.0  # the share of a stage that is the last one within its enclosing stage

# Several searches in one call.
_FIRST_OF_TWO_SHARE = 0.5  # the second search has a narrower window, but is often the harder one
_HOST_SHARE = 0.9  # of the search without point defects, whose states then take few solves

# One search.
_FIRST_APPROXIMANT_SHARE = 0.4  # the whole window is searched there, but on a small mesh
_LATER_APPROXIMANT_SHARE = 0.85  # a later approximant is much larger, and is often the last
_MESHING_SHARE = 0.08  # of the work on one approximant
_COUNTING_SHARE = 0.9  # of what meshing leaves; the rest is for other phason offsets
_COUNTS_PER_MIN_WIDTH = 3  # to show that a range of that width holds a state
_COUNTS_PER_GAP = 20  # to locate both edges
_APPROXIMANT_ERROR_SHARE = 0.04  # of one source of error, as larger approximants are still to come
_CRYSTAL_ERROR_SHARE = 0.5  # of one source of error on a crystal, which has little else left to do
_STEPS_PER_EDGE = 4  # to measure or to lower one source of error

# A guarantee.
_COMPARING_SHARE = 0.25  # of the comparison of local environments
_ELEMENT_ERROR_SHARE = 0.1  # of the estimate of the elements' error, on small approximants
_GUARANTEE_STEPS = 20  # in each stage of a guarantee


def tm_search() -> Stage:
    """The search for TM gaps, when TE is to follow."""
    return stage(_FIRST_OF_TWO_SHARE, "TM")


def te_search() -> Stage:
    """The search for TE gaps, after that for TM."""
    return stage(_THE_REST, "TE")


def first_angle(has_inner_angles: bool) -> Stage:
    """The search at the low end of a range of angles. Inner angles take half of all the work."""
    return stage(_FIRST_OF_TWO_SHARE / (2 if has_inner_angles else 1), "the first angle")


def last_angle(has_inner_angles: bool) -> Stage:
    """The search at the high end of a range of angles, which costs as much as the first.

    With inner angles, that is a quarter of all the work, and so a third of what is left.
    """
    return stage(1 / 3 if has_inner_angles else _THE_REST, "the last angle")


def host_search() -> Stage:
    """The search of a structure without its point defects."""
    return stage(_HOST_SHARE)


def defect_states() -> Stage:
    """Solving for the states of point defects, once the gaps are known."""
    return stage(_THE_REST, "the defects' states")


def approximant(resolution: int, is_first: bool) -> Stage:
    """Meshing one approximant, and finding its gaps on all the slices that it needs."""
    share = _FIRST_APPROXIMANT_SHARE if is_first else _LATER_APPROXIMANT_SHARE
    return stage(share, f"resolution {resolution:,}")


def meshing() -> Stage:
    """Meshing the first slice of an approximant."""
    return stage(_MESHING_SHARE, "meshing", steps=1)


def counting(ranges: Floats, known_gaps: Floats, min_width: float) -> Stage:
    """Counting eigenvalues on the first slice of an approximant.

    ranges: the frequencies that are searched, as rows (low, high).
    known_gaps: the gaps that another approximant has there, in the same form.
    min_width: the width of the narrowest gap that the user asks for.
    """
    # Known gaps need no scan. Twice their width is left out, as a rough allowance.
    scanned_width = max(np.diff(ranges).sum() - 2 * np.diff(known_gaps).sum(), 0)
    scanning_steps = _COUNTS_PER_MIN_WIDTH * (scanned_width / min_width)
    steps = scanning_steps + _COUNTS_PER_GAP * max(len(known_gaps), 1)
    return stage(_COUNTING_SHARE, "counting", steps)


def other_offsets(has_offsets: bool) -> Stage:
    """Solving the further slices of an approximant, if there are any."""
    return stage(_THE_REST, "other offsets" if has_offsets else "")


@contextmanager
def further_slice(number: int) -> Iterator[None]:
    """Solving one further slice, which is one step of the enclosing stage."""
    with step(), stage(_THE_REST, f"slice {number}"):
        yield


def error_source(name: str, resolution: int, is_periodic: bool, edges: int) -> Stage:
    """Measuring or lowering one part of the error bars of so many gap edges."""
    share = _CRYSTAL_ERROR_SHARE if is_periodic else _APPROXIMANT_ERROR_SHARE
    return stage(share, f"resolution {resolution:,}, {name} error", _STEPS_PER_EDGE * edges)


def final_report() -> Stage:
    """Making the result of a search, in which the guaranteed intervals take the most time."""
    return stage(_THE_REST, "guarantees")


def comparing_environments() -> Stage:
    """Finding the slices on which a guarantee is to rest."""
    return stage(_COMPARING_SHARE, "comparing local environments", _GUARANTEE_STEPS)


def element_error() -> Stage:
    """Choosing the elements of a guarantee, and estimating their error."""
    return stage(_ELEMENT_ERROR_SHARE, "the elements' error", _GUARANTEE_STEPS)


def guarantee_slices(slices: Sequence[Item]) -> Iterator[Item]:
    """The slices of a guarantee. The first locates the edges, and most others only confirm them."""
    return each(
        slices,
        "slice",
        cost=lambda item: _GUARANTEE_STEPS * (item is slices[0]),
        steps=_GUARANTEE_STEPS,
    )
