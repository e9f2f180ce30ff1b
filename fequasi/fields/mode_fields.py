"""The fields of some modes at one wavevector, and their values at any points.

In each element the solved field u, which is E or H, is a polynomial in the reference coordinates
xi. It is a sum of the Bernstein functions B_a of geometry/bernstein.py:

    U(xi) = sum over a of coefficients[mode, element, a] * B_a(xi).

If only the component along z is solved for, U is that component. If the whole vector is, U holds
three covariant components, as edge elements do. With the Jacobian J = dx/d(xi),

    u = J^-T U,    curl u = J (curl of U in xi) / det J.

In a plane, z is the third reference coordinate, and a derivative along it is i times the axial
wavevector. Maxwell's equations then give the other field from the curl; see `Equation.fields`.
J and the curl take the lattice constant as the unit of length.

A quasicrystal is a slice, with d physical dimensions, through a periodic structure in a superspace
of n dimensions; an ordinary crystal has n = d. The mesh fills one unit cell of superspace. Outside
it, Bloch's theorem gives u(r + R) = exp(2 pi i k . R) u(r) for each lattice vector R.

In the code, `local` holds reference coordinates xi, and m is a number of points.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..fem.equation import Equation
from ..geometry.bernstein import Bernstein, bernstein_with
from ..geometry.simplices import adjugates, determinants, solve_by_cramer
from ..mesh.domains.base import Domain
from ..mesh.medium import Medium
from ..structure.permittivity import embedded_in_3d
from ..support.machine.limits import require_memory
from ..support.types import Complexes, Floats, Ints, Scalars
from .mode_materials import ModeMaterials

# Numbers in the largest temporary array of one chunk of points. Larger chunks fall out of the
# processor's cache, and smaller ones spend their time in Python.
_NUMBERS_AT_ONCE = 400_000
_LEAST_POINTS_AT_ONCE = 200  # however many modes there are
_BYTES_PER_VALUE = 96  # H and E at one point: six complex numbers


class FieldValues(NamedTuple):
    """H and E, each of shape (modes, points, 3), and the permittivity at the same points.

    Several modes share no permittivity in a dispersive material, and it is then NaN there.
    """

    magnetic: Complexes
    electric: Complexes
    epsilon: Floats


@dataclass(frozen=True, eq=False)
class FieldMesh:
    """Everything about some fields but their coefficients.

    domain, medium: where the elements lie, and what fills them.
    equation: which field was solved for, and any fixed wavevector along the layers or the rods.
    origin: the superspace point at x = 0 on the slice, which is (0, phason offset).
    used_materials: the ids of the structure's materials, in the order of `Modes.materials`.
    quadrature_points, quadrature_weights: the reference element's rule for integrals.
    shape_ids: gives each element's index into `crystal.shapes`, or -1 in the background. Only
        written files need the indices, so they are found on demand.
    """

    domain: Domain
    medium: Medium
    equation: Equation
    origin: Floats
    used_materials: Ints
    quadrature_points: Floats
    quadrature_weights: Floats
    shape_ids: Callable[[], Ints]

    @cached_property
    def volumes(self) -> Floats:
        """The length, area or volume that each quadrature point stands for; (elements, points)."""
        domain, points = self.domain, self.quadrature_points
        sizes = [
            np.abs(determinants(domain.jacobians(elements, points)))
            for elements in self.chunks(domain.dim**2)
        ]
        return np.concatenate(sizes) * self.quadrature_weights * domain.length_scale**domain.dim

    def chunks(self, numbers_per_point: int) -> Iterator[Ints]:
        """All the elements, in groups so small that arrays over their points stay small."""
        count = len(self.domain)
        step = 1 + _NUMBERS_AT_ONCE // (numbers_per_point * len(self.quadrature_points))
        for start in range(0, count, step):
            yield np.arange(start, min(start + step, count))


@dataclass(frozen=True, eq=False)
class ModeFields:
    """The fields of some modes. The means of |H|^2 and of eps |E|^2 over the unit cell are 1.

    With dispersion, the mean of |H|^2 + d(f eps)/df |E|^2 is 2 instead.

    k: the superspace wavevector, in cycles per unit length.
    frequencies: 1 / wavelength in vacuum, for each mode.
    coefficients: shape (modes, elements, terms, components), with 1 component or 3.
    materials: the lossy and dispersive materials at each mode's frequency, if there are any.
    """

    mesh: FieldMesh
    k: Floats
    frequencies: Floats
    coefficients: Scalars
    materials: ModeMaterials | None = None

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, rows: slice | Ints) -> "ModeFields":
        materials = self.materials[rows] if self.materials else None
        frequencies, coefficients = self.frequencies[rows], self.coefficients[rows]
        return replace(
            self, frequencies=frequencies, coefficients=coefficients, materials=materials
        )

    @property
    def is_dispersive(self) -> bool:
        """Whether some material has another permittivity at each mode."""
        return bool(self.materials and self.materials.dispersive_ids)

    def at_own_frequency(self, mode: int, elements: Ints, epsilon: Floats) -> Floats:
        """The medium's permittivities, with those of dispersive materials at one mode's frequency.

        epsilon: at equally many points in each of the elements, along its first axis.
        """
        if not self.materials:
            return epsilon
        return self.with_values(self.materials.permittivities[mode].real, elements, epsilon)

    def with_values(self, by_material: Floats, elements: Ints, epsilon: Floats) -> Floats:
        """`epsilon`, but with a material's own entry of `by_material` wherever that is not NaN."""
        medium = self.mesh.medium
        values = np.repeat(by_material[medium.material_id[elements]], len(epsilon) // len(elements))
        is_given = ~np.isnan(values)
        epsilon = epsilon.copy()
        epsilon[is_given] = medium.materials.from_numbers(values[is_given])
        return epsilon

    @property
    def basis(self) -> Bernstein:
        return bernstein_with(self.mesh.domain.dim, self.coefficients.shape[2])

    def at(self, points: Floats) -> FieldValues:
        """The fields at superspace points, shape (m, n), which may lie outside the meshed cell."""
        domain = self.mesh.domain
        return self._in_chunks(len(points), lambda rows: domain.locate(points[rows]))

    def in_elements(self, elements: Ints, local: Floats, shifts: Floats) -> FieldValues:
        """The fields at points that are already located, as by `Domain.locate`.

        Each point has an element, reference coordinates `local` in it, and a lattice vector in
        `shifts` that carries the element to the point.
        """
        return self._in_chunks(
            len(elements), lambda rows: (elements[rows], local[rows], shifts[rows])
        )

    def at_quadrature(self, elements: Ints) -> FieldValues:
        """The fields at all quadrature points of these elements, element by element."""
        local = self.mesh.quadrature_points
        # Axes: modes, elements, components, points, and the value or a derivative.
        polynomials = np.tensordot(
            self.coefficients[:, elements], self.basis.tabulate(local), (2, 2)
        )
        polynomials = np.moveaxis(polynomials, 2, 4)
        shape = len(self), len(elements) * len(local), *polynomials.shape[3:]
        return self._physical(polynomials.reshape(shape), elements, local)

    def _in_chunks(
        self, count: int, locate: Callable[[slice], tuple[Ints, Floats, Floats]]
    ) -> FieldValues:
        """The fields at `count` points, of which `locate` places a few at a time."""
        require_memory(
            _BYTES_PER_VALUE * len(self) * count,
            f"the fields of {len(self):,} modes at {count:,} points",
            lambda _: "ask for fewer modes or points at a time",
        )
        magnetic, electric = (np.empty((len(self), count, 3), complex) for _ in range(2))
        epsilon = np.empty((count, *self.mesh.medium.materials.permittivities.shape[1:]))
        basis, components = self.basis, self.coefficients.shape[3]
        per_point = len(basis) * max(1 + basis.dim, len(self) * components)
        step = max(_NUMBERS_AT_ONCE // per_point, _LEAST_POINTS_AT_ONCE)
        for start in range(0, count, step):
            rows = slice(start, start + step)
            elements, local, shifts = locate(rows)
            coefficients = self.coefficients.take(elements, axis=1)
            polynomials = _real_times(basis.tabulate(local), coefficients)
            values = self._physical(polynomials, elements, local[:, None])
            bloch_phases = np.exp(2j * np.pi * (shifts @ self.k))[:, None]
            np.multiply(values.magnetic, bloch_phases, out=magnetic[:, rows])
            np.multiply(values.electric, bloch_phases, out=electric[:, rows])
            epsilon[rows] = values.epsilon
        return FieldValues(magnetic, electric, epsilon)

    def _physical(self, polynomials: Scalars, elements: Ints, local: Floats) -> FieldValues:
        """H and E in the meshed cell, from U and its derivatives by the reference coordinates.

        polynomials: shape (modes, elements * m, 1 + d, components). Along the third axis come U
            and then its d derivatives.
        local: the m reference points, shape (m, d) or (elements, m, d).
        """
        domain, equation = self.mesh.domain, self.mesh.equation
        jacobians = domain.jacobians(elements, local).reshape(-1, domain.dim, domain.dim)
        epsilon = self.mesh.medium.permittivity_at(elements, local)
        epsilon = epsilon.reshape(-1, *epsilon.shape[2:])
        if equation.vector:
            fields_and_curls = _covariant(polynomials, jacobians, equation.axial)
        else:
            if equation.drifts:
                polynomials = polynomials * self._drift_factors(elements, local, jacobians, epsilon)
            gradients = solve_by_cramer(jacobians.mT, polynomials[:, :, 1:, 0])
            fields_and_curls = map(equation.along_z, polynomials[:, :, 0, 0], gradients)
        magnetic, electric = np.empty((2, len(self), len(jacobians), 3), complex)
        omegas = 2 * np.pi * domain.length_scale * self.frequencies
        for mode, (field, curl) in enumerate(fields_and_curls):
            epsilon = self.at_own_frequency(mode, elements, epsilon)
            magnetic[mode], electric[mode] = equation.fields(field, curl, omegas[mode], epsilon)
        if self.materials and len(self) != 1:
            material_ids = self.mesh.medium.material_id[elements]
            is_unshared = np.isin(material_ids, self.materials.dispersive_ids)
            epsilon[np.repeat(is_unshared, len(epsilon) // len(elements))] = np.nan
        return FieldValues(magnetic, electric, epsilon)

    def _drift_factors(
        self, elements: Ints, local: Floats, jacobians: Floats, epsilon: Floats
    ) -> Complexes:
        """In a stack of layers, the phase factor that H gains from the element's left end on.

        A permittivity tensor whose axes are tilted against the layers adds this phase at oblique
        incidence; see `Equation.drift`. The polynomials leave it out. `Equation.fields` adds the
        factor's own derivative to the curl, so U and its derivative are merely multiplied by it.
        """
        equation = self.mesh.equation
        fraction = np.broadcast_to(local[..., 0], (len(elements), local.shape[-2])).ravel()
        phases = equation.in_plane * equation.drift(epsilon) * jacobians[:, 0, 0] * fraction
        return np.exp(1j * phases)[:, None, None]


def _real_times(table: Floats, coefficients: Scalars) -> Scalars:
    """`table @ coefficients`, without the complex copy of the real table that NumPy would make."""
    if np.isrealobj(coefficients):
        return table @ coefficients
    return (table @ np.ascontiguousarray(coefficients).view(float)).view(complex)


def _covariant(
    polynomials: Scalars, jacobians: Floats, axial: float
) -> Iterator[tuple[Scalars, Scalars]]:
    """For each mode, a vector field and its curl, each (points, 3), from covariant components."""
    is_2d = jacobians.shape[1] == 2
    jacobians = embedded_in_3d(jacobians)
    adjugate, determinant = adjugates(jacobians)
    to_field, to_curl = (maps / determinant[:, None, None] for maps in (adjugate.mT, jacobians))
    for table in polynomials:
        value, slopes = table[:, 0], table[:, 1:]  # slopes[:, i, j] is dU_j / d(xi_i)
        if is_2d:
            slopes = np.concatenate([slopes, 1j * axial * value[:, None]], axis=1)
        curl = slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]]
        yield np.einsum("mij,mj->mi", to_field, value), np.einsum("mij,mj->mi", to_curl, curl)
