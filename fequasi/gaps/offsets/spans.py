"""Ranges of frequency that are empty on every slice so far."""

from dataclasses import dataclass, replace

from ...geometry.approximant import Approximant
from ..sides import LOWER, UPPER, BetweenLevels
from .states import State


@dataclass(eq=False)
class Edge:
    """The level that bounds a span.

    cell, state: the slice that has it, and the state if that was looked at.
    first: whether that is the first slice.
    sampling: how much further other offsets may reach, once that has been measured.
    bend: the level's fall over a squared step of the Y-cell, summed over its axes; likewise.
    level: whether it is nearly the same at every offset.
    """

    frequency: float
    cell: Approximant
    state: State | None = None
    first: bool = False
    sampling: float | None = None
    bend: float = 0.0
    level: bool = False


@dataclass(frozen=True, eq=False)
class Span(BetweenLevels):
    """A part of the first slice's gap number `parent`. It is above `band` bands of `counted_on`."""

    edges: tuple[Edge, Edge]
    parent: int
    band: int
    counted_on: Approximant

    @property
    def middle(self) -> float:
        return (self.lower + self.upper) / 2

    def without(self, bottom: Edge, top: Edge, band: int) -> list["Span"]:
        """What is left by one more band, of that index on its own slice."""
        if top.frequency <= self.lower or bottom.frequency >= self.upper:
            return [self]
        below = replace(self, edges=(self.edges[LOWER], bottom), band=band - 1)
        above = replace(self, edges=(top, self.edges[UPPER]), band=band)
        return [replace(span, counted_on=top.cell) for span in (below, above) if span.width > 0]
