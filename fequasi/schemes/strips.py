"""The scheme for one physical dimension: a stack of layers, which varies along x.

With a 2-D superspace, the whole unit cell is meshed. It is cut into *towers*, which are long thin
rectangles along x, and a *strip* is one row of elements in a tower. The field is a polynomial along
x, and is constant across a strip. Any other stack is one period of an approximant, or of an
ordinary crystal, and is meshed as a single tower that closes on itself.

Elements along a line are cheap. They have a high order, so that their error lies far below the
error of a finite resolution, and they are refined by raising that order.

Light crosses the layers in the x-y plane. The unknown is the component along z: of H for TM, and of
E for TE. Constants are in units of the lattice constant a, or of 1/a for a frequency.
"""

import math
from dataclasses import replace

import numpy as np

from ..fem.equation import FADES_NOTE, Equation, Field
from ..fem.pieces import Solver
from ..fem.strip_space import StripSpace
from ..mesh.sizing import Sizing
from ..mesh.strips.mesh import mesh_strips
from ..mesh.strips.towers import Towers, closed_tower, cut_towers
from ..structure.model import Model
from ..superspace.approximant import Approximant, approximant
from ..support import checks
from ..support.errors import InputError
from ..support.machine.cores import on_cores
from ..support.machine.limits import require_memory
from ..support.types import Floats
from .base import Defaults, Scheme
from .wave import Wave, coupling_reason
from .zone_average import GridSolver, ZoneAverage

_FIELD_ALONG_Z: dict[str, Field] = {"TM": "H", "TE": "E"}  # for each polarisation
_SAME_PERMITTIVITY = 1e-12  # relative; a tensor's entries for y and z differ only by rounding
# A fixed angle of incidence lowers each material's weight in the mass matrix. With less than this
# share of the weight left, light only grazes along the material, and counts as totally reflected.
_GRAZING_MASS_SHARE = 1e-6
_ORDERS_PER_REFINEMENT = 2  # after which the elements' error is negligible beside what it was

_BYTES_PER_ELEMENT = 600  # whatever its order
_BYTES_PER_ENTRY = 30  # for each entry of an element's matrices, which equal elements share
_BYTES_PER_UNSHARED_ENTRY = 180  # with a background function, where no two elements are equal


