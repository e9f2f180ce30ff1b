"""Functions of points that are plain data, so that a file can hold them."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats

Function = Callable[[Floats], ArrayLike]

_SPLINE_ORDER = 5  # SciPy's highest; curved elements converge only as far as a contour is smooth
_SPLINE_AT_KNOTS = np.array([1, 26, 66, 26, 1]) / 120  # the B-spline of that order


@dataclass(frozen=True, eq=False)
class Waves:
    """The sum of amplitude * cos(2 pi wavevector . z + phase), over rows of wavevectors."""

    wavevectors: Floats
    amplitudes: Floats | None = None
    phases: Floats | None = None

    def __post_init__(self) -> None:
        rows = checks.array("wavevectors", self.wavevectors, None, None)
        object.__setattr__(self, "wavevectors", rows)
        for name, usual in (("amplitudes", 1.0), ("phases", 0.0)):
            given = np.full(len(rows), usual) if (own := getattr(self, name)) is None else own
            object.__setattr__(self, name, checks.vector(name, given, len(rows)))

    def __call__(self, points: Floats) -> Floats:
        return np.cos(2 * np.pi * points @ self.wavevectors.T + self.phases) @ self.amplitudes


@dataclass(frozen=True, eq=False)
class Pixels:
    """A periodic array, blurred by a Gaussian of `smoothing` pixels and joined by a spline.

    A point z lies at the index z @ matrix + shift.
    """

    values: Floats
    matrix: Floats
    shift: Floats
    smoothing: float

    def __post_init__(self) -> None:
        values = checks.array("values", self.values)
        if not values.size or not values.ndim or checks.number("smoothing", self.smoothing) < 0:
            raise InputError("values must be an array with entries, and smoothing at least 0")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "matrix", checks.array("matrix", self.matrix, None, values.ndim))
        object.__setattr__(self, "shift", checks.vector("shift", self.shift, values.ndim))

    @cached_property
    def _blurred(self) -> Floats:
        from scipy.ndimage import gaussian_filter

        return gaussian_filter(self.values, self.smoothing, mode="wrap")

    def at_pixel_centers(self) -> Floats:
        """The function's value at every whole index. This is far quicker than calling it there."""
        from scipy.ndimage import convolve1d

        result = self._blurred
        for axis in range(result.ndim):
            result = convolve1d(result, _SPLINE_AT_KNOTS, axis, mode="wrap")
        return result

    def __call__(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        # With no prefilter, the spline stays between the least and the greatest value.
        index = (points @ self.matrix + self.shift) % self.values.shape
        return map_coordinates(
            self._blurred, index.T, order=_SPLINE_ORDER, mode="grid-wrap", prefilter=False
        )


# By the name that structure files give them.
FORMULAS: dict[str, type[Waves | Pixels]] = {"waves": Waves, "pixels": Pixels}


def is_formula(function: Function) -> bool:
    return isinstance(function, Waves | Pixels)


def composed(function: Function, matrix: Floats, shift: Floats | None = None) -> Function:
    """z -> function(z @ matrix + shift), which is still plain data if the function was."""
    move = np.zeros(matrix.shape[1]) if shift is None else shift
    if isinstance(function, Waves):
        phases = function.phases + 2 * np.pi * function.wavevectors @ move
        return replace(function, wavevectors=function.wavevectors @ matrix.T, phases=phases)
    if isinstance(function, Pixels):
        own = function.matrix
        return replace(function, matrix=matrix @ own, shift=function.shift + move @ own)
    return lambda points: function(points @ matrix + move)


def mean_of(functions: list[Function]) -> Function:
    """It is plain data if there is one such function, or if all are waves."""
    waves = [function for function in functions if isinstance(function, Waves)]
    if len(waves) == len(functions):
        rows, sizes, phases = map(np.concatenate, zip(*map(astuple, waves), strict=True))
        return Waves(rows, sizes / len(waves), phases)
    if len(functions) == 1:
        return functions[0]
    return lambda points: np.array([function(points) for function in functions]).mean(axis=0)
