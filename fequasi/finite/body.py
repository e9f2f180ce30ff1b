"""A finite sample in the solver's units, with its mesh and its system at each level of accuracy.

The solver measures lengths from the sample's centre, in a unit a few times the size of a typical
shape. No tolerance then depends on the user's unit or origin. Points are complex numbers x + iy.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from ..builders.samples import shapes_in
from ..fem.open.space import OpenSpace, Pieces
from ..mesh.open.line import mesh_line
from ..mesh.open.mesh import OpenMesh
from ..mesh.open.plane import mesh_plane
from ..mesh.open.scene import Extent, Scene
from ..mesh.sizing import Sizing
from ..structure.crystal import model_of
from ..structure.dispersion import Permittivity
from ..structure.model import Model
from ..structure.sample import Cutout, Sample, center_of, cutout_of
from ..structure.shapes import Ball, Box, LevelSetRegion, Region, Shape, region_of, repainted
from ..structure.shapes.outside import OutsideRegion
from ..support.errors import TooLargeError
from ..support.numerics.arrays import snapped, to_real
from ..support.types import Complexes, Floats
from . import forecast
from .channels import CylindricalWaves, LineWaves, RadialWaves
from .levels import LEVELS, Level
from .media import Media
from .request import as_complex, field_along_z
from .system import System

# The mesher and the channels, by the number of dimensions.
_MESHERS = {1: mesh_line, 2: mesh_plane}
_WAVES: dict[int, type[RadialWaves]] = {1: LineWaves, 2: CylindricalWaves}

_SCALE_PER_RADIUS = 4.0  # the solver's unit, over the radius of a typical shape
_SAME_FORM = 1e-11  # in the solver's unit; shapes whose outlines agree to this are equal
_PERIODS_COVERED = 9  # a box this many periods tall covers the one that is meshed, wherever that is

# The sizes of the coarsest mesh; `tilings` in validation/samples.py shows the errors that they
# leave.
_ELEMENT_PHASE = 2.0  # the radians through which the wave turns across one element
_ARC_ANGLE = {"E": 1.06, "H": 0.8}  # the radians of a curved interface that one element spans
_SIZE_PER_REFINEMENT = 0.6  # the factor on those two for each finer mesh
_FUNCTION_SIZE = 0.4  # in lattice constants, where a function gives the permittivity
_SMOOTH_CORNER_SIZE = 0.1  # at a corner of an interface, for E_z, which is hardly singular there
_DIPOLE_SIZE = 2e-3  # at a dipole in a lossless sample, which only its own near field needs
_LEAST_DIPOLE_SIZE = 1e-5  # on smaller elements, rounding in that near field would hide its power

# Near corners the error may fall by only a third from one level to the next, and is then twice the
# change. `shapes` in validation/samples.py shows how much of this factor is used.
_SINGULAR_CAUTION = 3.0

# The margin between the shapes and the boundary. A wider one has more elements and fewer channels.
# Both shares are irrational, so that round numbers never make the closed mesh resonate exactly.
_MARGIN_WAVELENGTHS = 2**-0.5  # in the background, at the top frequency
_MARGIN_REACHES = math.pi / 3  # of a small sample's radius, or of a strip's period, at the most
_LEAST_MARGIN = 0.02  # of a sample's radius, which keeps the channels few round a very large one
_LEAST_REACH = 0.25  # in the solver's unit; an empty sample is meshed as if it were this large

# The most elements that are not copies of others. Meshing them takes minutes, and solving hours.
_MOST_DISTINCT_ELEMENTS = 2_000_000
_MOST_ELEMENTS = 20_000_000  # with the copies; the numbering alone then takes many gigabytes
_MOST_UNKNOWNS = 4_000_000  # on the skeleton; one solve then takes about ten minutes of one core
_ELEMENTS_PER_SQUARE = 2.3  # of a side equal to their size, for equilateral triangles


class Body:
    """One sample, for one polarisation and one range of frequencies.

    center, scale: the solver's origin and unit of length, in the user's unit.
    top: the highest frequency.
    waves: the kind of channel round the sample.
    is_empty: whether all the shapes are of the background's material.
    extent: where the mesh ends.
    """

    def __init__(
        self,
        sample: Sample,
        polarization: str,
        frequencies: Floats,
        *,
        period: float = 0.0,
        substitute: Callable[[Permittivity], Permittivity] = lambda value: value,
    ) -> None:
        """Prepare for these real frequencies.

        period: the length along y after which the sample repeats, for a strip.
        substitute: gives the permittivity to use in place of each of the sample's.
        """
        self.sample, self.dim = sample, sample.dim
        self.waves: type[RadialWaves] = _WAVES[self.dim]
        self.field = field_along_z(polarization, sample.dim)
        shapes, endless, outline = _contents(sample, period)
        given = dict.fromkeys(
            [
                sample.background,
                *(shape.epsilon for shape in shapes),
                *(region.epsilon for _, region in endless),
            ]
        )
        true = {value: substitute(value) for value in given}
        self.media = Media(true.values(), self.field, self.dim, frequencies)
        self.is_empty = len(self.media.true) == 1
        self.top = float(frequencies.max())

        places = as_complex(np.reshape([center_of(shape) for shape in shapes], (-1, self.dim)))
        radii = np.array([_radius(shape) for shape in shapes])
        wavelength = 1 / (self.top * self.media.outside(self.top)[0].real)
        self.scale = _SCALE_PER_RADIUS * float(np.median(radii)) if shapes else wavelength
        if cutout := cutout_of(sample):
            self.scale = cutout.crystal.length_scale
        # A cutout's first shape is its outline, which hides all that lies beyond.
        shown = slice(1 if outline else None)
        self.center, reach = self._bounding(shapes[shown], places[shown], radii[shown], period)

        def stand_in(value: Permittivity) -> Permittivity:
            return self.media.stand_ins[true[value]]

        forms, form = _forms(shapes, self.scale, stand_in)
        shift = -to_real(np.array(self.center))[: self.dim]
        self._scene = Scene(
            forms=forms,
            form=form,
            places=self.to_solver(places),
            materials=self.media.materials,
            background=self.media.background,
            endless=tuple(
                replace(region, shape=repainted(region.shape, stand_in)).moved(
                    shift, 1 / self.scale
                )
                for _, region in endless
            ),
            endless_before=tuple(before for before, _ in endless),
            period=period / self.scale,
        )
        if cutout and (model := model_of(cutout.crystal)).profile:
            self.media.varying = (
                cutout.outline.epsilon,
                partial(_function_at, model, self.center, self.scale),
            )
        self._wavelength = wavelength / self.scale
        self.extent = self._extent(max(reach / self.scale, _LEAST_REACH))
        self._meshed: tuple[Sizing, Extent, Pieces] | None = None
        self._latest: tuple[Level, System] | None = None

    def _bounding(
        self, shapes: list[Shape], places: Complexes, radii: Floats, period: float
    ) -> tuple[complex, float]:
        """The centre of some shapes, and how far they reach from it: along x alone in a strip."""
        if not shapes:
            return 0j, 0.0
        if period:
            centers, half_widths = np.array([region_of(shape).bounds() for shape in shapes])[
                ..., 0
            ].T
            places, radii = centers + 0j, half_widths
        corners = to_real(places)[None] + np.array([-1, 1])[:, None, None] * radii[:, None]
        center = complex(*(corners[0].min(axis=0) + corners[1].max(axis=0)) / 2)
        return center, float((np.abs(places - center) + radii).max())

    def _extent(self, reach: float, focus: complex | None = None) -> Extent:
        margin = min(
            _MARGIN_WAVELENGTHS * self._wavelength, _MARGIN_REACHES * (self._scene.period or reach)
        )
        return Extent(
            reach, margin if self._scene.period else max(margin, _LEAST_MARGIN * reach), focus
        )

    def include(self, reach: float, focus: complex | None = None) -> None:
        """Make the mesh reach at least so far, with small elements at the point `focus`, if any."""
        self.extent = self._extent(max(reach, self.extent.reach), focus)
        self._meshed = self._latest = None

    @property
    def width_unit(self) -> float:
        """The solver's unit of a cross section, in the user's. A stack's has no dimension."""
        return self.scale ** (self.dim - 1)

    def to_solver(self, points: Complexes) -> Complexes:
        """The user's points in the solver's units."""
        return (points - self.center) / self.scale

    def pieces(self, level: Level) -> Pieces:
        """A level's mesh, cut into pieces. Levels that differ only in their order share it."""
        factor = _SIZE_PER_REFINEMENT**level.refinement
        sizing = Sizing(
            order=0,  # one mesh serves every order
            optical=factor * _ELEMENT_PHASE / (2 * math.pi * self.top * self.scale),
            largest=factor * _FUNCTION_SIZE if self.media.varying else math.inf,
            arc_angle=factor * _ARC_ANGLE[self.field],
            corner_size=level.corner_size if self.field == "H" else _SMOOTH_CORNER_SIZE * factor,
        )
        # Near a lossy material, a dipole's power depends on its singular near field too.
        is_absorbed = self.extent.focus is not None and self.media.is_lossy.any()
        dipole_size = max(level.corner_size, _LEAST_DIPOLE_SIZE) if is_absorbed else _DIPOLE_SIZE
        extent = replace(self.extent, focus_size=dipole_size)
        if self._meshed:
            latest, latest_extent, pieces = self._meshed
            if not pieces.mesh.has_corners:
                latest = replace(latest, corner_size=sizing.corner_size)
            if (latest, latest_extent) == (sizing, extent):
                return pieces
        self._require_meshable(sizing)
        with forecast.meshing():
            pieces = Pieces(_MESHERS[self.dim](self._scene, extent, sizing))
        self._meshed = sizing, extent, pieces
        return pieces

    @property
    def coarse_mesh(self) -> OpenMesh:
        """A mesh that shows the interfaces, and that reaches at least as far as any finer one."""
        return self.pieces(LEVELS[1]).mesh

    @property
    def is_singular(self) -> bool:
        """Whether the field has an infinite slope at some corner of the latest mesh."""
        return self.field == "H" and bool(self._meshed and self._meshed[-1].mesh.has_corners)

    def caution(self) -> float:
        """The factor from the change between two levels to the error of the finer one."""
        return _SINGULAR_CAUTION if self.is_singular else 1.0

    def _require_meshable(self, sizing: Sizing) -> None:
        """Refuse a mesh with far too many elements, before any time is spent on it."""
        scene, radius = self._scene, self.extent.reach + self.extent.margin
        sizes = sizing.size(scene.materials.densest)
        form_sizes = sizes[scene.materials.ids_of(form.epsilon for form in scene.forms)]
        in_shapes = _ELEMENTS_PER_SQUARE * (2 * scene.radii / form_sizes[scene.form]) ** self.dim
        widths = [2 * radius, scene.period or 2 * radius][: self.dim]
        in_background = _ELEMENTS_PER_SQUARE * math.prod(widths / sizes[scene.background])
        if scene.period:  # a long shape may reach over many periods
            in_shapes *= np.minimum(1, scene.period / (2 * scene.radii))
        total = in_background + in_shapes.sum()
        if (
            total > _MOST_ELEMENTS
            or max(in_background, in_shapes.max(initial=0)) > _MOST_DISTINCT_ELEMENTS
        ):
            cause = (
                f"the sample is {2 * radius / self._wavelength:,.0f} wavelengths across"
                if in_background > in_shapes.sum()
                else f"a permittivity reaches {scene.materials.densest.max():.3g} in size"
            )
            raise TooLargeError(
                f"the mesh would have about {total:.2g} elements, as {cause}. Check that the "
                "frequencies are 1/wavelength in the sample's length unit, or use a smaller sample"
            )

    def system(self, level: Level) -> System:
        """The system at a level. Only the latest is kept, since each can be large."""
        if not self._latest or self._latest[0] != level:
            self._latest = None
            unknowns = self.pieces(level).joints.count(level.order)
            if unknowns > _MOST_UNKNOWNS:
                raise TooLargeError(
                    f"elements of order {level.order} would leave {unknowns:,} unknowns between "
                    f"the shapes, and the limit is {_MOST_UNKNOWNS:,}; use a smaller sample or a "
                    "larger tol"
                )
            space = OpenSpace(self.pieces(level), level.order, self.media.filling)
            self._latest = (
                level,
                System(space, self.media, self.waves, self.scale, self.extent.reach),
            )
        return self._latest[1]


