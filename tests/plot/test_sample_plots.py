"""The pictures of finite samples show the right numbers in the right places."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import fequasi as fq

SLAB = fq.Sample([fq.Box(0, 1.0, 100.0)], unit="mm")
ROD = fq.Sample([fq.Ball((1, 0), 0.3, 8.9 + 1j)])


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.fixture(scope="module")
def lit_rod():
    return fq.scatter(ROD, [0.5, 0.4], fq.PlaneWave(90), "TM", 1e-2)


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_shapes_are_drawn_where_they_are_and_a_metal_is_grey(ax):
    shapes = [
        fq.Box((1, 0), (0.8, 0.2), 9 + 1j, degrees=30),
        fq.Ellipse((0, 1), (0.4, 0.1), fq.drude(1.0), degrees=60),
        fq.Polygon([(1, 1), (1.5, 1), (1.2, 1.1), (1, 1.5)], (2, 3, 4)),
    ]
    (artist,) = fq.plot.structure(fq.Sample(shapes), ax, frequency=0.5).collections
    points = np.random.default_rng(0).uniform(-0.5, 1.5, (500, 2))
    for shape, path in zip(shapes, artist.get_paths(), strict=True):
        alone = fq.Crystal(9 * np.eye(2), 2, [replace(shape, epsilon=2.0)])
        assert (path.contains_points(points) == (alone.epsilon(points) == 2)).all()
    assert artist.get_array()[[0, 2]].tolist() == [9, 3]
    assert len(set(artist.to_rgba(artist.get_array())[1, :3])) == 1


def test_a_later_layer_covers_an_earlier_one(ax):
    stack = fq.Sample([fq.Box(0, 4, 9), fq.Box(1, 1, -5), fq.Box(4, 2, 3)], 2.0)
    values, edges, _ = fq.plot.structure(stack, ax).patches[0].get_data()
    assert values.tolist() == [2, 9, -5, 9, 2, 3, 2]
    assert edges[1:-1].tolist() == [-2, 0.5, 1.5, 2, 3, 5]


@pytest.mark.parametrize(
    "structure",
    [
        fq.Sample([]),
        fq.Sample([], dim=1),
        fq.Sample([fq.Ball((0, 0), 1, fq.lorentz(0.25, 2.0))]),
        fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, fq.drude(1.0, 0.1))]),
    ],
)
def test_an_odd_structure_is_drawn(structure, ax):
    assert fq.plot.structure(structure, ax).get_xlabel().startswith("x (")


def test_a_spectrum_in_gigahertz_marks_what_fell_short(ax):
    solved = fq.transmission(SLAB, [0.1, 0.07, 0.13])
    result = replace(solved, error=np.array([0, 1, 0]), unresolved=np.array([[0.1, 0.13]]))
    drawn = curves(fq.plot.response(result, ax, unit="GHz", log=True))
    expected = np.column_stack([299.792458 * result.frequencies, result.transmitted])
    assert drawn["transmitted"] == pytest.approx(expected[[1, 0, 2]])
    assert drawn["error above tol"] == pytest.approx(expected[[1]])
    assert ax.patches[0].get_x() == pytest.approx(29.9792458)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("frequency (GHz)", "log")


def test_angles_give_a_curve_or_a_map(ax):
    result = fq.transmission(SLAB, 0.1, degrees=[0, 40], polarization="TE")
    assert curves(fq.plot.response(result, ax, orders=True))["order 0"][:, 0].tolist() == [0, 40]
    result = fq.transmission(SLAB, [0.07, 0.08, 0.1], degrees=[40, 0], polarization="TE")
    image = fq.plot.response(result, ax).collections[0]
    assert (image.get_array() == result.transmitted[::-1]).all()
    with pytest.raises(fq.InputError, match="one angle"):
        fq.plot.response(result, ax, orders=True)


def test_widths_and_the_far_field(lit_rod, ax):
    assert curves(fq.plot.response(lit_rod, ax))["absorption"][0, 1] == lit_rod.absorption[1]
    polar = Figure().add_subplot(projection="polar")
    angles, intensity = fq.plot.far_field(lit_rod, 1, polar).lines[0].get_data()
    assert np.trapezoid(intensity, angles) == pytest.approx(lit_rod.scattering[1], rel=1e-6)


def test_a_near_field_is_drawn_at_its_points(lit_rod, ax):
    image = fq.plot.near_field(lit_rod, 1, ax, bounds=[(0, -0.1), (3, 0.1)]).collections[0]
    center = image.get_coordinates()[3:5, 70:72].mean(axis=(0, 1))
    assert image.get_array()[3, 70] == pytest.approx(lit_rod.fields(1, center.data).E[2].real)
    with pytest.raises(fq.InputError, match="lowest and then the highest"):
        fq.plot.near_field(lit_rod, bounds=[(1, 1), (0, 0)])


def test_resonances_and_the_field_of_one(ax):
    found = fq.resonances(SLAB, 0.09, 0.16)
    dots = fq.plot.resonances(found, ax, unit="mm").lines[0].get_xydata()
    assert dots == pytest.approx(np.column_stack([[10, 1 / 0.15], found.qualities]))
    x, magnitude = fq.plot.near_field(found, 1, Figure().subplots(), log=True).lines[0].get_data()
    assert magnitude == pytest.approx(np.abs(found.fields(1, x).E[:, 2]))


def test_a_purcell_map_is_an_image_the_right_way_round(ax):
    grid = np.stack(np.meshgrid([1.5, 2, 2.5], [0, 1]), axis=-1)
    result = fq.purcell_map(ROD, 0.4, grid, polarization="TM", tol=1e-2)
    image = fq.plot.purcell(result, ax).collections[0]
    center = image.get_coordinates()[2:4, 0:2].mean(axis=(0, 1))
    assert (center.tolist(), image.get_array()[2, 0]) == ([2.5, 0], result.purcell[0, 2])


@pytest.mark.parametrize("count", [2, 7])
def test_a_sweep_of_spectra_is_curves_or_a_map(count, ax):
    grid = {"degrees": range(0, 10 * count, 10)}
    with ThreadPoolExecutor(1) as executor:
        result = fq.sweep(SLAB, grid, frequencies=[0.07, 0.1], polarization="TE", executor=executor)
    fq.plot.sample_sweep(result, ax)
    drawn = [line.get_ydata() for line in ax.lines] or ax.collections[0].get_array().T
    assert np.array_equal(drawn, result.transmitted)
