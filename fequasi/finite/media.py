"""The materials of a finite sample, at each frequency.

The mesher knows only real, positive permittivities, which set the sizes of the elements. Each true
material therefore gets a *stand-in*: the permittivity of a dielectric in which the field varies as
fast. The material ids of the mesh are those of the stand-ins, and lead back to the true materials.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ..fem.equation import Field
from ..fem.open.elements import Filling
from ..structure.dispersion import Material, analytic_on, is_lossless, permittivity_at
from ..structure.materials import Materials
from ..structure.permittivity import Permittivity, as_matrix
from ..support import checks
from ..support.errors import InputError
from ..support.types import Complexes, Floats, Ints

_DISTINCTION = (
    1e-9  # each stand-in is raised by a different multiple of this share, so none are equal
)
_LEAST_STAND_IN = (
    0.1  # where the permittivity is near zero, the field still follows its neighbours'
)
_NEGLIGIBLE_ENTRY = 1e-10  # an entry of a tensor below this share of the largest is only rounding


class Media:
    """The materials of one sample, for one field along z and some real frequencies.

    stand_ins: the stand-in of each true permittivity.
    materials: the stand-ins, which number the materials.
    true: the true permittivity of each id.
    background: the id of the endless medium.
    varying: a material whose true permittivity is only a nominal one, with the function that gives
        the real one at points x + iy of the mesh; None if every material is uniform.
    """

    def __init__(
        self, permittivities: Iterable[Permittivity], field: Field, dim: int, frequencies: Floats
    ) -> None:
        """The first of the `permittivities` is the background's."""
        self.field, self.dim = field, dim
        self.varying: tuple[Permittivity, Callable[[Complexes], Floats]] | None = None
        self.stand_ins = {
            value: _stand_in(value, frequencies, number)
            for number, value in enumerate(dict.fromkeys(permittivities))
        }
        self.materials = Materials.of_uniform(self.stand_ins.values())
        self.true = sorted(
            self.stand_ins, key=lambda value: self.materials.id_of(self.stand_ins[value])
        )
        self.background = self.true.index(next(iter(self.stand_ins)))
        self.is_lossy = np.array([not is_lossless(value) for value in self.true])
        self._band = float(frequencies.min()), float(frequencies.max())
        for value in self.true:
            self._require_solvable(value, frequencies)

    def _require_solvable(self, value: Permittivity, frequencies: Floats) -> None:
        if isinstance(value, tuple):
            tensor = np.abs(value)
            off_axes = [tensor[0, 2], tensor[1, 2], tensor[0, 1] * (self.dim == 1)]
            if max(off_axes) > _NEGLIGIBLE_ENTRY * tensor.max():
                axes = "x, y and z" if self.dim == 1 else "z"
                raise InputError(
                    f"the tensor {checks.brief(np.round(value, 4).tolist())} is tilted; in a "
                    f"finite "
                    f"sample, a tensor must have principal axes along {axes}"
                )
            return
        values = permittivity_at(value, frequencies)
        if value == self.true[self.background] and (values.real <= 0).any():
            frequency = frequencies[values.real.argmin()]
            raise InputError(
                f"no wave travels in the background at the frequency {frequency:g}, where its "
                f"permittivity is not positive"
            )
        if self.field == "H" and not values.all():
            frequency = frequencies[np.abs(values).argmin()]
            raise InputError(
                f"a permittivity is zero at the frequency {frequency:g}, where the equation for H "
                "is singular; move that frequency, or give the material some damping"
            )

    @cached_property
    def is_analytic(self) -> bool:
        """Whether the equation is smooth in the frequency, all the way between the given ones.

        A table has kinks. A lossless material is singular at a pole, and for H at a zero too.
        """
        low, high = self._band
        for material_id, value in enumerate(self.true):
            if not isinstance(value, Material):
                continue
            if low == high or analytic_on(value, low, high)[0] is not value:
                return False
            if value.is_lossless:
                if ((value.poles.real >= low) & (value.poles.real <= high)).any():
                    return False
                # Between its poles such a permittivity rises, so its ends show any zero.
                needs_one_sign = self.field == "H" or material_id == self.background
                if needs_one_sign and value.permittivity([low, high]).real.prod() <= 0:
                    return False
        return True

    @property
    def filling(self) -> Filling:
        """What must be built into the elements' matrices."""
        return Filling(
            self.field, self._stiffness_tensors, self.factors_at if self.varying else None
        )

    @property
    def _stiffness_tensors(self) -> Floats | None:
        """The tensor to build into each material's stiffness, where a number will not do."""
        if not self.materials.anisotropic or self.field == "E" or self.dim == 1:
            return None
        return np.array(
            [as_matrix(value if isinstance(value, tuple) else 1.0) for value in self.true]
        )

    def factors_at(self, points: Complexes, material_id: Ints) -> Floats:
        """The permittivity at some points, over that of their materials; one unless it varies."""
        factors = np.ones(points.shape)
        if self.varying:
            nominal, function = self.varying
            varies = np.broadcast_to(material_id == self.true.index(nominal), points.shape)
            if varies.any():
                factors[varies] = function(points[varies]) / np.asarray(nominal)
        return factors

    def permittivities(self, frequency: complex) -> np.ndarray:
        """Each material's permittivity: numbers, or 3 x 3 tensors if any material is a tensor."""
        values = [permittivity_at(value, frequency) for value in self.true]
        if self.materials.anisotropic:
            values = [value if value.ndim else value * np.eye(3) for value in values]
        return np.array(values)

    def weights(self, frequency: complex) -> np.ndarray:
        """The weights of |du/dx|^2, |du/dy|^2 and omega^2 |u|^2 in each material; shape (3, ids).

        A tensor that is built into the stiffness has the weights one.
        """
        values = self.permittivities(frequency)
        xx, yy, zz = values.diagonal(axis1=1, axis2=2).T if values.ndim > 1 else [values] * 3
        one = np.ones(len(values))
        if self.field == "E":
            return np.array([one, one, zz])
        is_built_in = np.array([isinstance(value, tuple) and self.dim == 2 for value in self.true])
        return np.where(is_built_in, 1, [1 / yy, 1 / xx, one])

    def outside(self, frequency: complex) -> tuple[complex, complex]:
        """The background's refractive index, and its weight of |grad u|^2."""
        epsilon = permittivity_at(self.true[self.background], frequency).item()
        return epsilon**0.5, 1 / epsilon if self.field == "H" else 1.0


def _stand_in(value: Permittivity, frequencies: Floats, number: int) -> Permittivity:
    """A dielectric whose wavenumber at the top frequency is the material's largest at any."""
    if isinstance(value, tuple):
        return value
    squared_wavenumbers = np.abs(permittivity_at(value, frequencies)) * frequencies**2
    epsilon = max(squared_wavenumbers.max() / frequencies.max() ** 2, _LEAST_STAND_IN)
    return float(epsilon * (1 + _DISTINCTION * number))