def _function_at(model: Model, center: complex, scale: float, points: Complexes) -> Floats:
    """A crystal's background function, at points in the solver's units."""
    assert model.profile
    return model.profile(model.lift(to_real(center + scale * points)))


def _radius(shape: Shape) -> float:
    """The radius of a circle about a shape's centre that holds it."""
    if isinstance(shape, Ball):
        return shape.radius
    points, radius = region_of(shape).hull()
    return float(np.linalg.norm(points - center_of(shape), axis=1).max() + radius)


def _forms(
    shapes: list[Shape], scale: float, stand_in: Callable[[Permittivity], Permittivity]
) -> tuple[list[Region], np.ndarray]:
    """The distinct shapes, centred and in the solver's unit; and each shape's index among them."""
    numbers: dict[Hashable, int] = {}
    forms: list[Region] = []
    form = []
    for shape in shapes:
        outline: Hashable
        if isinstance(shape, Ball):
            outline = round(shape.radius / scale / _SAME_FORM)
        else:
            points, radius = region_of(shape).hull()
            outline = snapped(
                np.append(points - center_of(shape), radius) / scale, _SAME_FORM
            ).tobytes()
        number = numbers.setdefault((type(shape), outline, shape.epsilon), len(numbers))
        if number == len(forms):
            forms.append(region_of(repainted(shape, stand_in)).moved(-center_of(shape), 1 / scale))
        form.append(number)
    return forms, np.array(form, int)


