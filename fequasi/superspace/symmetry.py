"""The point group of a periodic structure: the rotations and mirrors that leave it unchanged.

Wavevectors that the point group relates have equal frequencies, so a search for band edges need
only solve one of each set. An operation may come with any translation, as in a glide or a screw.

The candidates are the symmetries of the lattice of periods, which keep every tensor permittivity.
For each, the translations are found that take every shape onto an equal one. Level sets and smooth
backgrounds are known only as functions, so they are compared at many points.

Missing an operation costs only time. Claiming a false one could hide the edge of a band, so shapes
and functions must agree to rounding.

Positions are rows of fractional coordinates along the periods. An operation is an integer matrix,
which takes the position p to `p @ operation`.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..geometry.lattice import reducing_matrix
from ..structure.shapes import ContourRegion, priorities
from ..support.numerics.arrays import OFF_FACES, quasirandom_points
from ..support.types import Floats, Ints
from .approximant import Approximant

_TOLERANCE = 1e-9  # for positions, in periods; and for all other numbers that are compared
_PROBE_COUNT = 3  # the generic directions along which the outline of a shape is compared
# Translations are tested on this many shapes or points, in turn, since most fail on the first few.
_QUICK_TEST_SIZES = (1, 8)
_FULL_TEST_SIZE = 4096  # the points at which functions must agree in the end
# With no shapes to suggest translations, all multiples of 1/8 and of 1/12 of the periods are tried.
_TRANSLATION_DENOMINATORS = (8, 12)
# A periodic KDTree needs a period along every axis. This one is too long to have any effect.
_NO_PERIOD = 1e6


def point_group(cell: Approximant) -> Ints:
    """The point group of an approximant or a periodic crystal, as matrices of shape (m, d, d).

    The matrices act from the right on wavevectors, given in the reciprocal basis of `cell.periods`.
    A mesh that the user gave is not examined, and has only the identity.
    """
    to_reduced = reducing_matrix(cell.periods)
    if cell.model.given_mesh:
        return np.eye(cell.model.dim, dtype=int)[None]
    periods = to_reduced @ cell.periods
    candidates = _lattice_symmetries(periods)
    cartesian = np.linalg.inv(periods) @ candidates @ periods
    candidates = candidates[cell.model.materials.unchanged_by(cartesian)]
    contents = _CellContents(cell, periods)
    group = np.array([operation for operation in candidates if contents.has_symmetry(operation)])
    in_given_periods = (np.linalg.inv(to_reduced) @ group @ to_reduced).round().astype(int)
    # Wavevectors transform by the inverse transpose, and a group holds each member's inverse.
    return in_given_periods.mT


def _lattice_symmetries(periods: Floats) -> Ints:
    """The operations that keep all lengths and angles, shape (m, d, d).

    The periods must be a reduced basis, in which such a matrix has only the entries -1, 0 and 1.
    """
    dim = len(periods)
    matrices = np.array(list(product((-1, 0, 1), repeat=dim**2))).reshape(-1, dim, dim)
    metric = periods @ periods.T
    change_of_metric = np.abs(matrices @ metric @ matrices.mT - metric).max(axis=(1, 2))
    return matrices[change_of_metric < _TOLERANCE * metric.max()]


class _CellContents:
    """The shapes and the functions in one period, in a form that can be tested for symmetry.

    Each copy of a shape is described by its centre and by a "signature", which is a row of numbers
    that is equal for shapes of the same kind, material, size and orientation.
    """

    def __init__(self, cell: Approximant, periods: Floats) -> None:
        shapes, shape_of_copy, copy_positions = cell.physical_regions()
        self._model = cell.model
        self._periods = periods
        self._level_functions = [
            shape.depth for shape in shapes if isinstance(shape, ContourRegion)
        ]

        to_fractional = np.linalg.inv(periods)
        cell_size = np.linalg.norm(periods)
        kinds = [type(shape) for shape in shapes]
        ranks = priorities(shapes)  # equal only for shapes of one material, that may swap order
        # The next three lists have an entry for each shape that is not a level set.
        self._outlines: list[Floats] = []  # the points of its hull, from its centre
        invariants = []  # the part of its signature that no operation changes
        centers = []  # of all its copies
        for index, shape in enumerate(shapes):
            if isinstance(shape, ContourRegion):
                continue
            hull_points, radius = shape.hull()
            center = hull_points.mean(axis=0)
            self._outlines.append((hull_points - center) @ to_fractional)
            invariants.append([kinds.index(type(shape)), ranks[index], radius / cell_size])
            centers.append((copy_positions[shape_of_copy == index] + center) @ to_fractional)
        self._invariants = np.reshape(invariants, (-1, 3))
        self._copy_counts = [len(copies) for copies in centers]
        self._centers = np.concatenate([np.zeros((0, len(periods))), *centers])

    def has_symmetry(self, operation: Ints) -> bool:
        """Whether the operation, followed by some translation, leaves the structure unchanged."""
        translations = self._translations_that_match_shapes(operation)
        if self._level_functions or self._model.profile:
            for count in _QUICK_TEST_SIZES:
                translations = self._matching_functions(operation, translations, count)
            # The full test is slow, so only one of the remaining translations takes it.
            translations = self._matching_functions(operation, translations[:1], _FULL_TEST_SIZE)
        return bool(len(translations))

    def _signatures(self, operation: Ints) -> Floats:
        """The signature of each copy of a shape once the operation has acted on it, as rows.

        The orientation enters as a sum of cosines over the points of the hull, which does not
        depend on their order. The sum cannot tell a shape from its inversion. That loses nothing
        for balls, boxes, cylinders and ellipsoids, which all have a centre of symmetry.
        """
        probes = quasirandom_points(_PROBE_COUNT, len(operation)).T
        sums = [
            np.cos(np.pi * outline @ operation @ probes).sum(axis=0) for outline in self._outlines
        ]
        signatures = np.hstack([self._invariants, np.reshape(sums, (-1, _PROBE_COUNT))])
        return np.repeat(signatures, self._copy_counts, axis=0)

    def _translations_that_match_shapes(self, operation: Ints) -> Floats:
        """The translations that, after the operation, put every shape onto an equal one."""
        dim = len(operation)
        if not len(self._centers):
            grids = [
                np.indices((n,) * dim).reshape(dim, -1).T / n for n in _TRANSLATION_DENOMINATORS
            ]
            return np.vstack(grids)

        # Each copy is a point (centre, signature), so one search compares both.
        original = np.hstack([self._centers + OFF_FACES, self._signatures(np.eye(dim, dtype=int))])
        moved = np.hstack([self._centers @ operation + OFF_FACES, self._signatures(operation)])
        box = np.where(np.arange(moved.shape[1]) < dim, 1.0, _NO_PERIOD)
        # One remainder can round up to the period itself, which the tree refuses; hence the second.
        tree = KDTree(original % box % box, boxsize=box)

        # The first copy must land on some copy, which leaves one translation to try for each.
        translations = original - moved[0]
        translations[:, dim:] = 0
        for count in (*_QUICK_TEST_SIZES, len(original)):
            translated = moved[:count] + translations[:, None]
            distances, _ = tree.query(translated, distance_upper_bound=_TOLERANCE)
            translations = translations[np.isfinite(distances).all(axis=1)]
        return translations[:, :dim]

    def _matching_functions(self, operation: Ints, translations: Floats, count: int) -> Floats:
        """The translations, among these, with which all functions agree at `count` points."""
        if not len(translations):
            return translations
        positions = quasirandom_points(count, len(operation))
        before = self._function_values(positions)
        after = self._function_values(positions @ operation + translations[:, None])
        agrees = np.isclose(after, before, rtol=_TOLERANCE, atol=_TOLERANCE)
        return translations[agrees.all(axis=(1, 2))]

    def _function_values(self, positions: Floats) -> Floats:
        """The smooth background and each level set's function, shape (..., functions)."""
        points = positions @ self._periods
        profile = self._model.profile
        background = profile(self._model.lift(points)) if profile else np.ones(points.shape[:-1])
        level_values = [function(points) for function in self._level_functions]
        return np.stack([background, *level_values], axis=-1)
