"""The dimension in which a slice is dense: n, less the number of its rational relations."""

import numpy as np
import pytest

import fequasi as fq


def tilted(slopes):
    """The lattice of integer points (s, t), with the slice t = s @ slopes as physical space."""
    dim, extra = np.shape(slopes)
    lattice = np.block([[np.eye(dim), -np.array(slopes)], [np.zeros((extra, dim)), np.eye(extra)]])
    return fq.Crystal(lattice, dim)


@pytest.mark.parametrize(
    ("crystal", "dimension"),
    [
        (fq.fibonacci(), 2),
        (fq.fibonacci(thickness_a=1.7e-7, thickness_b=2.3e-7), 2),
        (fq.cut_angle(45), 1),  # a rational slope, so the slice is periodic
        (fq.cut_angle(0.01), 2),
        (fq.cut_angle(np.degrees(np.arctan(13 / 37))), 1),
        (tilted([[2**0.5, 3**0.5]]), 3),
        (tilted([[2**0.5, 1 + 3 * 2**0.5]]), 2),  # the relation is t2 = s + 3 t1
        (tilted([[2**0.5], [0.5]]), 3),  # one irrational slope is enough
        (tilted([[2**0.5, 0], [0, 2**0.5]]), 4),
        (fq.ammann_beenker(), 4),
        (fq.penrose(), 4),  # of five; the five edge vectors add up to zero
        (fq.dodecagonal(), 4),
        (fq.icosahedral(), 6),
        (fq.Crystal(np.eye(3), 3), 3),
    ],
)
def test_the_dimension_in_which_the_slice_is_dense(crystal, dimension):
    closure = fq.slice_closure(crystal)
    assert (closure.dimension, closure.dense) == (dimension, dimension == crystal.ndim)
    physical = closure.relations @ np.linalg.inv(crystal.lattice).T[:, : crystal.dim]
    assert np.abs(physical).max(initial=0) < closure.tolerance


def test_the_tolerance_decides_what_counts_as_rational():
    crystal = fq.cut_angle(45 - 1e-5)
    assert fq.slice_closure(crystal).dense
    assert not fq.slice_closure(crystal, 1e-5).dense
