"""The structure as its user describes it: a periodic permittivity in superspace."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.lattice import axis_scales
from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary
from ..support.types import Floats
from ..support.units import length_unit
from .functions import Background, Profile
from .given_mesh import GivenMesh
from .materials import Material, Materials
from .model import Defect, Model
from .oversized import check_sizes
from .permittivity import Permittivity, permittivity
from .shapes import ExtrusionRegion, Shape, region_of
from .summary import summary_of
from .tilings.catalogue import Tiling

MAX_DIMENSIONS = 6
_SINGULAR = 1e9  # a lattice's condition number, at which seven digits are left of a position
_EXTREME = 1e150  # the square of a length beyond this, or below its inverse, is out of range
_UNIT_LENGTH = 1e-6  # a lattice constant this near to 1 was meant to be the unit


class Extras(TypedDict, total=False):
    """What the catalogue, defects and files add to a description. `Model` explains each."""

    tiling: Tiling | None
    defects: tuple[Defect, ...]
    given_mesh: GivenMesh | None
    length_scale: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Crystal(Shown):
    """A structure that is periodic in n dimensions, of which the first `dim` are physical.

    lattice: n rows of n numbers, in any one length unit.
    dim: 1, 2 or 3. With dim = n this is an ordinary crystal.
    shapes: repeated on every lattice point; where they overlap, the later one wins.
    background: a permittivity, or a periodic function of points of shape (m, n). As in a shape, a
        permittivity is a number, or a 3 x 3 tensor or its diagonal; a function gives numbers.
    offset: the Y coordinates of the physical slice. If left out, a lattice with a rational slope
        stands for all of its slices, in gaps and densities of states. A mesh for n >= 3 is of the
        slice at zero.
    unit: the name of the length unit ("nm", "um", "mm", "cm" or "m"). It changes no number; it
        labels plots, and lets the command line convert to wavelengths and THz.
    """

    lattice: Floats
    dim: int
    shapes: Sequence[Shape] = ()
    background: Permittivity | Callable[[Floats], ArrayLike] = 1.0
    offset: tuple[float, ...] | None = field(default=None, kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    _extras: Extras = field(default_factory=lambda: Extras(), kw_only=True, repr=False)

    if TYPE_CHECKING:  # what may be passed is wider than what is kept
        _model: Model = field(init=False)

        def __init__(
            self,
            lattice: ArrayLike,
            dim: int,
            shapes: Iterable[Shape] = (),
            background: Background = 1.0,
            *,
            offset: ArrayLike | None = None,
            unit: str | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        lattice = _lattice(self.lattice)
        size = len(lattice)
        dim = checks.integer("dim", self.dim, 1, min(size, 3))
        values = {"lattice": lattice, "dim": dim, "shapes": _shapes(self.shapes, dim, size)}
        profile = Profile(self.background, lattice) if callable(self.background) else None
        if not profile:
            values["background"] = permittivity("background", self.background)
        if self.offset is not None:
            values["offset"] = tuple(checks.vector("offset", self.offset, size - dim).tolist())
        if self.unit is not None:
            values["unit"] = length_unit("unit", self.unit)
        for name, value in values.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_model", _modelled(self, profile))

    @property
    def ndim(self) -> int:
        """n, the dimension of superspace."""
        return self._model.ndim

    @property
    def volume(self) -> float:
        """The n-dimensional volume of the unit cell."""
        return self._model.volume

    @property
    def length_scale(self) -> float:
        """The lattice constant a, or a tiling's edge. Default tolerances are in units of 1/a."""
        return self._model.length_scale

    def epsilon(self, points: ArrayLike) -> Floats:
        """The permittivity at points of shape (..., n), or (..., dim) for ones on the slice.

        If any of its materials is anisotropic, the result is tensors, of shape (..., 3, 3).
        """
        return self._model.permittivity_at(self._model.lift(points))

    def _summary(self) -> Summary:
        return summary_of(self._model, self.shapes, self.background)


def model_of(crystal: Crystal) -> Model:
    """The solver's view of a crystal, which was made with it. Anything else is refused."""
    checks.instance("crystal", crystal, Crystal)
    return crystal._model


