"""Shapes that overlap and graze in every way. `overlays` in validation/literature.py tries more."""

import numpy as np
import pytest
from published import OVERLAYS, areas, fill_error, misplaced, random_overlay, rods

import fequasi as fq
from fequasi.geometry.zero_curves import Trace
from fequasi.mesh.plane.outline import Outline

# A contour that crosses an ellipse beside a very short arc; one that crosses a slit; and arcs that
# bulge past a neighbour's node.
HARD = [("twist", seed) for seed in (86, 126, 297, 310)]

# These small approximants are meant to be hard to mesh, and not to keep their twists.
pytestmark = pytest.mark.filterwarnings("ignore:The approximant .* the twist")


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


def test_a_lost_piece_is_an_error_and_not_another_structure(monkeypatch):
    visible = Outline._visible

    def losing(outline, pieces):
        return [p for p in visible(outline, pieces) if not isinstance(p.curve, Trace)]

    monkeypatch.setattr(Outline, "_visible", losing)
    shapes = [fq.Ellipse((0, 0), (0.3, 0.1), 9), fq.Ball((0.2, 0), 0.15, 9)]
    with pytest.raises(fq.MeshError, match="ends inside"):
        meshed(fq.Crystal(np.eye(2), 2, shapes))


def test_points_are_found_in_a_thin_curved_shell():
    shapes = [fq.Ball((0, 0), 0.403, 9), fq.Ball((0, 0), 0.4, 4)]
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((300, 1)))
    modes = meshed(fq.Crystal(np.eye(2), 2, shapes)).bands(1, 1)
    assert (modes.fields(0, (0.4015 * turns).view(float)).epsilon == 9).all()
