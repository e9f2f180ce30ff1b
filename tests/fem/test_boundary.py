"""The tagged faces of a meshed cell, and the conditions on them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import fequasi as fq
from fequasi.fem.boundary import UNPAIRED, BoundaryCondition, tagged_faces
from fequasi.fem.numbering import Topology
from fequasi.fem.triangle_space import TriangleSpace
from fequasi.spectrum.problem import system_of

TOLERANCE = 1e-7


def empty_space():
    problem = fq.discretize(fq.Crystal(np.eye(2), 2), polarization="TM", order=6, mesh_size=0.4)
    return system_of(problem).space


def faces_and_places(vertices, periods):
    """The tagged faces, and the coordinates of the vertex with each label."""
    topology = Topology(vertices, TOLERANCE)
    places = np.zeros((topology.vertex.max() + 1, vertices.shape[-1]))
    places[topology.vertex] = vertices
    return tagged_faces(topology, vertices, periods, TOLERANCE), places


@pytest.mark.parametrize("dim", [2, 3])
def test_each_pair_of_a_cubes_faces_has_a_tag(dim):
    options = {"polarization": "TM"} if dim == 2 else {}
    mesh = fq.discretize(fq.Crystal(np.eye(dim), dim), order=1, mesh_size=0.5, **options).mesh
    faces, places = faces_and_places(mesh.vertices, mesh.periods)
    assert set(faces) == set(map(tuple, np.eye(dim, dtype=int).tolist()))
    for tag, face in faces.items():
        # A face need not be flat. Seen along its period, it covers the unit cell once.
        edges = places[face.vertices[:, 1:]] - places[face.vertices[:, :1]]
        shadows = np.abs(np.linalg.det(np.delete(edges, tag.index(1), axis=2))) / (dim - 1)
        assert shadows.sum() == pytest.approx(1)


def test_a_tag_is_the_period_between_its_faces_in_the_jagged_cell_of_a_tiling():
    mesh = fq.discretize(fq.penrose(), 11, 0.2, polarization="TM", order=1).mesh
    faces, places = faces_and_places(mesh.vertices, mesh.periods)
    assert UNPAIRED not in faces and len(faces) >= 2
    for tag, face in faces.items():
        steps = places[face.opposite] - places[face.vertices]
        assert np.abs(steps - tag @ mesh.periods).max() < TOLERANCE


def test_a_facet_with_no_condition_is_refused():
    space = empty_space()
    mesh = space.mesh
    for elements in (np.s_[1:], np.r_[0, : len(mesh.kind)]):  # a hole; one triangle twice
        with pytest.raises(fq.MeshError, match="does not close on itself"):
            space.on(replace(mesh, kind=mesh.kind[elements], shift=mesh.shift[elements]))
    assert UNPAIRED in faces_and_places(mesh.vertices[1:], mesh.periods)[0]


class MagneticWall(BoundaryCondition):
    """For E along z, the natural condition: its normal derivative vanishes."""

    def joined_vertices(self, face):
        return np.zeros((0, 2), dtype=int)


class Waveguide(TriangleSpace):
    """Periodic along x, between two walls."""

    def _boundary_conditions(self, faces):
        return super()._boundary_conditions(faces) | {(0, 1): MagneticWall()}


def test_another_kind_of_condition_needs_no_other_change():
    """The modes are exp(2 pi i (k + m) x) cos(n pi y), whatever the wavevector along y."""
    plain, k = empty_space(), np.array([0.2, 0.37])
    guide = Waveguide(plain.mesh, plain.equation, plain.order)
    matrices = [matrix.toarray() for matrix in guide.pencil(k).matrices()]
    frequencies = np.sqrt(scipy.linalg.eigvalsh(*matrices)) / guide.unit
    exact = np.sort(np.hypot.outer(k[0] + np.arange(-2, 3), np.arange(4) / 2), axis=None)
    assert frequencies[:8] == pytest.approx(exact[:8], abs=1e-6)
