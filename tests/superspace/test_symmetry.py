"""Point groups. Each expected order is that of the crystallographic group named beside it."""

import numpy as np
import pytest
from support import diamond, single_gyroid

import fequasi as fq
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant
from fequasi.superspace.symmetry import point_group

BALL = fq.Ball((0, 0, 0), 0.2, 9)


def group(crystal):
    return point_group(approximant(model_of(crystal), 1))


def cubic(*shapes, background=1.0):
    return fq.Crystal(np.eye(3), 3, shapes, background)


@pytest.mark.parametrize(
    ("crystal", "count"),
    [
        (cubic(fq.Ball((0.1, 0.23, 0.4), 0.2, 9)), 48),  # Oh, about any centre
        (diamond(), 48),  # Oh, with glides
        (single_gyroid(), 24),  # O, with screws; it is chiral
        (cubic(fq.Box((0, 0, 0), (0.3, 0.3, 0.5), 9)), 16),  # D4h
        (cubic(fq.Box((0, 0, 0), (0.3, 0.4, 0.5), 9)), 8),  # D2h
        (cubic(fq.Ellipsoid((0, 0, 0), (0.2, 0.3, 0.4), 9)), 8),  # D2h
        (cubic(fq.Cylinder((0, 0, 0), (0.3, 0.3, 0.3), 0.1, 9)), 12),  # D3d
        (cubic(BALL, fq.Ball((0.5, 0.5, 0.5), 0.1, 4)), 48),  # Oh
        (cubic(BALL, fq.Ball((0.5, 0.5, 0.500001), 0.1, 4)), 8),  # C4v
        (cubic(BALL, fq.Ball((0.5, 0, 0), 0.1, 4), fq.Ball((0, 0.5, 0), 0.1, 4.1)), 8),  # D2h
        (cubic(BALL, background=lambda x: 2 + 1e-6 * np.cos(2 * np.pi * x[:, 0])), 16),  # D4h
        (fq.Crystal(np.diag([1, 1, 1.000001]), 3, [BALL]), 16),  # D4h
    ],
)
def test_the_order_of_the_point_group(crystal, count):
    assert len(group(crystal)) == count


def test_related_wavevectors_have_the_same_frequencies_in_a_skew_basis():
    lattice = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1.2]])
    crystal = fq.Crystal(lattice, 3, [fq.Cylinder((0, 0, 0), (0.4, 0.4, 0), 0.2, 6)])
    problem = fq.discretize(crystal, order=2, mesh_size=0.4)
    reciprocal_basis = np.linalg.inv(problem.mesh.cell.periods).T
    operations = group(crystal)
    wavevectors = [0.1, 0.25, 0.35] @ operations @ reciprocal_basis
    frequencies = [problem.bands(1, 2, k).frequencies for k in wavevectors]
    assert len(operations) == 8  # D2h: the lattice is tetragonal, with a rod along a diagonal
    assert np.ptp(frequencies, axis=0).max() < 5e-4  # the mesh itself has no symmetry