def crystal_of(model: Model) -> Crystal:
    """A description of a model, such as of a sheared one."""
    shapes = [region.shape for region in model.regions]
    background = model.profile or model.materials[model.background].permittivity
    assert background is not None
    bare = Crystal(
        model.lattice, model.dim, shapes, background, offset=model.offset, unit=model.unit
    )
    return with_extras(
        bare,
        tiling=model.tiling,
        defects=model.defects,
        given_mesh=model.given_mesh,
        length_scale=model.given_scale,
    )


def extras_of(crystal: Crystal) -> Extras:
    """As they were given, with any tensors."""
    return crystal._extras


def with_extras(crystal: Crystal, **extras: Unpack[Extras]) -> Crystal:
    """A copy with these added. `dataclasses.replace` keeps them."""
    return replace(crystal, _extras=crystal._extras | extras)


def sliced_at(crystal: Crystal, offset: ArrayLike | None) -> Crystal:
    """The crystal of a call that takes an `offset` of its own."""
    checks.instance("crystal", crystal, Crystal)
    return crystal if offset is None else replace(crystal, offset=offset)  # type: ignore[arg-type]


def unit_name(crystal: Crystal | None) -> str:
    """What to call the unit of its lengths. A loaded result may have no crystal."""
    if crystal and crystal.unit:
        return crystal.unit
    return "a" if crystal and abs(crystal.length_scale - 1) < _UNIT_LENGTH else "length unit"


def _modelled(crystal: Crystal, profile: Profile | None) -> Model:
    lattice, dim, extras = crystal.lattice, crystal.dim, crystal._extras
    if tiling := extras.get("tiling"):
        scales = np.full(len(lattice), np.linalg.norm(lattice[0, :dim]))  # the tiles' edge
    else:
        scales = axis_scales(lattice, dim)
    scales[:dim] = extras.get("length_scale") or scales[0]
    defects, given = extras.get("defects", ()), extras.get("given_mesh")
    if profile:
        background = Material.varying(*profile.range)
    else:
        assert not callable(crystal.background)
        background = Material.uniform(crystal.background)
    shapes = [*crystal.shapes, *(defect.replacement for defect in defects if defect.replacement)]
    uniform = [*(shape.epsilon for shape in shapes), *(given.permittivities if given else [])]
    materials = Materials.of([*map(Material.uniform, dict.fromkeys(uniform)), background])
    regions = tuple(region_of(shape).on(lattice, dim) for shape in crystal.shapes)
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
        given_mesh=given,
    )


def _lattice(value: ArrayLike) -> Floats:
    lattice = checks.array("lattice", value, None, None)
    rows, columns = lattice.shape
    if rows != columns or not 1 <= rows <= MAX_DIMENSIONS:
        raise InputError(
            f"lattice must be n rows of n numbers, with n from 1 to {MAX_DIMENSIONS}, "
            f"not {rows} rows of {columns}"
        )
    spans = np.abs(lattice).max(axis=0)
    if not spans.all() or np.linalg.cond(lattice / spans) > _SINGULAR:
        raise InputError("lattice is singular: its rows must be linearly independent")
    if spans.max() > _EXTREME or spans.min() < 1 / _EXTREME:
        raise InputError("lattice is too large or too small to compute with; use another unit")
    lattice.flags.writeable = False
    return lattice


def _shapes(value: Iterable[Shape], dim: int, size: int) -> tuple[Shape, ...]:
    if not isinstance(value, Iterable):
        raise InputError(f"shapes must be a list of shapes, not {checks.brief(value)}")
    shapes = tuple(value)
    for index, shape in enumerate(shapes):
        require_fit(f"shapes[{index}]", shape, dim, size)
    return shapes


def require_fit(name: str, shape: Shape, dim: int, size: int) -> None:
    """Refuse a shape that does not belong in a superspace with these dimensions."""
    checks.instance(name, shape, Shape)
    region = region_of(shape)
    if region.ndim not in (size, 0):
        raise InputError(
            f"{name} has {region.ndim} dimensions, but the lattice has {size}; give its center and "
            "other vectors one number for each axis of superspace"
        )
    if isinstance(region, ExtrusionRegion) and region.base.ndim != dim:
        raise InputError(f"{name} must extrude a shape with dim = {dim} dimensions")
