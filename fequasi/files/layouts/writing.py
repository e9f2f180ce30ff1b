"""`write_layout`, and the checks of its arguments."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...structure.permittivity import PermittivityLike
from ...structure.plane_samples import require_plane
from ...structure.sample import Sample
from ...structure.shapes import Box, Polygon, Shape
from ...support import checks
from ...support.errors import InputError
from ...support.paths import suffix, writable
from ...support.progress import Progress, tracking
from ...support.types import FileName
from ...support.units import length_unit
from .layers import material_in
from .request import FORMATS, Request
from .result import Layout

_ASSUMED_UNIT = "um"  # the usual one in layout editors, for a sample that names none
_NO_UNIT = "The sample has no length unit, so micrometres are assumed; pass unit and scale."


def write_layout(
    sample: Sample,
    path: FileName,
    *,
    unit: str | None = None,
    scale: float = 1.0,
    tolerance: float | None = None,
    grid: float | None = None,
    layers: int | tuple[int, int] | Mapping[object, int | tuple[int, int]] | None = None,
    host: PermittivityLike | None = None,
    invert: bool = False,
    frame: ArrayLike | None = None,
    height: float | None = None,
    progress: Progress | bool | None = None,
) -> Layout:
    """Write a sample as a mask for lithography, or as a solid to print or mill.

    Every material but the host is drawn, each on a layer of its own. So the holes are drawn for
    holes in a dielectric, and the rods for rods in air. Overlapping shapes are merged, and a later
    shape covers an earlier one. A curve becomes a polygon of the same area; but in DXF and SVG, a
    circle that stands alone stays a circle. The file appears whole or not at all.

    Args:
        sample: a `Sample` in a plane, such as one that `sample` has cut from a crystal.
        path: the name of the file. Its ending gives the format: .gds, .oas, .dxf, .svg or .stl.
        unit: the length unit, for a sample that has none: "nm", "um", "mm", "cm" or "m". With no
            unit from either, lengths are taken for micrometres, with a warning.
        scale: multiplies the sample's lengths. For a design in units of the lattice constant, give
            that constant in `unit`. The lengths below are those after scaling.
        tolerance: the farthest that an edge may lie from the true one, with the rounding to the
            grid. By default about 1/500 of a typical shape's radius, or 1/100 for STL.
        grid: the spacing of the grid on which vertices lie, at most half the tolerance. By default
            a power of ten that suits the tolerance.
        layers: a mapping from each permittivity to its layer, or one layer for all. A layer is a
            number, or a pair (layer, datatype). By default they are 1, 2, ... by rising
            permittivity, with any that is no real number last. STL joins all materials.
        host: the permittivity that is not drawn. By default the background's; but if the first
            shape is a slab with holes of the background's permittivity, as `sample` makes with
            `outside`, then the slab's.
        invert: whether each layer holds the rest of the frame, in place of its own material.
        frame: for `invert`, a rectangle as ((lowest x, lowest y), (highest x, highest y)), or the
            vertices of a polygon. By default the slab, or else a rectangle with a margin.
        height: for STL, the solid's extent along z. By default the width of a typical shape, with
            a warning.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Layout`, with the smallest feature and the smallest spacing.

    Example:
        >>> import fequasi as fq
        >>> holes = fq.sample(fq.ammann_beenker(radius=0.3, epsilon=1, background=12), radius=3)
        >>> fq.write_layout(holes, "holes.gds", scale=400, unit="nm")
        Layout of 33 pieces in holes.gds, 2172 x 2172 nm across
        layer  epsilon  pieces       area  feature  spacing
          1/0      1.0      33  1.493e+06      240    66.15
        Smallest feature 240 nm, smallest spacing 66.15 nm.
        Edges are within 0.2 nm, on a grid of 0.01 nm.
    """
    require_plane(sample, "a layout")
    kind = FORMATS[suffix(writable(path), list(FORMATS))]
    if not isinstance(invert, bool | np.bool_):
        raise InputError(f"invert must be True or False, not {checks.brief(invert)}")
    if frame is not None and not invert:
        raise InputError("frame bounds an inverted layout; pass invert=True too, or leave it out")
    if height is not None and kind != "STL":
        raise InputError(f"height is for STL, as a {kind} file is flat")
    named_unit = _named_unit(sample, unit)
    request = Request(
        path=path,
        format=kind,
        unit=named_unit or _ASSUMED_UNIT,
        scale=checks.positive("scale", scale),
        tolerance=None if tolerance is None else checks.positive("tolerance", tolerance),
        grid=None if grid is None else checks.positive("grid", grid),
        layers=layers,
        host=None if host is None else material_in("host", host, sample.unit),
        invert=bool(invert),
        frame=None if frame is None else _frame(frame),
        height=None if height is None else checks.positive("height", height),
        assumptions=[] if named_unit else [_NO_UNIT],
    )
    from .making import make_layout

    with tracking(progress):
        layout = make_layout(sample, request)
    for assumption in request.assumptions:
        warnings.warn(assumption, stacklevel=2)
    return layout


def _named_unit(sample: Sample, unit: str | None) -> str | None:
    """The unit that the sample or the user names, if either does."""
    if unit is None:
        return sample.unit
    unit = length_unit("unit", unit)
    if sample.unit not in (None, unit):
        raise InputError(
            f"unit is '{unit}', but the sample's lengths are in {sample.unit}; leave unit out, as "
            "the file keeps the true size, or resize the layout with scale"
        )
    return unit


def _frame(value: ArrayLike) -> Shape:
    """The user's frame as a shape, whose permittivity means nothing."""
    corners = checks.array("frame", value, None, 2)
    if len(corners) != 2:
        try:
            return Polygon(corners, 1.0)
        except InputError as error:
            raise InputError(f"frame: {error}") from None
    if (corners[1] <= corners[0]).any():
        raise InputError("frame must give its lowest corner, and then its highest")
    return Box(corners.mean(axis=0), corners[1] - corners[0], 1.0)
