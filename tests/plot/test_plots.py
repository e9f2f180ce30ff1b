"""Every picture draws on the axes that it is given, and puts things where they belong."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import bragg_frequencies

import fequasi as fq
from fequasi import plot


@cache
def stack():
    return fq.discretize(fq.fibonacci(), 30, 0.4)


@cache
def tiling():
    return fq.discretize(fq.ammann_beenker(), 7, 0.4, polarization="TM")


def holographic():
    return fq.discretize(fq.interference(), 8, 0.3, polarization="TM", order=2)


def angles():
    with ThreadPoolExecutor(1) as pool:
        return fq.sweep(fq.cut_angle, {"degrees": [0, 45]}, 0, 0.5, executor=pool)


BALL = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 9)])
# Each plot function, with a function that makes something for it to draw.
PICTURES = [
    (plot.cell, lambda: fq.fibonacci()),
    (plot.slice, lambda: fq.fibonacci()),
    (plot.slice, lambda: fq.penrose()),
    (plot.slice, lambda: BALL),
    (plot.tiling, fq.dodecagonal),
    (plot.window, fq.penrose),
    (plot.diffraction, fq.ammann_beenker),
    (plot.window, fq.stampfli),
    (plot.diffraction, fq.interference),
    (plot.mesh, stack),
    (plot.mesh, tiling),
    (plot.mode, lambda: stack().bands(9, 9)),
    (plot.mode, lambda: tiling().bands(7, 7)),
    (plot.mode, lambda: fq.discretize(BALL, mesh_size=0.4).bands(1, 1, (0.5, 0, 0))),
    (plot.mode_along_slice, lambda: stack().bands(9, 9)),
    (plot.mode_perpendicular, lambda: tiling().bands(7, 7)),
    (plot.mode_perpendicular, lambda: holographic().bands(2, 2)),
    (plot.gaps, lambda: fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)),
    (plot.guarantee, lambda: fq.guarantee_gap(fq.fibonacci(), 0.21, 50)),
    (plot.bands, lambda: fq.band_diagram(stack(), [0, 0.1], 0, 0.1, 3)),
    (plot.density, lambda: fq.density_of_states(stack(), np.linspace(0, 0.4, 9))),
    (plot.convergence, lambda: fq.convergence(fq.fibonacci(), 0.21, "order", [2, 3])),
    (plot.gap_map, angles),
]


@pytest.mark.parametrize(("draw", "make"), PICTURES, ids=[draw.__name__ for draw, _ in PICTURES])
def test_a_plot_draws_on_the_given_axes_with_units_and_touches_nothing_else(draw, make):
    settings, figures, ax = dict(matplotlib.rcParams), plt.get_fignums(), Figure().subplots()
    assert draw(make(), ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data()
    assert "a)" in ax.get_xlabel() + ax.get_ylabel()  # a unit such as (a) or (1/a)
    assert (dict(matplotlib.rcParams), plt.get_fignums()) == (settings, figures)
    with pytest.raises(ValueError, match="must be"):
        draw("nonsense", ax=ax)


@pytest.mark.parametrize("builder", [fq.penrose, fq.fibonacci])
def test_each_domain_stands_beside_its_pattern_in_one_colour(builder):
    result = fq.local_patterns(builder(), 1.01)
    window, gallery = plot.patterns(result, Figure().subplots(1, 2))
    colours = np.repeat(
        [p.get_facecolor() for p in gallery.patches], list(map(len, result.domains)), 0
    )
    assert window.collections[0].get_facecolor() == pytest.approx(colours)
    assert len(gallery.patches) == len(result)


def test_bars_stand_on_the_gaps():
    """At 0 and 45 degrees the cut is a Bragg stack, of period 1 and 1/sqrt(2): a closed form."""
    stacks = [[(4.84, 0.37), (2.56, period - 0.37)] for period in (1, np.sqrt(0.5))]
    lower_edges = [bragg_frequencies(layers, -1, 0.5)[0] for layers in stacks]
    ax = plot.gap_map(angles(), Figure().subplots())
    assert [bar.get_y() for bar in ax.patches] == pytest.approx(lower_edges, abs=1e-6)


def test_bands_beside_the_density_make_their_own_figure(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    diagram = fq.band_diagram(stack(), [0, 0.1], 0, 0.1, 3)
    left, right = plot.bands_and_density(diagram, fq.density_of_states(stack(), [0, 0.05, 0.1]))
    assert left.get_ylim() == right.get_ylim() == (0, 0.1)
    plt.close(left.figure)


def square(background=1.0, *shapes):
    return fq.Crystal(np.eye(2), 2, shapes, background)


def outline_points(crystal):
    """The points of all the outlines in the picture of one of a crystal's modes."""
    modes = fq.discretize(crystal, polarization="TM", order=2, mesh_size=0.2).bands(2, 2)
    drawn = plot.mode(modes, ax=Figure().subplots()).collections[1:]
    vertices = [path.vertices for contour in drawn for path in contour.get_paths()]
    return np.vstack([np.zeros((0, 2)), *vertices])


def wavy(points):
    return 4 + np.cos(2 * np.pi * points).sum(axis=-1)


