"""The mesh for one physical dimension: its strips fill the unit cell, and its seam is lossless."""

import meshio
import numpy as np
import pytest
from support import random_stack

import fequasi as fq
from fequasi.mesh.strips import seam

# The angles, in degrees, give rational slopes (0 and 45), nearly rational ones, and a plain
# irrational one (22.5).
CRYSTALS = [
    fq.fibonacci(),
    fq.defect_strip(fq.fibonacci(), 8),
    *(fq.cut_angle(angle) for angle in (0, 1e-7, 0.01, 22.5, 44.999, 45)),
    *map(random_stack, range(3)),
]


def read_rectangles(path):
    """The corners of the elements in a mesh file, shape (m, 4, 2), and their permittivities."""
    mesh = (meshio.gmsh if path.suffix == ".msh" else meshio.vtu).read(path)
    return mesh.points[mesh.cells_dict["quad"], :2], mesh.cell_data["epsilon"][0]


@pytest.mark.parametrize("ending", [".msh", ".vtu"])
@pytest.mark.parametrize("crystal", CRYSTALS)
def test_elements_tile_the_cell_and_hold_one_material_each(crystal, ending, tmp_path):
    path = tmp_path / f"cell{ending}"
    fq.discretize(crystal, 150, 0.4).mesh.write(path)
    corners, epsilon = read_rectangles(path)
    lower_left = corners[:, 0]
    size = corners[:, 2] - lower_left
    assert size.prod(axis=1).sum() == pytest.approx(crystal.volume, rel=1e-9)

    # The file has each element's centre in the unit cell about the origin.
    lattice_coordinates = (lower_left + size / 2) @ np.linalg.inv(crystal.lattice)
    assert np.abs(lattice_coordinates).max() <= 0.5 + 1e-9

    is_wide = size[:, 1] > 1e-7  # in a narrower strip, a corner is within rounding of the edge
    assert is_wide.any()
    for near_corner in ([0.01, 0.01], [0.99, 0.01], [0.01, 0.99], [0.99, 0.99]):
        assert (crystal.epsilon(lower_left + size * near_corner) == epsilon)[is_wide].all()


@pytest.mark.parametrize("crystal", CRYSTALS)
def test_every_point_lies_in_an_element(crystal):
    mesh = fq.discretize(crystal, 150, 0.4).mesh
    points = np.random.default_rng(0).uniform(-5, 5, (500, 2))
    elements, local, shifts = mesh.domain.locate(points)
    assert ((local > -1e-9) & (local < 1 + 1e-9)).all()

    on_center_lines = mesh.domain.points(elements, local[:, None])[:, 0] + shifts
    half_widths = mesh.towers.width[mesh.strip[elements]] / 2
    assert (np.abs(on_center_lines - points)[:, 1] <= half_widths).all()


@pytest.mark.parametrize("angle", [1e-9, 1e-4, 0.01, 26.565, 45 - 1e-6])
def test_a_nearly_rational_slope_has_bounded_cost_and_says_so(angle):
    """The slopes are near 0, 1/2 and 1. Unshortened, the first would give a length of 6e10."""
    resolution = 500
    problem = fq.discretize(fq.cut_angle(angle), resolution, 0.5)
    assert resolution <= problem.mesh.measure < 10 * resolution
    assert "nearly rational" in problem.notes[0]


def test_the_joint_is_unitary_keeps_constants_and_ignores_the_null_bases(monkeypatch):
    """Two of the four towers land within the last one's start, so the overlaps are singular."""
    widths = np.array([0.3, 0.2, 0.1, 0.4])
    starts = np.cumsum(widths) - widths
    ends = np.array([0.4, 0.7, 0.9, 0.0])
    joint = seam.joint(starts, ends, widths)
    assert joint @ joint.T == pytest.approx(np.eye(4), abs=1e-13)
    constant_field = np.sqrt(widths)  # a tower's field is scaled by the root of its width
    assert joint @ constant_field == pytest.approx(constant_field)

    true_svd = np.linalg.svd
    null_dimensions = []

    def svd_with_other_null_vectors(matrix):
        left, singular_values, right = true_svd(matrix)
        is_null = singular_values < 1e-12
        null_dimensions.append(is_null.sum())
        return left * np.where(is_null, -1, 1), singular_values, right

    monkeypatch.setattr(np.linalg, "svd", svd_with_other_null_vectors)
    assert seam.joint(starts, ends, widths) == pytest.approx(joint)
    assert null_dimensions[0] > 0