class Strips(Scheme[StripSpace]):
    """Rows of high-order elements along x, for a structure with one physical dimension."""

    default_order = 8  # so that few elements reach the small error below
    max_order = 16  # twice the default, which leaves room for a convergence study

    dispersion_target = 5e-9  # far below the default tol
    least_phase = 0.25  # at most about 25 elements to a wavelength
    largest_element = math.inf  # each layer has an element of its own anyway

    # One period of an ordinary stack is so cheap that tiny elements can resolve a jump.
    crystal_defaults = Defaults(
        max_frequency=1.0, min_width=1e-3, tol=1e-6, size_with_jumps=1 / 1024
    )
    quasicrystal_defaults = replace(crystal_defaults, size_with_jumps=1 / 8)
    default_resolution = 2000  # strips are cheap, since a count needs no factorisation
    default_window = 0.4  # the range of the paper on the method, Phys. Rev. B 77, 104201
    default_bins = 200  # a density needs no wavevectors here, so it can have many bins
    picture_bins = 400  # enough to show narrow gaps
    labels_gaps = True

    study_resolution = 50  # low, since the error of the elements is what such a study shows
    reference_resolution_factor = 10  # so that the reference errs far less than the finest run

    bump_gradient = math.pi / 2  # the best bump on a line is cos(pi x / 2R)

    zone_budget = 3e6
    allowed_echo = 0.01  # a grid along one axis is small, so it can be made fine

    # The equation.

    def equation(self, wave: Wave) -> Equation:
        model = self.model
        is_oblique = bool(wave.in_plane or wave.incidence)
        if wave.axial is not None:
            raise InputError("axial is for dim 2; along the layers of a stack, give in_plane")
        # At normal incidence D has no component along x, so only y can couple to z.
        if reason := coupling_reason(model, "xy" if is_oblique else "y"):
            raise InputError(
                f"{reason}. A stack is solved for one at a time: turn the tensors about x if that "
                "aligns them all, or give the layers as endless boxes with dim 2 or 3"
            )
        if wave.polarization is None:
            self._require_equal_polarizations(is_oblique)
        # At normal incidence TE and TM have equal modes, but only TE can be solved with a metal.
        either = "TE" if model.materials.dispersive_ids else "TM"
        polarization = either if wave.polarization is None else wave.polarization
        equation = Equation(
            model.dim,
            field=_FIELD_ALONG_Z[checks.choice("polarization", polarization, _FIELD_ALONG_Z)],
            in_plane=2 * math.pi * wave.in_plane * model.length_scale,
            slant=math.sqrt(wave.ambient) * math.sin(math.radians(wave.incidence or 0.0)),
        )
        return replace(equation, fades=self._is_totally_reflected_somewhere(equation, wave))

    def _require_equal_polarizations(self, is_oblique: bool) -> None:
        """Raise InputError unless TM and TE have the same spectrum, so that none need be named.

        They agree at normal incidence, unless a tensor tells y from z.
        """
        inverse = np.linalg.inv(self.model.materials.tensors)
        y_equals_z = np.allclose(inverse[:, 1, 1], inverse[:, 2, 2], _SAME_PERMITTIVITY, atol=0)
        if is_oblique or not y_equals_z:
            cause = "at oblique incidence" if is_oblique else "where a tensor differs along y and z"
            raise InputError(f"polarization is required {cause}: pass 'TM' or 'TE'")

    def _is_totally_reflected_somewhere(self, equation: Equation, wave: Wave) -> bool:
        """Whether light at the wave's angle of incidence is evanescent in some material.

        Raises InputError where that leaves no bands, or no way to find the gaps.
        """
        weights = equation.weights(self.model.extreme_permittivities)
        _, along_layers, mass = (weight.real for weight in weights)
        is_evanescent = mass - equation.slant**2 * along_layers < _GRAZING_MASS_SHARE * mass
        if is_evanescent.all():
            raise InputError(
                f"at incidence {wave.incidence:g} from ambient {wave.ambient:g}, light is totally "
                "reflected by every material of the stack, so it has no bands; lower either"
            )
        if is_evanescent.any() and self.model.ndim > 2:
            raise InputError(
                f"{FADES_NOTE}, and a stack cut from three or more dimensions needs its modes to "
                "find gaps; give in_plane"
            )
        return bool(is_evanescent.any())

    def for_modes(self, equation: Equation) -> Equation:
        """The equation with its drift: the phase that a tilted tensor adds to H along x."""
        has_tilted_tensor = equation.drift(self.model.extreme_permittivities).any()
        if has_tilted_tensor and equation.slant:
            raise InputError(
                "a tensor is tilted in the plane of incidence, so at a fixed angle k would depend "
                "on the frequency; give in_plane. find_gaps does take incidence here"
            )
        return replace(equation, drifts=bool(has_tilted_tensor and equation.in_plane))

    # Element sizes.

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        return sizing  # a line has neither curves nor corners

    def sizing_with_jumps(self, sizing: Sizing) -> Sizing:
        if self.model.ordinary:  # one period is so cheap that it is refined, not coarsened
            return replace(sizing, largest=self.defaults.size_with_jumps * self.model.length_scale)
        return super().sizing_with_jumps(sizing)

    # Spaces.

    @property
    def cuts_exactly(self) -> bool:
        """Whether the superspace cell is meshed at the slice's true slope, with no approximant.

        Only a 2-D cell can be cut into towers in that way.
        """
        return self.model.ndim == 2

    def _build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> StripSpace:
        model = self.model
        self.require_room(sizing, resolution)
        if self.cuts_exactly:
            return self._space_on_towers(model, cut_towers(model, resolution), equation, sizing)
        return self.space_on(approximant(model, resolution), equation, sizing)

    @on_cores()
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> StripSpace:
        return self._space_on_towers(cell.model, closed_tower(cell), equation, sizing)

    def _space_on_towers(
        self, model: Model, towers: Towers, equation: Equation, sizing: Sizing
    ) -> StripSpace:
        """Mesh the towers and assemble, if there is room. `model` has any phason strain."""
        smallest_size = float(sizing.size(model.materials.densest[model.used_materials].max()))
        # Interfaces add about one element for each lattice constant.
        elements_per_length = 1 / smallest_size + 1 / model.length_scale
        self._require_memory(towers.length.sum() * elements_per_length, sizing)
        return StripSpace(mesh_strips(model, towers, sizing), equation, sizing.order)

    # The Brillouin zone.

    def zone_average(
        self, space: StripSpace, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        """The average from the strips' transfer matrices, which cover every wavevector at once."""
        return ZoneAverage(np.where(frequencies > 0, space.density(frequencies), 0.0))

    @property
    def corners_bound_bands(self) -> bool:
        """Whether every band has its extrema at the centre and the ends of the Brillouin zone.

        A stack's band has just one minimum and one maximum. Time reversal makes the band an even
        function of k, which puts them there.
        """
        return self.model.materials.time_reversal_symmetric

    # Errors.

    def finer_sizing(self, sizing: Sizing) -> Sizing:
        return replace(sizing, order=sizing.order + _ORDERS_PER_REFINEMENT)

    def higher_order_space(self, space: StripSpace) -> StripSpace:
        return StripSpace(space.mesh, space.equation, space.order + _ORDERS_PER_REFINEMENT)

    # Memory.

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        bytes_per_entry = _BYTES_PER_UNSHARED_ENTRY if self.model.profile else _BYTES_PER_ENTRY
        return elements * (_BYTES_PER_ELEMENT + bytes_per_entry * sizing.order**2)

    def require_room(self, sizing: Sizing, resolution: int) -> None:
        fewest_elements = 0 if self.model.ordinary else resolution
        self._require_memory(fewest_elements, sizing)

    def _require_memory(self, elements: float, sizing: Sizing) -> None:
        """Raise TooLargeError unless a mesh of so many elements fits in memory."""
        cure = "lower resolution or max_frequency, or raise mesh_size"
        require_memory(
            self.bytes_needed(elements, sizing),
            f"a mesh of {elements:.3g} elements",
            lambda share: f"{cure}, by a factor of {1 / share:.3g}",
        )
