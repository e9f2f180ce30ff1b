"""The shape of one curved edge of the mesh: an arc of a circle, plus a polynomial correction.

An edge on a circle is just an arc. An edge on a trace, which is a curve with no formula, is called
a *bow*. It is the arc that bends about as much as the trace does, plus a polynomial that moves each
of the edge's nodes onto the true curve.

An edge is described in the frame of its chord. Points are complex numbers, the chord runs from -1
to 1, and so does the parameter t along the edge:

    z(t) = arc(angle, t) + sum over the inner nodes j of correction_j L_j(t).

L_j is the Lagrange polynomial of node j. `angle` is the *half-angle*: half of the angle through
which the arc bends, or the angle between the chord and the tangent at either end. With a positive
half-angle the edge bends to the left, and so bulges to the right of its chord.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry.simplices import lagrange
from ...geometry.zero_curves import Trace, angles_to_chord, onto_zero, unit
from ...support.types import Bools, Complexes, Floats
from .curves import indices_by_field

# The least half-angle of a bow's arc, in radians. The formula for a flatter arc would lose digits.
# The correction takes this bend away again.
_LEAST_ANGLE = 1e-3
# A curve that strays from the arc by more than this share of the chord needs shorter edges.
_FARTHEST = 0.15
# Between its nodes, a bow may miss the curve by this many times the error with which a polynomial
# of its degree follows a circle.
_MISFIT_FACTOR = 30
# The allowed misfit stops shrinking at this degree. Beyond it the edges stay as they are, so that
# a higher order is a refinement of the same mesh.
_HIGHEST_DEGREE = 5
# A smaller misfit than this, in units of the lattice constant a, is rounding.
_ROUNDING = 1e-11


def arc(angle: Floats, t: Floats) -> Complexes:
    """Points of the circular arc from -1 to 1 with a given half-angle, evenly spaced in t."""
    return (np.sin(angle * t) - 1j * (np.cos(angle * t) - np.cos(angle))) / np.sin(angle)


def inner_polynomials(degree: int, t: Floats) -> Floats:
    """The Lagrange polynomials L_j(t) of an edge's inner nodes, shape (degree - 1, len(t))."""
    values, _ = lagrange(1, degree).tabulate((t[:, None] + 1) / 2)
    return values[:, 2:].T  # the first two nodes are the edge's ends


@dataclass(frozen=True)
class Bows:
    """The shapes of some edges that lie on traces.

    angles: the half-angle of each edge's arc.
    corrections: what is added to the arc at the inner nodes, in the frame of the chord; shape
        (edges, degree - 1).
    angle_ranges: the half-angles of two arcs on the same chord between which the true curve lies,
        the lower first; shape (edges, 2).
    is_poor: whether each edge follows its curve so badly that it should be halved.
    """

    angles: Floats
    corrections: Complexes
    angle_ranges: Floats
    is_poor: Bools


def fit_bows(
    traces: list[Trace], ends: Complexes, tangents: Complexes, degree: int, largest_arc: float
) -> Bows:
    """Fit a bow to each of some edges.

    traces: the trace on which each edge lies.
    ends, tangents: the two ends of each edge, and its trace's unit tangents there; (edges, 2).
    degree: the polynomial degree of the mesh's geometry.
    largest_arc: the largest angle, in radians, that an element may span on a curved interface.
    """
    starts, finishes = ends[:, :1], ends[:, 1:]
    chords = finishes - starts
    # The angles between the chord and the two tangents.
    end_angles = angles_to_chord(chords[:, 0], *tangents.T)
    angles = end_angles.mean(axis=0)
    angles = np.copysign(np.maximum(np.abs(angles), _LEAST_ANGLE), angles)[:, None]

    # Find the true curve beside the arc: at the inner nodes, and then midway between all nodes.
    node_t = 2 * lagrange(1, degree).nodes[:, 0] - 1
    sorted_t = np.sort(node_t)
    midway_t = (sorted_t[1:] + sorted_t[:-1]) / 2
    t = np.append(node_t[2:], midway_t)
    on_arcs = ends.mean(axis=1, keepdims=True) + chords / 2 * arc(angles, t)
    normals = 1j * unit(chords) * np.exp(1j * angles * t)
    to_curves = _steps_to_traces(traces, on_arcs, normals, _FARTHEST * np.abs(chords))
    at_nodes, at_midways = to_curves[:, : degree - 1], to_curves[:, degree - 1 :]

    # The correction is exact at the nodes, so the points midway show how well it does.
    lengths = np.abs(chords[:, 0])
    misfits = np.abs(at_nodes @ inner_polynomials(degree, midway_t) - at_midways).max(axis=1)
    fits_badly = misfits > _allowed_misfit(degree, largest_arc) * lengths + _ROUNDING
    strays = np.abs(to_curves).max(axis=1) > _FARTHEST * lengths

    # By the inscribed angle theorem, the path from an edge's start through a point to its end turns
    # by the half-angle of the arc through those three points.
    point_angles = np.angle((finishes - on_arcs - to_curves) / (on_arcs + to_curves - starts))
    all_angles = np.column_stack([point_angles, *end_angles])
    return Bows(
        angles=angles[:, 0],
        corrections=2 * at_nodes / chords,
        angle_ranges=np.column_stack([all_angles.min(axis=1), all_angles.max(axis=1)]),
        is_poor=strays | fits_badly,
    )


def _steps_to_traces(
    traces: list[Trace], points: Complexes, normals: Complexes, longest_steps: Floats
) -> Complexes:
    """The vectors along the normals that take row i of some points onto trace i.

    Where the trace is not found the vector is 1, which is so long that the edge counts as poor.
    """
    on_traces = points.copy()
    for field, edges in indices_by_field(traces).items():
        on_traces[edges] = onto_zero(field, points[edges], normals[edges], longest_steps[edges])
    return np.nan_to_num(on_traces - points, nan=1.0)


def _allowed_misfit(degree: int, largest_arc: float) -> float:
    """The share of its chord by which a bow may miss its curve between the nodes.

    A polynomial of degree p through well-spread nodes misses an arc of the angle A by about
    (A / 4)^p / (2 (p + 1)!) of its length. That is the error bound of Chebyshev interpolation.
    """
    p = min(degree, _HIGHEST_DEGREE)
    return _MISFIT_FACTOR * (largest_arc / 4) ** p / math.factorial(p + 1) / 2
