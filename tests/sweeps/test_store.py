"""A sweep loses no work, and returns none that belongs to another structure.

Several tests compare a point's `seconds`, which stays the same only if it came from the store.
"""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import bumped, reference, reference_edges, run_script

import fequasi as fq
from fequasi.files.fingerprint import recipe

OPTIONS = {"min_width": 0.02, "tol": 1e-3}


@pytest.fixture
def sweep(tmp_path):
    """A function that sweeps for gaps in this process, always with the same store."""
    with ThreadPoolExecutor(1) as executor:
        options = {"store": tmp_path, "executor": executor}
        yield lambda build, grid, **more: fq.sweep(build, grid, 0, 0.4, **options, **OPTIONS | more)


def test_a_function_that_changes_in_a_small_place_is_refused(sweep):
    first = sweep(lambda run: bumped(0), {"run": [1]})
    assert sweep(lambda run: bumped(0), {"run": [1]}).seconds.item() == first.seconds.item()
    with pytest.raises(fq.InputError, match="the structure at"):
        sweep(lambda run: bumped(40), {"run": [1]})


def test_a_change_that_no_sample_meets_is_computed_again(sweep):
    def builder(height):
        def epsilon(z):
            return 4 + 2 * np.cos(2 * np.pi * z[:, 0]) + height * (np.abs(z[:, 0] - 0.3) < 1e-13)

        return lambda run: fq.Crystal([[1.0]], 1, background=epsilon)

    first, second = (sweep(builder(height), {"run": [1]}) for height in (1, 2))
    assert first.seconds.item() != second.seconds.item()


def spiked(height):
    """A periodic function of the plane, with a spike so narrow that no sample meets it."""

    def function(z):
        spike = height * (np.abs(z[:, 0] - 0.3) < 1e-13)
        return 4 + np.cos(2 * np.pi * z[:, 0]) + np.cos(2 * np.pi * z[:, 1]) + spike

    return function


def layer(function):
    return fq.Crystal(np.eye(2), 2, background=function)


# Builders that put closures of their own round the user's function.
WRAPPING_BUILDERS = {
    "twisted backgrounds": lambda function: fq.moire(layer(function), 10),
    "one twisted background": lambda function: fq.moire(layer(1.0), 10, layer(function)),
    "twisted level sets": lambda function: fq.moire(
        fq.Crystal(np.eye(2), 2, [fq.LevelSet(function, 4.5, 9)]), 10
    ),
    "supercell": lambda function: fq.supercell(fq.moire(layer(function), 30), 15),
}


@pytest.mark.parametrize("name", WRAPPING_BUILDERS)
def test_the_recipe_sees_a_function_that_a_builder_has_wrapped(name):
    """The store tells such functions apart by their recipes alone, as their samples agree."""
    build = WRAPPING_BUILDERS[name]
    assert recipe(build(spiked(1))) == recipe(build(spiked(1)))
    assert recipe(build(spiked(1))) != recipe(build(spiked(2)))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_small_change_of_a_shape_is_seen_in_any_unit(unit, tmp_path):
    def run(width):
        crystal = fq.Crystal([[unit]], 1, [fq.Box([0], [width * unit], 9)])
        with ThreadPoolExecutor(1) as pool:
            fq.sweep(crystal, {"order": [4]}, 0, 0.4 / unit, store=tmp_path, executor=pool)

    run(0.3)
    with pytest.raises(fq.InputError, match="the structure at"):
        run(0.3000001)


def test_a_refused_call_leaves_the_store_free(sweep):
    def rods(radius):
        return fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, 12)])

    with pytest.raises(fq.InputError, match="polarization"):
        sweep(rods, {"radius": [0.2]})
    result = sweep(rods, {"radius": [0.2]}, polarization="TM")
    # The gap of the square rods in crystals.json starts at band 1 of the M point.
    assert result.lower.item() == pytest.approx(
        reference("crystals")[1]["frequencies"][0], abs=1e-3
    )


