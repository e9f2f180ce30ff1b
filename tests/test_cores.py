"""Work on several cores gives the same results as on one, and keeps within cores and memory."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from structures import twisted

import fequasi as fq
from fequasi.cli import main
from fequasi.support.machine import cores
from fequasi.support.machine.cores import in_parallel, on_cores
from fequasi.support.machine.limits import require_memory

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
WAIT = 30  # seconds after which a thread that waits for another gives up, and fails the test


class Overlap:
    """Counts the threads that are inside a `with` block together. `most` is the largest number."""

    def __init__(self):
        self.inside, self.most, self._lock = 0, 0, threading.Lock()

    def __enter__(self):
        with self._lock:
            self.inside += 1
            self.most = max(self.most, self.inside)
        time.sleep(0.002)  # which lets any other thread in

    def __exit__(self, *_):
        with self._lock:
            self.inside -= 1


def test_items_run_at_the_same_time_and_come_back_in_order():
    all_have_started = threading.Barrier(3, timeout=WAIT)

    def square(number):
        all_have_started.wait()
        return number**2

    with on_cores(3):
        assert in_parallel(square, range(6)) == [0, 1, 4, 9, 16, 25]


def test_nested_work_never_has_more_threads_than_were_asked_for():
    overlap = Overlap()

    def leaf(number):
        with overlap:
            return number

    def branch(count):
        with on_cores(50):  # as a public call does, when another one makes it
            return sum(in_parallel(leaf, range(count)))

    with on_cores(3):
        assert in_parallel(branch, [10] * 8) == [45] * 8
    assert 1 < overlap.most <= 3


def test_the_work_is_done_even_if_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with on_cores(4):
        assert in_parallel(abs, [-1, -2, -3]) == [1, 2, 3]


def test_the_earliest_items_error_is_raised_even_if_it_comes_last():
    second_has_failed = threading.Event()

    def fail(number):
        if number == 0:
            second_has_failed.wait(WAIT)
        second_has_failed.set()
        raise ValueError(number)

    with on_cores(2), pytest.raises(ValueError, match="0"):
        in_parallel(fail, [0, 1])


@pytest.mark.parametrize("gigabytes, most_at_once", [(0.2, 4), (0.6, 1)])
def test_items_run_together_only_if_their_memory_fits_together(
    monkeypatch, gigabytes, most_at_once
):
    monkeypatch.setenv("FEQUASI_MEMORY_GB", "1")
    overlap, others = Overlap(), threading.Barrier(most_at_once, timeout=WAIT)

    def allocate(number):
        require_memory(gigabytes * 1e9, "an array", lambda share: "make it smaller")
        with overlap:
            others.wait()
        return number

    with on_cores(4):
        assert in_parallel(allocate, range(4)) == [0, 1, 2, 3]
    assert overlap.most == most_at_once


def test_an_item_that_does_not_fit_even_alone_is_refused(monkeypatch):
    monkeypatch.setenv("FEQUASI_MEMORY_GB", "1")
    with on_cores(2), pytest.raises(fq.TooLargeError, match="needs about 2 GB"):
        in_parallel(lambda size: require_memory(size, "an array", str), [1e8, 2e9])


SEARCHES = {
    "crystal": (RODS, 0, 0.8, {"polarization": "TM"}),
    "tiling": (fq.penrose(offset=(0.1, 0.27)), 0.2, 0.5, {"polarization": "TM"}),
    "twisted layers": (
        twisted(30),
        0.3,
        0.34,
        {"polarization": "TM", "min_width": 0.03, "tol": 0.01},
    ),
    "stack": (fq.fibonacci(), 0, 0.4, {}),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_gives_the_same_digits_on_any_number_of_cores(name):
    crystal, low, high, options = SEARCHES[name]
    one, five = (fq.find_gaps(crystal, low, high, workers=n, **options) for n in (1, 5))
    assert len(one) and one.notes == five.notes
    for gap, other in zip(one, five, strict=True):
        assert (gap.lower, gap.upper, gap.guaranteed) == (
            other.lower,
            other.upper,
            other.guaranteed,
        )
        assert gap.error_parts == other.error_parts


def test_modes_have_the_same_digits_on_any_number_of_cores():
    spheres, results = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)]), []
    for workers in (1, 4):
        with on_cores(workers):
            problem = fq.discretize(spheres, max_frequency=0.7, order=2)
            results.append(problem.modes(0.1, 0.7, (0.1, 0.2, 0)).frequencies.tolist())
    assert len(results[0]) > 4 and results[0] == results[1]


def test_a_users_function_is_called_by_one_thread_at_a_time_and_may_call_the_solver():
    overlap = Overlap()
    inner = fq.Crystal(np.eye(2), 2, background=lambda x: 6 + 5 * np.cos(2 * np.pi * x).prod(1))

    def epsilon(points):
        with overlap, on_cores(4):
            halves = in_parallel(inner.epsilon, np.array_split(points, 2))
        return np.concatenate(halves)

    outer = fq.Crystal(np.eye(2), 2, background=epsilon)
    points = np.random.default_rng(0).random((8, 5, 2))
    with on_cores(4):
        values = in_parallel(outer.epsilon, list(points))
    assert overlap.most == 1
    assert np.ravel(values) == pytest.approx(inner.epsilon(points.reshape(-1, 2)))


@pytest.fixture
def team_sizes(monkeypatch):
    """The sizes of all the teams of threads that are made."""
    sizes, start = set(), cores._Team.__init__
    monkeypatch.setattr(cores._Team, "__init__", lambda team, n: sizes.add(n) or start(team, n))
    return sizes


def test_the_command_takes_a_number_of_workers(team_sizes, capsys):
    assert main(["gaps", "fibonacci", "--min-width", "0.02", "--workers", "3", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["gaps"]) == 2 and team_sizes == {3}


def test_each_point_of_a_sweep_keeps_to_one_core(team_sizes):
    with ThreadPoolExecutor(2) as pool:  # so that the points are solved in this process
        fq.sweep(fq.fibonacci, {"eps_a": [4.0, 5.0]}, 0, 0.3, min_width=0.01, executor=pool)
    assert team_sizes == {1}


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True, 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(fq.InputError, match="workers"):
        fq.find_gaps(fq.fibonacci(), 0, 0.4, workers=workers)
