"""Shapes that overlap and graze in every way. `overlays` in validation/literature.py tries more."""

import numpy as np
import pytest
from published import OVERLAYS, areas, fill_error, misplaced, random_overlay, rods

import fequasi as fq
from fequasi.geometry.zero_curves import Trace
from fequasi.mesh.plane.outline import Outline

ANY_SEEDS = [(kind, seed) for kind in OVERLAYS for seed in range(6)]
# These structures have a contour that crosses an ellipse beside a very short arc, one that crosses
# a slit, and arcs that bulge past a neighbour's node.
HARD_SEEDS = [("twist", seed) for seed in (86, 126, 297, 310)]

# These small approximants are meant to be hard to mesh, and not to keep their twists.
pytestmark = pytest.mark.filterwarnings("ignore:The approximant .* the twist")

RESOLUTION = 8


def discretized(crystal):
    return fq.discretize(crystal, RESOLUTION, 0.2, polarization="TM", order=3)


@pytest.mark.parametrize(("kind", "seed"), [*ANY_SEEDS, *HARD_SEEDS])
def test_random_structures_mesh_with_the_right_fill(kind, seed):
    """The mesh is compared with the structure at sample points, which resolve shares of 1e-3."""
    problem = discretized(random_overlay(kind, seed))
    assert fill_error(problem) < 1e-3
    assert misplaced(problem) < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_the_upper_layer_keeps_its_exact_area(seed):
    """Nothing covers the upper layer's rods, of permittivity 4, so each has the area pi r^2."""
    random = np.random.default_rng(seed)
    radius = random.uniform(0.05, 0.5)
    degrees = 10 ** random.uniform(-6, 1.65)
    lower_radius = random.choice([radius, 0.5])  # equal rods nearly coincide, and the largest touch
    crystal = fq.moire(rods(lower_radius, 9), degrees, rods(radius, 4))
    problem = discretized(crystal)
    period = problem.mesh.period

    # A layer has one rod in each unit of area, but for the change that the phason strain makes.
    rod_count = sum(shape.epsilon == 4 for shape in fq.supercell(crystal, RESOLUTION).shapes)
    assert rod_count == pytest.approx(period.volume, abs=1 + 2 * period.strain_norm * period.volume)
    exact_share = rod_count * np.pi * radius**2 / period.volume
    assert areas(problem)[4] == pytest.approx(exact_share, rel=1e-4)


def test_a_lost_piece_is_an_error_and_not_another_structure(monkeypatch):
    """With the ellipse's boundary lost, the arc of the disc that overlaps it has loose ends."""
    true_visible = Outline._visible

    def visible_without_traces(outline, pieces):
        visible = true_visible(outline, pieces)
        return [piece for piece in visible if not isinstance(piece.curve, Trace)]

    monkeypatch.setattr(Outline, "_visible", visible_without_traces)
    shapes = [fq.Ellipse((0, 0), (0.3, 0.1), 9), fq.Ball((0.2, 0), 0.15, 9)]
    with pytest.raises(fq.MeshError, match="ends inside"):
        discretized(fq.Crystal(np.eye(2), 2, shapes))


def test_points_are_found_in_a_thin_curved_shell():
    """The points lie midway between the radii 0.4 and 0.403, where the permittivity is 9."""
    shapes = [fq.Ball((0, 0), 0.403, 9), fq.Ball((0, 0), 0.4, 4)]
    angles = 2 * np.pi * np.random.default_rng(0).random(300)
    points = 0.4015 * np.column_stack([np.cos(angles), np.sin(angles)])
    modes = discretized(fq.Crystal(np.eye(2), 2, shapes)).bands(1, 1)
    assert (modes.fields(0, points).epsilon == 9).all()
