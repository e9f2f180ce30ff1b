"""The geometry of a finite sample in a picture: its shapes' outlines, and the region to show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..finite.results import unit_of
from ..structure.crystal import model_of
from ..structure.sample import Cutout, Sample, cutout_of
from ..structure.shapes import Ball, BoxRegion, EllipsoidRegion, Shape, region_of
from ..support.types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A curved outline is drawn as a polygon with at most this many sides, which looks smooth.
_MOST_SIDES = 120
# Among many shapes each is a few pixels wide, so the shapes share this many sides between them...
_TOTAL_SIDES = 100_000
# ... down to this many each.
_FEWEST_SIDES = 8
# With more shapes than this, a vector file holds them as an image, so that it stays small.
MOST_VECTOR_SHAPES = 5000
# Samples along each side of a level set's pattern, about one for each pixel on a screen.
_PATTERN_SAMPLES = 500


def outlines(shapes: Sequence[Shape]) -> list[Floats]:
    """The boundary of each shape in a plane, as the vertices of a polygon, shape (vertices, 2)."""
    sides = int(np.clip(_TOTAL_SIDES // max(len(shapes), 1), _FEWEST_SIDES, _MOST_SIDES))
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])

    def outline(shape: Shape) -> Floats:
        if isinstance(shape, Ball):
            return shape.radius * circle + shape.center
        region = region_of(shape)
        if isinstance(region, EllipsoidRegion):
            return (circle * region.shape.radii) @ region.frame + region.shape.center
        corners, _ = region.hull()
        # A box lists its corners in binary order, and not in the order round it.
        return corners[[0, 1, 3, 2]] if isinstance(region, BoxRegion) else corners

    return [outline(shape) for shape in shapes]


def layers(sample: Sample) -> tuple[Floats, Ints]:
    """A stack's interfaces, in order, and the index of the shape between each pair; -1 for none."""
    bounds = np.reshape([region_of(shape).bounds() for shape in sample.shapes], (-1, 2))
    ends = bounds[:, :1] + bounds[:, 1:] * [-1, 1]
    interfaces = np.unique(ends)
    shape_index = np.full(max(len(interfaces) - 1, 0), -1)
    for index, (first, last) in enumerate(np.searchsorted(interfaces, ends)):
        shape_index[first:last] = index
    return interfaces, shape_index


def pattern(cutout: Cutout) -> tuple[Floats, Floats, Ints]:
    """The x and y of a grid over a cutout's pattern, and the material ids, shape (y, x).

    The id is -1 outside the outline.
    """
    region, model = region_of(cutout.outline), model_of(cutout.crystal)
    center, half_widths = region.bounds()
    x, y = np.linspace(center - 1.01 * half_widths, center + 1.01 * half_widths, _PATTERN_SAMPLES).T
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    is_inside = region.contains(points)
    material_id = np.full(len(points), -1)
    material_id[is_inside] = model.contents_at(model.lift(points[is_inside]))[1]
    return x, y, material_id.reshape(len(y), len(x))


def draw_outlines(ax: Axes, sample: Sample, color: str) -> None:
    """Draw a sample's shapes over a picture: as lines in a plane, or as grey bands for a stack."""
    from matplotlib.collections import PolyCollection

    if sample.dim == 1:
        interfaces, shape_index = layers(sample)
        bands = [
            [(low, 0), (high, 0), (high, 1), (low, 1)]
            for low, high, index in zip(interfaces, interfaces[1:], shape_index, strict=False)
            if index >= 0 and sample.shapes[index].epsilon != sample.background
        ]
        artist = PolyCollection(bands, facecolor="0.9", edgecolor="0.75", lw=0.4, zorder=0)
        artist.set_transform(ax.get_xaxis_transform())
    else:
        count = len(sample.shapes)
        line_width = min(0.6, 12 / np.sqrt(count + 1))  # thinner among more shapes
        artist = PolyCollection(outlines(sample.shapes), fc="none", ec=color, lw=line_width)
        artist.set_rasterized(count > MOST_VECTOR_SHAPES)
    ax.add_collection(artist, autolim=False)
    if cutout := cutout_of(sample):
        x, y, material_id = pattern(cutout)
        for each in np.unique(material_id[material_id >= 0]):
            ax.contour(x, y, 1.0 * (material_id == each), [0.5], colors=color, linewidths=0.4)


def widened(bounds: Floats, share: float, least: float = 0.0) -> Floats:
    """Bounds, shape (2, d), with a margin of a share of their longest side, or `least`."""
    margin = max(share * np.ptp(bounds, axis=0).max(), least) or 1.0  # an empty sample has no size
    return bounds + np.array([[-margin], [margin]])


def frame_sample(ax: Axes, sample: Sample, bounds: Floats) -> Axes:
    """Label the axes of a picture of a sample, and show the region within some bounds."""
    ax.set(xlabel=f"x ({unit_of(sample)})", xlim=bounds[:, 0])
    if sample.dim == 2:
        ax.set(ylabel=f"y ({unit_of(sample)})", ylim=bounds[:, 1], aspect="equal")
    return ax
