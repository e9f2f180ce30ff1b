"""Spread independent pieces of work over the processor's cores, with threads.

A public call opens a *team* of threads with `on_cores`. Any code below it may then hand a list of
items to `in_parallel`, without knowing how many threads there are. Calls may be nested: a search
solves several wavevectors at once, and each factorisation divides its own work again. The team
never grows beyond its size, so the inner work goes only to threads that would otherwise be idle.

Threads gain time only where the GIL, Python's global interpreter lock, is released. Compiled
functions (compiled.py) release it, and so do NumPy's operations on large arrays.

A result must not depend on the number of cores. So whoever calls `in_parallel` keeps two rules.

1. The list of items is the same for any number of cores.
2. No item's outcome depends on whether another item has run yet.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from ..progress import unreported
from .limits import CrowdedError, sharing_memory
from .threads import blas_threads, user_thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_WORKERS = 4096  # the public calls refuse more, since no one machine has so many cores
_WAKE_SECONDS = 0.1  # a waiting thread wakes this often; on Windows, Ctrl-C acts only then


@cache
def usable_cores() -> int:
    """The number of cores that this process may use, within the limits of a container or a job."""
    import loky

    return int(loky.cpu_count())


@contextmanager
def on_cores(workers: int | None = None) -> Iterator[None]:
    """Let the solver use up to so many cores within a `with` block. This is a decorator too.

    By default the number is that of the threads which the user allows BLAS, as with the variable
    OMP_NUM_THREADS. BLAS itself is held to one thread. Within another such block, the team of the
    outer one goes on, whatever `workers` is.
    """
    with blas_threads():
        if _team.get():
            yield
            return
        team = _Team(workers or min(user_thread_count(), usable_cores()))
        token = _team.set(team)
        try:
            yield
        finally:
            _team.reset(token)
            team.disband()


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Keep all work within a `with` block on the present thread.

    Code that holds a lock needs this. It would otherwise wait for other threads, which might
    themselves be waiting for the lock.
    """
    token = _team.set(_Team(1))
    try:
        yield
    finally:
        _team.reset(token)


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The function's value for each item, in the order of the items.

    Items start in that order too, so the longest should come first. If some raise an exception,
    that of the earliest is raised here.

    Items that run together share the free memory. One that needs more than its share is stopped,
    and is run again once the others have finished. The function must allow for that.
    """
    team = _team.get()
    if team and team.is_disbanded:  # the user's call has ended, as with Ctrl-C
        raise _AbandonedError
    if not team or team.size == 1 or len(items) < 2:
        return [function(item) for item in items]
    batch = _Batch(function, items, sharers=min(team.size, len(items)))
    team.run(batch)
    results = []
    for index, item in enumerate(items):
        if index in batch.errors and not isinstance(batch.errors[index], CrowdedError):
            raise batch.errors[index]
        # An item with no result was short of memory, and is now run again alone.
        results.append(batch.results[index] if index in batch.results else function(item))
    return results


def together(*tasks: Callable[[], Result]) -> list[Result]:
    """The results of several functions without arguments, which may run at the same time."""
    return in_parallel(lambda task: task(), tasks)


def once_each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The same values as from `in_parallel`, but an item that is listed again is run only once."""
    distinct_items = list(dict.fromkeys(items))
    values = dict(zip(distinct_items, in_parallel(function, distinct_items), strict=True))
    return [values[item] for item in items]


def team_size() -> int:
    """The number of cores that the present call may use.

    A caller may use this to give idle cores some work that will probably be needed next. No
    result may change as a consequence.
    """
    team = _team.get()
    return team.size if team else 1


class _AbandonedError(BaseException):
    """Ends the work of a thread whose results nobody waits for any more."""


