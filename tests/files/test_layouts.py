"""Writing layouts. Each file is read back by a library that shares nothing with its writer."""

import resource
import signal
import subprocess
import sys

import klayout.db
import numpy as np
import pytest
import shapely
import svgelements
from layout_readers import METRES, misses_a_neck, random_sample, read_back, wrong_points
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import fequasi as fq

SUFFIXES = ".gds", ".oas", ".dxf", ".svg", ".stl"
HOLES = fq.ammann_beenker(radius=0.3, epsilon=1.0, background=12.0)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(shapes, path="mask.gds", **options):
    return fq.write_layout(fq.Sample(shapes, unit="um"), path, **options)


def height_for(suffix):
    return {"height": 1.0} if suffix == ".stl" else {}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("seed, unit", list(enumerate(METRES)))
def test_random_shapes_are_where_the_sample_has_them(suffix, seed, unit, tmp_path):
    rng = np.random.default_rng(seed)
    size = 10 ** rng.uniform(-1, 2.5)
    sample = random_sample(rng, unit, size)
    options = {"invert": seed % 2 == 1, "tolerance": size * 10 ** rng.uniform(-3, -2)}
    assert wrong_points(sample, tmp_path / f"mask{suffix}", rng, **options) == 0


@pytest.mark.parametrize("tolerance, grid", [(2, 1), (0.05, None), (30, None), (None, 0.25)])
def test_a_circle_is_held_to_the_tolerance_with_its_rounding(tolerance, grid, tmp_path):
    hole = fq.Sample([fq.Ball((13.37, -7.77), 512.3, 1)], 12, unit="nm")
    layout = fq.write_layout(hole, "mask.gds", tolerance=tolerance, grid=grid)
    assert layout.tolerance == (tolerance or 1) and layout.grid == (grid or layout.grid)
    drawn = read_back(tmp_path / "mask.gds", "nm")[1, 0]
    points = shapely.get_coordinates(shapely.segmentize(drawn, 1))
    error = np.abs(np.hypot(*(points - (13.37, -7.77)).T) - 512.3).max()
    assert layout.tolerance / 8 < error <= layout.tolerance  # and no far finer than was asked
    assert drawn.area == pytest.approx(np.pi * 512.3**2, abs=drawn.length * layout.grid / 4)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_holes_are_drawn_and_inverting_draws_the_slab(suffix, tmp_path):
    path, square = tmp_path / f"mask{suffix}", 2.93 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    endless, slab = (fq.sample(HOLES, outline=square, outside=each) for each in (None, 1))
    discs = shapely.union_all([shapely.Point(s.center).buffer(0.3, 64) for s in endless.shapes])
    options = {"unit": "mm", **height_for(suffix)}
    for sample, extra, expected in (
        (endless, {}, discs),
        (slab, {}, discs),
        (slab, {"invert": True}, shapely.Polygon(square) - discs),
        (slab, {"host": 1}, shapely.Polygon(square) - discs),
        (endless, {"invert": True, "frame": [(-1, -2), (3, 1)]}, shapely.box(-1, -2, 3, 1) - discs),
    ):
        layout = fq.write_layout(sample, path, **options, **extra)
        (drawn,) = read_back(path, "mm").values()
        assert (drawn ^ expected).area < expected.length * layout.tolerance / 2


