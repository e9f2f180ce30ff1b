"""Files that hold vectors without a mesh: the vectors are kept if they fit, and else solved again.

test_released_modes.py holds the files of the releases to the values that those gave. Each `.npy`
here holds E of the first mode, at the points below, from the code that wrote the file beside it.
"""

import json
import shutil

import gmsh
import h5py
import numpy as np
import pytest
from gmsh_versions import exact_with_the_same_gmsh
from support import DATA

import fequasi as fq
from fequasi.files.legacy import planes
from fequasi.files.saved_modes.recovery import SOLVED_AGAIN

RELEASED = DATA / "released"
PLANE_POINTS = [[0.3, 0.4], [1.7, -2.1]]
SOLID_POINTS = [[0.31, 0.42, 0.13], [1.7, -2.1, 0.4]]
COARSE_FIELD_ERROR = 0.05  # between two meshes of order 2, with a few elements to a wavelength


def changed_copy(path, folder, change):
    """A copy of a result file, after `change` has been called on it as an open HDF5 file."""
    copy = shutil.copy(path, folder / "changed.nc")
    with h5py.File(copy, "r+") as file:
        change(file)
    return copy


def reverse_vectors(file):
    file["vectors"][...] = file["vectors"][...][::-1]


def failing_mesher(cell, sizing):
    raise fq.MeshError("no mesh")


def misfit_up_to_phase(values, expected):
    """The distance between two fields at the best common phase, over the size of the second."""
    overlap = np.vdot(values, expected)
    return np.linalg.norm(values * overlap / abs(overlap) - expected) / np.linalg.norm(expected)


def assert_solved_again_as_released(path, sample, tolerance):
    """The file's modes come with the note, and have the H that a release recorded for a sample."""
    modes = fq.load(path)
    assert modes.notes == (SOLVED_AGAIN,)
    with np.load(RELEASED / f"{sample}.npz") as recorded:
        for index, expected in enumerate(recorded["H"]):
            magnetic = modes.fields(index, recorded["slice_points"]).H
            assert misfit_up_to_phase(magnetic, expected) < tolerance


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("2/ribbon", [0.3, 0.4]),
        ("3/tiling", PLANE_POINTS),
        ("3/supercell", PLANE_POINTS),
        ("4/tiling", PLANE_POINTS),
        ("4/supercell", PLANE_POINTS),
        ("4/moire", PLANE_POINTS),
        ("4/interference", PLANE_POINTS),
        ("4/network", PLANE_POINTS),
        ("4/solid", SOLID_POINTS),
        ("4/stack", SOLID_POINTS),
        ("5/solid", SOLID_POINTS),
        ("6/solid", SOLID_POINTS),
        ("6/axial", PLANE_POINTS),
        ("6/halves", PLANE_POINTS),
        ("6/offsets", PLANE_POINTS),
    ],
)
@exact_with_the_same_gmsh
def test_modes_whose_mesh_is_that_of_a_release_keep_their_fields(name, points):
    path = DATA / f"format-{name}.nc"
    expected = pytest.approx(np.load(path.with_suffix(".npy")), abs=1e-8)
    assert expected == fq.load(path).fields(0, points).E


@pytest.mark.parametrize(
    ("name", "points"),
    [("2/ribbon", [0.3, 0.4]), ("3/tiling", PLANE_POINTS), ("4/network", PLANE_POINTS)],
)
def test_modes_of_an_unreleased_format_open_without_their_mesher(name, points, monkeypatch):
    """The present mesher takes the releases' approximant, so the fields agree within its error."""
    monkeypatch.setattr(planes, "of_format_one", failing_mesher)
    monkeypatch.setattr(planes, "of_format_six", failing_mesher)
    path = DATA / f"format-{name}.nc"
    modes = fq.load(path)
    assert modes.notes == (SOLVED_AGAIN,)
    electric = modes.fields(0, points).E
    assert misfit_up_to_phase(electric, np.load(path.with_suffix(".npy"))) < COARSE_FIELD_ERROR


@pytest.mark.skipif(gmsh.__version__ == "4.13.1", reason="this is the Gmsh that meshed the file")
def test_modes_from_another_version_of_gmsh_are_solved_again(tmp_path):
    """The sizes of H are those that release 843f8ee gave, with Gmsh 4.13.1."""
    modes = fq.load(RELEASED / "penrose_from_gmsh_4_13.nc")
    sizes = [np.linalg.norm(modes.fields(index, [[0.3, 0.3]]).H) for index in (0, 1)]
    assert sizes == pytest.approx([1.0001, 0.9160], rel=0.05)
    assert modes.notes == (SOLVED_AGAIN,)
    fq.save(modes, tmp_path / "again.nc")
    assert SOLVED_AGAIN in " ".join(str(fq.load(tmp_path / "again.nc").fields(0, [0, 0])).split())


@pytest.mark.parametrize(
    "sample",
    [
        "format-1/fibonacci_slabs",
        "format-1/triangles",
        "format-6/stack_tilted_tensor",
        "format-6/split_window",
        "format-6/rods_axial",
        "format-6/spheres_tensor",
    ],
)
def test_damaged_vectors_are_solved_again_on_the_mesh_of_the_release(sample, tmp_path):
    path = changed_copy(RELEASED / f"{sample}.nc", tmp_path, reverse_vectors)
    assert_solved_again_as_released(path, sample, tolerance=1e-6)


def test_if_the_old_mesher_fails_the_present_one_meshes_the_old_approximant(monkeypatch):
    """The present code chooses another period for this structure, with other band indices."""
    monkeypatch.setattr(planes, "of_format_one", failing_mesher)
    sample = "format-1/fibonacci_slabs"
    assert_solved_again_as_released(RELEASED / f"{sample}.nc", sample, COARSE_FIELD_ERROR)


@exact_with_the_same_gmsh
def test_a_file_that_a_later_release_saved_again_keeps_its_vectors(tmp_path):
    def as_format_six(file):
        file.attrs["format_version"] = 6

    original = RELEASED / "format-1" / "penrose.nc"
    modes = fq.load(changed_copy(original, tmp_path, as_format_six))
    assert modes.notes == ()
    assert (modes.fields(0, PLANE_POINTS).H == fq.load(original).fields(0, PLANE_POINTS).H).all()


def test_a_selection_of_bands_is_solved_again_in_its_order(tmp_path):
    modes = fq.discretize(fq.fibonacci(), 13, 0.3).bands(2, 6, 0.01)[[4, 0, 1, 4]]
    fq.save(modes, tmp_path / "modes.nc")

    def without_fields(file):
        reverse_vectors(file)
        file.attrs["details"] = "{}"

    again = fq.load(changed_copy(tmp_path / "modes.nc", tmp_path, without_fields))
    assert again.notes == (SOLVED_AGAIN,)
    for index in range(len(modes)):
        magnetic, expected = (each.fields(index, [[0.3], [7.1]]).H for each in (again, modes))
        assert misfit_up_to_phase(magnetic, expected) < 1e-6


def raise_frequencies(file):
    file["frequencies"][...] = 1.01 * file["frequencies"][...]


def change_polarization(file):
    settings = json.loads(file.attrs["settings"]) | {"polarization": "TE"}
    file.attrs["settings"] = json.dumps(settings)


@pytest.mark.parametrize("change", [raise_frequencies, change_polarization])
def test_modes_of_another_problem_are_refused(change, tmp_path):
    path = changed_copy(RELEASED / "format-6" / "rods_defaults.nc", tmp_path, change)
    with pytest.raises(fq.InputError, match=r"band \d+ .* compute the modes again"):
        fq.load(path).fields(0, PLANE_POINTS)