class _Batch:
    """The items of one call of `in_parallel`, and what has become of them.

    sharers: how many of the items may run at once, and so share the memory.
    ancestors: the batches within whose items this one was made.
    started, running: how many items have been taken by a thread, and how many are not yet done.
    """

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any], sharers: int) -> None:
        self.ancestors = _enclosing_batches.get()
        self.results: dict[int, Any] = {}
        self.errors: dict[int, BaseException] = {}
        self.started = 0
        self.running = 0
        self.sharers = sharers
        self._function = function
        self._items = items
        self._context = copy_context()  # which holds the team, and the cache of memo.py
        self._owner = threading.get_ident()

    @property
    def has_waiting_items(self) -> bool:
        """Whether another item should start. After an error, none does."""
        return self.started < len(self._items) and all(
            isinstance(error, CrowdedError) for error in list(self.errors.values())
        )

    def run_item(self, index: int) -> None:
        """Run one item on the present thread, and keep its value or its exception."""
        try:
            self.results[index] = self._context.copy().run(self._value, index)
        except BaseException as error:
            self.errors[index] = error
            if not isinstance(error, Exception):  # Ctrl-C must not wait for the other items
                raise

    def _value(self, index: int) -> Any:
        _enclosing_batches.set((*self.ancestors, self))
        # Progress is reported only from the thread that made the user's call. An item on any other
        # thread is silent, and so is all the work that the item starts.
        with sharing_memory(self.sharers), unreported(threading.get_ident() != self._owner):
            return self._function(self._items[index])


class _Team:
    """The threads of one public call: the user's, and up to `size` - 1 more, started on demand."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.is_disbanded = False
        self._threads: list[threading.Thread] = []
        self._batches: list[_Batch] = []  # those that are not finished, with the oldest first
        self._changed = threading.Condition()  # guards the batches, and wakes waiting threads

    def run(self, batch: _Batch) -> None:
        """Work on a batch, with any idle threads, until all its items that started are done."""
        try:
            with self._changed:
                self._batches.append(batch)
                self._add_threads(batch.sharers * len(self._batches))  # about the waiting items
                self._changed.notify_all()
            self._work(waiting_for=batch)
        finally:
            with self._changed:
                self._batches.remove(batch)

    def _add_threads(self, wanted: int) -> None:
        """Grow towards so many threads, with the user's. If the system refuses, fewer will do."""
        with suppress(RuntimeError):
            while len(self._threads) + 1 < min(self.size, wanted):
                thread = threading.Thread(target=self._serve, daemon=True)
                thread.start()
                self._threads.append(thread)

    def _serve(self) -> None:
        """The life of an added thread."""
        try:
            with blas_threads():  # some libraries have a setting for each thread
                self._work(waiting_for=None)
        except BaseException:  # it is among its batch's errors, for the batch's owner to raise
            with self._changed:
                self._threads.remove(threading.current_thread())

    def _work(self, waiting_for: _Batch | None) -> None:
        """Run items until this batch is finished; or, for None, until the team is disbanded."""
        while claimed := self._claim(waiting_for):
            batch, index = claimed
            try:
                batch.run_item(index)
            finally:
                with self._changed:
                    batch.running -= 1
                    if not batch.running:
                        self._changed.notify_all()

    def _claim(self, waiting_for: _Batch | None) -> tuple[_Batch, int] | None:
        """Wait for an item that this thread may run, and take it. None means that it is done.

        A thread that waits for a batch helps only with work inside that batch. Any other item might
        keep it busy long after its batch has finished.
        """
        with self._changed:
            while not self.is_disbanded:
                for batch in self._batches:
                    may_help = waiting_for is None or waiting_for in (batch, *batch.ancestors)
                    if may_help and batch.has_waiting_items:
                        batch.started += 1
                        batch.running += 1
                        return batch, batch.started - 1
                if waiting_for and not waiting_for.running:
                    return None
                self._changed.wait(_WAKE_SECONDS)
        if waiting_for:
            raise _AbandonedError
        return None

    def disband(self) -> None:
        """End the added threads. One that is still busy, after Ctrl-C, ends at its next batch."""
        with self._changed:
            self.is_disbanded = True
            self._changed.notify_all()
            threads = list(self._threads)
        for thread in threads:
            thread.join(_WAKE_SECONDS / len(threads))


_team: ContextVar[_Team | None] = ContextVar("the threads of this call", default=None)
_enclosing_batches: ContextVar[tuple[_Batch, ...]] = ContextVar("the open batches", default=())
