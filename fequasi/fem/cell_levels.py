"""A period's levels at any k, from its rim and a few functions inside: for a search over k."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ..linalg.interiors import reduced_piece
from ..support import progress
from ..support.machine.threads import all_blas_threads
from ..support.numerics.arrays import distinct
from ..support.types import Floats, Ints
from .bloch import bloch_phases
from .numbering import Numbering, summed

# From this many interior functions, those above this multiple of a shift are folded into the rim.
_FOLD_FROM, _HIGH = 60, 3
# Shifts lie this far apart in the logarithm of the frequency. Folding errs as the square of the
# distance, so a level further than this from where it was expected is computed without.
_FOLD_STEP, _FAR = 0.01, 0.1
_PER_BAND = 4  # interior functions for each band below the top, about
_MOST_ENTRIES = 3e7  # of those functions and the rim's, for a few seconds and under 1 GB


def open_unknowns(numbering: Numbering) -> tuple[Ints, Ints, Ints]:
    """Each element's unknowns if the period's faces are not joined, with those on them first.

    For the latter, also the unknown that each is once they are, and the periods that it crosses.
    """
    unknown, cells = numbering.unknown.ravel(), numbering.cell.reshape(numbering.unknown.size, -1)
    first, label = distinct(unknown, *cells.T)
    on_rim = np.bincount(unknown[first])[unknown[first]] > 1
    order, rim = np.argsort(~on_rim, kind="stable"), first[on_rim]
    local = np.argsort(order)[label].reshape(numbering.unknown.shape)
    return local, distinct(unknown[rim])[1], cells[rim]


def is_affordable(unknowns: int, rim: int, bands: int) -> bool:
    return unknowns * (rim + _PER_BAND * bands) <= _MOST_ENTRIES


@dataclass(frozen=True, eq=False)
class _Model:
    """The open rim's matrices, and its coupling to interior modes with these eigenvalues."""

    stiffness: Floats
    mass: Floats
    coupling: Floats
    values: Floats

    def folded(self, shift: float) -> "_Model":
        """With the high modes following the rim as they do at this shift, where it is exact."""
        high = self.values > _HIGH * shift
        coupling = self.coupling[:, high]
        follows = coupling / (shift - self.values[high])
        stiffness = self.stiffness + (2 * coupling + follows * self.values[high]) @ follows.T
        mass = self.mass + follows @ follows.T
        return _Model(stiffness, mass, self.coupling[:, ~high], self.values[~high])

    def eigenvalues(self, gather: sparse.csr_array) -> Floats:
        """Once the rim is joined."""
        stiffness, mass = (gather @ (gather @ m).conj().T for m in (self.stiffness, self.mass))
        coupling, size = gather @ self.coupling, len(mass)
        matrix = scipy.linalg.block_diag(stiffness, np.diag(self.values))
        root = np.linalg.cholesky(mass)
        standard = scipy.linalg.get_lapack_funcs(
            "hegst" if np.iscomplexobj(root) else "sygst", [root]
        )
        matrix[:size, :size] = standard(stiffness, root, lower=1)[0]
        matrix[size:, :size] = scipy.linalg.solve_triangular(root, coupling, lower=True).conj().T
        return scipy.linalg.eigvalsh(matrix, check_finite=False, overwrite_a=True, driver="ev")


class CellLevels:
    """A Galerkin subspace, whose frequencies up to `top` are high by at most about `tolerance`."""

    def __init__(
        self,
        matrices: tuple[Floats, Floats],
        local: Ints,
        rim: tuple[Ints, Floats],
        unit: float,
        top: float,
        tolerance: float,
        gradients: sparse.csr_array | None,
    ) -> None:
        """From the elements' matrices and unknowns; and the rim's joined unknowns and vectors.

        `gradients` has the null functions as columns, each at the unknown that it belongs to.
        """
        (self._column, self._shifts), self._unit, self._top = rim, unit, top
        stiffness, mass = (summed(local, part) for part in matrices)
        shared = len(self._column)
        null, self._nulls = None, 0
        if gradients is not None:
            own = np.unique(gradients.indices)
            null = gradients[shared:][:, own[own >= shared]]
            self._nulls = len(np.unique(self._column[own[own < shared]]))
        with all_blas_threads():
            block = reduced_piece(stiffness, mass, shared, (unit * top) ** 2, tolerance, null)[1]
        # In these coordinates the mass has no coupling, and is the identity inside.
        interior, direct = block.interior, block.stiffness[0, :shared, :shared]
        values, pushed, heavy = interior.values[0], interior.stiffness[0], interior.mass[0]
        coupling = pushed - heavy * values
        direct = direct - pushed @ heavy.T - heavy @ coupling.T
        self._whole = _Model(direct, block.shared_mass[0], coupling, values)
        self._folded: dict[int, _Model] = {}
        self._known: dict[tuple[int | None, bytes], Floats] = {}

    def all(self, k: Floats) -> Floats:
        """The frequencies below the top."""
        return self._frequencies(None, k)

    def one(self, band: int, k: Floats, near: float) -> float:
        """A band's frequency, which is infinite above the top. It is quick if that is near."""
        small = len(self._whole.values) < _FOLD_FROM or (None, k.tobytes()) in self._known
        # Folding would lift the null functions among the levels.
        step = None if small or self._nulls else round(np.log(near) / _FOLD_STEP)
        if step is not None:
            step = next((s for s in (step - 1, step + 1) if (s, k.tobytes()) in self._known), step)
        levels = self._frequencies(step, k)
        if step is not None and (band > len(levels) or abs(levels[band - 1] / near - 1) > _FAR):
            levels = self._frequencies(None, k)
        return float(levels[band - 1]) if band <= len(levels) else np.inf

    def _frequencies(self, step: int | None, k: Floats) -> Floats:
        if (step, k.tobytes()) not in self._known:
            if step is not None and step not in self._folded:
                self._folded[step] = self._whole.folded(
                    (self._unit * np.exp(step * _FOLD_STEP)) ** 2
                )
            rows = np.arange(len(self._column))
            gather = sparse.csr_array((bloch_phases(self._shifts @ k).conj(), (self._column, rows)))
            with progress.step():
                values = (self._whole if step is None else self._folded[step]).eigenvalues(gather)
            found = np.sqrt(np.maximum(values[self._nulls :], 0)) / self._unit
            self._known[step, k.tobytes()] = found[found < self._top]
        return self._known[step, k.tobytes()]
