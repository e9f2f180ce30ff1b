"""Sweeps on each kind of executor, with failing points, dying workers and real interruptions."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
import xarray
from support import edges

import fequasi as fq
from fequasi.sweeps.workers import run_locally

ANGLES = {"degrees": [10, 22.5, 40]}
OPTIONS = {"min_width": 0.02, "tol": 1e-4}


def assert_matches_single_searches(result):
    """Check a sweep over ANGLES against a separate call of `find_gaps` at each angle."""
    for angle in ANGLES["degrees"]:
        gaps = result.sel(degrees=angle).dropna("gap", subset=["lower"])
        expected = fq.find_gaps(fq.cut_angle(angle), 0, 0.5, **OPTIONS)
        assert np.column_stack([gaps.lower, gaps.upper]) == pytest.approx(edges(expected))
        assert list(map(tuple, gaps.label.values)) == [gap.label for gap in expected]


def test_local_processes_and_a_saved_sweep(tmp_path, capfd):
    shares = []
    result = fq.sweep(
        fq.cut_angle, ANGLES, 0, 0.5, progress=lambda share, _: shares.append(share), **OPTIONS
    )
    assert_matches_single_searches(result)
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert capfd.readouterr() == ("", "")
    fq.save(result, tmp_path / "sweep.nc")
    xarray.testing.assert_equal(fq.load(tmp_path / "sweep.nc"), result)


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_any_executor(make):
    with make(2) as executor:
        assert_matches_single_searches(
            fq.sweep(fq.cut_angle, ANGLES, 0, 0.5, executor=executor, **OPTIONS)
        )


def test_a_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(share, _):
            if share and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert_matches_single_searches(
            fq.sweep(fq.cut_angle, ANGLES, 0, 0.5, executor=client, progress=kill_one, **OPTIONS)
        )
        assert not victims


def test_wavevectors_and_resolutions_give_modes():
    grid = {"k": [(0, 0), (0.1, 0.2)], "resolution": [20, 50]}
    with ThreadPoolExecutor(1) as executor:
        result = fq.sweep(fq.fibonacci(), grid, 0.1, 0.15, executor=executor)
    expected = fq.discretize(fq.fibonacci(), 20, 0.15).modes(0.1, 0.15, (0.1, 0.2))
    assert result.frequency.dims == ("k", "resolution", "mode")
    assert result.frequency[1].sel(resolution=20).dropna("mode").values == pytest.approx(
        expected.frequencies
    )
    assert result.k_vector.values.tolist() == [[0, 0], [0.1, 0.2]]


def test_workers_have_one_thread_each():
    def threads():
        import threadpoolctl

        fq.fibonacci()
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("OPENBLAS_NUM_THREADS")
        assert dict(run_locally({0: threads}, 1)) == {0: {1}}


def test_a_worker_that_has_grown_is_kept_without_a_warning(recwarn):
    def grow():
        sys.ballast = np.ones(50_000_000)  # 400 MB, and loky restarts a worker at 300 MB
        time.sleep(1.1)  # loky looks at a worker's memory once a second
        return os.getpid()

    workers = dict(run_locally({0: os.getpid, 1: grow, 2: os.getpid}, 1))
    assert len(set(workers.values())) == 1
    assert not recwarn


def test_a_failing_point_and_one_that_kills_its_worker_cost_nothing_else(tmp_path):
    """At depth 0.5 the function kills its worker, and at depth 9 the permittivity is negative."""
    parent = os.getpid()
    dual = np.linalg.inv(fq.fibonacci().lattice)

    def build(depth):
        def background(z):
            if depth == 0.5 and os.getpid() != parent:
                os.kill(os.getpid(), signal.SIGKILL)
            return 4 + depth * np.cos(2 * np.pi * z @ dual).sum(axis=-1)

        return fq.Crystal(fq.fibonacci().lattice, 1, background=background)

    with pytest.warns(fq.AccuracyWarning, match="2 of 4 points failed"):
        result = fq.sweep(build, {"depth": [1, 0.5, 9, 1.2]}, 0.2, 0.22, store=tmp_path, **OPTIONS)
    assert [bool(text) for text in result.failure.values] == [False, True, True, False]
    assert "died" in result.failure.values[1]
    assert "positive" in result.failure.values[2]
    assert np.isfinite(result.lower[[0, 3], 0]).all()
    assert len(list(tmp_path.glob("point-*"))) == 2


COMMAND = "sweep cut_angle --vary degrees 5:40:12 --min-width 0.02 --workers 2 --csv --store"


def write_times(store):
    """The time at which each point's file was last written."""
    return {path: path.stat().st_mtime_ns for path in store.glob("point-*")}


