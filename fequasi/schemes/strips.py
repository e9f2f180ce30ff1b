"""One physical dimension: strips along x, with polynomials of high order on them."""

import math
from dataclasses import replace

import numpy as np

from ..fem.forms import FADES_NOTE, Equation, Field
from ..fem.pieces import Solver
from ..fem.strip_space import StripSpace
from ..mesh.sizing import Sizing
from ..mesh.strips.mesh import mesh_strips
from ..mesh.strips.towers import Towers, closed_tower, cut_towers
from ..structure.model import Model
from ..superspace.approximant import Approximant, approximant
from ..support import checks
from ..support.errors import InputError
from ..support.machine.limits import require_memory
from ..support.machine.threads import blas_threads
from ..support.types import Floats
from .base import Defaults, Scheme
from .wave import Wave, coupling
from .zone_average import GridSolver, ZoneAverage

_FIELDS: dict[str, Field] = {"TM": "H", "TE": "E"}  # the one along the layers
_SAME_INDEX = 1e-12  # relative
# Of a material's mass. With less than this left at an angle, light only grazes along it.
_GRAZING = 1e-6

_MORE_ORDERS = 2  # for a space in which the elements' error is negligible beside this one's

# Bytes for each element: a fixed part, and one for each entry of its matrices. Equal elements share
# them, but with a smooth background none are equal.
_BYTES, _ENTRY_BYTES, _SMOOTH_ENTRY_BYTES = 600, 30, 180


class Strips(Scheme[StripSpace]):
    """Elements are cheap along a line, so their error is put far below that of the resolution."""

    default_order, max_order = 8, 16

    dispersion = 5e-9
    least_phase = 0.25
    largest_element = math.inf

    crystal_defaults = Defaults(1.0, min_width=1e-3, tol=1e-6, size_with_jumps=1 / 1024)
    quasicrystal_defaults = replace(crystal_defaults, size_with_jumps=1 / 8)
    default_resolution = 2000
    default_window, default_bins = 0.4, 200  # the paper's range
    labels_gaps = True

    picture_bins = 400
    study_resolution, reference_resolution = 50, 10

    bump = math.pi / 2

    zone_effort, echo = 3e6, 0.01

    def equation(self, wave: Wave) -> Equation:
        model, oblique = self.model, bool(wave.in_plane or wave.incidence)
        if wave.axial is not None:
            raise InputError("axial is for dim 2; along the layers of a stack, give in_plane")
        if coupled := coupling(model, "xy" if oblique else "y"):
            raise InputError(
                f"{coupled}. A stack is solved for one at a time: turn the tensors about x if that "
                "aligns them all, or give the layers as endless boxes with dim 2 or 3"
            )
        if wave.polarization is None:
            self._require_one_spectrum(oblique)
        name = "TM" if wave.polarization is None else wave.polarization
        field = _FIELDS[checks.choice("polarization", name, _FIELDS)]
        slant = math.sqrt(wave.ambient) * math.sin(math.radians(wave.incidence or 0.0))
        equation = Equation(
            model.dim, field, 2 * math.pi * wave.in_plane * model.length_scale, slant
        )
        _, across, mass = (weight.real for weight in equation.weights(model.extremes))
        fading = mass - slant**2 * across < _GRAZING * mass
        if fading.all():
            raise InputError(
                f"at incidence {wave.incidence:g} from ambient {wave.ambient:g}, light is totally "
                "reflected by every material of the stack, so it has no bands; lower either"
            )
        if fading.any() and model.ndim > 2:
            raise InputError(f"{FADES_NOTE}, and with n >= 3 the gaps need them; give in_plane")
        return replace(equation, fades=bool(fading.any()))

    def _require_one_spectrum(self, oblique: bool) -> None:
        """At normal incidence TM and TE agree, unless a tensor tells y from z."""
        inverse = np.linalg.inv(self.model.materials.tensors)
        if oblique or not np.allclose(inverse[:, 1, 1], inverse[:, 2, 2], _SAME_INDEX, 0):
            cause = "at oblique incidence" if oblique else "where a tensor differs along y and z"
            raise InputError(f"polarization is required {cause}: pass 'TM' or 'TE'")

    def for_modes(self, equation: Equation) -> Equation:
        drifts = equation.drift(self.model.extremes).any()
        if drifts and equation.slant:
            raise InputError(
                "a tensor is tilted in the plane of incidence, so at a fixed angle k would depend "
                "on the frequency; give in_plane. find_gaps does take incidence here"
            )
        return replace(equation, drifts=bool(drifts and equation.in_plane))

    @property
    def corners_bound_bands(self) -> bool:
        return self.model.materials.time_reversal_symmetric

    def zone_average(
        self, space: StripSpace, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        return ZoneAverage(np.where(frequencies > 0, space.density(frequencies), 0.0))

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        return sizing  # a line has neither curves nor corners

    def with_jumps(self, sizing: Sizing) -> Sizing:
        if self.model.ordinary:  # one period is so cheap that it is refined, not coarsened
            return replace(sizing, largest=self.defaults.size_with_jumps * self.model.length_scale)
        return super().with_jumps(sizing)

    def build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> StripSpace:
        model = self.model
        self.require_room(sizing, resolution)
        if self.cuts_exactly:
            return self._space(model, cut_towers(model, resolution), equation, sizing)
        return self.space_on(approximant(model, resolution), equation, sizing)

    @property
    def cuts_exactly(self) -> bool:
        """A plane alone can be cut at its irrational slope. All else is one closed tower."""
        return self.model.ndim == 2

    @blas_threads()
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> StripSpace:
        return self._space(cell.model, closed_tower(cell), equation, sizing)

    def _space(
        self, model: Model, towers: Towers, equation: Equation, sizing: Sizing
    ) -> StripSpace:
        per_length = 1 / float(sizing.size(model.epsilon_range[1])) + 1 / model.length_scale
        self._require_memory(towers.length.sum() * per_length, sizing)
        return StripSpace(mesh_strips(model, towers, sizing), equation, sizing.order)

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        entry = _SMOOTH_ENTRY_BYTES if self.model.profile else _ENTRY_BYTES
        return elements * (_BYTES + entry * sizing.order**2)

    def require_room(self, sizing: Sizing, resolution: int) -> None:
        self._require_memory(0 if self.model.ordinary else resolution, sizing)

    def _require_memory(self, elements: float, sizing: Sizing) -> None:
        cure = "lower resolution or max_frequency, or raise mesh_size"
        require_memory(
            self.bytes_needed(elements, sizing),
            f"a mesh of {elements:.3g} elements",
            lambda share: f"{cure}, by a factor of {1 / share:.3g}",
        )

    def finer(self, sizing: Sizing) -> Sizing:
        return replace(sizing, order=sizing.order + _MORE_ORDERS)

    def richer(self, space: StripSpace) -> StripSpace:
        return StripSpace(space.mesh, space.equation, space.order + _MORE_ORDERS)
