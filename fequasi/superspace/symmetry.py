"""The rotations and mirrors that leave a periodic slice unchanged, each with some translation.

One that is missed costs only time. One that is claimed wrongly could hide a band's edge, so shapes
must agree to rounding, and so must functions, on many points.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..geometry.lattice import reduction
from ..structure.shapes import ContourRegion, priorities
from ..support.numerics.arrays import OFF_FACES, scattered
from ..support.types import Floats, Ints
from .approximant import Approximant

_SAME = 1e-9  # in periods, or as a share of a value
_PROBES = 3  # directions in no special place, along which a shape's outline is summed
_PLACES = (1, 8, 4096)  # on which to compare, in turn; most translations fail on the first few
_FRACTIONS = (8, 12)  # of the periods; with no shapes to go by, these translations are tried
_APART = 1e6  # the period that a tree is told, on axes that have none


def point_group(cell: Approximant) -> Ints:
    """Matrices, shape (m, d, d), that act on rows of reciprocal coordinates."""
    dim, basis = cell.model.dim, reduction(cell.periods)
    if cell.model.given_mesh:
        return np.eye(dim, dtype=int)[None]
    periods = basis @ cell.periods
    moves = np.array(list(product((-1, 0, 1), repeat=dim**2))).reshape(-1, dim, dim)
    metric = periods @ periods.T
    moves = moves[
        np.abs(moves @ metric @ moves.mT - metric).max(axis=(1, 2)) < _SAME * metric.max()
    ]
    moves = moves[cell.model.materials.unchanged_by(np.linalg.inv(periods) @ moves @ periods)]
    pattern = _Pattern(cell, periods)
    kept = np.array([move for move in moves if pattern.is_kept_by(move)])
    return (np.linalg.inv(basis) @ kept @ basis).round().astype(int).mT


class _Pattern:
    """A period's shapes and functions. Places are rows of coordinates along these periods."""

    def __init__(self, cell: Approximant, periods: Floats) -> None:
        sections, which, positions = cell.regions()
        self._model, self._periods, self._inverse = cell.model, periods, np.linalg.inv(periods)
        self._levels = [shape.depth for shape in sections if isinstance(shape, ContourRegion)]
        ranks = priorities(sections)
        kinds, size = list(map(type, sections)), np.linalg.norm(periods)
        self._spokes, labels, places = list[Floats](), [], [np.zeros((0, len(periods)))]
        for index, shape in enumerate(sections):
            if not isinstance(shape, ContourRegion):
                points, radius = shape.hull()
                self._spokes.append((points - points.mean(axis=0)) @ self._inverse)
                labels.append([kinds.index(type(shape)), ranks[index], radius / size])
                places.append((positions[which == index] + points.mean(axis=0)) @ self._inverse)
        self._labels, self._counts = np.reshape(labels, (-1, 3)), list(map(len, places[1:]))
        self._places = np.concatenate(places)

    def _marks(self, move: Ints) -> Floats:
        """For each copy, numbers that fix its shape, once that is turned."""
        probes = scattered(_PROBES, len(move)).T
        sums = [np.cos(np.pi * spokes @ move @ probes).sum(axis=0) for spokes in self._spokes]
        marks = np.hstack([self._labels, np.reshape(sums, (-1, _PROBES))])
        return np.repeat(marks, self._counts, axis=0)

    def _shifts(self, move: Ints) -> Floats:
        """The translations after which all the shapes coincide with their like."""
        dim, places = len(move), self._places + OFF_FACES
        if not len(places):
            return np.vstack([np.indices((n,) * dim).reshape(dim, -1).T / n for n in _FRACTIONS])
        turned = np.hstack([self._places @ move + OFF_FACES, self._marks(move)])
        box = np.where(np.arange(turned.shape[1]) < dim, 1.0, _APART)
        own = np.hstack([places, self._marks(np.eye(dim, dtype=int))])
        tree, shifts = KDTree(own % box % box, boxsize=box), own - turned[0]
        shifts[:, dim:] = 0
        for count in (*_PLACES[:-1], len(own)):
            away = tree.query(turned[:count] + shifts[:, None], distance_upper_bound=_SAME)[0]
            shifts = shifts[np.isfinite(away).all(axis=1)]
        return shifts[:, :dim]

    def _values(self, places: Floats) -> Floats:
        points = places @ self._periods
        profile = self._model.profile
        values = [profile(self._model.lift(points)) if profile else np.ones(points.shape[:-1])]
        return np.stack(values + [depth(points) for depth in self._levels], axis=-1)

    def is_kept_by(self, move: Ints) -> bool:
        shifts = self._shifts(move)
        for count in _PLACES if self._levels or self._model.profile else ():
            if len(shifts := shifts[: 1 if count == _PLACES[-1] else None]):
                places = scattered(count, len(move))
                before, after = self._values(places), self._values(places @ move + shifts[:, None])
                shifts = shifts[np.isclose(after, before, _SAME, _SAME).all(axis=(1, 2))]
        return bool(len(shifts))
