"""The structure as its user describes it: a periodic permittivity in superspace.

Superspace has n dimensions. The first d are physical space, and the rest are perpendicular space.
The real structure is a slice: physical space at one perpendicular position, the phason offset. With
n > d the slice is in general a quasicrystal; model.py explains this cut-and-project construction.

A `Crystal` checks what it is given, and then makes its `Model`, which is the solver's view of the
same structure. The `Crystal` is public, and keeps the user's own shapes. The `Model` trusts its
contents, and may change between releases. `model_of` and `crystal_of` lead from each to the other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.lattice import axis_scales
from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary
from ..support.types import Floats, Scalars
from ..support.units import length_unit
from .dispersion import Material, in_unit
from .functions import Background, Profile
from .given_mesh import GivenMesh
from .materials import Materials, Substance
from .model import Defect, Model
from .oversized import check_sizes
from .permittivity import Permittivity, permittivity
from .shapes import ExtrusionRegion, Shape, region_of
from .shapes.base import repainted
from .summary import summary_of
from .tilings.catalogue import Tiling
from .tilings.on_sites import OnSites
from .tilings.recognition import recognised

# The most dimensions of a superspace with any shapes. The icosahedral tiling needs six. Rhombus
# tilings of high symmetry have more, and take only shapes that stand on their sites.
MAX_DIMENSIONS = 6
# A lattice counts as singular above this condition number, at which only seven of a position's
# sixteen digits survive a conversion to lattice coordinates.
_MAX_CONDITION_NUMBER = 1e9
# The square of a length beyond this, or below its inverse, is out of the range of floating point.
_MAX_LENGTH = 1e150
# A lattice constant that is this near to 1 was meant to be the unit of length.
_UNIT_LENGTH_TOLERANCE = 1e-6


class Extras(TypedDict, total=False):
    """What builders, point defects and mesh files add to a crystal, beyond its public arguments.

    Each becomes the field of `Model` with the same name, but `length_scale` becomes `given_scale`.
    """

    tiling: Tiling | None
    defects: tuple[Defect, ...]
    given_mesh: GivenMesh | None
    length_scale: float | None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Crystal(Shown):
    """A photonic crystal or quasicrystal: shapes that repeat on a lattice in n dimensions.

    The n dimensions are called superspace. The first d of them are physical space, and the other n
    - d are perpendicular space. The real structure is a slice: physical space at one fixed point of
    perpendicular space. If the lattice is tilted against the slice at an irrational slope, the
    slice is a quasicrystal. With d = n it is an ordinary crystal.

    Args:
        lattice: the Cartesian lattice vectors as rows, shape (n, n), in any one length unit.
        dim: d, the number of physical dimensions: 1 for a stack of layers, 2 for infinite rods or
            holes, or 3.
        shapes: shapes such as `Ball` and `Box`, which are repeated on every lattice point. Where
            they overlap, the later one wins.
        background: the permittivity outside the shapes: a number, a 3 x 3 tensor, a `Material`, or
            a periodic function that takes superspace points, shape (m, n), to m positive numbers. A
            tensor may be given by its diagonal.
        offset: the phason offset, which is the slice's position in perpendicular space, shape (n -
            d,). In a quasicrystal it chooses which part of the structure lies at the origin. If the
            slope is rational, slices at different offsets differ; with no offset given, gaps and
            densities of states are then those of all slices together. An approximant is meshed at
            one offset, by default zero.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". The name changes no
            length. It labels plots, and lets them and the command line convert to wavelengths and
            THz. A dispersive material with a unit of its own is converted to this one.
        length_scale: the size a of the structure's features, in the length unit, which sets the
            default tolerances and mesh sizes. By default a is the lattice constant. Give the
            spacing of the shapes if one cell holds many of them.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> fq.Crystal(np.eye(2), dim=2, shapes=[fq.Ball((0, 0), 0.2, 12.0)], unit="um")
        Crystal in 2 dimensions, periodic; a = 1 um
        shape  count        size  epsilon
         Ball      1  radius 0.2     12.0
        background: 1.0
        lattice: ((1, 0), (0, 1))
    """

    lattice: Floats
    dim: int
    shapes: Sequence[Shape] = ()
    background: Permittivity | Callable[[Floats], ArrayLike] = 1.0
    offset: tuple[float, ...] | None = field(default=None, kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    _extras: Extras = field(default_factory=lambda: Extras(), kw_only=True, repr=False)

    if TYPE_CHECKING:
        _model: Model = field(init=False)

    # Written out, because `length_scale` must not be a field: `dataclasses.replace` would then
    # carry the scale that was derived from one lattice over to another.
    def __init__(
        self,
        lattice: ArrayLike,
        dim: int,
        shapes: Iterable[Shape] = (),
        background: Background | Material = 1.0,
        *,
        offset: ArrayLike | None = None,
        unit: str | None = None,
        length_scale: float | None = None,
        _extras: Extras | None = None,
    ) -> None:
        extras = _extras or Extras()
        if length_scale is not None:
            extras = extras | Extras(length_scale=checks.positive("length_scale", length_scale))
        given = {"lattice": lattice, "dim": dim, "shapes": shapes, "background": background}
        for name, value in (given | {"offset": offset, "unit": unit, "_extras": extras}).items():
            object.__setattr__(self, name, value)
        self.__post_init__()

    def __post_init__(self) -> None:
        """Check the arguments, replace each by its standard form, and make the model."""
        tiling = self._extras.get("tiling")
        lattice = _checked_lattice(
            self.lattice, max(len(tiling.lattice) if tiling else 0, MAX_DIMENSIONS)
        )
        ndim = len(lattice)
        dim = checks.integer("dim", self.dim, 1, min(ndim, 3))
        shapes = _checked_shapes(self.shapes, dim, ndim)
        checked = {"lattice": lattice, "dim": dim, "shapes": shapes}
        if ndim > MAX_DIMENSIONS and callable(self.background):
            raise InputError(f"background must be uniform, as this tiling has {ndim} dimensions")
        profile = Profile(self.background, lattice) if callable(self.background) else None
        if not profile:
            checked["background"] = permittivity("background", self.background)
        if self.offset is not None:
            checked["offset"] = tuple(checks.vector("offset", self.offset, ndim - dim).tolist())
        if self.unit is not None:
            checked["unit"] = unit = length_unit("unit", self.unit)
            convert = partial(in_unit, unit=unit)
            checked["shapes"] = tuple(repainted(shape, convert) for shape in shapes)
            if isinstance(self.background, Material):
                checked["background"] = convert(permittivity("background", self.background))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_model", _new_model(self, profile))

    @property
    def ndim(self) -> int:
        """The number n of dimensions of superspace."""
        return self._model.ndim

    @property
    def volume(self) -> float:
        """The volume of the superspace unit cell, in the length unit to the power n."""
        return self._model.volume

    @property
    def length_scale(self) -> float:
        """The lattice constant a, or a tiling's edge. Default tolerances are in units of 1/a."""
        return self._model.length_scale

    def epsilon(self, points: ArrayLike, frequency: float | None = None) -> Scalars:
        """The permittivity at some points.

        Args:
            points: physical points in the length unit, shape (..., d); or superspace points, shape
                (..., n).
            frequency: 1/wavelength in the crystal's length unit. Only a crystal with a dispersive
                material needs it.

        Returns:
            An array of shape (...), which is complex if any material is lossy. If any material is
            anisotropic, tensors of shape (..., 3, 3).

        Example:
            >>> import fequasi as fq
            >>> fq.ammann_beenker(radius=0.2, epsilon=9.0).epsilon([[0.0, 0.0], [0.5, 0.0]])
            array([9., 1.])
        """
        model = self._model
        frequency = None if frequency is None else checks.positive("frequency", frequency)
        if model.materials.are_plain:
            return model.permittivity_at(model.lift(points))
        return model.values_at(model.lift(points), model.materials.true_values(frequency))

    def _summary(self) -> Summary:
        return summary_of(self._model, self.shapes, self.background)


