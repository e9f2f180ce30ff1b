"""The user's functions of superspace points, wrapped so that the solver can trust them.

A user may give a function as the background's permittivity (`Profile`), or as the function of a
`LevelSet` (`Periodic`). The wrapper tries the function once, to learn how it must be called, what
range it has, and whether it is periodic. It then checks the values of every later call.
"""

import threading
from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.machine.cores import on_this_thread
from ..support.numerics.arrays import quasirandom_points
from ..support.printing.digits import vector_text
from ..support.types import Floats
from .permittivity import PermittivityLike

Background = PermittivityLike | Callable[[Floats], ArrayLike]

# The number of points at which a function is first tried. It exceeds the dimension of any
# superspace, so that a function which confuses the two axes of its argument gives a wrong shape.
_PROBE_COUNT = 11
# A relative change over one period that is below this is taken for rounding.
_PERIODIC_TOLERANCE = 1e-7
# The number of points from which the function's range is estimated. A rough range is enough, as it
# only sets scales, such as the size of the elements.
_RANGE_SAMPLES = 2000
# A search runs on several threads, and a user's function need not be safe for that.
_ONE_CALL_AT_A_TIME = threading.RLock()


class Periodic:
    """A user's function of superspace points, checked to be real and periodic on the lattice.

    function: as the user gave it. It is best written for an array of points, shape (m, n), but one
        that is written for a single point works too.
    pointwise: whether the function must be called with one point at a time.
    range: the lowest and the highest value found at sample points.
    """

    # What error messages call the function, and its values.
    name = "the LevelSet function"
    values_name = "numbers"

    def __init__(self, function: Callable[[Floats], ArrayLike], lattice: Floats) -> None:
        self.function = function
        self.pointwise = False
        probes = quasirandom_points(_PROBE_COUNT, len(lattice)) @ lattice
        self._choose_how_to_call(probes)
        probe_values = self(probes)
        samples = self(quasirandom_points(_RANGE_SAMPLES, len(lattice)) @ lattice)
        self.range = float(samples.min()), float(samples.max())
        tolerance = _PERIODIC_TOLERANCE * self._magnitude(probe_values)
        for index, lattice_vector in enumerate(lattice):
            if (np.abs(self(probes + lattice_vector) - probe_values) > tolerance).any():
                raise InputError(
                    f"{self.name} is not periodic along lattice row {index}; build it from "
                    "lattice coordinates, points @ inv(lattice), with period 1 in each"
                )

    def _choose_how_to_call(self, probes: Floats) -> None:
        """Set `pointwise` if the function fails on an array; refuse it if it fails both ways."""
        try:
            self(probes)
        except (TypeError, IndexError, ValueError) as array_error:  # InputError is a ValueError
            self.pointwise = True
            try:
                self(probes)
            except InputError as point_error:
                # The call worked, but gave bad values. Report the first call that got so far.
                raise (
                    array_error if isinstance(array_error, InputError) else point_error
                ) from None
            except (TypeError, IndexError, ValueError):
                raise InputError(
                    f"{self.name} must take an array of points, shape (m, {probes.shape[1]}), and "
                    f"return m {self.values_name}; calling it gave: {array_error}"
                ) from array_error

    def __call__(self, points: Floats) -> Floats:
        """The function's values, shape (...), at points of shape (..., n)."""
        flat = points.reshape(-1, points.shape[-1])
        with _ONE_CALL_AT_A_TIME, on_this_thread():  # the function may itself call the solver
            if self.pointwise or not len(flat):
                values = np.array([self.function(point) for point in flat])
            else:  # two copies, as the function may write to its argument and reuse its result
                values = np.array(self.function(flat.copy()))
        if values.shape[1:] == (3, 3):
            raise InputError(
                f"{self.name} returned tensors, but a function must give one number at each point; "
                "an anisotropic material must be uniform, so give it to shapes or as the background"
            )
        if values.shape not in ((len(flat),), (len(flat), 1)):
            raise ValueError(f"shape {values.shape} for {len(flat)} points")
        self._check(values.ravel(), flat)
        return values.astype(float).reshape(points.shape[:-1])

    def with_function(self, function: Callable[[Floats], ArrayLike]) -> Self:
        """A wrapper for this same function in other coordinates, which keeps the known range.

        The new function must take arrays of points. It is not tried again.
        """
        wrapper = copy(self)
        wrapper.function = function
        wrapper.pointwise = False
        return wrapper

    def _magnitude(self, values: Floats) -> Floats | float:
        """The size against which a change of these values is judged.

        The function of a level set may pass through zero, so its largest value anywhere is used.
        """
        return max(map(abs, self.range))

    def _check(self, values: Floats, points: Floats) -> None:
        """Refuse values that are not real and finite. The points serve for the message."""
        if values.dtype.kind not in "iuf":
            raise InputError(
                f"{self.name} must return real numbers that vary smoothly, not {values.dtype}; "
                "leave the comparison to level"
            )
        is_bad = ~np.isfinite(values)
        if is_bad.any():
            place = vector_text(points[is_bad][0])
            raise InputError(f"{self.name} is {values[is_bad][0]:g} at {place}; it must be finite")


class Profile(Periodic):
    """A user's function for the background's permittivity, checked to be periodic and positive."""

    name = "background"
    values_name = "permittivities"

    def _magnitude(self, values: Floats) -> Floats:
        """Each permittivity is positive, so a change is judged against the value itself."""
        return values

    def _check(self, values: Floats, points: Floats) -> None:
        """Refuse permittivities that are not real, finite and positive."""
        if values.dtype.kind not in "iuf":
            raise InputError(
                "background returned a complex or non-numeric permittivity; it must be real, "
                "as lossy materials are not supported"
            )
        is_bad = ~(np.isfinite(values) & (values > 0))
        if is_bad.any():
            raise InputError(
                f"background is {values[is_bad][0]:g} at {vector_text(points[is_bad][0])}: "
                "the permittivity must be positive and finite everywhere"
            )