def _contents(sample: Sample, period: float) -> tuple[list[Shape], list[tuple[int, Region]], bool]:
    """A sample's shapes; its endless regions, each with the number of shapes that it covers; and
    whether it is a cutout."""
    if not (cutout := cutout_of(sample)):
        return list(sample.shapes), [], False
    shapes, endless = _cutout_contents(cutout, period)
    inside = region_of(cutout.outline)
    if period:  # only the two faces of a strip bound it
        center, (half_width, _) = inside.bounds()
        size = 2 * half_width, _PERIODS_COVERED * period
        inside = region_of(Box(center, size, cutout.outline.epsilon))
    outside = OutsideRegion(repainted(cutout.outline, lambda _: sample.background), inside)
    return [*shapes, *sample.shapes], [*endless, (len(shapes), outside)], True


def _cutout_contents(cutout: Cutout, period: float) -> tuple[list[Shape], list[tuple[int, Region]]]:
    """The outline and all the shapes of a crystal that reach it, and the crystal's level sets."""
    model = model_of(cutout.crystal)
    center, half_widths = region_of(cutout.outline).bounds()
    shapes = [cutout.outline]
    endless: list[tuple[int, Region]] = []

    def keeps(centers: Floats) -> np.ndarray:
        return (np.abs(centers[:, 1] - center[1]) < period / 2) | (not period)

    for index, region in enumerate(model.regions):
        if isinstance(region, LevelSetRegion):
            endless.append((len(shapes), region.section(model.origin[model.dim :])))
        else:
            shapes += shapes_in(model, center, half_widths, keeps, only=index)
    return shapes, endless