def model_of(crystal: Crystal) -> Model:
    """The solver's view of a crystal. Raises `InputError` if the user passed no `Crystal`."""
    checks.instance("crystal", crystal, Crystal)
    return crystal._model


def crystal_of(model: Model) -> Crystal:
    """The crystal that describes a model, such as the strained model of an approximant."""
    shapes = [region.shape for region in model.regions]
    background = model.profile or model.materials[model.background].permittivity
    assert background is not None
    extras = Extras(
        tiling=model.tiling,
        defects=model.defects,
        given_mesh=model.given_mesh,
        length_scale=model.given_scale,
    )
    return Crystal(
        model.lattice,
        model.dim,
        shapes,
        background,
        offset=model.offset,
        unit=model.unit,
        _extras=extras,
    )


def bare_tiling(tiling: Tiling, lattice: ArrayLike, unit: str | None = None) -> Crystal:
    """A crystal with no shapes yet, on a catalogue tiling and a scaled copy of its lattice."""
    return Crystal(lattice, tiling.dim, unit=unit, _extras=Extras(tiling=tiling))


def extras_of(crystal: Crystal) -> Extras:
    """The extras of a crystal, exactly as `with_extras` was given them."""
    return crystal._extras


def with_extras(crystal: Crystal, **extras: Unpack[Extras]) -> Crystal:
    """A copy of a crystal with these extras added. A later `dataclasses.replace` keeps them."""
    return replace(crystal, _extras=crystal._extras | extras)


