"""Shapes that overlap and graze in every way. `overlays` in validation/published.py tries more."""

import numpy as np
import pytest
from published import OVERLAYS, areas, fill_error, misplaced, random_overlay, rods

import fequasi as fq
from fequasi.geometry.traces import Trace

# A contour that crosses an ellipse beside a very short arc, and one that crosses a slit.
HARD = [("twist", 86), ("twist", 126)]


def meshed(crystal, resolution=8):
    return fq.discretize(crystal, resolution, 0.2, polarization="TM", order=3)


@pytest.mark.parametrize(
    ("kind", "seed"), [*((kind, seed) for kind in OVERLAYS for seed in range(6)), *HARD]
)
def test_random_structures_mesh_with_the_right_fill(kind, seed):
    problem = meshed(random_overlay(kind, seed))
    assert fill_error(problem) < 1e-3  # what the points can tell
    assert misplaced(problem) < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_the_upper_layer_keeps_its_exact_area(seed):
    random = np.random.default_rng(seed)
    radius, degrees = random.uniform(0.05, 0.5), 10 ** random.uniform(-6, 1.65)
    crystal = fq.moire(rods(random.choice([radius, 0.5]), 9), degrees, rods(radius, 4))
    cell = (problem := meshed(crystal)).mesh.period
    count = sum(shape.epsilon == 4 for shape in fq.supercell(crystal, 8).shapes)
    assert count == pytest.approx(cell.volume, abs=1 + 2 * cell.strain * cell.volume)
    assert areas(problem)[4] == pytest.approx(count * np.pi * radius**2 / cell.volume, rel=1e-4)


def test_a_missed_crossing_is_an_error_and_not_another_structure(monkeypatch):
    crossings = Trace.crossings
    monkeypatch.setattr(Trace, "crossings", lambda *own: crossings(*own)[1:])
    layer = fq.Crystal(np.eye(2), 2, [fq.Ellipse((0, 0), (0.4, 0.2), 9)])
    with pytest.raises(fq.MeshError):
        meshed(fq.moire(layer, 30))
