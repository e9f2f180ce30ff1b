"""Windows that cut a tiling's window into parts give the rods of the whole window."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree

import fequasi as fq
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import _sheared, approximant


def domains(whole):
    """The pattern domains. Those of the Penrose tiling are flat, and are made into slabs."""
    pieces = [piece for domain in fq.local_patterns(whole, 1.01).domains for piece in domain]
    if whole.ndim - whole.dim == 2:
        return pieces
    normal = np.linalg.svd(pieces[0] - pieces[0].mean(axis=0))[2][-1]
    return [np.vstack([piece - 0.1 * normal, piece + 0.1 * normal]) for piece in pieces]


def fan(whole, seed):
    """Triangles from a random point inside the window to each of its edges."""
    from scipy.spatial import ConvexHull

    corners = np.array(whole.shapes[0].window.vertices)
    hub = corners.mean(axis=0) + np.random.default_rng(seed).uniform(-0.3, 0.3, 2)
    return [np.vstack([hub, corners[edge]]) for edge in ConvexHull(corners).simplices]


def decorated(whole, pieces):
    rods = [fq.Extrusion(fq.Ball((0, 0), 0.19, 11.56), fq.Window(piece)) for piece in pieces]
    return fq.Crystal(whole.lattice, 2, rods, offset=whole.offset)


def assert_same_rods(whole, split, resolution):
    """The catalogue's tiling is the judge, on the periods that the split crystal chose."""
    cell = approximant(model_of(split), resolution)
    judge = _sheared(model_of(whole), cell.cells)
    found, right = (
        (one.regions()[2] @ np.linalg.inv(cell.periods) + 0.123) % 1 for one in (cell, judge)
    )
    assert len(found) == len(right)
    assert cKDTree(found, boxsize=1).query(right)[0].max() < 1e-9


@pytest.mark.parametrize("builder", [fq.ammann_beenker, fq.dodecagonal, fq.penrose])
def test_pattern_domains_give_the_rods_of_the_whole_window(builder):
    whole = builder(offset=(0.13, -0.21))
    split = decorated(whole, domains(whole))
    for resolution in 7, 41:
        assert_same_rods(whole, split, resolution)


@pytest.mark.parametrize("seed", range(4))
def test_any_cuts_do_so_even_if_typed_to_five_digits(seed):
    offset = tuple(np.random.default_rng(seed).uniform(-0.5, 0.5, 2))
    whole = fq.ammann_beenker(offset=offset)
    pieces = [piece.round(5 if seed % 2 else 16) for piece in fan(whole, seed)]
    for resolution in 7, 41, 200:
        assert_same_rods(whole, decorated(whole, pieces), resolution)


def test_parts_keep_their_own_decoration_in_about_their_share():
    whole = fq.ammann_beenker(offset=(0.13, -0.21))
    split = decorated(whole, pieces := fan(whole, 0))
    thick = fq.Extrusion(fq.Ball((0, 0), 0.3, 11.56), fq.Window(pieces[0]))
    cell = fq.supercell(replace(split, shapes=[thick, *split.shapes[1:]]), 1000)
    areas = [abs(np.linalg.det(piece[1:] - piece[0])) for piece in pieces]
    share = np.mean([rod.radius == 0.3 for rod in cell.shapes])
    assert share == pytest.approx(areas[0] / sum(areas), abs=0.01)


def test_the_lower_gap_edge_is_that_of_the_whole_tiling():
    whole = fq.ammann_beenker(0.19, 11.56)
    split = replace(decorated(whole, domains(whole)), offset=None)
    assert len(fq.supercell(split, 41).shapes) == 239
    edges = fq.discretize(split, 41, 0.5, polarization="TM").gap_edges(0.38, tol=1e-4)
    assert edges[0] == pytest.approx(0.301, abs=3e-3)
