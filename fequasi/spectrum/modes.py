"""`Modes`: the frequencies and fields of some modes, as the user gets them.

Modes come from the solver or from a file. A `ModeSource` hides the difference: it gives their
`ModeFields`, from which nearly everything here is computed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..fields.from_space import FieldMaker
from ..fields.integrals import element_densities, material_shares, participation_ratio
from ..fields.localization import decay_length, peak_positions
from ..fields.mode_fields import FieldMesh, ModeFields
from ..mesh.export import write_cells
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.model import as_rows, lifted
from ..structure.permittivity import Permittivity
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.digits import vector_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.notes import details_only, with_details
from ..support.printing.tables import Row
from ..support.types import Bools, FileName, Floats, Ints, Scalars
from .eigenmodes import Eigenmodes
from .field_values import Fields
from .loss import LOSS_NOTE, qualities
from .settings import Settings, light_text
from .system import STATIC_EIGENVALUE
from .velocities import energy_shares, group_velocities

if TYPE_CHECKING:
    from xarray import Dataset

NO_CRYSTAL = "these modes have a permittivity function; pass their crystal to load"
NO_ERROR_BAR = "These frequencies come from one mesh, and have no error bar."
_OTHER_SLICE = with_details(
    "Points off the slice that was solved got its values at the same x.",
    "a stack whose superspace has three or more dimensions has fields on one slice alone. For "
    "another slice, pass its offset to discretize.",
)
DISPERSION_NOTE = details_only(
    "dispersive materials are taken at each mode's own frequency. Bands are numbered as in the "
    "structure with the permittivities frozen there, so any modes below a pole are not counted."
)

Selection = int | slice | Sequence[int] | Ints | Bools


class ModeSource(ABC):
    """Where the fields of some `Modes` come from. One source serves every selection of them."""

    @property
    @abstractmethod
    def mesh(self) -> FieldMesh:
        """The elements on which the fields live."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Any way in which the fields may differ from those that were solved for."""
        return ()

    @abstractmethod
    def fields(self, modes: Modes) -> ModeFields:
        """The fields of all these modes."""

    @abstractmethod
    def eigenmodes(self, modes: Modes) -> Eigenmodes:
        """The modes in a finite-element space, in which their neighbours can be solved for too."""

    def densities(self, mode: Modes) -> Floats:
        """The mean energy density of one mode in each element."""
        return element_densities(self.fields(mode))


