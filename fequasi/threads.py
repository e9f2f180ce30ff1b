"""Keep BLAS on one thread where a second would only wait."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_users: list[Any] = []  # one limiter, held once for each caller that is inside


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def blas_threads() -> Iterator[None]:
    """One BLAS thread. The caller's setting is restored.

    NumPy and SciPy each ship a BLAS. When calls alternate between them, the idle threads of one
    spin on the cores that the other needs.
    """
    with _LOCK:
        _users.append(_users[0] if _users else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            limiter = _users.pop()
            if not _users:
                limiter.restore_original_limits()


@contextmanager
def all_blas_threads() -> Iterator[None]:
    """Within `blas_threads`, go back to the caller's setting for a spell of large dense work."""
    with _LOCK:
        alone = len(_users) == 1
        if alone:
            _users[0].restore_original_limits()
    try:
        yield
    finally:
        if alone:
            _controller().limit(limits=1, user_api="blas")
