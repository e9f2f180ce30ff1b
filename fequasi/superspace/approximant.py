"""Rational approximants: periodic structures that stand in for a quasicrystal.

A mesh is finite, and so must close on itself, but a quasicrystal never repeats. Cutting out a piece
would make a boundary, which has states of its own inside the gaps. An approximant has no boundary.
It is periodic, and is made of the quasicrystal's own shapes in nearly the same arrangement.

Cut and project
---------------
The quasicrystal is a *slice* through a lattice in a superspace of n dimensions; structure/model.py
explains that. Each lattice point R = (R_x, R_y) has a part in the d dimensions of physical space,
and a part in the other n - d, which are perpendicular space. The point is a *site*, and puts a
shape at R_x, if y0 - R_y lies in the shape's acceptance window. Here y0 is the *phason offset*.

Phason strain
-------------
A lattice vector with R_y = 0 would be a period of the slice, since it would lead from every site to
another. A quasicrystal has too few such vectors, or none, but it has long ones whose R_y is small.
Take d of those, with their physical parts as the rows of P, and their perpendicular parts as the
rows of Q. Then change every lattice vector by the *phason strain* S, of shape (d, n - d):

    (R_x, R_y) -> (R_x, R_y - R_x @ S),    with    S = inverse(P) @ Q.

The chosen vectors become (P, Q - P @ S) = (P, 0), so the rows of P are now exact periods. No
lattice point has moved in physical space, so shapes and distances are as they were. The only change
is in which lattice points are sites. Longer periods need less strain, and the approximants then
tend to the quasicrystal.

Example: the Fibonacci chain
----------------------------
Let t be the golden ratio. The basis vectors are (t, -1) for a long step and (1, t) for a short one.

    long steps   short steps   P        Q        S = Q / P
    1            1              2.618    0.618    0.236
    2            1              4.236   -0.382   -0.090
    3            2              6.854    0.236    0.034
    5            3             11.090   -0.146   -0.013

The offset cell
---------------
Moving the phason offset by any R_y only translates the slice. In a quasicrystal the R_y are as a
rule dense, so all offsets are equivalent. In an approximant they form a lattice in perpendicular
space, whose unit cell is called the *offset cell*. Offsets within it give different periodic
structures, and each holds only some of the quasicrystal's arrangements of shapes. The offset cell
shrinks as the periods grow.

Choosing the periods
--------------------
The user asks for a *resolution*: a number of sites for a tiling, and otherwise the size of one
period, in units of about a^d for the lattice constant a. A tiling of the catalogue lists its own
sequence of periods. For any other structure, periods.py searches for good ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.lattice import exact_vectors, reducing_matrix
from ..structure.crystal import Crystal, crystal_of
from ..structure.defects import misfit_note
from ..structure.model import Copies, Model
from ..structure.shapes import Region, Shape, region_of
from ..structure.tilings.catalogue import Tiling
from ..support.errors import TooLargeError
from ..support.printing.notes import with_details
from ..support.types import Floats, Ints, Reals
from .periods import (
    NO_PERPENDICULAR_PART,
    basis_by_perpendicular_length,
    best_periods,
    resolution_unit,
    small_periods,
)
from .sites import site_marker
from .window_parts import strained_model

# The note for a structure that needed no phason strain.
PERIODIC_SLICE_NOTE = "The structure is periodic, and was solved exactly at one phason offset."

# In cell units. A smaller phason strain is the rounding of a lattice that is rational already.
_NO_STRAIN = 1e-11
# A period's size is raised by this share before it is rounded down to a resolution, so that a size
# of 29.999999999999996 counts as 30.
_SIZE_ROUNDING = 1e-11
# The faces of a period are moved down by this share of it, which is more than rounding. Of two
# sites that lie exactly on opposite faces, just one is then inside.
_FACE_SHIFT = 3.1e-7
# Copies are sought this many periods to each side of the origin, which is just past those faces.
_SEARCH_HALF_WIDTH = 0.5001
# To find the offset cell, perpendicular space is magnified by this factor times the square of the
# period's volume in cell units. The periods are then the shortest lattice vectors by far.
_MAGNIFICATION_FACTOR = 1e3
# A greater magnification than this would magnify the rounding of the strained lattice too.
_MAX_MAGNIFICATION = 1e9
# An approximant of a tiling has about the tiling's density of sites, and at most this many times
# that. One that is too small even so is passed over without counting its sites.
_DENSITY_MARGIN = 1.02


@dataclass(frozen=True, eq=False)
class Approximant:
    """A structure whose slice is periodic, made from another by a phason strain.

    A structure that is periodic already is its own approximant, with no strain. Lengths are in the
    user's unit. The symbols P, Q and S are those of the module's docstring.
    """

    # The structure after the phason strain.
    model: Model
    # The periods in lattice coordinates, shape (d, n).
    cells: Ints
    # The norm of the phason strain S, in cell units. Exactly zero if nothing was approximated.
    strain_norm: float
    # Q, the perpendicular parts that the periods had before the strain, shape (d, n - d).
    period_perp_parts: Floats
    # The length, area or volume that counts as one in the resolution.
    resolution_unit: float

    @property
    def crystal(self) -> Crystal:
        """The approximant as a user would describe it, with its strained superspace lattice."""
        return crystal_of(self.model)

    @property
    def periods(self) -> Floats:
        """P, the periods in physical space, as rows; shape (d, d)."""
        return self.cells @ self.model.lattice[:, : self.model.dim]

    @property
    def strain_matrix(self) -> Floats:
        """S, the phason strain, shape (d, n - d). Each R_y of the lattice has lost R_x @ S."""
        return np.linalg.solve(self.periods, self.period_perp_parts)

    @property
    def volume(self) -> float:
        """The length, area or volume of one period."""
        return float(abs(np.linalg.det(self.periods)))

    @cached_property
    def sites(self) -> Ints:
        """The lattice coordinates of the sites in one period, shape (sites, n)."""
        marker = site_marker(self.model)  # a shape with one copy on each site
        return self.copies(marker).cells if marker else np.zeros((0, self.model.ndim), int)

    @property
    def resolution(self) -> int:
        """A period's sites, for a tiling; otherwise its volume over `resolution_unit`."""
        if self.model.tiling:
            return len(self.sites)
        return max(int(self.volume / self.resolution_unit * (1 + _SIZE_ROUNDING)), 1)

    @property
    def width(self) -> float:
        """The shortest distance from a point to a periodic image of itself."""
        periods = self.periods
        return float(np.linalg.norm(reducing_matrix(periods) @ periods, axis=1).min())

    @property
    def faithful_width(self) -> float:
        """The greatest distance over which the approximant can resemble the quasicrystal.

        This is `width`, unless the quasicrystal is itself periodic in some directions. A short
        period along those does no harm, so only the periods that the strain made are counted.
        """
        perp_lengths = np.linalg.norm(self.period_perp_parts, axis=1)
        is_made_by_strain = perp_lengths > NO_PERPENDICULAR_PART * self.model.scales[-1]
        if is_made_by_strain.all() or not is_made_by_strain.any():
            return self.width
        return float(np.linalg.norm(self.periods[is_made_by_strain], axis=1).min())

    @cached_property
    def perpendicular_steps(self) -> Floats:
        """The strained lattice vectors whose perpendicular parts span the offset cell.

        The shape is (n - d, n). They complete a basis of the lattice, whose other d vectors lie in
        physical space.
        """
        model = self.model
        if model.ordinary:
            return np.zeros((0, model.ndim))
        magnification = _MAGNIFICATION_FACTOR * (self.volume / model.length_scale**model.dim) ** 2
        basis = basis_by_perpendicular_length(model, min(magnification, _MAX_MAGNIFICATION))
        return basis[model.dim :] @ model.lattice

    @property
    def offset_cell(self) -> Floats:
        """The edges of the offset cell, as rows; shape (n - d, n - d).

        Moving the phason offset by an edge only translates the slice.
        """
        return self.perpendicular_steps[:, self.model.dim :]

    @property
    def offset_drift(self) -> float:
        """The number of offset cells through which the quasicrystal drifts over one period.

        Near a point x, the quasicrystal looks like this approximant at a phason offset that changes
        with x at the rate S. If the drift is small, as between layers with a slight twist, it is
        the same approximant over many periods, at a slowly changing offset.
        """
        return float(np.linalg.norm(self.period_perp_parts @ np.linalg.inv(self.offset_cell), 2))

    def at_offset(self, offset: Floats) -> "Approximant":
        """The approximant with the same periods at another phason offset, shape (n - d,).

        Point defects are dropped, since they belong to the user's own slice.
        """
        return replace(self, model=replace(self.model, offset=tuple(offset.tolist()), defects=()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What to tell the user about the approximation, with any result that rests on it."""
        model = self.model
        if model.ordinary:
            return ()
        misfits = filter(None, [_rounding_note(model), misfit_note(model, self.periods)])
        if not self.strain_norm:
            return (PERIODIC_SLICE_NOTE, *misfits)
        if model.tiling:
            name = f"an approximant of {len(self.sites):,} sites"
        else:
            name = f"an approximant of resolution {self.resolution:,}"
        lengths = " x ".join(f"{length:.4g}" for length in np.linalg.norm(self.periods, axis=1))
        offset_edges = np.sort(np.linalg.norm(self.offset_cell, axis=1) / model.scales[-1])
        if model.tiling:  # Penrose has a third, long edge, along which its offset is not free
            offset_edges = offset_edges[: model.tiling.free_axes]
        steps = " x ".join(f"{edge:.2g}" for edge in offset_edges)
        note = with_details(
            f"Solved on {name} (phason strain {self.strain_norm:.2g}).",
            f"one period of this rational approximant measures {lengths}, and samples "
            f"perpendicular space in steps of {steps} of the superspace cell.",
        )
        return (note, *misfits)

    def copies(self, region: Region) -> Copies:
        """The copies of a shape in the one period that is centred on the origin.

        A copy belongs to the period if its lattice point does. Point defects are not applied.
        """
        periods, dim = self.periods, self.model.dim
        half_widths = _SEARCH_HALF_WIDTH * np.abs(periods).sum(axis=0)
        in_box = self.model.copies_in(region, np.zeros(dim), half_widths)
        fractional = in_box.cells @ self.model.lattice[:, :dim] @ np.linalg.inv(periods)
        is_in_period = (np.floor(fractional + 0.5 + _FACE_SHIFT) == 0).all(axis=1)
        return in_box.take(is_in_period)

    def physical_regions(self) -> tuple[list[Region], Ints, Floats]:
        """All that one period holds, as physical shapes at positions, with point defects applied.

        Returns a list of physical shapes, in which a later one covers an earlier one; the index of
        each copy's shape in that list; and each copy's position, shape (copies, d).
        """
        model = self.model
        sections: list[Region] = []
        # The empty arrays give the results their shapes if the structure has no copies at all.
        indices_by_shape: list[Ints] = [np.zeros(0, int)]
        positions_by_shape: list[Floats] = [np.zeros((0, model.dim))]
        for shape_index, region in enumerate(model.regions):
            copies = self.copies(region)
            section_indices = copies.section_index + len(sections)
            sections += copies.sections
            for defect in model.defects:
                if defect.shape != shape_index or not len(copies.positions):
                    continue
                changed = self._nearest(copies.positions, model.position_of(defect))
                if defect.replacement:
                    section_indices[changed] = len(sections)
                    sections.append(region_of(defect.replacement))
                else:
                    section_indices[changed] = -1
            is_present = section_indices >= 0
            indices_by_shape.append(section_indices[is_present])
            positions_by_shape.append(copies.positions[is_present])
        return sections, np.concatenate(indices_by_shape), np.concatenate(positions_by_shape)

    def physical_shapes(self) -> tuple[list[Shape], Ints, Floats]:
        """All that one period holds, in the user's classes of shape, such as for another solver.

        Returns the physical shapes, the index of each copy's shape, and each copy's position.
        """
        sections, section_indices, positions = self.physical_regions()
        return [section.shape for section in sections], section_indices, positions

    def _nearest(self, positions: Floats, point: Floats) -> int:
        """The index of the position that is nearest to a physical point, in any period."""
        periods = self.periods
        fractional = (positions - point) @ np.linalg.inv(periods)
        distances = np.linalg.norm((fractional - fractional.round()) @ periods, axis=1)
        return int(distances.argmin())


def _rounding_note(model: Model) -> str | None:
    """The note for a known tiling that the user typed with rounded numbers; else None."""
    if not (model.tiling and (typed := model.tiling.typed) and typed.misfit):
        return None
    return (
        f"The lattice and windows were taken for those of the {model.tiling.name} tiling, "
        f"from which they differ by {typed.misfit:.0e}."
    )


def approximant(model: Model, resolution: int) -> Approximant:
    """A good approximant with at least this resolution; the structure itself if it is periodic."""
    return _best_approximant(model, resolution, may_repeat=True)


def unrepeated_approximant(model: Model, resolution: int) -> Approximant:
    """A good approximant with at least this resolution, which is not a smaller one repeated.

    Use it where approximants are compared to estimate an error. A repeated one would agree with the
    smaller one exactly, however far both are from the quasicrystal.
    """
    return _best_approximant(model, resolution, may_repeat=False)


def low_drift_approximant(model: Model, most_drift: float, largest: int) -> Approximant | None:
    """The smallest approximant whose `offset_drift` is below `most_drift`.

    Returns None if there is none up to the resolution `largest`.
    """
    candidates = [approximant_with_periods(model, cells) for cells in small_periods(model, largest)]
    return next(
        (candidate for candidate in candidates if candidate.offset_drift < most_drift), None
    )


def approximant_with_periods(model: Model, cells: Reals) -> Approximant:
    """The approximant that has d given lattice vectors as its periods.

    cells: their lattice coordinates, shape (d, n), which must be whole numbers up to rounding.
    """
    whole_cells = np.round(cells).astype(np.int64)
    vectors = exact_vectors(model.lattice, whole_cells)
    physical_parts, perp_parts = vectors[:, : model.dim], vectors[:, model.dim :]
    strain = np.linalg.solve(physical_parts, perp_parts)
    norm = float(np.linalg.norm(strain, 2) * model.scales[0] / model.scales[-1])
    if norm > _NO_STRAIN:
        periodic_model = strained_model(model, strain)
    else:  # this strain only removes rounding, so a window in parts needs no special care
        norm = 0.0
        periodic_model = model.strained(strain)
    return Approximant(periodic_model, whole_cells, norm, perp_parts, resolution_unit(model))


def _best_approximant(model: Model, resolution: int, may_repeat: bool) -> Approximant:
    """The approximant for a resolution, with its periods chosen as the kind of structure demands.

    may_repeat: whether the period may be a smaller one repeated. That of a tiling never is.
    """
    if model.ordinary:
        no_perp_parts = np.zeros((model.dim, 0))
        cell_size = model.length_scale**model.dim
        return Approximant(model, reducing_matrix(model.lattice), 0.0, no_perp_parts, cell_size)
    if model.tiling:
        return _tiling_approximant(model, model.tiling, resolution)
    return approximant_with_periods(model, best_periods(model, resolution, may_repeat))


def _tiling_approximant(model: Model, tiling: Tiling, site_count: int) -> Approximant:
    """The first approximant in a tiling's sequence that has at least this many sites."""
    physical_basis = tiling.lattice[:, : model.dim]
    highest_density = _DENSITY_MARGIN * tiling.density
    for cells in tiling.approximant_periods():
        if highest_density * abs(np.linalg.det(cells @ physical_basis)) + 1 >= site_count:
            candidate = approximant_with_periods(model, cells)
            if candidate.resolution >= site_count:
                return candidate
    raise TooLargeError(f"no approximant with {site_count:,} sites is known; lower resolution")
