"""A saved result comes back as it was, and a file that is damaged or foreign is refused."""

import fcntl
import json
import re
import shutil
from dataclasses import asdict, fields, replace

import h5py
import numpy as np
import pytest
from support import DATA, TILTED, bumped, grating, reference_edges, run_script

import fequasi as fq


def round_trip(result, folder, **options):
    """A result after saving and loading, under a name that has a space and is not ASCII."""
    fq.save(result, folder / "résultat 1.nc")
    return fq.load(folder / "résultat 1.nc", **options)


@pytest.fixture(scope="module")
def problem():
    return fq.discretize(fq.fibonacci(), 30, 0.4)


@pytest.mark.parametrize(
    "make",
    [
        lambda problem: problem.modes(0.1, 0.12),
        lambda problem: problem.modes(0.1, 0.12, k=0.1),
        lambda problem: problem.modes(0.205, 0.21),  # inside the stack's widest gap
        lambda problem: fq.density_of_states(problem, [0, 0.1, 0.2]),
        lambda problem: fq.band_diagram(problem, [0, 0.1], 0.1, 0.12, 2),
        lambda problem: fq.convergence(problem.crystal, 0.21, "order", [2, 3]),
    ],
    ids=["modes at k = 0", "modes at another k", "no modes", "density", "bands", "convergence"],
)
def test_results_come_back_whole(make, problem, tmp_path):
    result = make(problem)
    loaded = round_trip(result, tmp_path)
    assert type(loaded) is type(result)
    assert loaded.crystal.shapes == result.crystal.shapes
    for name in {field.name for field in fields(result)} - {"crystal", "_source"}:
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))


def test_gaps_come_back_whole(tmp_path):
    gaps = fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)
    # Made-up states, whose growth of NaN has no form in JSON.
    states = (fq.StatesInGap(0.2, 0.21, (41, 239), (0, 1), np.nan, (0.205,), ((1.0, 2.0),)),)
    for result in (replace(gaps, states=states), replace(gaps, gaps=()), gaps):
        loaded = round_trip(result, tmp_path)
        assert (loaded, loaded.settings, loaded.notes) == (result, result.settings, result.notes)
        np.testing.assert_equal([*map(asdict, loaded.states)], [*map(asdict, result.states)])
    # Another program can read the last of these files, without fequasi.
    with h5py.File(tmp_path / "résultat 1.nc") as file:
        assert file["lower"][1] == gaps[1].lower
        assert file.attrs["package_version"] == fq.__version__
        assert json.loads(file.attrs["structure"])["background"] == gaps.crystal.background


def test_loaded_modes_give_fields(tmp_path):
    modes = fq.discretize(fq.penrose(), 11, 0.4, polarization="TE").bands(2, 3, (0.1, 0))
    loaded = round_trip(modes, tmp_path)
    assert pytest.approx(modes.fields(1, (0.3, 0.4)).E) == loaded.fields(1, (0.3, 0.4)).E


def test_only_the_solver_needs_a_permittivity_function_again(tmp_path):
    modes = fq.discretize(grating(), 20, 0.4).bands(3, 3)
    with pytest.raises(ValueError, match="pass their crystal"):
        round_trip(modes, tmp_path).group_velocities_towards(1)
    with pytest.raises(ValueError, match="not the structure"):
        round_trip(modes, tmp_path, crystal=fq.fibonacci())
    loaded = round_trip(modes, tmp_path, crystal=grating())
    assert pytest.approx(modes.fields(0, [0.1]).H) == loaded.fields(0, [0.1]).H


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("modes.nc", "fq.save(modes, name)"),
        ("mode.vtu", "modes.write(name)"),
        ("cell.msh", "problem.mesh.write(name)"),
        ("gaps.png", "assert main(['gaps', 'fibonacci', '--plot', name]) == 0"),
        ("gaps.pdf", "assert main(['gaps', 'fibonacci', '--plot', name]) == 0"),
    ],
)
def test_a_write_that_really_fails_leaves_the_old_file_and_no_other(name, write, tmp_path):
    """The system's limit on the size of a file stands in for a full disk."""
    (tmp_path / name).write_text("old")
    script = f"""
import resource, fequasi as fq, matplotlib.pyplot
from fequasi.cli import main
problem, name = fq.discretize(fq.fibonacci(), 100, 0.4), {name!r}
modes = problem.modes(0, 0.1)
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, resource.RLIM_INFINITY))
{write}
"""
    done = run_script(script, cwd=tmp_path)
    assert done.returncode == 1
    assert re.search(f"cannot write '{name}': (File too large|.*disk full)", done.stderr)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "old")]