def test_a_mode_has_the_outlines_of_its_shapes_and_no_others():
    assert not len(outline_points(square(wavy)))
    rods = fq.Ball((0, 0), 0.15, 12), fq.Ball((0.3, 0.3), 0.1, 2.1)
    for background in (1.0, wavy):
        points = outline_points(square(background, *rods))
        distances = np.array(
            [abs(np.linalg.norm(points - r.center, axis=1) - r.radius) for r in rods]
        )
        assert distances.min(axis=0).max() < 0.005  # about two of the picture's samples
        assert set(distances.argmin(axis=0)) == {0, 1}


@pytest.mark.parametrize("lattice", [[[14, 0], [0, 1]], [[1, 0], [17, 1]], [[0, 1], [14, 30]]])
def test_a_thin_or_slanted_cell_fills_its_picture(lattice):
    crystal = fq.Crystal(lattice, 2, [fq.Ball((0, 0), 0.2, 12)])
    problem = fq.discretize(crystal, polarization="TM", order=1, mesh_size=0.5)
    for draw, subject in (
        (plot.cell, crystal),
        (plot.mesh, problem),
        (plot.mode, problem.bands(2, 2)),
    ):
        box = draw(subject, ax=Figure().subplots()).dataLim
        assert 1 / 3.5 < box.width / box.height < 3.5


def spans(ax, label):
    """The range in x of each filled area with this label."""
    paths = [area.get_paths()[0] for area in ax.collections if area.get_label() == label]
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in paths]


@pytest.mark.parametrize("unit", [None, "nm", "THz"])
def test_the_overview_puts_gaps_errors_and_states_on_the_axis_of_the_users_unit(unit):
    layers = fq.Crystal([[400]], 1, [fq.Box([0], [100], 9)], unit="nm")
    result = fq.find_gaps(layers, 1 / 2000, 1 / 900)
    gap = replace(result[0], error=1e-5)
    _, ax = plot.overview(replace(result, gaps=(gap,)), ax=Figure().subplots(1, 2), unit=unit)

    def place(*frequencies):
        return np.sort(fq.from_frequency(frequencies, unit, "nm") if unit else frequencies)

    # A quarter-wave stack, whose gap is 2/3 of its centre.
    assert spans(ax, "gap") == [pytest.approx(place(1 / 1800, 1 / 900), rel=1e-5)]
    assert spans(ax, "guaranteed part") == [pytest.approx(place(*gap.guaranteed))]
    bar = ax.containers[0][2][0].get_segments()[0][:, 0]
    assert bar == pytest.approx(place(gap.lower - 1e-5, gap.lower + 1e-5), rel=1e-3)
    density, edges, _ = ax.patches[0].get_data()
    centers, (low, high) = (edges[1:] + edges[:-1]) / 2, place(gap.lower, gap.upper)
    assert np.array_equal(density < 0.1, (low < centers) & (centers < high))
    assert (unit or "1/nm") in ax.get_xlabel()
    assert ax.texts[-1].get_text() == "66.7%\n(1,)"
    # The gap, its guaranteed part, the density of states and the error of an edge.
    assert len(ax.get_legend().get_texts()) == 4


def test_the_overview_draws_a_state_just_inside_an_edge_near_that_edge():
    result = fq.find_gaps(fq.Crystal([[4]], 1, [fq.Box([0], [1], 9)]), 0.05, 0.11)
    true_edge = result[0].lower
    gap = replace(result[0], lower=true_edge - 1e-6)
    _, ax = plot.overview(replace(result, gaps=(gap,)), ax=Figure().subplots(1, 2))
    density, edges, _ = ax.patches[0].get_data()
    in_gap = (edges[:-1] >= gap.lower) & (edges[1:] < gap.center) & (density > 0.1)
    (drawn_up_to,) = edges[1:][in_gap]
    assert true_edge < drawn_up_to < true_edge + 0.3 * np.median(np.diff(edges))


def test_the_overview_of_a_plane_stacks_both_polarisations():
    """The rods are all but vacuum, where each polarisation has pi f^2 states per area below f."""
    rods = square(1.0, fq.Ball((0, 0), 0.3, 1.0001))
    result = fq.find_gaps(rods, 0, 0.3, 0.05, polarization="both")
    _, ax = plot.overview(result, ax=Figure().subplots(1, 2))
    total, edges, below = ax.patches[1].get_data()
    assert total @ np.diff(edges) == pytest.approx(2 * np.pi * 0.3**2, rel=0.03)
    assert below == pytest.approx(total / 2, rel=0.01)


def test_a_unit_needs_the_length_unit_of_the_structure():
    with pytest.raises(fq.InputError, match="length unit"):
        plot.gaps(fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.02), Figure().subplots(), unit="nm")


@pytest.mark.filterwarnings("ignore:Triangles pollute")
@pytest.mark.parametrize("method", ["strips", "triangles"])
def test_a_stacks_mode_fills_its_unit_cell(method):
    modes = fq.discretize(fq.fibonacci(), 8, 0.4, method=method).bands(2, 2)
    ax = plot.mode(modes, ax=Figure().subplots())
    shown = 1 - np.ma.getmaskarray(ax.collections[0].get_array()).mean()
    area = shown * ax.dataLim.width * ax.dataLim.height
    assert area == pytest.approx(1, rel=0.01)  # the lattice is a rotated unit square
