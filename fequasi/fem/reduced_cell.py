"""A small dense model of one period, which gives all its low frequencies at any k.

A search over the Brillouin zone solves one cell at many wavevectors. Only the Bloch condition on
the cell's boundary depends on k. So the cell is opened, with its opposite faces left unjoined, and
its interior is reduced once to a few functions (`reduced_piece`, a component mode synthesis). In
coordinates b for the boundary and q for the interior's modes, the stiffness and the mass of
the eigenproblem K u = value M u are then

    K = [[S, C], [C^T, diag(lambda)]],    M = [[B, 0], [0, I]].

S and B belong to the boundary, lambda holds the interior's eigenvalues, and C couples the two.
For each k the faces are joined with their Bloch phases, and LAPACK gives every eigenvalue. The
model is a Galerkin subspace of the elements' space, so its frequencies are a little too high.
The elements' matrices must be real (see `real_matrices.py`).

Where one band is wanted near a known eigenvalue s, the model shrinks further. An interior mode far
above s just follows the boundary, as q = C^T b / (s - lambda). Substituting that is called folding
here. It is exact for an eigenvalue at s, and errs as the square of the distance from s.

For a vector field, the gradient of every scalar (Lagrange) function has no curl. Such *gradients*
have the eigenvalue zero but are not modes, so they are left out of the frequencies.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ..linalg.interiors import reduced_piece
from ..support import progress
from ..support.numerics.arrays import distinct
from ..support.types import Floats, Ints
from .bloch import Bloch, bloch_phases
from .numbering import Numbering, summed
from .weak_forms.base import ElementMatrices

_FOLD_FROM = 60  # interior modes; a model with fewer is quick enough as it is
_FOLDED_ABOVE = 3  # times s; interior modes above this are folded, so none of them is near a pole
_FOLD_SPACING = 0.01  # in the logarithm of the frequency, between the values of s that are used
# Folding errs as the square of the distance from s. So a frequency that turns out to lie further
# than this share from where it was expected is computed again, with no folding.
_FOLD_RANGE = 0.1
_FUNCTIONS_PER_BAND = 4  # about how many interior functions are kept for each band below the top
_MOST_ENTRIES = 3e7  # in the dense basis; making it then takes a few seconds, and under 1 GB


@dataclass(frozen=True, eq=False)
class OpenCell:
    """The unknowns of a period whose opposite faces are not joined. The boundary's come first.

    element_unknowns: shape (elements, functions).
    joined: for each unknown on the boundary, its number once the faces are joined.
    shifts: for each of those, the lattice vector that gives its Bloch phase, shape (boundary, n).
    """

    element_unknowns: Ints
    joined: Ints
    shifts: Floats

    @property
    def boundary_size(self) -> int:
        return len(self.joined)


def open_cell(numbering: Numbering, bloch: Bloch) -> OpenCell:
    """Unjoin the opposite faces of a periodic numbering.

    `numbering.cell` says in which copy of the period an element meets each of its unknowns. An
    unknown that is met in several copies lies on the boundary, and becomes one unknown for each.
    """
    periodic = numbering.unknown.ravel()
    cells = numbering.cell.reshape(len(periodic), -1)
    examples, opened = distinct(periodic, *cells.T)
    on_boundary = np.bincount(periodic[examples])[periodic[examples]] > 1
    boundary_first = np.argsort(~on_boundary, kind="stable")
    element_unknowns = np.argsort(boundary_first)[opened].reshape(numbering.unknown.shape)
    boundary = examples[on_boundary]
    return OpenCell(
        element_unknowns, distinct(periodic[boundary])[1], bloch.shifts(cells[boundary])
    )


def is_affordable(unknowns: int, boundary: int, bands: int) -> bool:
    """Whether `ReducedCell` can be made, for so many unknowns in all and on the boundary."""
    return unknowns * (boundary + _FUNCTIONS_PER_BAND * bands) <= _MOST_ENTRIES


@dataclass(frozen=True, eq=False)
class _Model:
    """The open cell's matrices: S, B, C and lambda of the module's equation, in that order."""

    stiffness: Floats
    mass: Floats
    coupling: Floats
    interior_values: Floats

    def folded(self, shift: float) -> "_Model":
        """The model whose high interior modes follow the boundary as they do at s = `shift`."""
        is_high = self.interior_values > _FOLDED_ABOVE * shift
        coupling = self.coupling[:, is_high]
        values = self.interior_values[is_high]
        response = coupling / (shift - values)
        stiffness = self.stiffness + (2 * coupling + response * values) @ response.T
        mass = self.mass + response @ response.T
        return _Model(stiffness, mass, self.coupling[:, ~is_high], self.interior_values[~is_high])

    def eigenvalues(self, join: sparse.csr_array) -> Floats:
        """All eigenvalues once the faces are joined.

        join: P^H, where P copies each joined unknown to its places on the open boundary, with their
            Bloch phases. A matrix A of the boundary becomes P^H A P.
        """
        stiffness = join @ (join @ self.stiffness).conj().T
        mass = join @ (join @ self.mass).conj().T
        coupling = join @ self.coupling
        # With mass = L L^H, scaling the boundary's rows and columns by L^-1 leaves a standard
        # eigenproblem. Only its lower triangle is filled.
        root = np.linalg.cholesky(mass)
        routine = "hegst" if np.iscomplexobj(root) else "sygst"
        to_standard = scipy.linalg.get_lapack_funcs(routine, [root])
        size = len(mass)
        matrix = scipy.linalg.block_diag(stiffness, np.diag(self.interior_values))
        matrix[:size, :size] = to_standard(stiffness, root, lower=1)[0]
        matrix[size:, :size] = scipy.linalg.solve_triangular(root, coupling, lower=True).conj().T
        return np.linalg.eigvalsh(matrix)  # NumPy's routine, unlike SciPy's, releases the GIL


class ReducedCell:
    """The frequencies of one period below some top, at any wavevector."""

    def __init__(
        self,
        matrices: ElementMatrices,
        cell: OpenCell,
        unit: float,
        top: float,
        tolerance: float,
        gradients: sparse.csr_array | None,
    ) -> None:
        """Reduce the interior of a cell, given the matrices of all its elements.

        unit: the factor in eigenvalue = (unit * frequency)^2.
        top: the highest frequency that will be asked for.
        tolerance: about the share by which a frequency may be too high.
        gradients: a square matrix on the cell's unknowns, if the stiffness has a null space. The
            column of each Lagrange unknown holds its gradient, and the others are zero.
        """
        self._cell = cell
        self._unit = unit
        self._top = top
        boundary = cell.boundary_size
        stiffness, mass = (summed(cell.element_unknowns, matrix) for matrix in matrices)

        # The interior's gradients are left out of the model. Those of the boundary remain, as its
        # lowest eigenvalues.
        interior_gradients = None
        self._gradient_count = 0
        if gradients is not None:
            lagrange = np.unique(gradients.indices)
            interior_gradients = gradients[boundary:][:, lagrange[lagrange >= boundary]]
            self._gradient_count = len(np.unique(cell.joined[lagrange[lagrange < boundary]]))
        _, block = reduced_piece(
            stiffness, mass, boundary, (unit * top) ** 2, tolerance, interior_gradients
        )

        # Subtract from each boundary function its projection on the interior modes, which leaves
        # the mass with no coupling between the two. The block's arrays have a first axis for
        # kinds of piece, and the cell is the only one.
        values = block.interior.values[0]
        stiffness_coupling = block.interior.stiffness_coupling[0]
        mass_coupling = block.interior.mass_coupling[0]
        coupling = stiffness_coupling - mass_coupling * values
        boundary_stiffness = (
            block.stiffness[0, :boundary, :boundary]
            - stiffness_coupling @ mass_coupling.T
            - mass_coupling @ coupling.T
        )
        self._whole = _Model(boundary_stiffness, block.shared_mass[0], coupling, values)

        # A fold is named by the integer log(frequency) / _FOLD_SPACING, and None is no folding.
        self._folded: dict[int, _Model] = {}
        self._known: dict[tuple[int | None, bytes], Floats] = {}

    def frequencies_at(self, k: Floats) -> Floats:
        """Every frequency below the top, in rising order."""
        return self._frequencies(None, k)

    def band_frequency(self, band: int, k: Floats, near: float) -> float:
        """The frequency of one band, counted from 1; infinite if it is above the top.

        `near` is a guess, and the answer comes quickly if the guess is good.
        """
        fold = self._fold_for(near)
        frequencies = self._frequencies(fold, k)
        is_missed = band > len(frequencies) or abs(frequencies[band - 1] / near - 1) > _FOLD_RANGE
        if fold is not None and is_missed:
            frequencies = self._frequencies(None, k)
        return float(frequencies[band - 1]) if band <= len(frequencies) else np.inf

    def _fold_for(self, near: float) -> int | None:
        """The fold that suits a frequency, or None if folding does not pay or does not apply."""
        is_small = len(self._whole.interior_values) < _FOLD_FROM
        # Folding would lift the gradients' zero eigenvalues among those of the modes.
        return None if is_small or self._gradient_count else round(np.log(near) / _FOLD_SPACING)

    def _model(self, fold: int | None) -> _Model:
        if fold is None:
            return self._whole
        if fold not in self._folded:
            shift = (self._unit * np.exp(fold * _FOLD_SPACING)) ** 2
            self._folded[fold] = self._whole.folded(shift)
        return self._folded[fold]

    def _frequencies(self, fold: int | None, k: Floats) -> Floats:
        """The frequencies below the top from one of the models. Each answer is remembered."""
        key = fold, k.tobytes()
        if key not in self._known:
            cell = self._cell
            phases = bloch_phases(cell.shifts @ k)
            join = sparse.csr_array((phases.conj(), (cell.joined, np.arange(cell.boundary_size))))
            with progress.step():
                values = self._model(fold).eigenvalues(join)
            frequencies = np.sqrt(np.maximum(values[self._gradient_count :], 0)) / self._unit
            self._known[key] = frequencies[frequencies < self._top]
        return self._known[key]