class Slab(fq.Box):
    """A user's subclass of a shape."""


@pytest.mark.parametrize(
    ("crystal", "options"),
    [
        (fq.point_defect(fq.ammann_beenker(), [3, 1]), {"resolution": 41, "offset": [0.9, 0.5]}),
        (fq.point_defect(fq.penrose(), [1, 2]), {"resolution": 29}),
        (fq.Crystal(np.eye(2), 2, [Slab((0, 0), (0.5, 0.3), 9)]), {}),
    ],
    ids=["moved slice", "defect", "subclass"],
)
def test_what_is_loaded_is_the_structure_that_was_saved(crystal, options, tmp_path):
    modes = fq.discretize(crystal, max_frequency=0.8, polarization="TM", **options).bands(2, 3)
    loaded = round_trip(modes, tmp_path)
    points = np.random.default_rng(0).uniform(-1, 6, (20_000, 2))
    assert (loaded.crystal.epsilon(points) == modes.crystal.epsilon(points)).all()
    assert pytest.approx(modes.fields(0, points[:9]).E) == loaded.fields(0, points[:9]).E


@pytest.mark.parametrize(
    ("crystal", "options"),
    [
        (fq.fibonacci((4, 5, 6)), {"resolution": 9, "polarization": "TM", "incidence": 40}),
        (fq.point_defect(fq.ammann_beenker(0.2, (4, 5, 6)), epsilon=TILTED), {"order": 2}),
        (fq.ammann_beenker(0.3, 1, 2.1), {"resolution": 100, "axial": 0.1, "max_frequency": 0.1}),
    ],
    ids=["angle", "tensors", "reduced tiles"],
)
def test_saved_modes_keep_their_tensors_and_their_light(crystal, options, tmp_path):
    modes = fq.discretize(crystal, **{"resolution": 7, "max_frequency": 0.4} | options).bands(3, 3)
    loaded = round_trip(modes, tmp_path)
    point = np.full(crystal.dim, 0.3)
    assert (loaded.settings, loaded.materials) == (modes.settings, modes.materials)
    assert pytest.approx(modes.fields(0, point).E) == loaded.fields(0, point).E


def test_a_function_that_differs_in_a_small_place_is_not_the_saved_one(tmp_path):
    modes = fq.discretize(bumped(0), max_frequency=0.4).bands(1, 1, 0.3)
    with pytest.raises(ValueError, match="not the structure"):
        round_trip(modes, tmp_path, crystal=bumped(40))


