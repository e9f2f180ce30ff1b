"""The slices that a structure stands for. Heights here are in cell units."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import null_space

from ...geometry.polytopes import THIN, Polytopes, boxes
from ...structure.model import Model
from ...support.types import Floats
from ..closure import closure_of

_SPARE = 1.001  # a cube reaches past its box, so that the box's faces cut it cleanly


@dataclass(frozen=True, eq=False)
class Family:
    """The heights y at which waves @ (y - start) is whole: all of Y, or parallel planes in it."""

    waves: Floats  # reciprocal vectors with no physical part
    start: Floats
    axes: Floats  # orthonormal rows along the planes
    density: float  # lattice points per unit of X, for each unit of volume in the planes

    def within(self, center: Floats, half: Floats) -> Polytopes:
        """Cubes in the planes, which cover their part of a box."""
        middle, reach = self.waves @ (center - self.start), np.abs(self.waves) @ half + THIN
        ranges = [np.arange(np.ceil(m - r), m + r) for m, r in zip(middle, reach, strict=True)]
        levels = np.reshape(list(product(*ranges)), (math.prod(map(len, ranges)), len(middle)))
        centers = center + (levels - middle) @ np.linalg.pinv(self.waves).T
        return boxes(centers, float(np.linalg.norm(half)) * _SPARE, self.axes)

    def steps(self, y_cell: Floats) -> Floats:
        """The rows of an approximant's Y-cell that lie along the planes, in the caller's unit."""
        across = np.linalg.norm(y_cell @ self.waves.T, axis=1)
        along = y_cell[np.argsort(across, kind="stable")[: len(self.axes)]]
        return along @ self.axes.T @ self.axes


def slice_family(model: Model) -> Family:
    """What the one slice comes arbitrarily close to."""
    dual = np.linalg.inv(model.lattice / model.scales).T
    return _family(model, (closure_of(model).relations @ dual)[:, model.dim :])


def whole_family(model: Model) -> Family:
    """All of Y, unless an offset or a tiling picks a slice that does not fill it."""
    if model.offset is not None or model.tiling:
        return slice_family(model)
    return _family(model, np.zeros((0, model.ndim - model.dim)))


def is_one_slice(model: Model) -> bool:
    """Whether it is a single periodic structure, with no other offset to account for."""
    return model.ordinary or not len(whole_family(model).axes)


def _family(model: Model, waves: Floats) -> Family:
    across, scale = model.ndim - model.dim, model.scales[-1]
    axes = null_space(waves).T if len(waves) else np.eye(across)
    spacing = 1 / np.sqrt(np.linalg.det(waves @ waves.T))
    start = model.origin[model.dim :] / scale
    return Family(waves, start, axes, float(spacing * scale**across / model.volume))
