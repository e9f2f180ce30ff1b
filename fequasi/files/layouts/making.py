"""The steps from a sample and a checked request to a file, and the report on that file."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import shapely

from ...structure.permittivity import Permittivity
from ...structure.plane_samples import perforated_slab
from ...structure.sample import Sample
from ...structure.shapes import Box, Shape
from ...support.errors import InputError, warn_of_structure
from ...support.numerics.arrays import to_real
from ...support.paths import replacing
from ...support.printing.display import counted, field_text
from ...support.types import Complexes, Floats, Ints
from . import forecast
from .drawing import Contents, Drawing, Outlines, clipped, joined
from .formats.mask import Mask
from .layers import assign_layers
from .measures import closed_gap, length_of, narrowest, shortest
from .merging import Pattern, neighbours, painted
from .request import Request
from .resolution import Resolution, choose_resolution
from .result import LayerKey, Layout
from .rings import rings_of

# The module and the function that write each format. Only the one that is needed is imported.
_WRITERS = {
    "GDSII": ("streams", "write_gdsii"),
    "OASIS": ("streams", "write_oasis"),
    "DXF": ("dxf", "write_dxf"),
    "SVG": ("svg", "write_svg"),
    "STL": ("stl", "write_stl"),
}
_MOST_REACH = 1e20  # in the unit; far beyond any real size, and within every format's numbers
_MOST_NAMED = 3  # the materials that the report names for one layer


def make_layout(sample: Sample, request: Request) -> Layout:
    """Write the file, and report on it."""
    with forecast.doing("drawing"):
        contents = Contents(sample)
        slab = perforated_slab(sample)
        host, notes = _host(sample, contents, slab, request)
        drawn = [epsilon for epsilon in contents.materials if epsilon != host]
        is_solid = request.format == "STL"
        layer_of = assign_layers(drawn, 1 if is_solid else request.layers, sample.unit)
        slab = slab if slab and slab.epsilon == host else None
        frame, frame_scale = _frame(contents, slab, request)
        reach = float(np.abs(contents.bounds).max()) * request.scale
        if frame:
            reach = max(reach, float(np.abs(frame.bounds).max()) * frame_scale)
        if not 1 / _MOST_REACH < reach < _MOST_REACH:
            raise InputError(f"the layout would reach {reach:g} {request.unit}; check scale")
        resolution = choose_resolution(
            contents.radii * request.scale,
            reach,
            is_solid,
            request.tolerance,
            request.grid,
        )
        grid, curve_steps = resolution.grid, resolution.curve_steps
        drawing = contents.drawing(grid / request.scale, curve_steps)
        # The index of each polygon's layer among the keys, or -1 if it is not drawn.
        keys = sorted(set(layer_of.values()))
        of_material = [keys.index(layer_of[e]) if e in layer_of else -1 for e in contents.materials]
        layer_index = np.array(of_material)[drawing.materials]
        framing = None
        if frame:
            framing = frame.drawing([frame.shapes[0].epsilon], grid / frame_scale, curve_steps)

    with forecast.doing("merging"):
        pairs = neighbours(drawing)
        patterns, together = _patterns(drawing, pairs, layer_index, len(keys), framing)
        layers = {key: each for key, each in zip(keys, patterns, strict=True) if len(each.pieces)}
    if not layers:
        cause = f"no shape shows that differs from the host, {field_text(host)},"
        if frame and keys:
            cause = "no part of the frame is left that lies outside the shapes"
        raise InputError(f"there is nothing to draw: {cause} and is wider than the grid, {grid:g}")
    with forecast.doing("measuring"):
        chords = [narrowest(pattern) for pattern in layers.values()]
        between_layers = [narrowest(together)[1]] if together else []
        closed = closed_gap(drawing, pairs, layer_index >= 0)
        if np.isfinite(width := length_of(closed)):
            notes.append(
                f"Some circles are only {width * grid:.3g} {request.unit} apart, which is within "
                "the tolerance, and may be joined in the file."
            )
            # What lies between the circles is drawn in an inverted layout, and is then a feature.
            feature, spacing = chords[0]
            if frame:
                chords[0] = shortest([feature, closed]), spacing
            elif len(chords) == 1:
                chords[0] = feature, shortest([spacing, closed])
            else:
                between_layers.append(closed)

    height = request.height or 2 * float(np.median(contents.radii)) * request.scale
    if is_solid:
        notes.append(f"STL states no unit; its numbers are in {request.unit}.")
        if request.height is None:
            request.assumptions.append(
                f"The solid is {height:.4g} {request.unit} high, as no height was given."
            )
    if resolution.note:
        notes.append(resolution.note)
    if lost := _too_thin(contents.radii * request.scale, resolution, request.unit):
        notes.append(lost)
        warn_of_structure(lost, stacklevel=3)

    with forecast.doing("writing"), replacing(request.path) as scratch:
        _writer(request.format)(Mask(layers, request.unit, grid, height), scratch)
    names = [_names([e for e in drawn if layer_of[e] == key]) for key in layers]
    return _report(request, resolution, layers, names, chords, between_layers, notes)


def _writer(kind: str) -> Callable[[Mask, Path], None]:
    module, function = _WRITERS[kind]
    return getattr(import_module(f".formats.{module}", __package__), function)


def _host(
    sample: Sample, contents: Contents, slab: Shape | None, request: Request
) -> tuple[Permittivity, list[str]]:
    """The permittivity that is not drawn, and any note on that choice."""
    if request.host is not None:
        if request.host not in [sample.background, *contents.materials]:
            raise InputError(
                f"host is {field_text(request.host)}, but the sample has only "
                f"{_names(list(dict.fromkeys([sample.background, *contents.materials])))}"
            )
        return request.host, []
    if not slab:
        return sample.background, []
    note = "The slab's holes are drawn, and not its outline; invert draws the slab itself."
    return slab.epsilon, [] if request.invert else [note]


def _frame(
    contents: Contents, slab: Shape | None, request: Request
) -> tuple[Outlines | None, float]:
    """The frame of an inverted layout, and the factor that takes its lengths to the layout's."""
    if not request.invert:
        return None, 1.0
    if request.frame:
        return Outlines([request.frame]), 1.0
    if slab:
        return Outlines([slab]), request.scale
    # The margin is about the distance between shapes, so that it is not the smallest feature.
    sides, radii = np.ptp(contents.bounds, axis=0), contents.radii
    spread = max(np.sqrt(sides.prod() / len(radii)), sides.max() / len(radii))
    margin = contents.period or max(spread, 2 * float(np.median(radii)))
    return Outlines([Box(contents.bounds.mean(axis=0), sides + 2 * margin, 1.0)]), request.scale


