"""Keep BLAS on one thread where a second would only wait."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

# For new processes. Apple's Accelerate, which threadpoolctl cannot reach, reads only VECLIB's.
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
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if per_thread == _is_per_thread(library.info())]


def _is_per_thread(info: dict[str, str]) -> bool:
    """MKL, and OpenBLAS on OpenMP, have a setting for each thread; others, one for the process."""
    name = info["internal_api"]
    return name == "mkl" or (name == "openblas" and info["threading_layer"] == "openmp")


def _set(library: LibController, threads: int) -> None:
    """threadpoolctl 3.8 obeys only the first thread that asks, until that one gives way."""
    give_way = getattr(library, "clear_controlling_thread", lambda force: None)
    give_way(force=True)
    library.set_num_threads(threads)
    give_way(force=True)


class _Hold:
    """Counts the calls that want one thread. The last to leave restores what the first found."""

    def __init__(self, per_thread: bool = True) -> None:
        self._per_thread = per_thread
        self._original: list[int] = []
        self.users = 0

    def enter(self) -> None:
        if not self.users:
            self._original = [library.num_threads for library in _libraries(self._per_thread)]
        self.users += 1
        if self.users == 1:
            self.apply(limited=True)

    def leave(self) -> None:
        self.users -= 1
        if not self.users:
            self.apply(limited=False)

    def apply(self, limited: bool) -> None:
        for library, threads in zip(_libraries(self._per_thread), self._original, strict=True):
            _set(library, 1 if limited else threads)


class _ThreadHold(_Hold, threading.local):
    """One for each thread."""


_LOCK = threading.Lock()
_PROCESS, _THREAD = _Hold(per_thread=False), _ThreadHold()


@contextmanager
def blas_threads() -> Iterator[None]:
    """One BLAS thread. The caller's setting is restored.

    NumPy and SciPy each ship a BLAS. When calls alternate between them, the idle threads of one
    spin on the cores that the other needs.
    """
    with _LOCK:
        _PROCESS.enter()
        _THREAD.enter()
    try:
        yield
    finally:
        with _LOCK:
            _THREAD.leave()
            _PROCESS.leave()


@contextmanager
def all_blas_threads() -> Iterator[None]:
    """Within `blas_threads`, go back to the caller's setting for a spell of large dense work."""
    with _LOCK:
        alone = _PROCESS.users == _THREAD.users == 1
        for hold in (_PROCESS, _THREAD) if alone else ():
            hold.apply(limited=False)
    try:
        yield
    finally:
        with _LOCK:
            for hold in (_PROCESS, _THREAD) if alone else ():
                hold.apply(limited=True)
