"""Modes, and the fields that they carry."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..fem.space import Space
from ..linalg.pencil import Pencil
from ..mesh.export import write_cells
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.model import Model
from ..structure.permittivity import Permittivity
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.digits import vector_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.types import Bools, Complexes, FileName, Floats, Ints, Scalars
from .localization import decay_length
from .settings import Settings, light_text

if TYPE_CHECKING:
    from xarray import Dataset

NO_CRYSTAL = "these modes have a permittivity function; pass their crystal to load"
_POINTS_AT_ONCE = 20_000  # each takes some kilobytes while it is located and evaluated
NO_ERROR_BAR = "These are of one mesh, and have no error bar."

Sampled = tuple[Complexes, Complexes, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Fields(Shown):
    """One mode at some points. H and E have shape (..., 3), and time dependence exp(-i omega t).

    The means of |H|^2 and of eps |E|^2 over the unit cell are both 1, and E is in units of the
    vacuum impedance times H.
    """

    points: Floats  # (..., n)
    H: Complexes
    E: Complexes
    epsilon: Floats  # (...); or (..., 3, 3) if any of the crystal's materials is anisotropic

    def to_xarray(self) -> "Dataset":
        """`H`, `E`, `epsilon` and `points`, along `point`; or `point_0`, ... for a grid."""
        rank = self.points.ndim - 1
        dims = "point" if rank == 1 else " ".join(f"point_{axis}" for axis in range(rank))
        tensor = " component column" * (self.epsilon.ndim > rank)
        variables = along(f"{dims} component", H=self.H, E=self.E)
        variables |= along(dims + tensor, epsilon=self.epsilon)
        variables |= along(f"{dims} axis", points=self.points)
        return dataset(variables | along("component", component=list("xyz")), ["points"])

    def _summary(self) -> Summary:
        size = " x ".join(f"{count:,}" for count in self.points.shape[:-1]) or "1"
        h, e = (np.linalg.norm(part, axis=-1).max(initial=0) for part in (self.H, self.E))
        return Summary(f"Fields at {size} points: |H| up to {h:.3g}, and |E| up to {e:.3g}")


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Shown):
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
        flat, evaluate = full.reshape(-1, self.crystal.ndim), sampler(self, index)
        magnetic, electric = np.zeros((2, len(flat), 3), complex)
        materials = []
        for start in range(0, max(len(flat), 1), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            elements, local, shifts = mesh.locate(flat[rows])
            in_cell = evaluate(elements, local)
            magnetic[rows], electric[rows], material = _with_bloch_phases(in_cell, shifts, self.k)
            materials.append(material)
        epsilon = np.concatenate(materials)
        shape = full.shape[:-1]
        epsilon = epsilon.reshape((*shape, *epsilon.shape[1:]))
        return Fields(full, magnetic.reshape(*shape, 3), electric.reshape(*shape, 3), epsilon)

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

    @cached_property
    def group_velocities(self) -> Floats:
        """The slope of each mode's frequency in k, shape (modes, 3), in units of c.

        The part along a stack's layers is y, and that along rods is z. Degenerate modes get the
        velocities of the bands that leave them towards +x; see `group_velocities_towards`.
        """
        return self.group_velocities_towards((1, 0, 0))

    def group_velocities_towards(self, direction: ArrayLike) -> Floats:
        """The same, as limits from a direction in k, which has d components or 3.

        That matters only where modes are degenerate, or static. Each then gets the velocity of its
        band just beyond k, which belongs to a mixture of their `vectors`.
        """
        from .energy import group_velocities  # it solves for more modes, so it builds on these

        towards = checks.padded(
            "direction", checks.vector("direction", direction), self._model.dim, 3
        )
        if not towards.any():
            raise InputError("direction must not be zero")
        return group_velocities(self, towards / np.abs(towards).max())

    @property
    def materials(self) -> tuple[Permittivity | Callable[[Floats], ArrayLike], ...]:
        """The crystal's distinct permittivities: its shapes' in order, and then the background."""
        model = self._model
        used = (model.materials[material_id] for material_id in model.used_materials.tolist())
        return tuple(material.permittivity or self.crystal.background for material in used)

    @cached_property
    def energy_shares(self) -> Floats:
        """Each mode's share of electric energy in each of `materials`; shape (modes, materials).

        If a material's permittivity grows by a small share s, the frequency falls by the share
        s / 2 times this, at the same wavevector.
        """
        from .energy import energy_shares

        return energy_shares(self)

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
        epsilon = np.repeat(mesh.permittivities, len(drawing.cells), axis=0)
        shape_ids = np.repeat(mesh.shape_id, len(drawing.cells))
        write_cells(
            path, drawing.cell_type, drawing.points, drawing.connectivity, epsilon, shape_ids, data
        )

    def to_xarray(self) -> "Dataset":
        """`frequency`, `band` and `residual` along the dimension `mode`, and `k`.

        The vectors mean nothing without their mesh, and are left out; `save` keeps both.
        """
        variables = along("mode", frequency=self.frequencies, band=self.bands)
        variables |= along("mode", residual=self.residuals) | along("axis", k=self.k)
        unit = unit_name(self.crystal)
        return dataset(variables, ["band", "k"], settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        columns = self.bands.tolist(), self.frequencies.tolist(), self.residuals.tolist()
        rows: list[Row] = [
            {"band": band, "frequency": f"{frequency:#.6g}", "residual": residual}
            for band, frequency, residual in zip(*columns, strict=True)
        ]
        heading = f"{counted(len(self), 'mode')} at k = {vector_text(self.k)}"
        return Summary(heading + light_text(self.settings), rows, [NO_ERROR_BAR] * bool(rows))

    @cached_property
    def _pencil(self) -> Pencil:
        return self._space.pencil(self.k)

    def _density(self, index: int) -> Floats:
        """The energy density at the quadrature points, with unit weight on every Y-cell."""
        weights = self._space.quadrature()[1]
        h, e, epsilon = sampler(self, index)(np.arange(len(weights)), None)
        density = (np.abs(h) ** 2).sum(axis=1) + electric_energy(e, epsilon)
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


def sampler(modes: Modes, index: int) -> Callable[[Ints, Floats | None], Sampled]:
    """A function that gives H, E and eps at a reference point in each of some elements; or, given
    no points, at all their quadrature points in turn."""
    index = mode_index(modes, index)
    space, scale = modes._space, modes.crystal.length_scale
    mesh, omega = space.mesh, space.unit * float(modes.frequencies[index])
    coefficients = space.coefficients(modes._pencil, modes.vectors[:, index])
    sizes = np.sqrt(mesh.weights * scale**mesh.model.dim) * space.size(coefficients)

    def fields(elements: Ints, local: Floats | None) -> Sampled:
        if local is None:
            parts, places = space.at_quadrature(coefficients, elements), space.quadrature()[0]
        else:
            parts, places = space.evaluate(coefficients, elements, local), local[:, None]
        epsilon = mesh.permittivity_at(elements, places)
        epsilon = epsilon.reshape(-1, *epsilon.shape[2:])
        scales = np.repeat(1 / sizes[elements], places.shape[-2])[:, None]
        value, curl = (scales * part for part in parts)
        magnetic, electric = space.equation.fields(value, curl, omega, epsilon)
        return np.asarray(magnetic, complex), np.asarray(electric, complex), epsilon

    return fields


def sampled(modes: Modes, index: int, elements: Ints, local: Floats, shifts: Floats) -> Sampled:
    """The same in elements that are moved by lattice vectors."""
    return _with_bloch_phases(sampler(modes, index)(elements, local), shifts, modes.k)


def _with_bloch_phases(in_cell: Sampled, shifts: Floats, k: Floats) -> Sampled:
    """Values in the unit cell, carried to the points that lie these lattice vectors away."""
    magnetic, electric, epsilon = in_cell
    phases = np.exp(2j * np.pi * shifts @ k)[:, None]
    return phases * magnetic, phases * electric, epsilon


def electric_energy(electric: Complexes, epsilon: Floats) -> Floats:
    """E* . eps E, for permittivities that are numbers or tensors."""
    if epsilon.ndim < electric.ndim:
        return epsilon * (np.abs(electric) ** 2).sum(axis=-1)
    return np.einsum("...i,...ij,...j->...", electric.conj(), epsilon, electric).real
