"""Read a layout back with libraries that share nothing with its writer, and judge what it holds.

Each reader gives, for each layer, one Shapely geometry in metres.
"""

import io
import re
from xml.etree import ElementTree

import ezdxf
import klayout.db
import numpy as np
import shapely
import svgelements
import trimesh

import fequasi as fq
from fequasi.structure.shapes import region_of

METRES = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
DXF_METRES = {4: 1e-3, 5: 1e-2, 6: 1.0, 12: 1e-9, 13: 1e-6}
SVG = "{http://www.w3.org/2000/svg}"


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=256)


def scaled(geometry, factor):
    return shapely.transform(geometry, lambda points: points * factor)


def by_klayout(path):
    layout = klayout.db.Layout()
    layout.read(str(path))
    layers = {}
    for index in layout.layer_indexes():
        region = klayout.db.Region(layout.top_cell().begin_shapes_rec(index))
        polygons = []
        for polygon in region.merged(True, 0).each():
            holes = [polygon.each_point_hole(hole) for hole in range(polygon.holes())]
            rings = [[(p.x, p.y) for p in ring] for ring in (polygon.each_point_hull(), *holes)]
            polygons.append(shapely.Polygon(rings[0], rings[1:]))
        if polygons:
            info = layout.get_info(index)
            geometry = shapely.MultiPolygon(polygons)
            layers[info.layer, info.datatype] = scaled(geometry, layout.dbu * 1e-6)
    return layers


def key_of(name):
    return tuple(map(int, re.fullmatch(r"L(\d+)D(\d+)", name).groups()))


def by_ezdxf(path):
    document, parts = ezdxf.readfile(path), {}
    audit = document.audit()
    assert not audit.has_errors and not audit.has_fixes
    for entity in document.modelspace():
        if entity.dxftype() == "CIRCLE":
            part = disc(entity.dxf.center.x, entity.dxf.center.y, entity.dxf.radius)
        else:
            assert entity.closed
            part = shapely.make_valid(shapely.Polygon(entity.get_points("xy")), method="structure")
        parts.setdefault(key_of(entity.dxf.layer), []).append(part)
    metres = DXF_METRES[document.units]
    return {key: scaled(shapely.union_all(each), metres) for key, each in parts.items()}


def by_svg_parser(path):
    root, layers = ElementTree.parse(path).getroot(), {}
    width = float(root.get("viewBox").split()[2])
    metres = float(root.get("width").removesuffix("mm")) * 1e-3 / width
    for group in root.iter(f"{SVG}g"):
        parts = [
            disc(*(float(each.get(name)) for name in ("cx", "cy", "r")))
            for each in group.iter(f"{SVG}circle")
        ]
        for element in group.iter(f"{SVG}path"):
            rings = [
                [(step.end.x, step.end.y) for step in outline]
                for outline in svgelements.Path(element.get("d")).as_subpaths()
            ]
            parts.append(shapely.make_valid(shapely.Polygon(rings[0], rings[1:])))
        layers[key_of(group.get("id"))] = scaled(shapely.union_all(parts), [metres, -metres])
    return layers


def by_trimesh(path, unit):
    """The top of a solid, which is checked to be closed, and to face outwards."""
    solid = trimesh.load_mesh(io.BytesIO(path.read_bytes()), "stl", process=False)
    points, index = np.unique(solid.vertices, axis=0, return_inverse=True)
    welded = trimesh.Trimesh(points, index.reshape(-1)[solid.faces], process=False)
    assert welded.is_watertight and welded.is_winding_consistent
    height = points[:, 2].max()
    tops = welded.triangles[(welded.triangles[..., 2] == height).all(axis=1)]
    top = shapely.union_all(shapely.make_valid(shapely.polygons(tops[..., :2])))
    assert np.isclose(welded.volume, top.area * height, rtol=1e-5, atol=0)
    return {(1, 0): scaled(top, METRES[unit])}


def read_back(path, unit):
    """Each layer's geometry in the given unit. Only STL, which states none, needs to be told it."""
    readers = {".gds": by_klayout, ".oas": by_klayout, ".dxf": by_ezdxf, ".svg": by_svg_parser}
    layers = by_trimesh(path, unit) if path.suffix == ".stl" else readers[path.suffix](path)
    return {key: scaled(geometry, 1 / METRES[unit]) for key, geometry in layers.items()}


