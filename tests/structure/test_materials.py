"""Materials have ids, and each element of a mesh knows its material and its shape."""

import meshio
import numpy as np
import pytest
from support import TILTED

import fequasi as fq
from fequasi.spectrum.problem import system_of
from fequasi.structure.crystal import model_of


def test_ids_do_not_depend_on_the_order_of_the_shapes():
    shapes = [fq.Ball((0, 0), 0.1, 9), fq.Ball((0.3, 0), 0.1, TILTED), fq.Ball((0.6, 0), 0.1, 2)]
    forward, backward = (model_of(fq.Crystal(np.eye(2), 2, shapes[::step])) for step in (1, -1))
    assert forward.materials == backward.materials
    assert forward.shape_materials.tolist() == backward.shape_materials.tolist()[::-1]


def test_a_tensor_and_a_number_with_one_largest_value_are_two_materials():
    crystal = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, (2, 3, 4))], background=4)
    problem = fq.discretize(crystal, polarization="TM")
    areas = system_of(problem).space.quadrature()[1].sum(axis=1)
    in_rod = problem.mesh.permittivities[:, 0, 0] == 2
    assert areas[in_rod].sum() == pytest.approx(np.pi * 0.3**2, rel=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_elements_know_which_of_two_equal_shapes_they_are_in(dim, tmp_path):
    radii = np.array([0.15, 0.25])
    balls = [fq.Ball(np.full(dim, 0.5 * index), radius, 9) for index, radius in enumerate(radii)]
    problem = fq.discretize(
        fq.Crystal(np.eye(dim), dim, balls), order=2, polarization="TM" if dim == 2 else None
    )
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    exact = [2, np.pi, 4 * np.pi / 3][dim - 1] * radii**dim
    measured = np.bincount(problem.mesh.shape_id + 1, volumes)
    assert measured == pytest.approx([1 - exact.sum(), *exact], rel=1e-3)
    problem.mesh.write(tmp_path / "cell.vtu")
    (written,) = meshio.read(tmp_path / "cell.vtu").cell_data["shape"]
    assert written.tolist() == problem.mesh.shape_id.tolist()


def test_a_defect_keeps_the_shape_that_it_changes():
    mesh = fq.discretize(fq.point_defect(fq.penrose(), epsilon=3), 11, polarization="TM").mesh
    assert set(mesh.shape_id[mesh.epsilon == 3].tolist()) == {0}
    assert set(mesh.shape_id[mesh.epsilon == 1].tolist()) == {-1}
