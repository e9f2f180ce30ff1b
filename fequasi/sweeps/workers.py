"""Run jobs on an executor, or on local processes that are replaced when they die."""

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
Outcome = tuple[int, Record | Exception]  # the job's key, and its value or its exception

# Points differ widely in size. loky would take a large one for a leak, warn, and restart.
_NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
_WATCH_SECONDS = 0.5  # how long a worker may outlive its parent
_UNSENT = (
    "the structure cannot be sent to a worker process ({}); let its functions use only plain data "
    "and importable modules, or pass executor=ThreadPoolExecutor(1)"
)


def _outcome(future: Future[Record]) -> Record | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


def run_on(executor: Executor, jobs: Mapping[int, Job]) -> Generator[Outcome, None, None]:
    """On the caller's executor, which is left running. Jobs that still wait are cancelled."""
    futures: dict[Future[Record], int] = {}
    try:
        for key, job in jobs.items():
            try:
                futures[executor.submit(_portably, job)] = key
            except RuntimeError as error:  # it is broken, or shut down
                yield key, error
        for future in as_completed(futures):
            yield futures[future], _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def run_locally(jobs: Mapping[int, Job], workers: int | None) -> Generator[Outcome, None, None]:
    """On new processes. Those of loky are not forked, and need no `__main__` guard.

    A dead worker takes the whole pool with it. The jobs that were running are then tried one at
    a time, so that only one that kills its worker again is given up. A job that needs more than
    a worker's share of the memory also runs alone.
    """
    import cloudpickle
    import loky

    if multiprocessing.current_process().daemon:  # it may start no processes of its own
        yield from _run_here(jobs)
        return
    waiting, suspects = deque(jobs), deque[int]()
    count = min(workers or loky.cpu_count(), len(jobs))
    while waiting or suspects:
        queue, width = (suspects, 1) if suspects else (waiting, count)
        pool = loky.ProcessPoolExecutor(
            width, initializer=_start, initargs=(os.getpid(),), env=ONE_THREAD | _NO_RESTARTS
        )
        share = available_memory() / width if width > 1 else math.inf
        running: dict[Future[Record], int] = {}
        lost: list[int] = []
        broken = False
        try:
            while running or (queue and not broken):
                while queue and len(running) < width and not broken:
                    try:
                        packed = cloudpickle.dumps(jobs[queue[0]])
                        running[pool.submit(_within, share, packed)] = queue[0]
                        queue.popleft()
                    except BrokenExecutor:
                        broken = True
                    except (pickle.PicklingError, TypeError) as error:
                        yield queue.popleft(), InputError(_UNSENT.format(error))
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    key, outcome = running.pop(future), _outcome(future)
                    if isinstance(outcome, BrokenExecutor):
                        broken = True
                        lost.append(key)
                    elif isinstance(outcome, CrowdedError):
                        suspects.append(key)
                    else:
                        yield key, outcome
        finally:
            pool.shutdown(kill_workers=bool(running))
        for key in lost:
            if queue is suspects:
                yield key, SolverError("its worker process died twice; was it out of memory?")
            else:
                suspects.append(key)


def _run_here(jobs: Mapping[int, Job]) -> Generator[Outcome, None, None]:
    """One after another, in this process."""
    for key, job in jobs.items():
        try:
            outcome: Record | Exception = job()
        except Exception as error:
            outcome = error
        yield key, outcome


def _within(share: float, packed: bytes) -> Record:
    """Unpack a job and run it. If loky did the unpacking, a failure would break its whole pool."""
    try:
        job = pickle.loads(packed)
    except Exception as error:
        raise InputError(_UNSENT.format(error)) from None
    with memory_share(share):
        return _portably(job)


def _portably(job: Job) -> Record:
    """Run a job, and raise only an exception that another process can unpickle.

    A job's value is plain data. An exception may come from the user's own function, though.
    """
    try:
        return job()
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            raise SolverError(f"{type(error).__name__}: {error}") from None
        raise


def _start(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # Windows gives an orphan no new parent, so os.getppid would never change there.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
