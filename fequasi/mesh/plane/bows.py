"""Edges on traced curves: each is an arc of a circle, plus a polynomial that meets the curve."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...geometry.simplices import lagrange
from ...geometry.zero_curves import Trace, deviations, onto_zero, unit
from ...support.types import Bools, Complexes, Floats

_LEAST_ANGLE = 1e-3  # a flatter arc would lose digits; the polynomial takes it away again
_FARTHEST = 0.15  # of the chord; a curve that strays further from the arc needs shorter edges
# Between its nodes an edge may miss the curve by this many times what it would miss a circle by, at
# up to this degree. Beyond that the mesh stays, so that a higher order is a refinement of it.
_MISFIT, _HIGHEST_DEGREE = 30, 5
_ROUNDING = 1e-11  # in units of a; a smaller misfit is none


def arc(angle: Floats, t: Floats) -> Complexes:
    """Points of an arc from -1 to 1 with this half-angle, at parameters from -1 to 1."""
    return (np.sin(angle * t) - 1j * (np.cos(angle * t) - np.cos(angle))) / np.sin(angle)


def interpolation(degree: int, t: Floats) -> Floats:
    """The weights of an edge's inner nodes at parameters from -1 to 1, shape (nodes, m)."""
    return lagrange(1, degree).tabulate((t[:, None] + 1) / 2)[0][:, 2:].T


@dataclass(frozen=True)
class Bows:
    """For each edge: the arc's half-angle, and what is added at the inner nodes, in half chords.

    lens: the least and the greatest half-angle of arcs between which the curve lies.
    poor: whether the edge must be split.
    """

    angles: Floats
    added: Complexes
    lens: Floats
    poor: Bools


def fitted(
    traces: list[Trace], ends: Complexes, tangents: Complexes, degree: int, arc_angle: float
) -> Bows:
    """Edges with these ends and tangents, shape (edges, 2), each on its trace."""
    chords = ends[:, 1:] - ends[:, :1]
    turns = deviations(chords[:, 0], *tangents.T)
    angles = turns.mean(axis=0)
    angles = np.copysign(np.maximum(np.abs(angles), _LEAST_ANGLE), angles)[:, None]
    nodes = 2 * lagrange(1, degree).nodes[:, 0] - 1
    between = (np.sort(nodes)[1:] + np.sort(nodes)[:-1]) / 2
    t = np.append(nodes[2:], between)
    guess = ends.mean(axis=1, keepdims=True) + chords / 2 * arc(angles, t)
    left, points = 1j * unit(chords) * np.exp(1j * angles * t), guess.copy()
    groups = defaultdict(list)
    for row, trace in enumerate(traces):
        groups[trace.field].append(row)
    for field, rows in groups.items():
        points[rows] = onto_zero(field, guess[rows], left[rows], _FARTHEST * np.abs(chords[rows]))
    offsets = np.nan_to_num(points - guess, nan=1.0)
    added, lengths = offsets[:, : degree - 1], np.abs(chords[:, 0])
    misfit = np.abs(added @ interpolation(degree, between) - offsets[:, degree - 1 :]).max(axis=1)
    power = min(degree, _HIGHEST_DEGREE)
    allowed = _MISFIT * (arc_angle / 4) ** power / math.factorial(power + 1) / 2
    poor = (np.abs(offsets).max(axis=1) > _FARTHEST * lengths) | (
        misfit > allowed * lengths + _ROUNDING
    )
    seen = np.angle((ends[:, 1:] - guess - offsets) / (guess + offsets - ends[:, :1]))
    seen = np.column_stack([seen, *turns])
    lens = np.column_stack([seen.min(axis=1), seen.max(axis=1)])
    return Bows(angles[:, 0], 2 * added / chords, lens, poor)