def without_recognition(crystal: Crystal) -> Crystal:
    """The crystal, solved just as it was typed, even if its windows are those of a known tiling."""
    tiling = model_of(crystal).tiling
    return with_extras(crystal, tiling=None) if tiling and tiling.typed else crystal


def sliced_at(crystal: Crystal, offset: ArrayLike | None) -> Crystal:
    """A copy of a crystal at another phason offset, or the crystal itself if that is None.

    Public functions that take an `offset` beside their crystal start with this call. The Penrose
    tiling and those of `multigrid` have more perpendicular coordinates than physical ones. As in
    their builders, the user may leave the later ones out, and those then stay as they are.
    """
    model = model_of(crystal)
    if offset is None:
        return crystal
    given = checks.vector("offset", offset)
    if model.tiling and len(given) >= model.dim:
        given = np.append(given, model.origin[model.dim + len(given) :])
    return replace(crystal, offset=tuple(given.tolist()))


def unit_name(crystal: Crystal | None) -> str:
    """The name of a crystal's length unit, for labels. A loaded result may have no crystal."""
    if crystal and crystal.unit:
        return crystal.unit
    if crystal and abs(crystal.length_scale - 1) < _UNIT_LENGTH_TOLERANCE:
        return "a"
    return "length unit"


def _new_model(crystal: Crystal, profile: Profile | None) -> Model:
    """The model of a crystal whose fields have been checked.

    profile: the checked background function, or None if the background is uniform.
    """
    lattice, dim, extras = crystal.lattice, crystal.dim, crystal._extras
    tiling, shapes = extras.get("tiling"), crystal.shapes
    defects = tuple(_in_unit(defect, crystal.unit) for defect in extras.get("defects", ()))
    if "tiling" not in extras and (typed := recognised(lattice, dim, shapes, crystal.offset)):
        tiling, lattice, shapes, owners = typed
        defects = tuple(replace(defect, shape=owners[defect.shape]) for defect in defects)
    scales = _scales(lattice, dim, tiling, extras.get("length_scale"))
    if profile:
        background = Substance.varying(*profile.range)
    else:
        assert not callable(crystal.background)
        background = Substance.uniform(crystal.background)
    materials = Materials.of([*_foreground_materials(crystal, defects), background])
    regions = tuple(region_of(shape).on_lattice(lattice, dim) for shape in shapes)
    check_sizes(regions, lattice, dim, float(scales[0]))
    return Model(
        lattice=lattice,
        dim=dim,
        regions=regions,
        materials=materials,
        background=materials.id_of(background.permittivity),
        profile=profile,
        offset=crystal.offset,
        unit=crystal.unit,
        scales=scales,
        given_scale=extras.get("length_scale"),
        tiling=tiling,
        defects=defects,
        given_mesh=extras.get("given_mesh"),
    )


