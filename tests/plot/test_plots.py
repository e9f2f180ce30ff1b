from concurrent.futures import ThreadPoolExecutor
from functools import cache

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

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
    assert "a)" in ax.get_xlabel() + ax.get_ylabel()
    assert (dict(matplotlib.rcParams), plt.get_fignums()) == (settings, figures)
    with pytest.raises(ValueError, match="must be"):
        draw("nonsense", ax=ax)


@pytest.mark.parametrize("builder", [fq.penrose, fq.fibonacci])
def test_each_domain_stands_beside_its_pattern_in_one_colour(builder):
    found = fq.local_patterns(builder(), 1.01)
    window, gallery = plot.patterns(found, Figure().subplots(1, 2))
    colours = np.repeat(
        [p.get_facecolor() for p in gallery.patches], list(map(len, found.domains)), 0
    )
    assert window.collections[0].get_facecolor() == pytest.approx(colours)
    assert len(gallery.patches) == len(found)


def test_bars_stand_on_the_gaps():
    ax = plot.gap_map(angles(), Figure().subplots())
    assert [bar.get_y() for bar in ax.patches] == pytest.approx([0.247039, 0.333702], abs=1e-6)


def test_bands_beside_the_density_make_their_own_figure(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    diagram = fq.band_diagram(stack(), [0, 0.1], 0, 0.1, 3)
    left, right = plot.bands_and_density(diagram, fq.density_of_states(stack(), [0, 0.05, 0.1]))
    assert left.get_ylim() == right.get_ylim() == (0, 0.1)
    plt.close(left.figure)
