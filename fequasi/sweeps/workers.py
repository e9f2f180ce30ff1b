"""Run a sweep's jobs, either on the user's executor or on local worker processes.

A job is a function with no arguments, and is known by an integer key. Both runners are generators,
which yield each job's key and outcome as it finishes. An exception is an outcome like any other, so
one failed job never stops the rest. Closing the generator abandons the jobs that are unfinished.
"""

import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from contextlib import suppress

import psutil

from ..support.errors import InputError, SolverError
from ..support.machine.limits import CrowdedError, available_memory, memory_share
from ..support.machine.threads import ONE_THREAD
from ..support.types import Record

Job = Callable[[], Record]
# A job's key, and either the value that the job returned or the exception that it raised.
Outcome = tuple[int, Record | Exception]

# Jobs differ widely in size. loky would take a large one for a memory leak, warn, and restart the
# worker. This environment variable puts its threshold out of reach.
_NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
# How often a worker checks on its parent process, and so how long it may outlive the parent.
_PARENT_CHECK_SECONDS = 0.5
_CANNOT_SEND = (
    "the structure cannot be sent to a worker process ({}); let its functions use only plain data "
    "and importable modules, or pass executor=ThreadPoolExecutor(1)"
)


def run_on_executor(executor: Executor, jobs: Mapping[int, Job]) -> Generator[Outcome, None, None]:
    """Run jobs on the user's executor, which is left running afterwards."""
    keys: dict[Future[Record], int] = {}
    try:
        for key, job in jobs.items():
            try:
                keys[executor.submit(_run_with_portable_errors, job)] = key
            except RuntimeError as error:  # the executor is broken, or has been shut down
                yield key, error
        for future in as_completed(keys):
            yield keys[future], _value_or_error(future.result)
    finally:
        for future in keys:
            future.cancel()


def run_locally(jobs: Mapping[int, Job], workers: int | None) -> Generator[Outcome, None, None]:
    """Run jobs on new processes: as many as `workers`, or by default one for each core.

    A worker that dies takes its whole pool with it, and nothing says which job was to blame. The
    jobs that were running are therefore tried again, one at a time, and only a job that then kills
    its worker is given up. A job that needs more than one worker's share of the memory is also
    tried again alone.
    """
    import loky

    if multiprocessing.current_process().daemon:
        # A worker of a `multiprocessing.Pool` is a daemon, which may not start processes.
        for key, job in jobs.items():
            yield key, _value_or_error(job)
        return
    worker_count = min(workers or loky.cpu_count(), len(jobs))
    waiting = deque(jobs)
    to_run_alone = deque[int]()
    while waiting or to_run_alone:
        if to_run_alone:
            lost = yield from _run_one_pool(jobs, to_run_alone, 1, to_run_alone)
            for key in lost:
                yield key, SolverError("its worker process died twice; was it out of memory?")
        else:
            lost = yield from _run_one_pool(jobs, waiting, worker_count, to_run_alone)
            to_run_alone.extend(lost)


def _run_one_pool(
    jobs: Mapping[int, Job], queue: deque[int], worker_count: int, to_run_alone: deque[int]
) -> Generator[Outcome, None, list[int]]:
    """Start a pool, and run the jobs whose keys are in `queue` until it is empty or a worker dies.

    Yields the outcomes, and finally returns the keys of the jobs that were lost with a dead worker.
    The key of a job that outgrows its share of the memory is added to `to_run_alone`.

    The pool is loky's, whose processes are not forked, and need no `__main__` guard in the user's
    script. Jobs travel by cloudpickle, which can also send lambdas and closures.
    """
    import cloudpickle
    import loky

    pool = loky.ProcessPoolExecutor(
        worker_count,
        initializer=_set_up_worker,
        initargs=(os.getpid(),),
        env=ONE_THREAD | _NO_RESTARTS,
    )
    bytes_per_worker = available_memory() / worker_count if worker_count > 1 else math.inf
    running: dict[Future[Record], int] = {}
    lost: list[int] = []
    is_broken = False
    try:
        while running or (queue and not is_broken):
            # Submit no more jobs than there are workers, so that a death implicates only a few.
            while queue and len(running) < worker_count and not is_broken:
                try:
                    pickled_job = cloudpickle.dumps(jobs[queue[0]])
                    future = pool.submit(_run_in_worker, pickled_job, bytes_per_worker)
                except BrokenExecutor:
                    is_broken = True  # the job stays in the queue, for the next pool
                except (pickle.PicklingError, TypeError) as error:
                    yield queue.popleft(), InputError(_CANNOT_SEND.format(error))
                else:
                    running[future] = queue.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                outcome = _value_or_error(future.result)
                if isinstance(outcome, BrokenExecutor):
                    is_broken = True
                    lost.append(key)
                elif isinstance(outcome, CrowdedError):
                    to_run_alone.append(key)
                else:
                    yield key, outcome
    finally:
        pool.shutdown(kill_workers=bool(running))
    return lost


def _value_or_error(function: Callable[[], Record]) -> Record | Exception:
    """What a function returns, or else the exception that it raises."""
    try:
        return function()
    except Exception as error:
        return error


def _run_in_worker(pickled_job: bytes, max_bytes: float) -> Record:
    """Unpickle a job, and run it within a share of the memory.

    If loky did the unpickling, a job that cannot be unpickled would break the whole pool.
    """
    try:
        job = pickle.loads(pickled_job)
    except Exception as error:
        raise InputError(_CANNOT_SEND.format(error)) from None
    with memory_share(max_bytes):
        return _run_with_portable_errors(job)


def _run_with_portable_errors(job: Job) -> Record:
    """Run a job, and raise only an exception that another process can unpickle.

    A job's value is plain data, which is always safe. An exception may be of any class, since it
    may come from one of the user's functions.
    """
    try:
        return job()
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            raise SolverError(f"{type(error).__name__}: {error}") from None
        raise


def _set_up_worker(parent_id: int) -> None:
    """Make a new worker leave Ctrl-C to its parent process, and exit once the parent has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        # Windows gives an orphan no new parent, so os.getppid would never change there.
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
