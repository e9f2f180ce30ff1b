"""The result of `write_layout`, and its form in a result file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...support.datasets import along, dataset
from ...support.printing.display import Shown, Summary, counted
from ...support.types import Floats, Ints, Record

if TYPE_CHECKING:
    from xarray import Dataset

LayerKey = tuple[int, int]  # the number of a layer, and that of its datatype
# One for each layer in turn, in an SVG file and in a plot.
LAYER_COLORS = ("#1f4e79", "#d9822b", "#3a8f6b", "#9a5ba6", "#8c8c8c", "#6bb3dd")
# The fields that a result file holds as variables, with their dimensions.
_ARRAYS = {
    "layers": "layer number",
    **dict.fromkeys(["counts", "areas", "features", "spacings"], "layer"),
    **dict.fromkeys(["feature_ends", "spacing_ends"], "end axis"),
    "vertices": "vertex axis",
    **dict.fromkeys(["outline_sizes", "outline_layers"], "outline"),
}
_DETAILS = ("path", "unit", "tolerance", "grid", "inverted", "materials", "notes")


@dataclass(frozen=True, eq=False, repr=False)
class Layout(Shown):
    """The result of `write_layout`: what was drawn on each layer, and how fine it is.

    A feature is a width across what is drawn, and a spacing is one across what is not. Each is
    measured after merging, along a line that meets the edges at right angles at both ends: the
    diameter of a hole, the width of a wall or a neck, or the distance between two shapes. A corner
    that narrows to a point is not counted. Shapes that touch at a point give zero for both. The
    measures are those of the file, whose edges are within the tolerance. Lengths are in `unit`.

    Attributes:
        path: the name of the file that was written.
        unit: the name of the length unit.
        tolerance: the farthest that an edge in the file lies from the sample's.
        grid: the spacing of the grid on which the vertices lie, known as the database unit.
        inverted: whether the tone is inverted.
        layers: each layer's number and datatype, shape (layers, 2).
        materials: for each layer, the text of its permittivity.
        counts: the separate pieces on each layer. The file may hold a piece as several polygons.
        areas: the area that is drawn on each layer.
        features: the smallest feature on each layer.
        spacings: the smallest spacing on each layer; infinite if the layer has none.
        feature_ends: the two ends of the smallest feature, shape (2, 2).
        spacing_ends: the two ends of the smallest spacing, which may be on different layers; NaN
            if there is none.
        vertices: those of all the outlines, end to end, shape (vertices, 2). An outer boundary
            runs anticlockwise, and a hole clockwise.
        outline_sizes: the number of vertices in each outline.
        outline_layers: for each outline, the index of its layer in `layers`.
        notes: sentences on what was assumed, and on anything that fell short.

    Example:
        >>> import fequasi as fq
        >>> holes = [fq.Ball((0, 0), 120, 1.0), fq.Ball((400, 0), 100, 1.0)]
        >>> layout = fq.write_layout(fq.Sample(holes, 12.0, unit="nm"), "holes.gds")
        >>> round(layout.smallest_feature), round(layout.smallest_spacing)
        (200, 180)
    """

    path: str
    unit: str
    tolerance: float
    grid: float
    inverted: bool
    layers: Ints
    materials: tuple[str, ...]
    counts: Ints
    areas: Floats
    features: Floats
    spacings: Floats
    feature_ends: Floats
    spacing_ends: Floats
    vertices: Floats
    outline_sizes: Ints
    outline_layers: Ints
    notes: tuple[str, ...] = ()

    @property
    def smallest_feature(self) -> float:
        """The least width of what is drawn, on any layer."""
        return _distance(self.feature_ends)

    @property
    def smallest_spacing(self) -> float:
        """The least width of a gap, on a layer or between two; infinite if there is no gap."""
        return _distance(self.spacing_ends)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest coordinates of what is drawn, shape (2, 2)."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def to_xarray(self) -> Dataset:
        """The count, area, feature and spacing of each `layer`, and the smallest of all."""
        variables = along("layer", layer=self.layers[:, 0], datatype=self.layers[:, 1])
        variables |= along("layer", material=self.materials, pieces=self.counts, area=self.areas)
        variables |= along("layer", feature=self.features, spacing=self.spacings)
        variables |= along(
            "",
            smallest_feature=self.smallest_feature,
            smallest_spacing=self.smallest_spacing,
            tolerance=self.tolerance,
            grid=self.grid,
            inverted=self.inverted,
        )
        labels = ["layer", "datatype", "material"]
        return dataset(variables, labels, self.notes, length_unit=self.unit, path=self.path)

    def _summary(self) -> Summary:
        size = " x ".join(f"{width:.4g}" for width in np.diff(self.bounds, axis=0)[0])
        heading = (
            f"Layout of {counted(int(self.counts.sum()), 'piece')} in {self.path}, "
            f"{size} {self.unit} across{', inverted' * self.inverted}"
        )
        rows = [
            {
                "layer": "{}/{}".format(*self.layers[index]),
                "epsilon": f"not {material}" if self.inverted else material,
                "pieces": int(self.counts[index]),
                "area": f"{self.areas[index]:.4g}",
                "feature": _length_text(self.features[index]),
                "spacing": _length_text(self.spacings[index]),
            }
            for index, material in enumerate(self.materials)
        ]
        facts = [
            f"Smallest feature {_length_text(self.smallest_feature, self.unit)}, smallest spacing "
            f"{_length_text(self.smallest_spacing, self.unit)}.",
            f"Edges are within {self.tolerance:g} {self.unit}, on a grid of {self.grid:g} "
            f"{self.unit}.",
        ]
        return Summary(heading, rows, [*facts, *self.notes])


def _distance(ends: Floats) -> float:
    return np.inf if np.isnan(ends).any() else float(np.linalg.norm(ends[1] - ends[0]))


def _length_text(length: float, unit: str = "") -> str:
    return f"{length:.4g} {unit}".rstrip() if np.isfinite(length) else "none"


def layout_contents(layout: Layout) -> tuple[dict[str, tuple[str, np.ndarray]], Record]:
    """The variables and the details that hold a layout in a result file."""
    variables = {name: (dimensions, getattr(layout, name)) for name, dimensions in _ARRAYS.items()}
    return variables, {name: getattr(layout, name) for name in _DETAILS}


def loaded_layout(arrays: Mapping[str, np.ndarray], details: Record) -> Layout:
    """What `layout_contents` stored. Damage raises a LookupError or a ValueError."""
    values: Record = {name: arrays[name] for name in _ARRAYS}
    values |= {name: details[name] for name in _DETAILS}
    values |= {name: tuple(values[name]) for name in ("materials", "notes")}
    layout = Layout(**values)
    if layout.outline_sizes.sum() != len(layout.vertices):
        raise ValueError("the arrays of its outlines do not agree")
    return layout
