"""Modes that a release saved still give the values that the release gave.

`tests/data/released/write_samples.py` wrote the samples, and describes the recorded arrays.
"""

import gmsh
import numpy as np
import pytest
from data.released.write_samples import CASES, DERIVED, FOLDER, RELEASES, STORED, fields_at
from gmsh_versions import exact_with_the_same_gmsh

import fequasi as fq

TOLERANCE = 1e-8  # of the largest value in an array
TIE_IN_A_LAYER = 1e-5  # energy densities that differ by a smaller share count as equal

SAMPLES = [
    f"format-{version}/{name}"
    for version in RELEASES.values()
    for name, case in CASES.items()
    if case.since <= version
]
LONG = {"format-1/icosahedral", "format-6/icosahedral", "format-6/reduced_tiles"}

# Quantities that differ from the recorded ones, and why. The rest of these samples must agree.
REDUCTION_IS_LOST = (
    "Loaded modes have all the functions of each tile, and the solved ones had fewer. The release "
    "that wrote the file also gives velocities that differ by 4e-5 after loading it."
)
MISFIT_IS_LOST = (
    "A stored mesh does not say how far it misses the shapes, which decides here whether two modes "
    "count as degenerate. The release that wrote the file gives these velocities too on loading it."
)
KNOWN_DIFFERENCES = {
    ("format-6/spheres_two_tensors", "group_velocities"): MISFIT_IS_LOST,
    ("format-6/reduced_tiles", "group_velocities"): REDUCTION_IS_LOST,
}

pytestmark = pytest.mark.filterwarnings("ignore:Triangles pollute:fequasi.AccuracyWarning")


def length_marks(sample):
    return [pytest.mark.long] if sample in LONG else []


def read_sample(sample):
    """The sample's file, the crystal that `fq.load` needs (if any), and the recorded arrays."""
    path = FOLDER / f"{sample}.nc"
    case = CASES[path.stem]
    with np.load(path.with_suffix(".npz")) as arrays:
        return path, case.crystal() if case.has_function else None, dict(arrays)


def assert_recorded(values, recorded, stage):
    for name, value in values.items():
        expected = recorded[name]
        message = f"{name} {stage}; Gmsh was {recorded['gmsh_version']}, and is {gmsh.__version__}"
        assert np.shape(value) == expected.shape, message
        largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        np.testing.assert_allclose(value, expected, 0, TOLERANCE * largest, err_msg=message)


def energy_density(fields):
    epsilon = fields.epsilon if fields.epsilon.ndim else fields.epsilon * np.eye(3)
    return (fields.H.conj() @ fields.H + fields.E.conj() @ epsilon @ fields.E).real


def centers_up_to_ties(modes, expected):
    """The modes' centres; but the expected one where a mode has the same energy density at both.

    Rounding picks the centre among equal peaks. A symmetric structure has several of those, and a
    layer of a stack has the same energy density throughout, up to the error of its elements.
    """
    tolerance = TIE_IN_A_LAYER if modes.crystal.dim == 1 else TOLERANCE
    centers = modes.centers.copy()
    for index, pair in enumerate(zip(modes.centers, expected, strict=True)):
        if not np.array_equal(*pair):
            found, wanted = (energy_density(modes.fields(index, point)) for point in pair)
            if abs(found - wanted) <= tolerance * wanted:
                centers[index] = expected[index]
    return centers


def assert_as_released(sample, modes, recorded, stage):
    """H and E are compared as complex numbers, so modes that were solved again, and thereby got
    other phases, do not pass."""
    assert isinstance(modes, fq.Modes)
    assert_recorded({name: getattr(modes, name) for name in STORED}, recorded, stage)
    assert_recorded(fields_at(modes, recorded), recorded, stage)
    derived = {
        name: getattr(modes, name)
        for name in DERIVED
        if name in recorded and (sample, name) not in KNOWN_DIFFERENCES
    }
    derived["centers"] = centers_up_to_ties(modes, recorded["centers"])
    assert_recorded(derived, recorded, stage)


@pytest.mark.parametrize(
    "sample", [pytest.param(sample, marks=length_marks(sample)) for sample in SAMPLES]
)
@exact_with_the_same_gmsh
def test_released_modes_keep_their_values(sample, tmp_path):
    path, crystal, recorded = read_sample(sample)
    modes = fq.load(path, crystal=crystal)
    assert_as_released(sample, modes, recorded, "as loaded")

    fq.save(modes, tmp_path / "again.nc")
    again = fq.load(tmp_path / "again.nc", crystal=crystal)
    assert_as_released(sample, again, recorded, "saved again")


@pytest.mark.parametrize(
    ("sample", "name"),
    [
        pytest.param(
            sample,
            name,
            marks=[
                pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason),
                *length_marks(sample),
            ],
        )
        for (sample, name), reason in KNOWN_DIFFERENCES.items()
    ],
)
def test_quantities_that_are_known_to_differ(sample, name):
    path, crystal, recorded = read_sample(sample)
    assert_recorded({name: getattr(fq.load(path, crystal=crystal), name)}, recorded, "as loaded")


def test_every_sample_file_is_tested():
    files = {path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("format-*/*.n*")}
    assert files == {sample + suffix for sample in SAMPLES for suffix in (".nc", ".npz")}
