"""The polygons of a level set, with edges that lie within a tolerance of its contours.

The mesher's tracer finds every island and neck. Its curves are then divided as finely as their
bends need, and cut a rectangle into faces, each of which is wholly inside the level set or outside.
"""

import numpy as np
import shapely

from ...geometry.contours import contours
from ...geometry.lattice import cell_corners
from ...geometry.zero_curves import Trace, angles_to_chord, onto_zero
from ...structure.model import Model
from ...structure.shapes import LevelSetRegion
from ...support.numerics.arrays import ragged, to_complex, to_real
from ...support.types import Complexes, Floats
from .rings import Geometries

# Chords are sized from the curvature of a cubic through each traced arc. They get this share of the
# tolerance, as the true curve may bend more than the cubic.
_CHORD_SHARE = 0.5
_OVERHANG = 0.5  # by which the rectangle exceeds the sample, in the tracer's sampling distances


def level_set_polygons(
    model: Model, region: LevelSetRegion, bounds: Floats, step: float, curve_steps: float
) -> Geometries:
    """The parts of a level set on the model's slice, over some bounds, in steps of the grid."""
    scale, middle = model.length_scale, bounds.mean(axis=0)
    section = region.section(model.origin[model.dim :]).moved(-middle, 1 / scale)

    def field(points: Complexes) -> Floats:
        return section.depth(to_real(points))

    half_widths = (bounds[1] - middle) / scale + _OVERHANG * section.step
    corners = (2 * cell_corners(2) - 1) * half_widths
    traces = contours(field, to_complex(corners), section.step)
    rectangle = shapely.box(*-half_widths, *half_widths)
    lines = [rectangle.exterior]
    if traces:
        sag = _CHORD_SHARE * curve_steps * step / scale
        divided = [_divided(trace, sag) for trace in traces]
        guesses, normals, reaches = (np.concatenate(each) for each in zip(*divided, strict=True))
        points, is_free = guesses.copy(), reaches > 0
        points[is_free] = onto_zero(field, guesses[is_free], normals[is_free], reaches[is_free])
        points = np.where(np.abs(points - guesses) <= reaches, points, guesses)  # NaN: none found
        trace_index, _ = ragged(np.array([len(each[0]) for each in divided]))
        lines += list(shapely.linestrings(to_real(points), indices=trace_index))

    faces = shapely.get_parts(shapely.polygonize([shapely.node(shapely.multilinestrings(lines))]))
    inner_points = _deep_points(faces)
    is_inside = (np.abs(inner_points) < half_widths).all(axis=1) & section.contains(inner_points)
    return shapely.transform(faces[is_inside], lambda points: (points * scale + middle) / step)


def _deep_points(faces: Geometries) -> Floats:
    """A point well inside each face, and so not between a chord and the curve that it cuts off."""
    # The first point of the radius that Shapely gives is the centre of the largest circle.
    radii = shapely.maximum_inscribed_circle(faces, shapely.area(faces) / shapely.length(faces) / 4)
    return shapely.get_coordinates(shapely.get_point(radii, 0))


def _divided(trace: Trace, sag: float) -> tuple[Complexes, Complexes, Floats]:
    """Points along a trace's spline, between which it leaves the chords by at most `sag`.

    Returns the points, their normals, and how far each may be moved onto the true curve. That is
    zero for the trace's own points, which lie on it already and may be shared with other traces.
    """
    chords = np.diff(trace.points)
    start, end = angles_to_chord(chords, trace.tangents[:-1], trace.tangents[1:])
    # A cubic's curvature is greatest at one of its ends; this is that times the chord's length.
    bends = np.maximum(np.abs(4 * start - 2 * end), np.abs(4 * end - 2 * start))
    counts = np.ceil(np.sqrt(bends * np.abs(chords) / (8 * sag))).clip(1).astype(int)
    arc, part = ragged(counts)
    t = trace.nodes[arc] + np.diff(trace.nodes)[arc] * part / counts[arc]
    points = np.where(part == 0, trace.points[arc], trace.at(t))
    reaches = (part > 0) * np.abs(chords)[arc] / 4
    normals = 1j * trace.tangents_at(t)
    return np.append(points, trace.points[-1]), np.append(normals, 0), np.append(reaches, 0.0)
