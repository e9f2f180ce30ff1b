"""Limit BLAS, the library behind dense linear algebra, to one thread while the solver runs.

The solver divides its work among threads of its own (cores.py). BLAS's threads would compete with
those for the cores, and would make the last digits of a result depend on their number.

The user may call the solver from several Python threads at once. threadpoolctl's own limits would
then restore each other's settings in the wrong order, so the active calls are counted here.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

# Environment variables that give a new process one BLAS thread. Apple's Accelerate, which
# threadpoolctl cannot reach, reads only the last of them.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


@cache
def _libraries(per_thread: bool) -> list[LibController]:
    """The loaded BLAS libraries that have a setting per Python thread, or those that have not."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if per_thread == _is_per_thread(library.info())]


def _is_per_thread(info: dict[str, str]) -> bool:
    """Whether a library keeps a setting for each Python thread, and not one for the process."""
    name = info["internal_api"]
    return name == "mkl" or (name == "openblas" and info["threading_layer"] == "openmp")


def _set_thread_count(library: LibController, threads: int) -> None:
    """Set the number of threads of a library, from any Python thread."""
    # threadpoolctl 3.8 obeys only the first Python thread that asks, until that one gives way.
    give_way = getattr(library, "clear_controlling_thread", lambda force: None)
    give_way(force=True)
    library.set_num_threads(threads)
    give_way(force=True)


class _SharedLimit:
    """A limit of one BLAS thread, which lasts as long as any call wants it.

    The first call to enter saves the user's settings, and the last to leave restores them.
    """

    def __init__(self, per_thread: bool = True) -> None:
        self._per_thread = per_thread
        self.saved_counts: list[int] = []
        self.active_calls = 0

    def enter(self) -> None:
        if not self.active_calls:
            self.saved_counts = [library.num_threads for library in _libraries(self._per_thread)]
        self.active_calls += 1
        if self.active_calls == 1:
            self.apply(limited=True)

    def leave(self) -> None:
        self.active_calls -= 1
        if not self.active_calls:
            self.apply(limited=False)

    def apply(self, limited: bool) -> None:
        """Set each library to one thread, or back to the user's setting."""
        for library, threads in zip(_libraries(self._per_thread), self.saved_counts, strict=True):
            _set_thread_count(library, 1 if limited else threads)


class _PerThreadLimit(_SharedLimit, threading.local):
    """A limit whose count of calls and saved settings are separate in each Python thread."""


_LOCK = threading.Lock()
_PROCESS = _SharedLimit(per_thread=False)  # for libraries with one setting for the whole process
_THREAD = _PerThreadLimit()  # for libraries with a setting for each Python thread


@contextmanager
def blas_threads() -> Iterator[None]:
    """Limit BLAS to one thread for a `with` block, and then restore the user's setting."""
    with _LOCK:
        _PROCESS.enter()
        _THREAD.enter()
    try:
        yield
    finally:
        with _LOCK:
            _THREAD.leave()
            _PROCESS.leave()


def user_thread_count() -> int:
    """Within `blas_threads`, the number of threads that the user had allowed BLAS.

    If no library can be reached, as with Apple's Accelerate, the result sets no limit.
    """
    with _LOCK:
        return max([*_PROCESS.saved_counts, *_THREAD.saved_counts], default=sys.maxsize)