def _patterns(
    drawing: Drawing, pairs: tuple[Ints, Ints], layer_index: Ints, count: int, frame: Drawing | None
) -> tuple[list[Pattern], Pattern | None]:
    """The pieces of each layer; and those of all layers together, if they have gaps to measure.

    pairs: the drawing's polygons that overlap or nearly touch, from `neighbours`.
    """
    if frame is None:
        patterns = [painted(drawing, pairs, layer_index == index) for index in range(count)]
        return patterns, painted(drawing, pairs, layer_index >= 0) if count > 1 else None
    # To invert, the frame is drawn first, and a layer's own material erases it. A shape of another
    # material draws again, but only within the frame, and only where it covers an earlier shape.
    covering = np.zeros(len(layer_index), bool)
    covering[pairs[1]] = True
    patterns = []
    for index in range(count):
        is_own = layer_index == index
        marked = Drawing(drawing.polygons, is_own.astype(int), drawing.circles)
        marked = marked.take(is_own | covering)
        inverse = joined([frame, clipped(marked, frame.polygons[0], marked.materials == 0)])
        patterns.append(painted(inverse, neighbours(inverse), inverse.materials == 0))
    return patterns, None


def _too_thin(radii: Floats, resolution: Resolution, unit: str) -> str | None:
    """A note on the shapes that the grid may lose."""
    if count := int((radii < resolution.grid).sum()):
        return (
            f"The grid of {resolution.grid:g} {unit} is too coarse for {counted(count, 'shape')}, "
            "which may be missing from the layout."
        )
    return None


def _names(materials: list[Permittivity]) -> str:
    names = [" ".join(field_text(each).split()) for each in materials[:_MOST_NAMED]]
    return ", ".join(names + ["..."] * (len(materials) > _MOST_NAMED))


def _report(
    request: Request,
    resolution: Resolution,
    layers: dict[LayerKey, Pattern],
    names: list[str],
    chords: list[tuple[Complexes, Complexes]],
    between_layers: list[Complexes],
    notes: list[str],
) -> Layout:
    """The result, in the layout's unit. `chords` has each layer's feature and spacing."""
    grid = resolution.grid
    rings = [rings_of(pattern.pieces) for pattern in layers.values()]
    features, spacings = zip(*chords, strict=True)
    return Layout(
        path=str(request.path),
        unit=request.unit,
        tolerance=resolution.tolerance,
        grid=grid,
        inverted=request.invert,
        layers=np.array(list(layers)),
        materials=tuple(names),
        counts=np.array([len(pattern.pieces) for pattern in layers.values()]),
        areas=np.array([shapely.area(each.pieces).sum() for each in layers.values()]) * grid**2,
        features=np.array([length_of(chord) for chord in features]) * grid,
        spacings=np.array([length_of(chord) for chord in spacings]) * grid,
        feature_ends=to_real(shortest(features)) * grid,
        spacing_ends=to_real(shortest([*spacings, *between_layers])) * grid,
        vertices=np.concatenate([each.coordinates for each in rings]) * grid,
        outline_sizes=np.concatenate([each.sizes for each in rings]),
        outline_layers=np.repeat(np.arange(len(rings)), [len(each.sizes) for each in rings]),
        notes=(*request.assumptions, *notes),
    )
