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
    fq.save(result, folder / "résultat 1.nc")
    return fq.load(folder / "résultat 1.nc", **options)


@pytest.fixture(scope="module")
def problem():
    return fq.discretize(fq.fibonacci(), 30, 0.4)


@pytest.mark.parametrize(
    "make",
    [
        lambda p: p.modes(0.1, 0.12),
        lambda p: p.modes(0.1, 0.12, k=0.1),
        lambda p: p.modes(0.205, 0.21),
        lambda p: fq.density_of_states(p, [0, 0.1, 0.2]),
        lambda p: fq.band_diagram(p, [0, 0.1], 0.1, 0.12, 2),
        lambda p: fq.convergence(p.crystal, 0.21, "order", [2, 3]),
    ],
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
    states = (fq.StatesInGap(0.2, 0.21, (41, 239), (0, 1), np.nan, (0.205,), ((1.0, 2.0),)),)
    for result in (replace(gaps, states=states), replace(gaps, gaps=()), gaps):
        loaded = round_trip(result, tmp_path)
        assert (loaded, loaded.settings, loaded.notes) == (result, result.settings, result.notes)
        np.testing.assert_equal([*map(asdict, loaded.states)], [*map(asdict, result.states)])
    with h5py.File(tmp_path / "résultat 1.nc") as file:
        assert file["lower"][1] == gaps[1].lower
        assert file.attrs["package_version"] == fq.__version__
        assert json.loads(file.attrs["structure"])["background"] == 2.56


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
    """A caller's own class of shape."""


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
    loaded, point = round_trip(modes, tmp_path), np.full(crystal.dim, 0.3)
    assert (loaded.settings, loaded.materials) == (modes.settings, modes.materials)
    assert pytest.approx(modes.fields(0, point).E) == loaded.fields(0, point).E


def test_a_function_that_differs_in_a_small_place_is_not_the_saved_one(tmp_path):
    modes = fq.discretize(bumped(0), max_frequency=0.4).bands(1, 1, 0.3)
    with pytest.raises(ValueError, match="not the structure"):
        round_trip(modes, tmp_path, crystal=bumped(40))


def test_truncated_foreign_and_newer_files(tmp_path):
    path, data = tmp_path / "file.nc", (DATA / "format-1" / "gaps.nc").read_bytes()
    for content, words in [
        (data[:-200], "truncated"),
        (data[:20], "truncated"),
        (b"", "not a NetCDF"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=words):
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


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6, 7])
def test_files_of_every_format_still_open(version, tmp_path):
    folder = DATA / f"format-{version}"
    main = reference_edges(0, 0.02)[0]
    (gap,) = fq.load(folder / "gaps.nc")
    assert ((gap.lower, gap.upper), gap.label) == (pytest.approx(main, abs=1e-6), (1, 0))
    modes = fq.load(folder / "modes.nc")
    assert modes.frequencies == pytest.approx([0.05])
    assert np.abs(modes.fields(0, [0.3]).H[2]) == pytest.approx(1)
    assert fq.load(folder / "density_of_states.nc").integrated == pytest.approx([0.4, 0.8])
    assert fq.load(folder / "band_diagram.nc").frequencies[:, 0] == pytest.approx([0.05, 0.1])
    assert fq.load(folder / "convergence.nc").rates == pytest.approx([2, 2], abs=0.1)
    saved = fq.load(folder / "sweep.nc")
    assert saved.lower.sel(eps_a=4.84).item() == pytest.approx(main[0], abs=1e-6)
    with_store = (
        folder if (folder / "store").exists() else DATA / "format-3"
    )  # 4 to 6 kept that one
    store = shutil.copytree(with_store / "store", tmp_path / "store")
    resumed = fq.sweep(fq.fibonacci, {"eps_a": [4.84]}, 0.2, 0.21, min_width=0.01, store=store)
    assert resumed.seconds.item() == saved.seconds.item()  # read, and not computed again
    assert gap.guaranteed is None
    assert np.isnan(resumed.guaranteed_lower.item())
    if version > 2:
        sure = fq.load(folder / "guarantee.nc")
        assert main[0] < sure.lower < main[0] + 1e-4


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