def test_truncated_foreign_and_newer_files(tmp_path):
    path = tmp_path / "file.nc"
    data = (DATA / "format-1" / "gaps.nc").read_bytes()
    for content, message in [
        (data[:-200], "truncated"),
        (data[:20], "truncated"),
        (b"", "not a NetCDF"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            fq.load(path)
    with h5py.File(path, "w") as file:
        file["x"] = [1, 2]
    with pytest.raises(ValueError, match="another program"):
        fq.load(path)
    path.write_bytes(data)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="upgrade fequasi"):
        fq.load(path)


FORMATS = [1, 2, 3, 4, 5, 6, 7]  # each has a folder of samples in tests/data


def fibonacci_gap():
    """The edges of the Fibonacci stack's gap with the label (1, 0), from tests/data/stacks.json."""
    return reference_edges(0, 0.02)[0]


@pytest.mark.parametrize("version", FORMATS)
def test_gaps_of_every_format_still_open(version):
    folder = DATA / f"format-{version}"
    lower, upper = fibonacci_gap()
    (gap,) = fq.load(folder / "gaps.nc")
    assert (gap.lower, gap.upper) == pytest.approx((lower, upper), abs=1e-6)
    assert gap.label == (1, 0)
    assert gap.guaranteed is None
    if version > 2:  # the first two formats had no guarantees
        guarantee = fq.load(folder / "guarantee.nc")
        assert lower < guarantee.lower < lower + 1e-4


@pytest.mark.parametrize("version", FORMATS)
def test_spectra_of_every_format_still_open(version):
    """The samples are of a uniform medium of index 2, in one dimension.

    Its modes are plane waves with |H| = 1 and f = k / 2, here at k = 0.1 and 0.2. Below f there are
    4 f states per unit length, here at f = 0.1 and 0.2. Linear elements converge at the rate 2.
    """
    folder = DATA / f"format-{version}"
    modes = fq.load(folder / "modes.nc")
    assert modes.frequencies == pytest.approx([0.05])
    assert np.abs(modes.fields(0, [0.3]).H[2]) == pytest.approx(1)
    assert fq.load(folder / "density_of_states.nc").integrated == pytest.approx([0.4, 0.8])
    assert fq.load(folder / "band_diagram.nc").frequencies[:, 0] == pytest.approx([0.05, 0.1])
    assert fq.load(folder / "convergence.nc").rates == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("version", FORMATS)
def test_sweeps_of_every_format_still_open_and_resume(version, tmp_path):
    folder = DATA / f"format-{version}"
    saved = fq.load(folder / "sweep.nc")
    assert saved.lower.sel(eps_a=4.84).item() == pytest.approx(fibonacci_gap()[0], abs=1e-6)

    sample_store = folder / "store"
    if not sample_store.exists():  # result formats 4 to 6 went with the store of format 3
        sample_store = DATA / "format-3" / "store"
    store = shutil.copytree(sample_store, tmp_path / "store")
    resumed = fq.sweep(fq.fibonacci, {"eps_a": [4.84]}, 0.2, 0.21, min_width=0.01, store=store)
    assert resumed.seconds.item() == saved.seconds.item()  # read, and not computed again
    assert np.isnan(resumed.guaranteed_lower.item())


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "kept.nc").write_text("kept")
    path.chmod(0o444)
    with pytest.raises(fq.InputError, match="read-only"):
        fq.save(fq.load(DATA / "format-6" / "gaps.nc"), path)
    assert path.read_text() == "kept"


def test_a_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fq.save(fq.load(DATA / "format-6" / "gaps.nc"), "~gaps.nc")
    assert len(fq.load(tmp_path / "~gaps.nc")) == 1


def test_a_file_that_another_program_has_locked_opens(tmp_path):
    path = shutil.copy(DATA / "format-6" / "gaps.nc", tmp_path)
    with open(path) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert len(fq.load(path)) == 1


def test_a_damaged_file_prints_no_traceback(tmp_path):
    """Each of fifty places near the file's start is overwritten in turn.

    Some damage falls on bytes that nothing reads. The count of refusals only shows that enough did
    not.
    """
    script = f"""
import gc, pathlib, fequasi as fq
data, refused = pathlib.Path({str(DATA / "format-6" / "gaps.nc")!r}).read_bytes(), 0
for place in range(8, 2400, 48):
    pathlib.Path("file.nc").write_bytes(data[:place] + bytes(16 * [255]) + data[place + 16 :])
    try:
        fq.load("file.nc")
    except fq.InputError:
        refused += 1
    gc.collect()
print(refused)
"""
    done = run_script(script, cwd=tmp_path)
    assert done.stderr == "" and int(done.stdout) > 10
