import meshio
import numpy as np
import pytest
from support import random_stack

import fequasi as fq
from fequasi.mesh.strips import seam

CRYSTALS = [
    fq.fibonacci(),
    fq.defect_strip(fq.fibonacci(), 8),
    *(fq.cut_angle(angle) for angle in (0, 1e-7, 0.01, 22.5, 44.999, 45)),
    *map(random_stack, range(3)),
]


def read_quads(path):
    mesh = (meshio.gmsh if path.suffix == ".msh" else meshio.vtu).read(path)
    return mesh.points[mesh.cells_dict["quad"], :2], mesh.cell_data["epsilon"][0]


@pytest.mark.parametrize("ending", [".msh", ".vtu"])
@pytest.mark.parametrize("crystal", CRYSTALS)
def test_elements_tile_the_cell_and_hold_one_material_each(crystal, ending, tmp_path):
    path = tmp_path / f"cell{ending}"
    fq.discretize(crystal, 150, 0.4).mesh.write(path)
    corners, epsilon = read_quads(path)
    low, size = corners[:, 0], corners[:, 2] - corners[:, 0]
    assert size.prod(axis=1).sum() == pytest.approx(crystal.volume, rel=1e-9)
    assert np.abs((low + size / 2) @ np.linalg.inv(crystal.lattice)).max() <= 0.5 + 1e-9
    wide = size[:, 1] > 1e-7  # in a narrower strip, a corner is within rounding of the edge
    assert wide.any()
    for place in ([0.01, 0.01], [0.99, 0.01], [0.01, 0.99], [0.99, 0.99]):
        assert (crystal.epsilon(low + size * place) == epsilon)[wide].all()


@pytest.mark.parametrize("crystal", CRYSTALS)
def test_every_point_lies_in_an_element(crystal):
    mesh = fq.discretize(crystal, 150, 0.4).mesh
    points = np.random.default_rng(0).uniform(-5, 5, (500, 2))
    elements, local, shifts = mesh.domain.locate(points)
    inside = mesh.domain.points(elements, local[:, None])[:, 0] + shifts
    assert ((local > -1e-9) & (local < 1 + 1e-9)).all()
    assert (np.abs(inside - points)[:, 1] <= mesh.towers.width[mesh.strip[elements]] / 2).all()


@pytest.mark.parametrize("angle", [1e-9, 1e-4, 0.01, 26.565, 45 - 1e-6])
def test_a_nearly_rational_slope_has_bounded_cost_and_says_so(angle):
    problem = fq.discretize(fq.cut_angle(angle), 500, 0.5)
    assert 500 <= problem.mesh.measure < 10 * 500
    assert "nearly rational" in problem.notes[0]


def test_the_joint_is_unitary_keeps_constants_and_ignores_the_null_bases(monkeypatch):
    widths = np.array([0.3, 0.2, 0.1, 0.4])
    starts, ends = np.cumsum(widths) - widths, np.array([0.4, 0.7, 0.9, 0.0])
    joint = seam.joint(starts, ends, widths)
    assert joint @ joint.T == pytest.approx(np.eye(4), abs=1e-13)
    assert joint @ np.sqrt(widths) == pytest.approx(np.sqrt(widths))
    svd, flips = np.linalg.svd, []

    def other_null_vectors(matrix):
        left, values, right = svd(matrix)
        flips.append((values < 1e-12).sum())
        return left * np.where(values < 1e-12, -1, 1), values, right

    monkeypatch.setattr(np.linalg, "svd", other_null_vectors)
    assert seam.joint(starts, ends, widths) == pytest.approx(joint)
    assert flips[0] > 0
