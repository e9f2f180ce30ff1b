"""A reduced basis: a few functions on each kind of tile that stand for all of its functions.

An approximant is made of many tiles, such as rhombi. Tiles that are congruent, with the shapes in
them, are of one *kind*, and share one mesh of finite elements.

The work of a factorisation grows as the cube of the number of functions that tiles share, and most
of those are hardly used by modes below some highest frequency. So each kind of tile gets a matrix
B, whose columns are the functions that it keeps. The stiffness K and the mass M of the tile become
B^T K B and B^T M B. This is known as port reduction, or component mode synthesis. Neighbours keep
the same functions where they meet, so the field stays continuous. `tiles/plane_reduction.py` and
`tiles/solid_tile_space.py` choose the functions, and give the error.

This module holds the result, and leads back from it: first to all the unknowns of a tile, and from
those to the coefficients of each element. A patch is a tile in one orientation; its copies differ
by translation alone. The elements of a mesh come patch by patch, and in a patch copy by copy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sparse

from ..mesh.closed.mesh import UPWARD
from ..support.types import Floats, Ints, Scalars
from .elements.simplex import EdgeElement


@dataclass(frozen=True, eq=False)
class ReducedBasis:
    """The functions that each kind of tile keeps.

    functions: for each kind, the matrix B, shape (all the tile's unknowns, kept functions).
    note: a sentence that tells the user how far this may move a frequency.
    """

    functions: Sequence[Floats]
    note: str

    def in_tiles(self, reduced: Sequence[Scalars]) -> list[Scalars]:
        """For each kind, all the unknowns of its copies, from coefficients (copies, kept)."""
        return [copies @ basis.T for copies, basis in zip(reduced, self.functions, strict=True)]


@dataclass(frozen=True, eq=False)
class PlacedPatch:
    """One kind of tile in one orientation.

    copies: which of all the copies of that kind have this orientation.
    vertices: of the tile's elements, as they lie in this orientation, shape (elements, d + 1, d).
    """

    kind: int
    copies: Ints
    vertices: Floats


@dataclass(frozen=True, eq=False)
class VectorBasis(ReducedBasis):
    """A reduced basis of a vector field, with the way back to the mesh's edge elements.

    A mesh sorts each element's vertices along a fixed direction. Rotating a tile changes that
    order, and so the element's functions: the same field then has other coefficients.

    element_unknowns: for each kind, the tile's unknowns in each element, (elements, functions).
    patches: in the order of the mesh.
    """

    element: EdgeElement
    element_unknowns: Sequence[Ints]
    patches: Sequence[PlacedPatch]

    def in_elements(self, reduced: Sequence[Scalars]) -> Scalars:
        """The coefficients, shape (elements, functions), from each kind's, shape (copies, kept)."""
        by_patch = [
            (to_elements @ (self.functions[patch.kind] @ reduced[patch.kind][patch.copies].T)).T
            for patch, to_elements in self._element_maps()
        ]
        flat = np.concatenate([coefficients.ravel() for coefficients in by_patch])
        return flat.reshape(-1, len(self.element.layout))

    def loads_on_tiles(self, loads: Scalars) -> list[Scalars]:
        """The adjoint of `in_elements`, for m right-hand sides of shape (elements, functions, m).

        Returns an array of shape (copies, kept, m) for each kind.
        """
        on_tiles = []
        for kind, basis in enumerate(self.functions):
            copies = sum(len(patch.copies) for patch in self.patches if patch.kind == kind)
            on_tiles.append(np.zeros((copies, basis.shape[1], loads.shape[2]), loads.dtype))
        start = 0
        for patch, to_elements in self._element_maps():
            basis = self.functions[patch.kind]
            for copy in patch.copies:
                stop = start + len(patch.vertices)
                on_elements = np.concatenate(loads[start:stop])
                on_tiles[patch.kind][copy] = basis.T @ (to_elements.T @ on_elements)
                start = stop
        return on_tiles

    def _element_maps(self) -> Iterator[tuple[PlacedPatch, sparse.csr_array]]:
        """Each patch, with the matrix from its tile's unknowns to its elements' coefficients."""
        per_element = len(self.element.layout)
        # `relisted` gives the matrix on an element's coefficients for a new order of its vertices.
        relisted = cache(self.element.relisted)
        for patch in self.patches:
            heights = patch.vertices @ UPWARD[: patch.vertices.shape[2]]
            orders = np.argsort(heights, axis=1).tolist()
            entries = np.array([relisted(tuple(order)) for order in orders])
            columns = np.broadcast_to(self.element_unknowns[patch.kind][:, None], entries.shape)
            row_starts = np.arange(0, entries.size + 1, per_element)
            yield patch, sparse.csr_array((entries.ravel(), columns.ravel(), row_starts))
