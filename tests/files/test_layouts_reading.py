"""Reading layouts: those that KLayout has written, our own, and damaged ones."""

from pathlib import Path

import gdstk
import numpy as np
import pytest
import shapely
from klayout import db
from layout_readers import decided_points, permittivity_at, random_sample, read_back

import fequasi as fq
from fequasi.files.layouts import reading


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hierarchy():
    """Arrays, a rotated and magnified reference, a path, a label, and a plate with a hole."""
    layout = db.Layout()
    top, rod = layout.create_cell("TOP"), layout.create_cell("ROD")
    first, second = layout.layer(1, 0), layout.layer(7, 2)
    rod.shapes(first).insert(db.DPolygon.ellipse(db.DBox(-0.2, -0.2, 0.2, 0.2), 64))
    rod.shapes(first).insert(db.DBox(0.3, 0, 0.5, 0.1))
    steps = db.DVector(1, 0), db.DVector(0.2, 1)
    top.insert(db.DCellInstArray(rod.cell_index(), db.DTrans(), *steps, 3, 2))
    top.insert(db.DCellInstArray(rod.cell_index(), db.DCplxTrans(2, 30, True, -2, 0)))
    top.shapes(first).insert(db.DPath([db.DPoint(*p) for p in [(-2, 2), (1, 2), (1, 3)]], 0.2))
    top.shapes(first).insert(db.DText("label", 0, 0))
    plate = db.DPolygon(db.DBox(-0.1, -0.8, 2.9, 1.5))
    plate.insert_hole(db.DBox(0.6, -0.4, 1.9, 0.5))
    top.shapes(second).insert(plate)
    return layout


@pytest.mark.parametrize("name, unit, factor", [("in.gds", None, 1), ("in.oas", "nm", 1000)])
def test_a_hierarchy_from_klayout_is_flattened(name, unit, factor):
    hierarchy().write(name)
    layers = read_back(Path(name), "um")
    sample = fq.read_layout(name, {1: 9.0, (7, 2): 4.0}, 2.0, unit=unit)
    assert sample.unit == (unit or "um")
    radii = sorted(shape.radius / factor for shape in sample.shapes if isinstance(shape, fq.Ball))
    assert radii == pytest.approx([0.2] * 6 + [0.4], rel=2e-3) and len(set(radii)) == 2
    points = np.random.default_rng(0).uniform((-3, -1), (3.5, 3.5), (8000, 2))
    edges = shapely.union_all([geometry.boundary for geometry in layers.values()])
    points = points[~shapely.dwithin(edges, shapely.points(points), 0.003)]
    in_first, in_second = (shapely.contains_xy(layers[key], *points.T) for key in [(1, 0), (7, 2)])
    expected = np.where(in_second, 4.0, np.where(in_first, 9.0, 2.0))
    assert (permittivity_at(sample, points * factor) == expected).all()


@pytest.mark.parametrize("seed, name", [(0, "a.gds"), (1, "a.oas"), (2, "a.gds")])
def test_random_shapes_come_back(seed, name):
    rng = np.random.default_rng(seed)
    sample = random_sample(rng, ["nm", "mm", "m"][seed])
    layout = fq.write_layout(sample, name, host=1, layers={4.0: 4, 9.0: 9})
    back = fq.read_layout(name, {number: number for number in layout.layers[:, 0].tolist()})
    points = decided_points(sample, rng, 2 * layout.tolerance)
    assert back.unit == sample.unit
    assert (permittivity_at(back, points) == permittivity_at(sample, points)).all()


def test_coated_rods_come_back_as_balls_and_scatter_alike():
    layers = (0.3, 4.0), (0.17, 9.0)
    rods = [fq.Ball(center, *layer) for center in [(0, 0), (0.83, 0.31)] for layer in layers]
    sample = fq.Sample(rods, unit="um")
    fq.write_layout(sample, "rods.gds")
    back = fq.read_layout("rods.gds", {1: 4.0, 2: 9.0})
    assert [type(shape) for shape in back.shapes] == [fq.Ball] * 4
    first, second = (fq.scatter(each, [0.6], fq.PlaneWave(20), "TM") for each in (sample, back))
    assert second.extinction == pytest.approx(first.extinction, rel=1e-4)


def test_an_inverted_mask_in_many_tiles_comes_back_as_a_plate_with_round_holes():
    holes = fq.sample(fq.penrose(radius=0.2, epsilon=1, background=12), radius=7.0)
    fq.write_layout(holes, "plate.oas", unit="nm", scale=410, invert=True)
    plate, *back = fq.read_layout("plate.oas", 12.0).shapes
    assert isinstance(plate, fq.Box) and len(back) == len(holes.shapes) > 150
    (radius,) = {shape.radius for shape in back}
    assert radius == pytest.approx(82, abs=0.005)


