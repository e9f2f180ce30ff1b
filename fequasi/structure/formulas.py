"""Formulas: functions of points that consist of plain numbers, so that a file can hold them.

A background or a level set may be any Python function, but a file cannot store code. The builders
therefore use two kinds of function that are data: a sum of cosines, and an interpolated picture.
`composed` and `mean_of` transform functions, and give a formula again wherever they can.

The names of these classes and of their fields are part of the formats of stored files.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats

Function = Callable[[Floats], ArrayLike]

# The highest order that SciPy offers. Curved elements converge only as fast as the smoothness of a
# contour allows, so the smoothest interpolation is the best.
_SPLINE_ORDER = 5
# The values of the B-spline of that order at the whole numbers from -2 to 2.
_SPLINE_AT_KNOTS = np.array([1, 26, 66, 26, 1]) / 120


@dataclass(frozen=True, eq=False)
class Waves:
    """A sum of plane waves: at a point z, each adds amplitude * cos(2 pi wavevector . z + phase).

    wavevectors: one row for each wave, in cycles per unit length.
    amplitudes: one for each wave; 1 by default.
    phases: one for each wave, in radians; 0 by default.
    """

    wavevectors: Floats
    amplitudes: Floats | None = None
    phases: Floats | None = None

    def __post_init__(self) -> None:
        wavevectors = checks.array("wavevectors", self.wavevectors, None, None)
        object.__setattr__(self, "wavevectors", wavevectors)
        for name, default in (("amplitudes", 1.0), ("phases", 0.0)):
            values = getattr(self, name)
            if values is None:
                values = np.full(len(wavevectors), default)
            object.__setattr__(self, name, checks.vector(name, values, len(wavevectors)))

    def __call__(self, points: Floats) -> Floats:
        return np.cos(2 * np.pi * points @ self.wavevectors.T + self.phases) @ self.amplitudes


@dataclass(frozen=True, eq=False)
class Pixels:
    """A smooth periodic function made from an array, by a Gaussian blur and then a B-spline.

    values: the pixels of one period.
    matrix, shift: a point z lies at the fractional array index z @ matrix + shift.
    smoothing: the standard deviation of the blur, in pixels.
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
        """The blurred pixels, which serve as the coefficients of the spline."""
        from scipy.ndimage import gaussian_filter

        return gaussian_filter(self.values, self.smoothing, mode="wrap")

    def at_pixel_centers(self) -> Floats:
        """The function's value at every whole index, found far faster than by calling it."""
        from scipy.ndimage import convolve1d

        values = self._blurred
        for axis in range(values.ndim):
            values = convolve1d(values, _SPLINE_AT_KNOTS, axis, mode="wrap")
        return values

    def __call__(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        index = (points @ self.matrix + self.shift) % self.values.shape
        # Without the prefilter, the spline averages the pixels and does not pass through them. It
        # then cannot overshoot the least or the greatest value.
        return map_coordinates(
            self._blurred, index.T, order=_SPLINE_ORDER, mode="grid-wrap", prefilter=False
        )


# The kinds of formula, by the name that a structure file gives each.
FORMULAS: dict[str, type[Waves | Pixels]] = {"waves": Waves, "pixels": Pixels}


def is_formula(function: Function) -> bool:
    """Whether a function is plain data, and not the user's Python code."""
    return isinstance(function, Waves | Pixels)


def composed(function: Function, matrix: Floats, shift: Floats | None = None) -> Function:
    """The function z -> function(z @ matrix + shift). A formula gives a formula of its own kind."""
    translation = np.zeros(matrix.shape[1]) if shift is None else shift
    if isinstance(function, Waves):
        phases = function.phases + 2 * np.pi * function.wavevectors @ translation
        return replace(function, wavevectors=function.wavevectors @ matrix.T, phases=phases)
    if isinstance(function, Pixels):
        index_shift = function.shift + translation @ function.matrix
        return replace(function, matrix=matrix @ function.matrix, shift=index_shift)
    return lambda points: function(points @ matrix + translation)


def mean_of(functions: list[Function]) -> Function:
    """The mean of some functions. A lone formula, or any number of `Waves`, gives a formula."""
    waves = [function for function in functions if isinstance(function, Waves)]
    if len(waves) == len(functions):
        fields = zip(*map(astuple, waves), strict=True)
        wavevectors, amplitudes, phases = map(np.concatenate, fields)
        return Waves(wavevectors, amplitudes / len(waves), phases)
    if len(functions) == 1:
        return functions[0]
    return lambda points: np.array([function(points) for function in functions]).mean(axis=0)
