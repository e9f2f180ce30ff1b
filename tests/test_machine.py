"""Threads and memory, within the limits of a batch job, a container or the user's own code."""

import os
import sys
import tracemalloc

import numpy as np
import pytest
from support import run_script

import fequasi as fq
from fequasi.files.text import read_bytes
from fequasi.mesh.engine import session
from fequasi.support.machine import limits
from fequasi.support.machine.cgroups import cgroup_room
from fequasi.sweeps.workers import run_locally

GB = 10**9


def test_overlapping_calls_from_two_threads_give_blas_its_threads_back():
    """The search that starts first also ends first, so the two limits are not nested."""
    script = """
import threading, threadpoolctl, fequasi as fq
def threads():
    return {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"}

def search(reached, wait_for):
    def pause(share, text):
        reached.set()
        wait_for.wait()
    fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.02, progress=pause)

first_in, second_in, first_out = (threading.Event() for _ in range(3))
first = threading.Thread(target=search, args=(first_in, second_in))
second = threading.Thread(target=search, args=(second_in, first_out))
before = threads()
first.start(), first_in.wait(), second.start(), first.join()
during = threads()
first_out.set(), second.join()
print(before, during, threads())
"""
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) < 2:
        pytest.skip("BLAS has one thread on one core")
    done = run_script(script, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    assert (done.stdout, done.stderr) == ("{2} {1} {2}\n", "")


def test_a_search_runs_inside_a_users_cobyqa():
    """SciPy's COBYQA holds a global lock, on which a search that also used it would hang.

    These are the textbook's rods in a square lattice, whose TM gap runs from 0.32 to 0.44.
    """
    script = """
import numpy as np, fequasi as fq
from scipy.optimize import minimize
def width(radius):
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius[0], 8.9)])
    return -fq.find_gaps(rods, 0.3, 0.45, 0.02, 1e-3, polarization="TM")[0].width
print(minimize(width, [0.2], method="COBYQA", options={"maxfev": 2, "initial_tr_radius": 0.01}).fun)
"""
    assert float(run_script(script).stdout) == pytest.approx(-0.12, abs=0.005)


# The folders of a Slurm job's control group, under versions 2 and 1 of the interface.
SLURM = "sys/fs/cgroup/system.slice/slurmstepd.scope/job_7"
SLURM_1 = "sys/fs/cgroup/memory/slurm/uid_1/job_7"


@pytest.mark.parametrize(
    ("files", "room"),
    [
        (
            {
                "proc/self/cgroup": "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
                f"{SLURM}/memory.max": 4 * GB,
                f"{SLURM}/memory.current": 3 * GB,
                f"{SLURM}/step_0/user/task_0/memory.max": "max",
            },
            1 * GB,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/other\n4:memory:/slurm/uid_1/job_7/step_0",
                f"{SLURM_1}/memory.limit_in_bytes": 4 * GB,
                f"{SLURM_1}/memory.usage_in_bytes": 2 * GB,
                f"{SLURM_1}/step_0/memory.limit_in_bytes": 2**63 - 4096,
            },
            2 * GB,
        ),
        (
            {
                "proc/self/cgroup": "0::/",
                "sys/fs/cgroup/memory.max": 8 * GB,
                "sys/fs/cgroup/memory.current": 7 * GB,
                "sys/fs/cgroup/memory.stat": f"anon {5 * GB}\ninactive_file {2 * GB}",
            },
            3 * GB,
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/docker/abc/inner",
                "proc/self/mountinfo": "9 8 0:3 /docker/abc /groups rw - cgroup cgroup rw,memory",
                "groups/inner/memory.limit_in_bytes": 5 * GB,
            },
            5 * GB - 100,
        ),
        ({}, None),
    ],
    ids=["Slurm", "Slurm on version 1", "shared container", "mounted branch", "no limit"],
)
def test_the_room_under_a_control_group(files, room, tmp_path):
    """The room is the limit, less the usage apart from cached files. The process has 100 bytes."""
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert min(cgroup_room(100, tmp_path), default=None) == room


def test_the_guard_obeys_the_control_group(monkeypatch):
    monkeypatch.setattr(limits, "cgroup_room", lambda process_bytes: iter([1e7]))
    with pytest.raises(fq.TooLargeError, match=r"0\.01 GB is available"):
        fq.discretize(fq.fibonacci(), 100_000)


def test_workers_share_the_memory_and_a_large_job_runs_alone(monkeypatch):
    """Two workers have half a gigabyte each. A job returns whether it ran within such a share."""

    def job(needed):
        def run():
            limits.require_memory(needed * GB, "the job", lambda share: "")
            return limits._ceiling.get() < float("inf")

        return run

    monkeypatch.setenv("FEQUASI_MEMORY_GB", "1")
    jobs = {key: job(gigabytes) for key, gigabytes in enumerate([0.3, 0.8, 0.3, 1.2])}
    outcomes = dict(run_locally(jobs, 2))
    assert [outcomes[key] for key in range(3)] == [True, False, True]
    assert isinstance(outcomes[3], fq.TooLargeError)


def peak_megabytes(call):
    """The most memory that Python and NumPy hold during a call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_fields_at_many_points_take_little_more_memory_than_their_values():
    rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 12)])
    modes = fq.discretize(rods, polarization="TM").bands(1, 1, (0.2, 0))
    points = np.random.default_rng(0).random((200_000, 2))
    assert peak_megabytes(lambda: modes.fields(0, points)) < 300  # all at once they take 640
    together = modes.fields(0, points[:70_000]).E[-3:]
    assert together == pytest.approx(modes.fields(0, points[69_997:70_000]).E)


def test_environments_far_past_the_limit_are_refused_before_they_fill_the_memory():
    def refused():
        with pytest.raises(fq.TooLargeError, match="radius"):
            fq.local_patterns(fq.penrose(), 200)

    assert peak_megabytes(refused) < 500


def test_reading_a_small_file_takes_little_memory(tmp_path):
    (tmp_path / "small.msh").write_bytes(b"mesh")
    assert peak_megabytes(lambda: read_bytes(tmp_path / "small.msh", 5e8, "a mesh")) < 5


def test_progress_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)  # as under pythonw
    assert fq.discretize(fq.fibonacci(), 20, 0.1, progress=True).unknowns


def test_gmsh_without_its_library_fails_the_self_check(monkeypatch):
    monkeypatch.setattr(session.load(), "lib", object())
    with pytest.raises(session.GmshMissingError, match="cannot find its library"):
        session.load()
