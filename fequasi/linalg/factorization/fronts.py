"""The fronts of a sparse factorisation: which unknowns each has, and what is summed into it.

The matrix is a sum of small dense Hermitian matrices, one for each piece of the mesh, and is never
assembled as a whole. Its unknowns are eliminated in groups. Each group has a *front*, which is a
dense matrix

    [[A,   B],
     [B^H, C]]

on the unknowns of the group, called its *pivots*, and on the later unknowns that those touch,
called its *border*. Eliminating the pivots leaves the Schur complement C - B^H A^-1 B on the
border, called the front's *update*. A front is a sum of *terms*. Each term is the matrix of a
piece, or the update of an earlier front, which is then a *child* of this one. This is the
multifrontal method.

A *place* is an index into the unknowns of one front, which are its pivots and then its border.

A front may stand for several *copies*: parts of the mesh that are alike, and so have one matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ...support.types import Floats, Ints


class Terms(NamedTuple):
    """Matrices that are summed into fronts.

    front: for each term, the front that it goes into.
    size: for each term, the number of its unknowns.
    places: the places of those unknowns in the front, for one term after another. Two unknowns of
        a term may have one place, as where a piece meets its own periodic image.
    """

    front: Ints
    size: Ints
    places: Ints


@dataclass(frozen=True, eq=False)
class Fronts:
    """All fronts of one factorisation, in an order that puts each after its children.

    pivots, border, copies: for each front, the numbers of these.
    unknowns: the unknowns at the places of each front, front by front and then copy by copy.
    pieces: the terms that are pieces.
    updates: the terms that are updates.
    children: for each of those updates, the front that leaves it.
    outputs: the fronts whose updates are wanted in the end. They are none if no unknown is left.
    """

    pivots: Ints
    border: Ints
    copies: Ints
    unknowns: Ints
    pieces: Terms
    updates: Terms
    children: Ints
    outputs: Ints

    @property
    def sizes(self) -> Ints:
        """The number of unknowns in each front."""
        return self.pivots + self.border

    def border_unknowns(self, front: int, copy: int) -> Ints:
        """The unknowns on the border of one copy of a front."""
        sizes = self.sizes
        start = self.copies[:front] @ sizes[:front] + copy * sizes[front]
        return self.unknowns[start + self.pivots[front] : start + sizes[front]]

    @property
    def operations(self) -> Floats:
        """For each front, about the number of multiplications and additions that eliminate it."""
        return (self.sizes.astype(float) ** 3 - self.border.astype(float) ** 3) / 3

    @property
    def factor_entries(self) -> float:
        """About the number of matrix entries that must be kept if solves are to follow."""
        return float((self.pivots * (self.border + self.pivots / 2)).sum())