@pytest.mark.parametrize("name", ["density", "error", "band", "label", "gap", "axis", "seconds"])
def test_a_name_that_the_result_needs_is_refused_before_any_work(name, sweep, tmp_path):
    with pytest.raises(fq.InputError, match=f"'{name}' cannot be a parameter"):
        sweep(lambda **values: fq.fibonacci(values[name]), {name: [4.0, 5.0]})
    assert not list(tmp_path.iterdir())


def test_crystals_of_different_superspace_dimensions_in_one_sweep(sweep):
    crystals = {1: fq.Crystal([[1.0]], 1, [fq.Box([0], [0.3], 4)]), 2: fq.fibonacci()}
    result = sweep(lambda n: crystals[n], {"n": [1, 2]})
    assert result.label.sel(n=1).values[0].tolist() == [1, 0]  # the label (1,), padded
    expected = reference_edges(min_width=OPTIONS["min_width"])[0, 0]
    assert result.lower.sel(n=2).values[0] == pytest.approx(expected, abs=1e-3)


def test_a_store_on_a_full_disk_is_an_error_and_keeps_its_points(tmp_path):
    script = """
import resource, fequasi as fq
from concurrent.futures import ThreadPoolExecutor
def run(values):
    fq.sweep(fq.fibonacci, {"eps_a": values}, 0, 0.4, store=".", executor=ThreadPoolExecutor(1))
run([4.0])
resource.setrlimit(resource.RLIMIT_FSIZE, (500, resource.RLIM_INFINITY))
run([4.0, 5.0])
"""
    assert "File too large" in run_script(script, cwd=tmp_path).stderr
    assert sorted(path.name[:5] for path in tmp_path.iterdir()) == ["point", "sweep"]


def as_format_3(folder):
    """Mark a store as of format 3, and give its results a negative time, to know them again."""
    for path in folder.iterdir():
        stored = json.loads(path.read_text()) | {"format_version": 3}
        if "result" in stored:
            stored["result"]["seconds"] = -1.0
        path.write_text(json.dumps(stored))


def split_window():
    """The octagonal tiling's rods, with the acceptance window given as many separate pieces."""
    whole = fq.ammann_beenker()
    pieces = [piece for domain in fq.local_patterns(whole, 0.8).domains for piece in domain]
    rods = [fq.Extrusion(fq.Ball((0, 0), 0.2, 11.56), fq.Window(piece)) for piece in pieces]
    return fq.Crystal(whole.lattice, 2, rods)


RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])
MODES = {"quantity": "modes", "resolution": 7, "order": 2}
GAPS = {"min_width": 0.05, "tol": 0.05}
# For each case: its builder, its settings, and whether format 3 may have a wrong result for it.
OLDER_POINTS = {
    "gaps of a tiling": (fq.ammann_beenker, GAPS, True),
    "modes of a split window": (split_window, MODES, True),
    "modes of a lost twist": (lambda: fq.moire(RODS, 2.0), MODES, True),
    "modes of a tiling": (fq.ammann_beenker, MODES, False),
    "gaps of a crystal": (lambda: RODS, {}, False),
}


@pytest.mark.filterwarnings("ignore::fequasi.AccuracyWarning")
@pytest.mark.parametrize("name", OLDER_POINTS)
def test_an_older_store_computes_its_doubtful_points_again(name, tmp_path):
    build, options, is_doubtful = OLDER_POINTS[name]

    def seconds():
        with ThreadPoolExecutor(1) as pool:
            more = options | {"polarization": "TM", "store": tmp_path, "executor": pool}
            return fq.sweep(lambda run: build(), {"run": [1]}, 0.3, 0.35, **more).seconds.item()

    seconds()
    as_format_3(tmp_path)
    resumed = seconds()
    assert (resumed > 0) == is_doubtful
    assert seconds() == resumed  # a point is computed again only once
