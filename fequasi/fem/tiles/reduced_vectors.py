"""Vector fields on tiles that keep fewer functions, in terms of the elements' own."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.sparse as sparse

from ...linalg.pencil import Pencil
from ...mesh.closed.mesh import UPWARD, ClosedMesh
from ...support.types import Floats, Ints, Scalars
from ..vector_space import VectorSpace


class ReducedVectors(VectorSpace):
    """A block is one kind of tile, whose copies come patch by patch."""

    _bases: list[Floats]  # for each kind, from its functions to all of its elements'
    _local: list[Ints]  # and each element's among the latter

    @abstractmethod
    def _placed(self) -> Iterator[tuple[int, Ints, Floats]]:
        """For each patch: its kind, its copies among the kind's, and that tile's vertices in it."""

    @abstractmethod
    def _with_all_functions(self, mesh: ClosedMesh) -> VectorSpace:
        """The space whose pieces are single elements."""

    def _patches(self) -> Iterator[tuple[int, Ints, sparse.csr_array]]:
        """The same, with the map from a tile's unknowns to its elements' coefficients, whose
        vertices are sorted as the patch lies."""
        count, relisted = len(self.element.layout), cache(self.element.relisted)
        for kind, copies, vertices in self._placed():
            orders = np.argsort(vertices @ UPWARD[: vertices.shape[2]], axis=1).tolist()
            values = np.array([relisted(tuple(order)) for order in orders])
            columns = np.broadcast_to(self._local[kind][:, None], values.shape)
            arrays = values.ravel(), columns.ravel(), np.arange(0, values.size + 1, count)
            yield kind, copies, sparse.csr_array(arrays)

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        rows = [
            (glue @ vector).reshape(len(block.kind), -1)
            for block, glue in zip(self.blocks, pencil.prolongations, strict=True)
        ]
        parts = [
            (spread @ (self._bases[kind] @ rows[kind][copies].T)).T.ravel()
            for kind, copies, spread in self._patches()
        ]
        return np.concatenate(parts).reshape(len(self.mesh.kind), -1)

    def _by_pieces(self, loads: Scalars) -> list[Scalars]:
        shapes = [(len(block.kind), *block.mass.shape[2:], loads.shape[2]) for block in self.blocks]
        result = [np.zeros(shape, loads.dtype) for shape in shapes]
        parts = np.split(loads, np.cumsum(self.mesh.patches.prod(axis=1))[:-1])
        for (kind, copies, spread), part in zip(self._patches(), parts, strict=True):
            for copy, own in zip(copies, np.split(part, len(copies)), strict=True):
                result[kind][copy] = self._bases[kind].T @ (spread.T @ np.concatenate(own))
        return result

    @property
    def unreduced(self) -> VectorSpace:
        mesh = replace(self.mesh, sizing=replace(self.mesh.sizing, reduction=0.0))
        return self._with_all_functions(mesh)

    def expanded(self, k: Floats, vectors: Scalars) -> Scalars:
        pencil, (spread,) = self.pencil(k), self.unreduced.pencil(k).prolongations
        uses = np.bincount(spread.indices)
        result = np.zeros((len(uses), vectors.shape[1]), vectors.dtype)
        for column, vector in zip(result.T, vectors.T, strict=True):
            column += spread.conj().T @ self.coefficients(pencil, vector).ravel() / uses
        return result
