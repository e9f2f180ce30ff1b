"""Turn eigenvectors of a finite-element space into fields that stand alone.

An eigenvector means something only together with its space: the numbering of the unknowns, the
element's functions, and any reduced basis (a few functions on each tile that stand in for its many
unknowns). Here the eigenvector is expanded into each element, rewritten in the basis of Bernstein
polynomials, and normalised. What comes out no longer depends on how the solver works.
"""

from functools import cached_property

import numpy as np

from ..fem.space import Space
from ..geometry.bernstein import bernstein
from ..linalg.pencil import Pencil
from ..structure.model import Model
from ..support.machine.limits import require_memory
from ..support.types import Floats, Ints, Scalars
from .integrals import energy_density
from .mode_fields import FieldMesh, ModeFields
from .mode_materials import mode_materials


class FieldMaker:
    """Makes the `ModeFields` of one space's eigenvectors.

    model: the structure as the user gave it, whereas `space.mesh.model` may be its approximant.
    """

    def __init__(self, space: Space, model: Model) -> None:
        self.space, self._model = space, model
        self._latest: dict[bytes, Pencil] = {}

    @cached_property
    def mesh(self) -> FieldMesh:
        mesh, model = self.space.mesh, self._model
        points, weights = self.space.element.quadrature()
        return FieldMesh(
            domain=mesh.domain,
            medium=mesh.medium,
            equation=self.space.equation,
            origin=model.origin,
            used_materials=model.used_materials,
            quadrature_points=points,
            quadrature_weights=weights,
            shape_ids=self._shape_ids,
        )

    def _shape_ids(self) -> Ints:
        return self.space.mesh.shape_id

    def pencil(self, k: Floats) -> Pencil:
        """The matrices (K, M) of the eigenproblem K u = lambda M u at k. The latest are kept.

        The pencil also holds the map that hands a vector's shared unknowns out to the elements,
        each with its Bloch phase.
        """
        if (pencil := self._latest.get(k.tobytes())) is None:
            pencil = self.space.pencil(k)
            self._latest = {k.tobytes(): pencil}
        return pencil

    def fields(self, k: Floats, frequencies: Floats, vectors: Scalars) -> ModeFields:
        """The fields of some eigenvectors at k, which are the columns of `vectors`."""
        space, domain, pencil = self.space, self.mesh.domain, self.pencil(k)
        to_bernstein = self._to_bernstein
        # In a stack of layers, a tilted permittivity tensor adds a phase along x: the drift.
        drift_dtype = complex if space.equation.drifts else float
        dtype = np.result_type(pencil.dtype, vectors, to_bernstein, drift_dtype)
        shape = len(frequencies), len(domain), *to_bernstein.shape[1:]
        require_memory(
            dtype.itemsize * np.prod(shape, dtype=float),
            f"the fields of {len(frequencies):,} modes on {len(domain):,} elements",
            lambda share: f"take about {max(int(share * shape[0]), 1):,} modes at a time",
        )
        # Divided by `energy_norm`, a vector's energies in the elements sum to 1, with lengths in
        # units of the lattice constant. The mean over the unit cell is another sum: in the user's
        # unit, and weighted by `domain.weights`, each element's extent in perpendicular space over
        # the cell's volume. These factors, one for each element, make that mean 1 instead.
        factors = 1 / np.sqrt(domain.weights * domain.length_scale**domain.dim)
        coefficients = np.empty(shape, dtype)
        for mode, vector in enumerate(vectors.T):
            in_elements = space.coefficients(pencil, vector)
            in_elements = in_elements * (factors / space.energy_norm(in_elements))[:, None]
            coefficients[mode] = np.tensordot(in_elements, to_bernstein, 1)
        materials = mode_materials(space.mesh.model.materials, frequencies)
        fields = ModeFields(self.mesh, k, frequencies, coefficients, materials)
        if space.dispersion:  # the mass matrix is then not the energy, so that is integrated
            for mode, frequency in enumerate(frequencies):
                energy = (self.mesh.volumes * energy_density(fields[mode : mode + 1])).sum()
                fields_present = 2 if frequency else 1  # a static mode has only one of E and H
                coefficients[mode] *= np.sqrt(fields_present / energy)
        return fields

    @cached_property
    def _to_bernstein(self) -> Scalars:
        """The element's functions in the Bernstein basis; shape (functions, terms, components)."""
        basis = bernstein(self.mesh.domain.dim, self.space.order)
        values = self.space.element.tabulate(basis.nodes)[0]
        matrix = basis.fitted(np.atleast_3d(values).swapaxes(0, 1))
        # In 2-D with a wavevector along z, the unknowns give E_z / i, so the i is put back here.
        return matrix * [1, 1, 1j] if self.space.equation.axial else matrix
