"""Modes, and the fields that they carry."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..eigen.pencil import Pencil
from ..fem.space import Space
from ..geometry.crystal import Crystal, model_of
from ..geometry.model import Model
from ..mesh.export import write_cells
from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Complexes, FileName, Floats, Ints, Scalars
from .localization import decay_length
from .settings import Settings

NO_CRYSTAL = "these modes have a permittivity function; pass their crystal to load"


@dataclass(frozen=True, eq=False)
class Fields:
    """One mode at some points. H and E have shape (..., 3), and time dependence exp(-i omega t).

    The means of |H|^2 and of eps |E|^2 over the unit cell are both 1, and E is in units of the
    vacuum impedance times H.
    """

    points: Floats  # (..., n)
    H: Complexes
    E: Complexes
    epsilon: Floats  # (...)


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes at one wavevector, sorted by frequency. `modes[2:5]` selects some of them.

    bands: absolute band indices; the lowest band is 1.
    residuals: |K v - lambda M v| / |M v|, over the eigenvalue at the window's high end.
    vectors: shape (unknowns, modes), orthonormal in the M of `Problem.matrices(k)`.
    """

    frequencies: Floats
    bands: Ints
    residuals: Floats
    vectors: Scalars = field(repr=False)
    k: Floats
    settings: Settings = field(repr=False)
    crystal: Crystal = field(repr=False)
    _source: Space | Callable[[], Space] = field(repr=False)  # saved modes are meshed on demand

    @cached_property
    def _space(self) -> Space:
        return self._source() if callable(self._source) else self._source

    @property
    def _model(self) -> Model:
        if self.crystal is None:
            raise InputError(NO_CRYSTAL)
        return model_of(self.crystal)

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, which: int | slice | list[int] | Ints | Bools) -> "Modes":
        rows = np.atleast_1d(np.arange(len(self))[which])
        return replace(
            self,
            frequencies=self.frequencies[rows],
            bands=self.bands[rows],
            residuals=self.residuals[rows],
            vectors=self.vectors[:, rows],
        )

    def fields(self, index: int, points: ArrayLike) -> Fields:
        """Mode `index` at points of shape (..., n), or (..., d) for points on the slice."""
        mesh, full = self._space.mesh, self._model.lift(points)
        elements, local, shifts = mesh.locate(full.reshape(-1, self.crystal.ndim))
        magnetic, electric, epsilon = sampled(self, index, elements, local, shifts)
        shape = full.shape[:-1]
        return Fields(
            full, magnetic.reshape(*shape, 3), electric.reshape(*shape, 3), epsilon.reshape(shape)
        )

    def along_slice(self, index: int, x: ArrayLike, offset: ArrayLike | None = None) -> Fields:
        """Mode `index` on the slice at Y = offset. `x` has shape (..., d), or (m,) when d = 1."""
        model = self._model
        dim, physical = model.dim, model.as_rows(checks.array("x", x))
        if physical.shape[-1:] != (dim,):
            raise InputError(f"x must have shape (..., {dim}), not {physical.shape}")
        points = model.lift(physical)
        if offset is not None:
            points[..., dim:] = checks.vector("offset", offset, model.ndim - dim)
        return self.fields(index, points)

    @cached_property
    def centers(self) -> Floats:
        """For each mode, the superspace point where its energy density peaks, shape (modes, n)."""
        peaks = np.array([energy.argmax() for energy in self._energies], dtype=int)
        dim = self._space.mesh.model.dim
        return self._space.mesh.points(peaks, np.full((1, dim), 1 / (dim + 1)))[:, 0]

    @cached_property
    def participation_ratios(self) -> Floats:
        """The share of the mesh's length, area or volume that each mode fills, from 0 to 1.

        It is (integral of u)^2 / (measure * integral of u^2), for u = |H|^2 + eps |E|^2.
        """
        weights = self._space.quadrature()[1]
        densities = map(self._density, range(len(self)))
        ratios = [(weights * u).sum() ** 2 / (weights * u**2).sum() for u in densities]
        return np.array(ratios) / weights.sum()

    @cached_property
    def decay_lengths(self) -> Floats:
        """The distance in which each mode's amplitude falls by e; infinite if it does not."""
        mesh = self._space.mesh
        step = mesh.sizes.max()
        return np.array(
            [decay_length(mesh.distances(int(u.argmax())), u, step) for u in self._energies]
        )

    def write(self, path: FileName, index: int = 0) -> None:
        """Write mode `index` as a .vtu file for ParaView, with real and imaginary parts apart."""
        mesh = self._space.mesh
        drawing = mesh.drawing(self._space.order)
        count, each = drawing.points.shape[:2]
        elements = np.repeat(np.arange(count), each)
        local = np.tile(drawing.local, (count, 1))
        magnetic, electric, _ = sampled(self, index, elements, local, drawing.shifts[elements])
        data = {
            "H_real": magnetic.real,
            "H_imag": magnetic.imag,
            "E_real": electric.real,
            "E_imag": electric.imag,
        }
        epsilon = np.repeat(mesh.epsilon, len(drawing.cells))
        write_cells(path, drawing.cell_type, drawing.points, drawing.connectivity, epsilon, data)

    @cached_property
    def _pencil(self) -> Pencil:
        return self._space.pencil(self.k)

    def _density(self, index: int) -> Floats:
        """The energy density at the quadrature points, with unit weight on every Y-cell."""
        local, weights = self._space.quadrature()
        elements = np.repeat(np.arange(len(weights)), len(local))
        unmoved = np.zeros((len(elements), self.crystal.ndim))
        h, e, epsilon = sampled(self, index, elements, np.tile(local, (len(weights), 1)), unmoved)
        density = (np.abs(h) ** 2).sum(axis=1) + epsilon * (np.abs(e) ** 2).sum(axis=1)
        return density.reshape(weights.shape) * self._space.mesh.weights[:, None]

    @cached_property
    def _energies(self) -> list[Floats]:
        """For each mode, the mean energy density of each element."""
        space, result = self._space, []
        weights, values = space.quadrature()[1], (space.unit * self.frequencies) ** 2
        for index, value in enumerate(values.tolist()):
            energies = space.energies(self._pencil, self.vectors[:, index], value)
            if energies is None:
                energies = (weights * self._density(index)).sum(axis=1)
            result.append(energies / weights.sum(axis=1))
        return result


