"""Undo what starting Gmsh does to the whole process."""

import ctypes
import locale
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def process_kept() -> Iterator[None]:
    """Gmsh lengthens PATH and PYTHONPATH at each start, sets the locale, lifts the stack limit,
    and makes a broken pipe fatal. All of that happens in C, where `os.environ` does not see it."""
    language = locale.setlocale(locale.LC_ALL)
    if os.name == "posix":
        import resource

        stack = resource.getrlimit(resource.RLIMIT_STACK)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_ALL, language)
        for name in ("PATH", "PYTHONPATH"):
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
        if os.name == "posix":
            resource.setrlimit(resource.RLIMIT_STACK, stack)
            if signal.getsignal(signal.SIGPIPE) == signal.SIG_IGN:
                # Python's own signal.signal works on the main thread only.
                ctypes.CDLL(None).signal(signal.SIGPIPE, ctypes.c_void_p(signal.SIG_IGN))