def _scales(lattice: Floats, dim: int, tiling: Tiling | None, given_scale: float | None) -> Floats:
    """For each axis of superspace, the length that serves the solver as its unit; shape (n,)."""
    if not tiling:
        scales = axis_scales(lattice, dim)
    elif typed := tiling.typed:
        scales = np.where(np.arange(len(lattice)) < dim, typed.edge, typed.perpendicular_scale)
    else:
        tile_edge = np.linalg.norm(lattice[0, :dim])
        scales = np.full(len(lattice), tile_edge)
    if given_scale:
        scales[:dim] = given_scale
    return scales


def _in_unit(defect: Defect, unit: str | None) -> Defect:
    """The defect, with any dispersive material converted to the crystal's length unit."""
    if not defect.replacement:
        return defect
    return replace(defect, replacement=repainted(defect.replacement, partial(in_unit, unit=unit)))


def _foreground_materials(crystal: Crystal, defects: Sequence[Defect]) -> list[Substance]:
    """The distinct materials of the shapes, the defects and the user's own mesh."""
    permittivities = [shape.epsilon for shape in crystal.shapes]
    for defect in defects:
        if defect.replacement:
            permittivities.append(defect.replacement.epsilon)
    if given_mesh := crystal._extras.get("given_mesh"):
        permittivities.extend(given_mesh.permittivities)
    return [Substance.uniform(epsilon) for epsilon in dict.fromkeys(permittivities)]


def _checked_lattice(value: ArrayLike, most_dimensions: int) -> Floats:
    """The user's lattice as a read-only square matrix, whose rows are independent."""
    lattice = checks.array("lattice", value, None, None)
    row_count, column_count = lattice.shape
    if row_count != column_count or not 1 <= row_count <= most_dimensions:
        raise InputError(
            f"lattice must be n rows of n numbers, with n from 1 to {most_dimensions}, "
            f"not {row_count} rows of {column_count}"
        )
    # Each axis is scaled by itself, since physical and perpendicular space may differ in unit.
    extents = np.abs(lattice).max(axis=0)
    if not extents.all() or np.linalg.cond(lattice / extents) > _MAX_CONDITION_NUMBER:
        raise InputError("lattice is singular: its rows must be linearly independent")
    if extents.max() > _MAX_LENGTH or extents.min() < 1 / _MAX_LENGTH:
        raise InputError("lattice is too large or too small to compute with; use another unit")
    lattice.flags.writeable = False
    return lattice


def _checked_shapes(value: Iterable[Shape], dim: int, ndim: int) -> tuple[Shape, ...]:
    """The user's shapes as a tuple, each checked to fit the dimensions d and n."""
    if not isinstance(value, Iterable):
        raise InputError(f"shapes must be a list of shapes, not {checks.brief(value)}")
    shapes = tuple(value)
    for index, shape in enumerate(shapes):
        require_fit(f"shapes[{index}]", shape, dim, ndim)
    return shapes


def require_fit(name: str, shape: Shape, dim: int, ndim: int) -> None:
    """Refuse a shape that does not fit a superspace of `ndim` dimensions, `dim` of them physical.

    name: what an error message calls the shape.
    """
    checks.instance(name, shape, Shape)
    if ndim > MAX_DIMENSIONS and not isinstance(shape, OnSites):
        raise InputError(
            f"{name} cannot be added to a tiling of {ndim} dimensions; add it to a sample of the "
            "tiling, or to a supercell"
        )
    region = region_of(shape)
    if region.ndim not in (ndim, 0):  # zero marks a shape that fits any lattice
        raise InputError(
            f"{name} has {region.ndim} dimensions, but the lattice has {ndim}; give its center and "
            "other vectors one number for each axis of superspace"
        )
    if isinstance(region, ExtrusionRegion) and region.base.ndim != dim:
        raise InputError(f"{name} must extrude a shape with dim = {dim} dimensions")
