"""A caller's functions of superspace points: a permittivity, or one that is cut at a level."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.numerics.arrays import scattered
from ..support.printing.digits import vector_text
from ..support.types import Floats

Background = ArrayLike | Callable[[Floats], ArrayLike]

_PROBES = 11  # points at which a function is tried; more than n, so that (m, n) is not square
_PERIODIC = 1e-7  # the relative change over a period that is taken for rounding
_RANGE_SAMPLES = 2000  # for its extremes, which only size the elements


class Periodic:
    """A caller's function, checked to be real and periodic on the lattice.

    It is best written for an array of shape (m, n). One written for a single point works too.
    """

    name, gives = "the LevelSet function", "numbers"

    def __init__(self, function: Callable[[Floats], ArrayLike], lattice: Floats) -> None:
        self.function = function
        self.pointwise = False
        probe = scattered(_PROBES, len(lattice)) @ lattice
        try:
            self(probe)
        except (TypeError, IndexError, ValueError) as error:
            self.pointwise = True
            try:
                self(probe)
            except InputError as fault:
                raise (error if isinstance(error, InputError) else fault) from None
            except (TypeError, IndexError, ValueError):
                raise InputError(
                    f"{self.name} must take an array of points, shape (m, {len(lattice)}), and "
                    f"return m {self.gives}; calling it gave: {error}"
                ) from error
        values, sample = self(probe), self(scattered(_RANGE_SAMPLES, len(lattice)) @ lattice)
        self.range = float(sample.min()), float(sample.max())
        for index, row in enumerate(lattice):
            if (np.abs(self(probe + row) - values) > _PERIODIC * self._size(values)).any():
                raise InputError(
                    f"{self.name} is not periodic along lattice row {index}; build it from "
                    "lattice coordinates, points @ inv(lattice), with period 1 in each"
                )

    def __call__(self, points: Floats) -> Floats:
        """The values at points of shape (..., n)."""
        flat = points.reshape(-1, points.shape[-1])
        if self.pointwise or not len(flat):
            values = np.array([self.function(point) for point in flat])
        else:
            values = np.asarray(self.function(flat.copy()))
        if values.shape[1:] == (3, 3):
            raise InputError(
                f"{self.name} returned tensors, but a function must give one number at each point; "
                "an anisotropic material must be uniform, so give it to shapes or as the background"
            )
        if values.shape not in ((len(flat),), (len(flat), 1)):
            raise ValueError(f"shape {values.shape} for {len(flat)} points")
        self._check(values.ravel(), flat)
        return values.astype(float).reshape(points.shape[:-1])

    def composed(self, function: Callable[[Floats], ArrayLike]) -> Self:
        """For a function of arrays that is this one in other coordinates, and so needs no check."""
        result = copy(self)
        result.function, result.pointwise = function, False
        return result

    def _size(self, values: Floats) -> Floats | float:
        """Against which a change is judged."""
        return max(map(abs, self.range))

    def _check(self, values: Floats, points: Floats) -> None:
        if values.dtype.kind not in "iuf":
            raise InputError(
                f"{self.name} must return real numbers that vary smoothly, not {values.dtype}; "
                "leave the comparison to level"
            )
        if (bad := ~np.isfinite(values)).any():
            place = vector_text(points[bad][0])
            raise InputError(f"{self.name} is {values[bad][0]:g} at {place}; it must be finite")


class Profile(Periodic):
    """The same for a permittivity, which is positive."""

    name, gives = "background", "permittivities"

    def _size(self, values: Floats) -> Floats:
        return values

    def _check(self, values: Floats, points: Floats) -> None:
        if values.dtype.kind not in "iuf":
            raise InputError(
                "background returned a complex or non-numeric permittivity; it must be real, "
                "as lossy materials are not supported"
            )
        if (bad := ~(np.isfinite(values) & (values > 0))).any():
            raise InputError(
                f"background is {values[bad][0]:g} at {vector_text(points[bad][0])}: "
                "the permittivity must be positive and finite everywhere"
            )