def random_sample(rng, unit="um", size=1.0):
    """Overlapping shapes of every kind, in three materials, of which one is the background's."""
    shapes = []
    for _ in range(rng.integers(2, 14)):
        center, epsilon = rng.uniform(-2, 2, 2) * size, rng.choice([1.0, 4.0, 4.0, 9.0])
        lengths, degrees = rng.uniform(0.1, 1.2, 2) * size, rng.uniform(0, 180)
        angles = (np.arange(7) + rng.uniform(0, 0.9, 7)) * 2 * np.pi / 7
        star = rng.uniform(0.2, 1, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        on_grid = np.round(2 * center / size) * size / 2  # so that boxes abut, and touch at corners
        options = [
            [fq.Ball(center, lengths[0], epsilon)],
            [fq.Ball(center, lengths[0], epsilon), fq.Ball(center, 0.6 * lengths[0], 1.0)],
            [fq.Ellipse(center, lengths, epsilon, degrees=degrees)],
            [fq.Box(center, 2 * lengths, epsilon, degrees=degrees)],
            [fq.Box(on_grid + step * size / 2, (size / 2,) * 2, epsilon) for step in (0, 1)],
            [fq.Polygon(center + star * size, epsilon)],
        ]
        shapes += options[rng.integers(len(options))]
    return fq.Sample([*shapes, fq.Ball((4 * size, 0), 0.3 * size, 4.0)], unit=unit)


def permittivity_at(sample, points):
    values = np.full(len(points), sample.background)
    for shape in sample.shapes:
        values[region_of(shape).contains(points)] = shape.epsilon
    return values


def decided_points(sample, rng, tolerance):
    """Points that are over a tolerance from every shape's edge, many of them only just."""
    low, high = sample.bounds
    points = [rng.uniform(low, high, (1500, 2))]
    regions = [region_of(shape) for shape in sample.shapes]
    for region in regions:
        center, half_widths = region.bounds()
        trials = center + 1.2 * half_widths * rng.uniform(-1, 1, (200, 2))
        is_inside = region.contains(trials)
        count = min(is_inside.sum(), (~is_inside).sum())
        inner, outer = trials[is_inside][:count], trials[~is_inside][:count]
        for _ in range(24):
            middle = (inner + outer) / 2
            is_inside = region.contains(middle)[:, None]
            inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
        points.append(inner + 1.5 * tolerance * rng.normal(size=inner.shape))
    points = np.concatenate(points)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = tolerance / np.cos(np.pi / 24) * np.column_stack([np.cos(angles), np.sin(angles)])
    is_decided = np.ones(len(points), bool)
    for region in regions:
        center, half_widths = region.bounds()
        is_near = (np.abs(points - center) < half_widths + 2 * tolerance).all(axis=1)
        around = region.contains((points[is_near, None] + ring).reshape(-1, 2)).reshape(-1, 24)
        is_decided[is_near] &= around.all(axis=1) | ~around.any(axis=1)
    return points[is_decided]


def wrong_points(sample, path, rng, **options):
    """The number of points at which a file differs from its sample by more than its tolerance."""
    layers = {} if path.suffix == ".stl" else {"layers": {4.0: 1, 9.0: (2, 5)}}
    height = {"height": np.ptp(sample.bounds)} if path.suffix == ".stl" else {}
    layout = fq.write_layout(sample, path, host=1.0, **layers, **height, **options)
    points = decided_points(sample, rng, layout.tolerance)
    values, found = permittivity_at(sample, points), read_back(path, sample.unit)
    wanted = {(1, 0): values > 1} if height else {(1, 0): values == 4, (2, 5): values == 9}
    wrong = 0
    for key, is_material in wanted.items():
        if key in found or is_material.any():
            is_drawn = shapely.contains_xy(found[key], *points.T)
            wrong += int((is_drawn != (is_material ^ layout.inverted)).sum())
    areas = [found[tuple(key)].area for key in layout.layers.tolist()]
    slack = [found[tuple(key)].length * layout.grid for key in layout.layers.tolist()]
    assert (np.abs(areas - layout.areas) <= slack).all()
    return wrong


def misses_a_neck(layout, drawn):
    """Whether a layer's smallest feature or spacing is wrong, as judged by shrinking and growing.

    Each must be a line between two edges. Shrinking by under half of the smallest feature must
    split no piece and join no holes, and likewise for the space between the pieces.
    """
    slack = 2 * layout.tolerance
    space = drawn.envelope.buffer(100 * np.ptp(layout.bounds)) - drawn
    for region, ends, width in (
        (drawn, layout.feature_ends, layout.smallest_feature),
        (space, layout.spacing_ends, layout.smallest_spacing),
    ):
        if np.isfinite(width):
            if shapely.distance(shapely.points(ends), drawn.boundary).max() > slack:
                return True
            if width > slack and not region.buffer(slack).covers(shapely.LineString(ends)):
                return True
        if (depth := min(width, np.ptp(layout.bounds)) / 2 - slack) <= 0:
            continue
        for piece in shapely.get_parts(region):
            parts = shapely.get_parts(piece.buffer(-depth, quad_segs=64))
            parts = parts[shapely.area(parts) > slack**2]
            if len(parts) > 1 or any(len(part.interiors) != len(piece.interiors) for part in parts):
                return True
    return False