def test_a_ring_is_no_slab():
    ring = written([fq.Ball((0, 0), 2, 12), fq.Ball((0, 0), 1.5, 1)])
    assert ring.areas == pytest.approx([np.pi * (4 - 2.25)], rel=1e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_large_piece_is_cut_without_a_seam(suffix, tmp_path):
    centers = np.random.default_rng(1).normal(0, 0.03, (144, 2)) + list(np.ndindex(12, 12))
    path, holes = tmp_path / f"mask{suffix}", [fq.Ball(center, 0.3, 9) for center in centers]
    layout = written(holes, path, invert=True, tolerance=5e-4, **height_for(suffix))
    assert len(layout.vertices) > 5000
    (piece,) = shapely.get_parts(read_back(path, "um")[1, 0])
    assert len(piece.interiors) == 144
    assert piece.envelope.area - piece.area == pytest.approx(144 * np.pi * 0.09, rel=1e-4)


def test_no_polygon_has_more_vertices_than_gdsii_readers_take(tmp_path):
    layout = written([fq.Ball((0, 0), 100, 9)], tolerance=2e-6)
    assert len(layout.vertices) > 8191
    stream = klayout.db.Layout()
    stream.read("mask.gds")
    assert max(each.polygon.num_points() for each in stream.top_cell().each_shape(0)) < 4095
    drawn = read_back(tmp_path / "mask.gds", "um")[1, 0]
    assert np.abs(np.hypot(*shapely.get_coordinates(drawn).T) - 100).max() <= 2e-6


def test_a_level_set_is_followed_within_the_tolerance(tmp_path):
    def waves(x):
        return np.cos(2 * np.pi * x).sum(axis=1)

    shapes = [fq.LevelSet(waves, -0.3, 9.0), fq.Ball((0, 0), 0.2, 4.0)]
    cut = fq.sample(fq.Crystal(np.eye(2), 2, shapes), radius=1.7, center=(0.2, 0.1))
    layout = fq.write_layout(cut, "mask.oas", unit="um", tolerance=1e-3)
    layers = read_back(tmp_path / "mask.oas", "um")
    points = np.random.default_rng(0).uniform(-2, 2, (100_000, 2))
    slopes = 2 * np.pi * np.linalg.norm(np.sin(2 * np.pi * points), axis=1)
    depths = np.array(
        [
            1.7 - np.hypot(*(points - (0.2, 0.1)).T),
            (waves(points) + 0.3) / slopes,
            np.hypot(*(points - points.round()).T) - 0.2,
        ]
    )
    is_decided = (np.abs(depths) > layout.tolerance).all(axis=0)
    within, in_set, off_rod = depths[:, is_decided] > 0
    x, y = points[is_decided].T
    assert (shapely.contains_xy(layers[2, 0], x, y) == (within & in_set & off_rod)).all()
    assert (shapely.contains_xy(layers[1, 0], x, y) == (within & ~off_rod)).all()


def test_a_quasiperiodic_level_set_has_its_own_pattern(tmp_path):
    crystal = fq.interference(10)
    fq.write_layout(fq.sample(crystal, radius=2.0), "mask.gds", unit="um")
    points = np.random.default_rng(0).uniform(-1.4, 1.4, (4000, 2))
    is_drawn = shapely.contains_xy(read_back(tmp_path / "mask.gds", "um")[1, 0], *points.T)
    assert (is_drawn != (crystal.epsilon(points) > 1)).mean() < 1e-3 < is_drawn.mean()


def bar(x, y, width, height, degrees=0):
    return fq.Box((x, y), (width, height), 9, degrees=degrees)


MEASURES = {
    "circle": ([fq.Ball((0, 0), 0.7, 9)], 1.4, np.inf),
    "thin ellipse": ([fq.Ellipse((0, 0), (3, 0.3), 9, degrees=17)], 0.6, np.inf),
    "rotated box": ([bar(0, 0, 3, 0.4, 33)], 0.4, np.inf),
    "triangle": ([fq.Polygon([(0, 0), (4, 0), (0, 3)], 9)], 2.4, np.inf),
    "ring": ([fq.Ball((0, 0), 2, 9), fq.Ball((0.2, 0.1), 1.5, 1)], 0.5 - 0.05**0.5, 3),
    "neck": ([fq.Ball((0, 0), 1, 9), fq.Ball((1.152, 1.536), 1, 9)], 0.56, np.inf),
    "cross": ([bar(0, 0, 5, 0.3, 10), bar(0, 0, 5, 0.5, 31)], 0.3, np.inf),
    "finger": ([bar(0, 0, 4, 4, 30), bar(0, 0, 6, 0.2, 30)], 0.2, np.inf),
    "slot": ([bar(0, 0, 4, 4), fq.Box((2, 0), (2, 0.1), 1, degrees=5)], None, 0.1),
    "corner to corner": ([bar(0, 0, 1, 1), bar(1.3, 1.4, 1, 1)], 1, 0.5),
    "circle to wall": ([fq.Ball((0, 1), 0.6, 9), bar(0, 0, 9, 0.5)], 0.5, 0.15),
    "chessboard": ([bar(0, 0, 1, 1), bar(1, 1, 1, 1)], 0, 0),
    "abutting": (
        [
            bar(0.1 * n * 0.8, 0.1 * n * 0.6, 0.1, 0.5, np.degrees(np.arctan(0.75)))
            for n in range(9)
        ],
        0.5,
        np.inf,
    ),
    "taper": ([fq.Polygon([(0, -1), (9, -0.1), (9, 0.1), (0, 1)], 9)], 0.2, np.inf),
    "two layers": ([fq.Ball((0, 0), 1, 9), fq.Ball((3, 0), 0.5, 4)], 1, 1.5),
}


@pytest.mark.parametrize("name", MEASURES)
def test_features_and_spacings_have_their_closed_forms(name):
    shapes, feature, spacing = MEASURES[name]
    layout = written(shapes, tolerance=5e-4)
    if feature is not None:
        assert layout.smallest_feature == pytest.approx(
            feature, abs=1e-3 if name != "neck" else 4e-3
        )
    assert layout.smallest_spacing == pytest.approx(spacing, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_separate_shapes_are_measured_as_by_brute_force_in_either_tone(seed, tmp_path):
    rng = np.random.default_rng(seed)
    centers = rng.uniform(-0.1, 0.1, (25, 2)) + list(np.ndindex(5, 5))
    sizes, kinds = rng.uniform(0.1, 0.28, (25, 2)), rng.integers(1 + seed % 3, size=25)
    shapes = [
        [
            fq.Ball(center, size.min(), 9),
            fq.Ellipse(center, size, 9, degrees=turn),
            fq.Box(center, 2 * size, 9, degrees=turn),
        ][kind]
        for center, size, kind, turn in zip(
            centers, sizes, kinds, rng.uniform(0, 180, 25), strict=True
        )
    ]
    layout = written(shapes)
    pieces = shapely.get_parts(read_back(tmp_path / "mask.gds", "um")[1, 0])
    gap = shapely.distance(*(pieces[each] for each in np.triu_indices(25, 1))).min()
    inverse = written(shapes, invert=True)
    expected = pytest.approx((2 * sizes.min(), gap), abs=2 * layout.tolerance)
    assert (layout.smallest_feature, layout.smallest_spacing) == expected
    assert (inverse.smallest_spacing, inverse.smallest_feature) == expected


@pytest.mark.parametrize("seed", range(8))
def test_merged_shapes_have_no_narrower_neck_than_is_reported(seed, tmp_path):
    sample = random_sample(np.random.default_rng(seed))
    layout = fq.write_layout(sample, "mask.gds", host=1, layers=1)
    assert not misses_a_neck(layout, read_back(tmp_path / "mask.gds", "um")[1, 0])


def test_a_network_merges_into_one_piece_as_narrow_as_its_walls():
    cut = fq.sample(fq.network(fq.ammann_beenker(), radius=0.15, wall=0.1), radius=4.0)
    rods = [shape for shape in cut.shapes if isinstance(shape, fq.Ball)]
    joints = shapely.multipoints([rod.center for rod in rods])
    walls = [shape for shape in cut.shapes if isinstance(shape, fq.Polygon)]
    # Two walls that meet at the rim with no rod would make a narrower neck.
    walls = [w for w in walls if shapely.dwithin(shapely.points(w.vertices), joints, 0.1).all()]
    network = fq.Sample([*walls, *rods])
    layout = fq.write_layout(network, "mask.gds", unit="um")
    assert layout.counts.tolist() == [1]
    assert layout.smallest_feature == pytest.approx(0.1, abs=2 * layout.tolerance)
    assert layout.smallest_spacing > 0.1  # and not the tip of a corner between two walls


def test_a_solid_is_closed_where_its_pieces_touch(tmp_path):
    board = [bar(i, j, 1, 1) for i, j in np.ndindex(5, 5) if (i + j) % 2]
    for invert in False, True:
        layout = written(board, "mask.stl", height=0.3, invert=invert)
        drawn = read_back(tmp_path / "mask.stl", "um")[1, 0]
        assert drawn.area == pytest.approx(layout.areas[0], rel=1e-5)


def test_an_svg_file_has_its_true_size():
    fq.write_layout(fq.Sample([fq.Box((1, 2), (3, 0.5), 9)], unit="cm"), "mask.svg")
    picture = svgelements.SVG.parse("mask.svg", ppi=25.4)  # a pixel is a millimetre
    assert picture.bbox() == pytest.approx((0, 0, 30, 5), abs=1e-3)


def test_sizes_that_are_not_given_are_assumed_aloud(tmp_path):
    holes = fq.sample(HOLES, radius=2.0)
    with pytest.warns(UserWarning, match="micrometres are assumed"):
        layout = fq.write_layout(holes, "mask.gds")
    assert "micrometres" in repr(layout)
    assert read_back(tmp_path / "mask.gds", "um")[1, 0].bounds == pytest.approx(
        holes.bounds.ravel(), abs=1e-3
    )
    with pytest.warns(UserWarning, match="6 mm high"):
        layout = fq.write_layout(holes, "mask.stl", unit="mm", scale=10)
    gap = pdist([shape.center for shape in holes.shapes]).min() - 0.6
    assert layout.smallest_spacing == pytest.approx(10 * gap)


def test_a_wide_sample_gets_a_grid_that_32_bits_hold(tmp_path):
    far = [fq.Ball((x, 0), 0.1, 9) for x in (-3e4, 3e4)]
    layout = written(far)
    assert layout.grid == 1e-4
    assert read_back(tmp_path / "mask.gds", "um")[1, 0].bounds[2] == pytest.approx(
        3e4 + 0.1, abs=layout.tolerance
    )
    assert "wider than the usual" in written([fq.Ball((3e5, 0), 0.1, 9)]).notes[0]
    with pytest.raises(fq.InputError, match="tolerance=1e-05 is too small"):
        written(far, tolerance=1e-5)


def test_a_shape_that_the_grid_may_lose_is_reported():
    with pytest.warns(fq.AccuracyWarning, match="too coarse for 1 shape"):
        layout = written([fq.Ball((0, 0), 1, 9), fq.Ball((3, 0), 1e-4, 9)], grid=0.001)
    assert layout.counts.tolist() == [1]


ROD = fq.Sample([fq.Ball((0, 0), 1, 9)], unit="um")


@pytest.mark.parametrize(
    "sample, path, options, message",
    [
        (HOLES, "a.gds", {}, "a Crystal is endless"),
        (fq.Sample([fq.Box(0, 1, 9)]), "a.gds", {}, "stack of layers"),
        (fq.Sample([]), "a.gds", {}, "no shapes"),
        (fq.Sample([fq.Ball((0, 0), 1, 1)]), "a.gds", {}, "nothing to draw"),
        (ROD, "a.png", {}, "must end in .gds"),
        (ROD, "missing/a.gds", {}, "does not exist"),
        (ROD, "a.gds", {"unit": "nm"}, "lengths are in um"),
        (ROD, "a.gds", {"tolerance": 0.001, "grid": 0.001}, "at least 2 times the grid"),
        (ROD, "a.gds", {"tolerance": -1}, "must be positive"),
        (ROD, "a.gds", {"grid": 1e-12}, "too fine"),
        (ROD, "a.gds", {"scale": 1e300}, "check scale"),
        (ROD, "a.gds", {"height": 1}, "height is for STL"),
        (ROD, "a.gds", {"frame": [(0, 0), (1, 1)]}, "invert=True"),
        (ROD, "a.gds", {"invert": True, "frame": [(0, 0), (0.1, 0.1)]}, "no part of the frame"),
        (ROD, "a.gds", {"invert": "no"}, "True or False"),
        (ROD, "a.gds", {"layers": {4: 1}}, "no entry for the permittivity 9"),
        (ROD, "a.gds", {"layers": 70000}, "from 0 to 32767"),
        (ROD, "a.gds", {"host": 3}, "has only 1.0, 9.0"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(sample, path, options, message, tmp_path):
    with pytest.raises(fq.InputError, match=message):
        fq.write_layout(sample, path, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_keeps_the_older_file(suffix, tmp_path):
    path = tmp_path / f"mask{suffix}"
    fq.write_layout(ROD, path, **height_for(suffix))
    older, holes = path.read_bytes(), fq.sample(HOLES, radius=6.0)
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
        with pytest.raises(fq.InputError, match="cannot write"):
            fq.write_layout(holes, path, unit="um", **height_for(suffix))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.read_bytes() == older and list(tmp_path.iterdir()) == [path]


def test_a_layout_is_saved_tabulated_and_drawn():
    shapes = [fq.Ball((0, 0), 2, 9), fq.Ball((0, 0), 1, 1), fq.Ball((4, 0), 1, fq.drude(2.0))]
    shares = []
    layout = written(shapes, progress=lambda share, text: shares.append(share))
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) > 4
    fq.save(layout, "layout.nc")
    loaded = fq.load("layout.nc")
    assert repr(loaded) == repr(layout) and loaded.to_xarray().identical(layout.to_xarray())
    assert (loaded.vertices == layout.vertices).all()
    assert float(loaded.to_xarray().area.sel(layer=2)) == pytest.approx(np.pi, rel=1e-4)

    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(Figure())
    ax = fq.plot.layout(loaded, canvas.figure.add_subplot())
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]
    columns, rows = ax.transData.transform([(0, 0), (1.1, 1.1), (4.3, 0.6)]).astype(int).T
    hole, ring, rod = map(tuple, image[rows, columns, :3].tolist())
    assert hole == (255, 255, 255) and len({hole, ring, rod}) == 3


def test_the_libraries_are_loaded_only_when_needed():
    script = "import sys, fequasi; assert not {'gdstk', 'shapely', 'ezdxf'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("gap", [0.0, 0.001])
def test_circles_that_the_tolerance_joins_still_report_their_spacing(gap, tmp_path):
    rods = [fq.Ball((0, 0), 0.5, 9), fq.Ball((1 + gap, 0), 0.5, 9)]
    layout = fq.write_layout(fq.Sample(rods, unit="um"), tmp_path / "near.gds")
    assert layout.smallest_spacing == pytest.approx(gap, abs=1e-9)
    assert "may be joined" in layout.notes[-1]
    bridged = fq.Sample([*rods, fq.Box((0.5, 0), (1, 0.4), 9)], unit="um")
    assert fq.write_layout(bridged, tmp_path / "bridged.gds").smallest_spacing > 0.1