def space_of(modes: Modes) -> Space:
    """The space that the modes' vectors belong to. Anything else is refused."""
    checks.instance("modes", modes, Modes)
    return modes._space


def stored_vectors(modes: Modes) -> Scalars:
    """The vectors in terms of all the elements' functions, which no later release will change."""
    space = modes._source
    return modes.vectors if callable(space) else space.expanded(modes.k, modes.vectors)


def source_of(modes: Modes) -> Space | Callable[[], Space]:
    """Their space, or what would make it if they were loaded."""
    return modes._source


def element_energies(modes: Modes) -> list[tuple[Floats, Floats]]:
    """For each mode, the energy in each element, and its mean density there."""
    volumes = modes._space.quadrature()[1].sum(axis=1)
    return [(density * volumes, density) for density in modes._energies]


def mode_index(modes: Modes, index: int) -> int:
    """The checked index of one of the modes."""
    if not len(modes):
        raise InputError("index cannot select a mode: this window holds none")
    return checks.integer("index", index, -len(modes), len(modes) - 1)


def sampled(
    modes: Modes, index: int, elements: Ints, local: Floats, shifts: Floats
) -> tuple[Complexes, Complexes, Floats]:
    """H, E and eps at a reference point in each of the elements, moved by lattice vectors."""
    index = mode_index(modes, index)
    space, scale = modes._space, modes.crystal.length_scale
    coefficients = space.coefficients(modes._pencil, modes.vectors[:, index])
    value, curl = space.evaluate(coefficients, elements, local)
    size = np.sqrt(space.mesh.weights[elements] * scale**space.mesh.model.dim)
    factor = (np.exp(2j * np.pi * shifts @ modes.k) / size)[:, None]
    omega = 2 * np.pi * modes.frequencies[index] * scale
    value, curl = value * factor, curl * (1j * factor / omega if omega else 0 * factor)
    epsilon = space.mesh.epsilon_at(elements, local[:, None])
    if space.equation.field == "H":
        return value, curl / epsilon, epsilon[:, 0]
    return -curl, value, epsilon[:, 0]
