"""A finite sample's matrix at one frequency, condensed onto the skeleton.

The *skeleton* is the unknowns that pieces share; see space.py. Everything inside an element or a
condensed tile follows from them, so this module also leads back from a solution on the skeleton to
the field in any element, and from a point source in any element to a load on the skeleton.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sparse

from ...linalg.ports.determinants import log_determinant, log_product
from ...linalg.ports.elimination import PieceMatrices
from ...linalg.ports.kernels import add_pieces
from ...support.types import Floats, Ints
from .space import OpenSpace

_VALUES_AT_ONCE = 800_000  # nodal values that are gathered at once, which bounds the memory


class OpenMatrix:
    """The sum over elements of a K + b M, with a and b given for each material.

    phase: the Bloch phase across one period of a strip.
    pieces: the matrix, in the form that `Elimination` takes.
    """

    def __init__(
        self, space: OpenSpace, a: np.ndarray, b: np.ndarray, phase: complex = 1.0
    ) -> None:
        self.space, self.phase = space, phase
        a, b = np.array([a, b])[:, space.material_id]  # which gives both one type
        matrices, self._pivots = space.elements.condensed(a, b)
        self._b = b
        self._element_entries = matrices.ravel()
        # For each condensed tile, the values of all its unknowns for each of its functions.
        self._extensions: dict[int, np.ndarray] = {}
        entries = [self._element_entries]
        for index, tile in space.condensed.items():
            matrix = self._tile_matrix(index)
            inner, loop = slice(tile.inner), slice(tile.inner, None)
            inside = -np.linalg.solve(matrix[inner, inner], matrix[inner, loop] @ tile.on_loop)
            self._extensions[index] = np.vstack([inside, tile.on_loop])
            entries.append((tile.on_loop.T @ (matrix[loop] @ self._extensions[index])).ravel())
        phases = None if phase == 1 else complex(phase) ** space.function_shifts.astype(int)
        self.pieces = PieceMatrices(np.concatenate(entries), space.offsets, phases)

    def _tile_matrix(self, index: int) -> np.ndarray:
        """The sum of a condensed tile's elements, between all the tile's unknowns."""
        tile, entries = self.space.condensed[index], self._element_entries
        matrix = np.zeros((tile.size, tile.size), entries.dtype)
        count, shared = tile.unknowns.shape
        offsets = (self.space.first_distinct[index] + np.arange(count)) * shared**2
        starts, ones = shared * np.arange(count + 1), np.ones(count * shared, entries.dtype)
        add_pieces(matrix, entries, offsets, starts, tile.unknowns.ravel(), ones)
        return matrix

    def _inner_matrix(self, index: int) -> np.ndarray:
        inner = self.space.condensed[index].inner
        return self._tile_matrix(index)[:inner, :inner]

    def log_determinant(self) -> complex:
        """The part of the whole matrix's log-determinant that lies inside the pieces."""
        first, total = self.space.first_distinct, 0j
        for index, tile in enumerate(self.space.mesh.tiles):
            logarithm = log_product(self._pivots[first[index] : first[index + 1]])
            if index in self._extensions:
                logarithm += log_determinant(self._inner_matrix(index))
            total += tile.copies * logarithm
        return total

    def _by_tile(self, elements: Ints) -> Iterator[tuple[int, Ints, Ints, Ints]]:
        """For each tile with some of these elements: its index, which they are, their copies, and
        their indices within the tile."""
        tile, copy, element = self.space.mesh.split(elements)
        order = np.argsort(tile, kind="stable")
        indices, starts = np.unique(tile[order], return_index=True)
        for index, chosen in zip(indices.tolist(), np.split(order, starts[1:]), strict=False):
            yield index, chosen, copy[chosen], element[chosen]

    def _on_pieces(self, solution: np.ndarray, tile: int, pieces: Ints) -> np.ndarray:
        """The values of some pieces' functions, shape (pieces, functions, columns)."""
        values = solution[self.space.unknowns[tile][pieces]]
        if self.phase == 1:
            return values
        return values * self.phase ** self.space.shifts[tile][pieces, :, None].astype(int)

    def coefficients(
        self, solution: np.ndarray, elements: Ints
    ) -> tuple[Ints, np.ndarray, np.ndarray]:
        """A solution in some elements of the mesh, in the basis of elements.py.

        Returns each one's index among the distinct elements, and the coefficients of its shared
        functions and of its inner ones, both of shape (elements, functions, columns).
        """
        space = self.space
        distinct = np.empty(len(elements), int)
        shared = np.empty((len(elements), space.shared, solution.shape[1]), complex)
        for index, chosen, copy, element in self._by_tile(elements):
            distinct[chosen] = space.first_distinct[index] + element
            if index in space.condensed:
                copies, which = np.unique(copy, return_inverse=True)
                whole = self._extensions[index] @ self._on_pieces(solution, index, copies)
                shared[chosen] = whole[which[:, None], space.condensed[index].unknowns[element]]
            else:
                count = len(space.mesh.tiles[index].nodes)
                shared[chosen] = self._on_pieces(solution, index, copy * count + element)
        gains = -self._b[distinct, None] / self._pivots[distinct]
        return (
            distinct,
            shared,
            gains[..., None] * _times(space.elements.coupling[distinct], shared),
        )

    def products(self, solution: np.ndarray, elements: Ints) -> tuple[np.ndarray, np.ndarray]:
        """The products u^T K v and u^T M v of a solution's columns, in some elements; and then the
        same with u conjugated. Both have the shape (2, elements, columns, columns)."""
        all_elements = self.space.elements
        distinct, shared, inner = self.coefficients(solution, elements)
        coupling = all_elements.coupling[distinct]
        by_stiffness = [
            _times(all_elements.stiffness[distinct], shared),
            all_elements.eigenvalues[distinct, :, None] * inner,
        ]
        by_mass = [
            _times(all_elements.mass[distinct], shared) + _times(coupling.mT, inner),
            _times(coupling, shared) + inner,
        ]
        images = np.array([np.concatenate(parts, axis=1) for parts in (by_stiffness, by_mass)])
        rows = np.concatenate([shared, inner], axis=1).mT
        return rows @ images, rows.conj() @ images

    def values(
        self, solution: np.ndarray, elements: Ints, local: Floats
    ) -> tuple[np.ndarray, np.ndarray]:
        """A solution at one point in each of m elements: its value, shape (m, columns), and its
        gradient, shape (m, d, columns)."""
        space = self.space
        columns = solution.shape[1]
        values = np.empty((len(elements), columns), complex)
        gradients = np.empty((len(elements), local.shape[1], columns), complex)
        order = np.argsort(elements, kind="stable")
        for some in np.array_split(
            order, 1 + len(order) * columns * len(space.basis.nodes) // _VALUES_AT_ONCE
        ):
            if not len(some):
                continue
            needed, which = np.unique(elements[some], return_inverse=True)
            distinct, shared, inner = self.coefficients(solution, needed)
            inside = _times(space.elements.continuations[distinct], shared)
            inside += _times(space.elements.modes[distinct], inner)
            at_nodes = np.concatenate([shared, inside], axis=1)[which]
            functions, slopes = space.basis.tabulate(local[some])
            values[some] = _times(functions[:, None], at_nodes)[:, 0]
            gradients[some] = space.mesh.gradients(
                elements[some], local[some], _times(slopes.mT, at_nodes)
            )
        return values, gradients

    def point_loads(self, elements: Ints, weights: Floats) -> tuple[sparse.csr_array, np.ndarray]:
        """The loads on the skeleton of m point sources, as columns; and each one's *self term*.

        weights: what each source measures of its element's nodal functions, (m, functions).

        A source sees itself through the skeleton, and also directly, within its own piece. The self
        term is that second part. A strip's Bloch phase is not allowed for.
        """
        space, all_elements = self.space, self.space.elements
        self_terms = np.zeros(len(elements), self._pivots.dtype)
        rows, columns, entries = [], [], []
        for index, chosen, copy, element in self._by_tile(elements):
            distinct = space.first_distinct[index] + element
            on_shared, on_inner = np.split(weights[chosen, None], [space.shared], axis=2)
            on_modes = on_inner @ all_elements.modes[distinct]
            responses = on_modes / self._pivots[distinct, None]
            self_terms[chosen] = (on_modes * responses).sum(axis=(1, 2))
            loads = on_shared + on_inner @ all_elements.continuations[distinct]
            loads = (
                loads
                - self._b[distinct, None, None] * (responses @ all_elements.coupling[distinct])
            )[:, 0]
            if tile := space.condensed.get(index):
                whole = np.zeros((len(chosen), tile.size), loads.dtype)
                np.put_along_axis(whole, tile.unknowns[element], loads, axis=1)
                inner = whole[:, : tile.inner]
                self_terms[chosen] += (
                    inner.T * np.linalg.solve(self._inner_matrix(index), inner.T)
                ).sum(axis=0)
                loads, pieces = whole @ self._extensions[index], copy
            else:
                pieces = copy * len(space.mesh.tiles[index].nodes) + element
            rows.append(space.unknowns[index][pieces].ravel())
            columns.append(np.repeat(chosen, loads.shape[1]))
            entries.append(loads.ravel())
        places = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        shape = space.tree.size, len(elements)
        return sparse.csr_array((np.concatenate(entries), places), shape), self_terms


def _times(real: Floats, values: np.ndarray) -> np.ndarray:
    """The products of real matrices and complex ones, with no complex copy of the first."""
    return (real @ np.ascontiguousarray(values).view(float)).view(complex)
