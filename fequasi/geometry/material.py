"""A permittivity given as a function of superspace points."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import scattered
from ..support.errors import InputError
from ..support.types import Floats

Background = float | Callable[[Floats], ArrayLike]

_PROBES = 11  # points at which a function is tried; more than n, so that (m, n) is not square
_PERIODIC = 1e-7  # the relative change over a period that is taken for rounding
_RANGE_SAMPLES = 2000  # for its extremes, which only size the elements


class Profile:
    """A caller's function, checked to be real, positive and periodic on the lattice.

    It is best written for an array of shape (m, n). One written for a single point works too.
    """

    def __init__(self, function: Callable[[Floats], ArrayLike], lattice: Floats) -> None:
        self._function = function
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
                    f"background must take an array of points, shape (m, {len(lattice)}), and "
                    f"return m permittivities; calling it gave: {error}"
                ) from error
        values = self(probe)
        for index, row in enumerate(lattice):
            if not np.allclose(self(probe + row), values, rtol=_PERIODIC, atol=0):
                raise InputError(
                    f"background is not periodic along lattice row {index}; build it from "
                    "lattice coordinates, points @ inv(lattice), with period 1 in each"
                )
        sample = self(scattered(_RANGE_SAMPLES, len(lattice)) @ lattice)
        self.range = float(sample.min()), float(sample.max())

    def __call__(self, points: Floats) -> Floats:
        """The permittivity at points of shape (..., n)."""
        flat = points.reshape(-1, points.shape[-1])
        if self.pointwise:
            values = np.array([self._function(point) for point in flat])
        else:
            values = np.asarray(self._function(flat.copy()))
        if values.shape not in ((len(flat),), (len(flat), 1)):
            raise ValueError(f"shape {values.shape} for {len(flat)} points")
        if values.dtype.kind not in "iuf":
            raise InputError(
                "background returned a complex or non-numeric permittivity; it must be real, "
                "as lossy materials are not supported"
            )
        if (bad := ~(np.isfinite(values) & (values > 0)).ravel()).any():
            raise InputError(
                f"background is {values.ravel()[bad][0]:g} at {flat[bad][0].round(6).tolist()}: "
                "the permittivity must be positive and finite everywhere"
            )
        return values.astype(float).reshape(points.shape[:-1])
