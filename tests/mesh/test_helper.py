"""Gmsh's helper process: its failures, its lifetime, and the programs that it serves."""

import gc
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from support import run_script

import fequasi as fq
from fequasi.mesh.engine import helper, session
from fequasi.mesh.plane import planar
from fequasi.mesh.strips import mesh as strips

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])
# A script that prints its helper's process id, and starts a mesh that takes very long. If that is
# interrupted, it prints whether a small mesh is still the same as it was before.
LONG_MESH = """
import os, signal, numpy as np, fequasi as fq
from fequasi.mesh.engine import helper
signal.signal(signal.SIGINT, signal.default_int_handler)
rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, 9)])
before = fq.discretize(rods, polarization="TM").unknowns
print(helper.run(os.getpid), flush=True)
try:
    fq.discretize(rods, mesh_size=0.002, order=1, polarization="TM")
except KeyboardInterrupt:
    print(fq.discretize(rods, polarization="TM").unknowns == before)
"""


def lowest_frequency():
    """The lowest TM frequency of the rods at k = (0.5, 0). Each call has the helper make a mesh."""
    return fq.discretize(RODS, polarization="TM").bands(1, 1, (0.5, 0)).frequencies[0]


def wait_until(condition, seconds=60):
    """Return once `condition()` is true, or fail after so many seconds."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    """Whether a process has ended, even if no parent has collected its status yet."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_one_helper_serves_every_call():
    helper_id = helper.run(os.getpid)
    lowest_frequency()
    assert helper.run(os.getpid) == helper_id != os.getpid()


def test_a_helper_that_was_killed_is_replaced_and_changes_nothing():
    expected = lowest_frequency()
    os.kill(helper.run(os.getpid), signal.SIGKILL)
    assert lowest_frequency() == expected


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ((signal.raise_signal, signal.SIGSEGV), "crashed: Segmentation fault"),
        ((time.sleep, 1000), "stalled"),
        ((sum, range(10**14)), "stalled"),
    ],
    ids=["crash", "sleep", "spin"],
)
def test_a_crash_or_a_stall_is_another_attempt_and_then_an_error(job, words, monkeypatch):
    """One failure is survived, and endless ones are not.

    The frequency is from NGSolve, as the first of the square rods in tests/data/crystals.json.
    """
    lowest_frequency()
    failures_left = 1

    def failing(*arguments, seconds):
        nonlocal failures_left
        if not failures_left:
            return helper.run(*arguments, seconds=seconds)
        failures_left -= 1
        helper.run(os.getpid)  # so that the short limits below do not apply to its start
        with monkeypatch.context() as patch:
            patch.setattr(helper, "IDLE_SECONDS", 0.3)
            patch.setattr(helper, "BASE_SECONDS", 0.5)
            return helper.run(*job)

    monkeypatch.setattr(planar, "run", failing)
    assert lowest_frequency() == pytest.approx(0.2416391, abs=1e-5)
    assert failures_left == 0
    failures_left = 99  # more than there are attempts
    with pytest.raises(fq.MeshError, match=f"attempts.*{words}"):
        lowest_frequency()


def test_a_stall_on_a_stack_is_another_attempt_too(monkeypatch):
    expected = fq.discretize(fq.fibonacci(), 30, 0.4).count(0.3)
    stalls_left = 1

    def stalling(*arguments, seconds):
        nonlocal stalls_left
        if not stalls_left:
            return helper.run(*arguments, seconds=seconds)
        stalls_left -= 1
        with monkeypatch.context() as patch:
            patch.setattr(helper, "IDLE_SECONDS", 0.3)
            return helper.run(time.sleep, 1000)

    monkeypatch.setattr(strips, "run", stalling)
    assert fq.discretize(fq.fibonacci(), 30, 0.4).count(0.3) == expected
    assert stalls_left == 0
    stalls_left = 9  # more than there are attempts
    with pytest.raises(fq.MeshError, match=r"2 attempts.*stalled"):
        fq.discretize(fq.fibonacci(), 30, 0.4)


@pytest.mark.parametrize("how", ["ctrl-c", "interrupt", "kill"])
def test_the_helper_ends_with_an_interrupt_and_with_its_parent(how):
    """Ctrl-C in a terminal signals both processes, but Jupyter may interrupt only the parent."""
    command = [sys.executable, "-c", LONG_MESH]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        time_before = child.cpu_times().user
        wait_until(lambda: child.cpu_times().user > time_before + 0.5)  # the long mesh has begun
        send = os.killpg if how == "ctrl-c" else os.kill
        send(parent.pid, signal.SIGKILL if how == "kill" else signal.SIGINT)
        wait_until(lambda: has_ended(child), 5)  # the mesh would take far longer
        assert parent.communicate(timeout=120) == ("" if how == "kill" else "True\n", "")


def test_threads_give_the_same_modes():
    def solve(_):
        return fq.discretize(fq.fibonacci(), 200, 0.4).modes(0.1, 0.12, k=0.1).frequencies

    helper.stop()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solve, range(4)))
    assert np.abs(np.array(results) - solve(0)).max() < 1e-14


def test_forks_and_daemons_of_a_script_with_no_main_guard_get_their_own_helpers(tmp_path):
    """The script prints only once, which shows that no helper imports it again."""
    script = tmp_path / "study.py"
    script.write_text("""
import multiprocessing, fequasi as fq
print("once", flush=True)
def unknowns(size):
    return fq.discretize(fq.fibonacci(), size, 0.4).unknowns
expected = [unknowns(size) for size in (20, 30, 40)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(unknowns, (20, 30, 40)) == expected
assert unknowns(20) == expected[0]
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "once\n")


@pytest.mark.parametrize("callback", [False, True])
def test_a_users_gmsh_session_is_left_alone_and_changes_nothing(callback):
    def node_coordinates():
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        return gmsh.model.mesh.getNodes()[1].tolist()

    expected = lowest_frequency()
    with session.session({"Mesh.ElementOrder": 3, "Mesh.MeshSizeFactor": 0.7}) as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        if callback:
            gmsh.model.mesh.setSizeCallback(lambda *_: 0.05)
        before = node_coordinates()
        helper.stop()
        assert lowest_frequency() == expected
        fq.discretize(fq.fibonacci(), 30, 0.4)
        gc.collect()
        # With its default options, Gmsh gives this square 98 nodes. The user's options give more.
        assert len(before) > 3 * 98
        assert node_coordinates() == before


def test_a_stack_limit_that_cannot_be_set_does_no_harm():
    """CPython on macOS can refuse `setrlimit`, even for unchanged values.

    The Fibonacci stack has three gaps of this width in tests/data/stacks.json.
    """
    script = """
import resource, fequasi as fq
def refuse(which, limits):
    raise ValueError("current limit exceeds maximum limit")
resource.setrlimit = refuse
print(len(fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)))
"""
    assert run_script(script).stdout == "3\n"


def test_missing_libraries_give_the_line_that_installs_them(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text('raise OSError("libGLU.so.1: cannot open shared object")')
    monkeypatch.syspath_prepend(tmp_path)
    helper.stop()
    try:
        with pytest.raises(ImportError, match=r"libGLU\.so\.1.*install -y .*(libglu1-mesa|libGLU)"):
            fq.discretize(fq.fibonacci(), 10)
    finally:
        helper.stop()


def test_a_python_that_cannot_be_started_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    helper.stop()
    with pytest.raises(fq.MeshError, match=r"^Gmsh runs in a helper process, but .*absent"):
        lowest_frequency()