@pytest.mark.parametrize("how", ["ctrl-c", "parent", "worker"])
def test_after_a_real_kill_only_the_missing_points_are_computed(how, tmp_path):
    command = [sys.executable, "-m", "fequasi", *COMMAND.split(), str(tmp_path)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}

    def allow_ctrl_c():  # a background shell starts its children with SIGINT ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, start_new_session=True, preexec_fn=allow_ctrl_c, **pipes) as run:
        while len(write_times(tmp_path)) < 2:
            assert run.poll() is None
            time.sleep(0.01)
        workers = [
            p for p in psutil.Process(run.pid).children() if "LokyProcess" in " ".join(p.cmdline())
        ]
        assert len(workers) == 2
        if how == "ctrl-c":
            os.killpg(run.pid, signal.SIGINT)
        else:
            os.kill(run.pid if how == "parent" else workers[0].pid, signal.SIGKILL)
        errors = run.communicate(timeout=120)[1]  # this ends only once the workers have gone
    assert run.returncode == {"ctrl-c": 130, "parent": -9, "worker": 0}[how]
    assert "Traceback" not in errors
    before = write_times(tmp_path)
    assert (len(before) == 12) == (how == "worker")
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    angles = {line.split(",")[0] for line in table.splitlines()[1:]}
    assert len(angles) == len(write_times(tmp_path)) == 12
    assert before.items() <= write_times(tmp_path).items()


def test_a_store_refuses_other_settings_but_takes_more_values(tmp_path):
    with ThreadPoolExecutor(1) as executor:

        def run(build=fq.cut_angle, angles=(10,), **changes):
            options = OPTIONS | {"store": tmp_path, "executor": executor} | changes
            return fq.sweep(build, {"degrees": angles}, 0, 0.5, **options)

        first = run()
        with pytest.raises(ValueError, match=r"other settings: tol was 0\.0001, and is now 0\.001"):
            run(tol=1e-3)
        with pytest.raises(ValueError, match="other settings: the structure"):
            run(lambda degrees: fq.cut_angle(degrees, 0.4))
        assert run(angles=[5, 10.0]).seconds[1] == first.seconds[0]
        for path in tmp_path.glob("point-*"):
            path.write_text(path.read_text()[:50])
        assert run().lower.equals(first.lower)


@pytest.mark.parametrize(
    ("parameters", "options", "words"),
    [
        ({"degree": [1]}, {}, "did you mean 'degrees'"),
        ({"degrees": 10}, {}, "must be a list"),
        ({"degrees": [100]}, {}, "degrees must be from"),
        ({"degrees": range(10**9)}, {}, "the limit"),
        (ANGLES, {"toll": 1}, "did you mean 'tol'"),
        (ANGLES, {"executor": "dask"}, "executor"),
        (ANGLES, {"store": __file__}, "cannot be a folder"),
        (ANGLES, {"store": os.path.dirname(__file__)}, "other files"),
    ],
)
def test_bad_sweeps(parameters, options, words):
    with pytest.raises(ValueError, match=words):
        fq.sweep(fq.cut_angle, parameters, 0, 0.5, **options)


def test_a_sweep_inside_a_worker_of_a_pool_runs_in_that_process(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert_matches_single_searches(fq.sweep(fq.cut_angle, ANGLES, 0, 0.5, **OPTIONS))


def test_a_failed_point_gives_its_reason_without_an_internal_name():
    with ThreadPoolExecutor(1) as pool, pytest.warns(fq.AccuracyWarning) as caught:
        result = fq.sweep(fq.fibonacci, {"eps_a": [4, 0]}, 0, 0.3, executor=pool, **OPTIONS)
    texts = [str(caught[0].message), result.failure.sel(eps_a=0).item()]
    assert all("eps_a" in text and "Error" not in text for text in texts)


def test_an_exception_that_cannot_be_unpickled_is_not_blamed_on_memory():
    class TwoPartError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fails():
        raise TwoPartError("this", "that")

    lock = threading.Lock()
    outcomes = dict(run_locally({0: fails, 1: lambda: {"ok": 1}, 2: lambda: {"ok": lock}}, 1))
    assert str(outcomes[0]) == "TwoPartError: this and that"
    assert outcomes[1] == {"ok": 1}
    assert "cannot be sent to a worker" in str(outcomes[2])