@dataclass(frozen=True, eq=False)
class SolverSource(ModeSource):
    """The source of modes whose vectors belong to a space that is at hand."""

    maker: FieldMaker

    @property
    def mesh(self) -> FieldMesh:
        return self.maker.mesh

    def fields(self, modes: Modes) -> ModeFields:
        return self.eigenmodes(modes).fields()

    def eigenmodes(self, modes: Modes) -> Eigenmodes:
        arrays = modes.frequencies, modes.bands, modes.residuals, modes.vectors, modes.k
        return Eigenmodes(*arrays, modes.settings, modes.crystal, self.maker)

    def densities(self, mode: Modes) -> Floats:
        return self.eigenmodes(mode).densities[0]


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Shown):
    """The modes of one mesh at one wavevector, sorted by frequency.

    `Problem.modes` and `Problem.bands` give these. `len(modes)` counts them, and `modes[2:5]`
    selects some.

    Attributes:
        frequencies: shape (modes,), as 1/wavelength in the crystal's length unit.
        bands: the band index of each mode, shape (modes,). The lowest band of the mesh is 1.
        residuals: how well each mode solves the matrix equation, shape (modes,). This is |K v -
            lambda M v| / |M v|, over the eigenvalue at the window's high end. A residual is not an
            error bar, since it leaves out the error of the mesh.
        vectors: the finite-element coefficients, shape (unknowns, modes), orthonormal in the mass
            matrix of `Problem.matrices`. With dispersion, each frequency has its own such matrix.
        k: the Bloch wavevector in superspace, shape (n,), in units of 2 pi over the length unit.
        settings: a dictionary of the polarisation and the mesh.
        crystal: the structure that was solved.
        qualities: each mode's quality factor Q from absorption, to first order in the loss, shape
            (modes,). The complex frequency is f (1 - i / 2Q). Q is infinite if there is no loss.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> modes = problem.bands(1, 2, k=(0.25, 0.0))
        >>> modes.frequencies.round(3), modes.group_velocities[:, 0].round(2)
        (array([0.155, 0.472]), array([ 0.56, -0.31]))
    """

    frequencies: Floats
    bands: Ints
    residuals: Floats
    vectors: Scalars = field(repr=False)
    k: Floats
    settings: Settings = field(repr=False)
    crystal: Crystal = field(repr=False)
    _source: ModeSource = field(repr=False)
    qualities: Floats

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, which: int | slice | list[int] | Ints | Bools) -> Modes:
        rows = np.atleast_1d(np.arange(len(self))[which])
        return replace(
            self,
            frequencies=self.frequencies[rows],
            bands=self.bands[rows],
            residuals=self.residuals[rows],
            vectors=self.vectors[:, rows],
            qualities=self.qualities[rows],
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """How loss and dispersion were treated, and how loaded fields may differ from the saved."""
        return self._source.notes + material_notes(self.crystal)

    def fields(
        self,
        index: Selection | None = None,
        points: ArrayLike | None = None,
        *,
        indices: Selection | None = None,
    ) -> Fields:
        """The fields H and E of one mode, or of several, at some points.

        Args:
            index: the position of a mode among these, from 0. A slice, a list or a mask selects
                several modes, and H and E then have a leading axis for them.
            points: physical points in the length unit, shape (..., d); or superspace points, shape
                (..., n).
            indices: another name for `index`.

        Returns:
            A `Fields`.

        Example:
            >>> import numpy as np
            >>> import fequasi as fq
            >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
            >>> problem = fq.discretize(rods, polarization="TM")
            >>> grid = np.stack(np.meshgrid(np.linspace(0, 1, 30), np.linspace(0, 1, 20)), axis=-1)
            >>> problem.bands(1, 2, k=(0.5, 0.0)).fields([0, 1], grid).E.shape
            (2, 20, 30, 3)
        """
        if (index is None) == (indices is None) or points is None:
            raise InputError("fields needs the index of a mode, or several indices, and points")
        rows = _selected_rows(self, index if indices is None else indices)
        mesh = self._source.mesh
        full = lifted(points, mesh.equation.dim, mesh.origin)
        flat = full.reshape(-1, len(mesh.origin))
        fields = self._source.fields(self[rows])
        values = fields.at(flat)
        notes = self._source.notes + (() if mesh.domain.covers(flat) else (_OTHER_SLICE,))
        shape = (*rows.shape, *full.shape[:-1], 3)
        epsilon_shape = (*full.shape[:-1], *values.epsilon.shape[1:])
        if rows.ndim and fields.is_dispersive:  # each mode has its own permittivities
            by_mode = [fields[row : row + 1].at(flat).epsilon for row in range(len(rows))]
            epsilon = np.reshape(by_mode, (len(rows), *epsilon_shape))
        else:
            epsilon = values.epsilon.reshape(epsilon_shape)
        magnetic, electric = values.magnetic.reshape(shape), values.electric.reshape(shape)
        return Fields(full, magnetic, electric, epsilon, notes)

    def along_slice(
        self, index: Selection, x: ArrayLike, offset: ArrayLike | None = None
    ) -> Fields:
        """The fields H and E in physical space, at a chosen phason offset.

        Args:
            index: the position of a mode among these, from 0; or a slice, a list or a mask.
            x: physical points in the length unit, shape (..., d). For a stack, shape (m,) will do.
            offset: the phason offset, shape (n - d,); by default the crystal's own. A stack cut
                from three or more dimensions is solved at one offset alone. Any other offset then
                gives the values at that one, with a note.

        Returns:
            A `Fields`.

        Example:
            >>> import numpy as np
            >>> import fequasi as fq
            >>> modes = fq.discretize(fq.fibonacci(), resolution=50).bands(10, 10)
            >>> modes.along_slice(0, np.linspace(0, 20, 500)).H.shape
            (500, 3)
        """
        mesh = self._source.mesh
        dim = mesh.equation.dim
        physical = as_rows(checks.array("x", x), dim)
        if physical.shape[-1:] != (dim,):
            raise InputError(f"x must have shape (..., {dim}), not {physical.shape}")
        points = lifted(physical, dim, mesh.origin)
        if offset is not None:
            points[..., dim:] = checks.vector("offset", offset, len(mesh.origin) - dim)
        return self.fields(index, points)

    @cached_property
    def centers(self) -> Floats:
        """For each mode, the superspace point where its energy density peaks, shape (modes, n)."""
        return peak_positions(self._source.mesh.domain, self._densities)

    @cached_property
    def participation_ratios(self) -> Floats:
        """The share of the mesh's length, area or volume that each mode fills; shape (modes,).

        The ratio is (integral of u)^2 / (measure * integral of u^2), for u = |H|^2 + eps |E|^2. It
        is near 1 for an extended mode, and near 0 for a localised one.
        """
        return np.array([participation_ratio(self._source.fields(mode)) for mode in self._each()])

    @cached_property
    def decay_lengths(self) -> Floats:
        """The distance in which each mode's amplitude falls by e; shape (modes,).

        The distance is in the length unit, and is infinite for a mode that does not decay.
        """
        domain = self._source.mesh.domain
        return np.array([decay_length(domain, density) for density in self._densities])

    @cached_property
    def group_velocities(self) -> Floats:
        """The slope of each mode's frequency in k, shape (modes, 3), in units of c.

        The part along a stack's layers is y, and that along rods is z. Degenerate modes get the
        velocities of the bands that leave them towards +x; see `group_velocities_towards`.
        """
        return self.group_velocities_towards((1, 0, 0))

    def group_velocities_towards(self, direction: ArrayLike) -> Floats:
        """The group velocities of the bands as they leave this wavevector in some direction.

        The direction matters only where modes are degenerate, or have zero frequency. Each then
        gets the velocity of its band just beyond k, which belongs to a mixture of their `vectors`.

        Args:
            direction: a direction in k of any length, shape (d,) or (3,).

        Returns:
            The velocities in units of c, shape (modes, 3).

        Example:
            >>> import numpy as np
            >>> import fequasi as fq
            >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
            >>> problem = fq.discretize(rods, polarization="TM")
            >>> problem.bands(1, 1).group_velocities_towards((0, 1))[:, 1].round(2)  # long waves
            array([0.65])
        """
        dim = self._source.mesh.equation.dim
        towards = checks.superspace_vectors(
            "direction", checks.vector("direction", direction), dim, 3
        )
        if not towards.any():
            raise InputError("direction must not be zero")
        return group_velocities(self._source.eigenmodes(self), towards / np.abs(towards).max())

    @property
    def materials(self) -> tuple[Permittivity | Callable[[Floats], ArrayLike], ...]:
        """The crystal's distinct permittivities: its shapes' in order, and then the background."""
        if self.crystal is None:  # a file cannot hold a function, but does hold the rest
            mesh = self._source.mesh
            materials, used = mesh.medium.materials, mesh.used_materials
            if materials.ranges is not None:  # the file has such materials only as numbers
                raise InputError(NO_CRYSTAL)
        else:
            model = model_of(self.crystal)
            materials, used = model.materials, model.used_materials
        return tuple(
            materials[material_id].permittivity or required_crystal(self).background
            for material_id in used.tolist()
        )

    @cached_property
    def energy_shares(self) -> Floats:
        """Each mode's share of electric energy in each of `materials`; shape (modes, materials).

        If a material's permittivity grows by a small share s, the frequency falls by the share
        s / 2 times this, at the same wavevector. In a dispersive material the energy density is
        d(f eps)/df |E|^2, and that rule does not hold.
        """
        source = self._source
        shares = np.zeros((len(self), len(source.mesh.used_materials)))
        # A static mode lacks one of its two fields, so the solver must find a long wave for it.
        lowest = (
            2 * np.pi * source.mesh.domain.length_scale * self.frequencies
        ) ** 2 < STATIC_EIGENVALUE
        if lowest.any():
            shares[lowest] = energy_shares(source.eigenmodes(self[lowest]))
        for row in np.flatnonzero(~lowest).tolist():
            shares[row] = material_shares(source.fields(self[row]))
        return shares

    def write(self, path: FileName, index: int = 0) -> None:
        """Write one mode's fields to a file for ParaView.

        Args:
            path: the name of a .vtu file. The file gets H_real, H_imag, E_real and E_imag.
            index: the position of the mode among these, from 0.

        Example:
            >>> import fequasi as fq
            >>> fq.discretize(fq.fibonacci(), resolution=20).bands(5, 5).write("mode.vtu")
        """
        fields = self._source.fields(self[mode_index(self, index)])
        domain, medium = fields.mesh.domain, fields.mesh.medium
        drawing, every_element = domain.drawing(fields.basis.degree), np.arange(len(domain))
        elements = np.repeat(every_element, len(drawing.local))
        local = np.tile(drawing.local, (len(domain), 1))
        (magnetic,), (electric,), _ = fields.in_elements(elements, local, drawing.shifts[elements])
        point_data = {
            "H_real": magnetic.real,
            "H_imag": magnetic.imag,
            "E_real": electric.real,
            "E_imag": electric.imag,
        }
        epsilon = medium.permittivity_at(every_element, domain.reference_center)[:, 0]
        epsilon = fields.at_own_frequency(0, every_element, epsilon)
        write_cells(path, drawing, epsilon, fields.mesh.shape_ids(), point_data)

    def to_xarray(self) -> Dataset:
        """`frequency`, `band`, `residual` and `quality` along the dimension `mode`, and `k`.

        The vectors mean nothing without their mesh, and are left out; `save` keeps both.
        """
        variables = along("mode", frequency=self.frequencies, band=self.bands)
        variables |= along("mode", residual=self.residuals, quality=self.qualities)
        variables |= along("axis", k=self.k)
        unit = unit_name(self.crystal)
        return dataset(variables, ["band", "k"], settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        columns = self.bands.tolist(), self.frequencies.tolist(), self.residuals.tolist()
        rows: list[Row] = [
            {"band": band, "frequency": f"{frequency:#.6g}", "residual": residual}
            for band, frequency, residual in zip(*columns, strict=True)
        ]
        if np.isfinite(self.qualities).any():
            pairs = zip(rows, self.qualities.tolist(), strict=True)
            rows = [{**row, "quality": f"{quality:.4g}"} for row, quality in pairs]
        dim = self.crystal.dim if self.crystal else len(self.k)
        k = self.k if self.k[dim:].any() else self.k[:dim]  # without perpendicular zeros
        heading = f"{counted(len(self), 'mode')} at k = {vector_text(k)}"
        notes = [*material_notes(self.crystal), NO_ERROR_BAR] * bool(rows)
        return Summary(heading + light_text(self.settings), rows, notes)

    def _each(self) -> Iterator[Modes]:
        """The modes one at a time, so that only one mode's field is in memory."""
        return (self[row] for row in range(len(self)))

    @cached_property
    def _densities(self) -> list[Floats]:
        return [self._source.densities(mode) for mode in self._each()]


def material_notes(crystal: Crystal | None) -> tuple[str, ...]:
    """Notes on how a crystal's lossy and dispersive materials are treated, if it has any."""
    materials = model_of(crystal).materials if crystal else ()
    is_lossy = any(material.is_lossy for material in materials)
    is_dispersive = any(material.is_dispersive for material in materials)
    return (LOSS_NOTE,) * is_lossy + (DISPERSION_NOTE,) * is_dispersive


def modes_for_user(solved: Eigenmodes) -> Modes:
    """The public form of what the solver found."""
    arrays = solved.frequencies, solved.bands, solved.residuals, solved.vectors, solved.k
    source = SolverSource(solved.maker)
    return Modes(*arrays, solved.settings, solved.crystal, source, qualities(solved))


def source_of(modes: Modes) -> ModeSource:
    """Where the fields of these modes come from. Anything but `Modes` is refused."""
    checks.instance("modes", modes, Modes)
    return modes._source


def required_crystal(modes: Modes) -> Crystal:
    """The structure of these modes. Loaded modes may lack it, which is then an error."""
    checks.instance("modes", modes, Modes)
    if modes.crystal is None:
        raise InputError(NO_CRYSTAL)
    return modes.crystal


def mode_index(modes: Modes, index: object) -> int:
    """The checked index of one of the modes."""
    if not len(modes):
        raise InputError("index cannot select a mode: this window holds none")
    return checks.integer("index", index, -len(modes), len(modes) - 1)


def _selected_rows(modes: Modes, selection: object) -> Ints:
    """The checked indices of the selected modes: shape () for one index, and else (modes,)."""
    if isinstance(selection, slice):
        for end in (selection.start, selection.stop, selection.step):
            if end is not None and not isinstance(end, int | np.integer):
                raise InputError(f"index must be a slice of whole numbers, not {selection}")
        if selection.step == 0:
            raise InputError("index must be a slice whose step is not zero")
        return np.arange(len(modes))[selection]
    if isinstance(selection, np.ndarray):
        selection = selection.tolist()
    if not isinstance(selection, list | tuple | range):
        return np.array(mode_index(modes, selection))
    if len(selection) and all(isinstance(entry, bool | np.bool_) for entry in selection):
        if len(selection) != len(modes):
            raise InputError(f"index is a mask for {len(selection)} modes, not {len(modes)}")
        return np.flatnonzero(selection)
    return np.array([mode_index(modes, entry) for entry in selection], dtype=int)