def library_file(*cells, name="in.gds"):
    library = gdstk.Library()
    library.add(*cells)
    library.write_gds(name)
    return name


def test_only_circles_are_taken_for_circles():
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    circle = np.exp(1j * angles)
    outlines = [
        circle.real + 0.99j * circle.imag,  # a slight ellipse
        circle[::8],  # an octagon
        circle[:50],  # a circle with a flat
        circle * (1 - 0.02 * (np.arange(64) % 2)),  # a gear
        circle,
    ]
    cell = gdstk.Cell("A").add(*(gdstk.Polygon(each + 3 * n) for n, each in enumerate(outlines)))
    shapes = fq.read_layout(library_file(cell), 9).shapes
    assert [round(shape.center[0]) for shape in shapes if isinstance(shape, fq.Ball)] == [12]
    assert {type(s) for s in fq.read_layout("in.gds", 9, circles=False).shapes} == {fq.Polygon}


def square(name, layer=0):
    return gdstk.Cell(name).add(gdstk.rectangle((0, 0), (len(name), 1), layer=layer))


def test_cells_and_layers_are_never_guessed():
    path = library_file(square("A"), square("BB", 3).add(gdstk.rectangle((5, 5), (6, 6))))
    with pytest.raises(fq.InputError, match="several top cells: A, BB"):
        fq.read_layout(path, 9)
    with pytest.raises(fq.InputError, match="has the layers 0/0, 3/0"):
        fq.read_layout(path, 9, cell="BB")
    with pytest.raises(fq.InputError, match="nothing on layer 4"):
        fq.read_layout(path, {4: 9}, cell="BB")
    assert fq.read_layout(path, {3: 9}, cell="BB").shapes == (fq.Box((1, 0.5), (2, 1), 9),)


def test_references_that_cannot_be_expanded_are_refused():
    with pytest.raises(fq.InputError, match="refers to the cell 'GONE'"):
        fq.read_layout(library_file(square("A").add(gdstk.Reference("GONE"))), 9)
    looped = square("A").add(gdstk.Reference("B")), square("B").add(gdstk.Reference("B"))
    with pytest.raises(fq.InputError, match="in a circle"):
        fq.read_layout(library_file(*looped), 9)
    array = {"columns": 30000, "rows": 30000, "spacing": (2, 2)}
    nested = [square(name).add(gdstk.Reference(inner, **array)) for name, inner in ("AB", "BC")]
    with pytest.raises(fq.TooLargeError):
        fq.read_layout(library_file(*nested, square("C")), 9)


@pytest.mark.parametrize("name", ["in.gds", "in.oas"])
def test_a_truncated_file_is_refused(name):
    hierarchy().write(name)
    whole = Path(name).read_bytes()
    for length in 0, len(whole) // 2, len(whole) - 3:
        Path(name).write_bytes(whole[:length])
        with pytest.raises(fq.InputError, match=r"truncated or damaged|neither GDSII nor OASIS"):
            fq.read_layout(name, {1: 9})


def test_a_changed_byte_in_our_oasis_file_is_noticed():
    fq.write_layout(fq.Sample([fq.Ball((0, 0), 1, 9)], unit="um"), "a.oas")
    data = bytearray(Path("a.oas").read_bytes())
    data[100] ^= 4
    Path("a.oas").write_bytes(data)
    with pytest.raises(fq.InputError, match="checksum"):
        fq.read_layout("a.oas", 9)


@pytest.mark.parametrize(
    "script, message",
    [("import os; os.kill(os.getpid(), 9)", "crashed"), ("while True: pass", "not read after")],
)
def test_a_reader_that_crashes_or_stalls_gives_an_error(script, message, monkeypatch):
    Path("script.py").write_text(script)
    monkeypatch.setattr(reading.flatten, "__file__", "script.py")
    if "not read" in message:
        monkeypatch.setattr(reading, "_BASE_SECONDS", 0.2)
    with pytest.raises(fq.InputError, match=message):
        fq.read_layout(library_file(square("A")), 9)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::fequasi.AccuracyWarning")
@pytest.mark.parametrize("name", ["in.gds", "in.oas"])
def test_random_damage_gives_a_sample_or_an_input_error(name):
    options, refused = db.SaveLayoutOptions(), 0
    options.set_format_from_filename(name)
    options.oasis_write_cblocks = False  # so that the damage reaches the records
    hierarchy().write(name, options)
    whole, rng = np.frombuffer(Path(name).read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(80):
        data = whole.copy()
        data[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
        Path(name).write_bytes(data.tobytes())
        try:
            assert fq.read_layout(name, {1: 9, 7: 4}).shapes
        except fq.InputError:
            refused += 1
    assert refused > 5
