"""`Modes.fields` for several modes at once."""

import tracemalloc

import numpy as np
import pytest

import fequasi as fq

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
GRID = np.random.default_rng(0).uniform(-3, 3, (4, 5, 2))


@pytest.fixture(scope="module")
def modes():
    return fq.discretize(RODS, polarization="TE").bands(1, 4, (0.3, 0.1))


@pytest.mark.parametrize(
    ("selection", "rows"),
    [
        (slice(None), [0, 1, 2, 3]),
        (slice(None, None, -2), [3, 1]),
        ([2, -4, 2], [2, 0, 2]),
        ([1], [1]),
        (range(2), [0, 1]),
        (np.array([3, 0]), [3, 0]),
        (np.array([True, False, False, True]), [0, 3]),
        ([], []),
        (slice(9, None), []),
    ],
)
def test_a_selection_gives_a_leading_axis(modes, selection, rows):
    fields = modes.fields(selection, GRID)
    assert fields.H.shape == fields.E.shape == (len(rows), 4, 5, 3)
    assert fields.epsilon.tolist() == RODS.epsilon(GRID).tolist()
    for magnetic, electric, row in zip(fields.H, fields.E, rows, strict=True):
        single = modes.fields(row, GRID)
        assert np.allclose(magnetic, single.H, 0, 1e-12) and np.allclose(
            electric, single.E, 0, 1e-12
        )


def test_the_fields_of_several_modes_are_orthonormal(modes):
    steps = (np.arange(300) + 0.5) / 300
    magnetic = modes.fields(indices=slice(None), points=np.dstack(np.meshgrid(steps, steps))).H
    overlaps = np.einsum("axyi,bxyi->ab", magnetic.conj(), magnetic) / 300**2
    assert overlaps == pytest.approx(np.eye(4), abs=1e-4)


def test_they_print_and_convert(modes):
    fields = modes.fields([0, 1], GRID)
    assert str(fields).startswith("Fields of 2 modes at 4 x 5 points")
    assert fields.to_xarray().H.dims == ("mode", "point_0", "point_1", "component")
    assert modes.fields([0, 1], (0.1, 0.2)).to_xarray().H.dims == ("mode", "component")
    assert modes.along_slice([0, 1], GRID).E.shape == (2, 4, 5, 3)
    assert modes.fields([0, 1], np.zeros((0, 2))).E.shape == (2, 0, 3)


@pytest.mark.parametrize(
    "selection", [4, [0, 4], [0.5], [[0, 1]], "01", [True, False], slice(0.5), slice(0, 2, 0), None]
)
def test_a_bad_selection_is_refused(modes, selection):
    with pytest.raises(fq.InputError, match="index"):
        modes.fields(selection, GRID)


def test_the_work_is_done_in_chunks(modes):
    """Ten times the points add the memory of their results, and next to nothing else."""

    def peak_bytes(count):
        points = np.random.default_rng(0).uniform(-3, 3, (count, 2))
        tracemalloc.start()
        fields = modes.fields(0, points)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(
            part.nbytes for part in (fields.H, fields.E, fields.epsilon, fields.points)
        )

    few = peak_bytes(20_000)
    assert peak_bytes(200_000) < 1.5 * few


def test_more_values_than_fit_in_memory_are_refused(modes, monkeypatch):
    monkeypatch.setenv("FEQUASI_MEMORY_GB", "1")
    with pytest.raises(fq.TooLargeError, match="fewer modes or points"):
        modes.fields([0, 1] * 500, np.zeros((100_000, 2)))


def test_a_stack_with_one_solved_slice_says_so_at_another_offset():
    lattice = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    crystal = fq.Crystal(lattice, 1, [fq.Ball((0, 0, 0), 0.4, 9)], offset=(0.1, 0.2))
    modes = fq.discretize(crystal, 10).bands(2, 2)
    assert modes.along_slice(0, [0.3, 50]).notes == ()
    assert "off the slice" in modes.along_slice(0, [0.3], (0.1, 0.3)).notes[0]
    assert fq.discretize(fq.fibonacci(), 10).bands(2, 2).along_slice(0, [0.3], 0.2).notes == ()
