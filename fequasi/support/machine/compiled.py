"""Compile the innermost loops of the solver to machine code, with Numba.

A compiled function has two advantages. Its loops cost no Python overhead, and it runs without
Python's global interpreter lock (the GIL), so that several threads can work at once.

Numba is imported, and a function is compiled, only when that function is first called. The machine
code is then kept on disk, beside the source or in the user's cache folder, for later processes.
A compiled function may call only those in its own folder, for the reason in `_folder_digest`.
"""

import hashlib
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_LOCK = threading.RLock()  # so that threads which start together share one compiled function
_BLAS_ROUTINES: list[str] = []  # the names of all that compiled functions may call
_SYMBOL_PREFIX = "fequasi_"  # keeps those names apart from any other library's
_DIGEST_LENGTH = 10  # hexadecimal digits; enough that two versions of the source never share one


def compiled(function: Function) -> Function:
    """A decorator for a function of numbers and arrays, in the Python that Numba knows."""
    return cast(Function, update_wrapper(_CompiledFunction(function), function))


class _CompiledFunction:
    """A function that is handed to Numba when Python, or another compiled function, calls it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self._make_dispatcher())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this attribute when it meets the function's name in compiled code."""
        from numba import typeof

        return typeof(self._make_dispatcher())

    def _make_dispatcher(self) -> Any:
        """Numba's object that compiles the function for each combination of argument types."""
        import numba

        with _LOCK:
            if self._dispatcher is None:
                _link_blas()
                folder = Path(self._function.__code__.co_filename).parent
                self._function.__qualname__ += f"_{_folder_digest(folder)}"
                # With NumPy's model of errors, a division by zero gives infinity and no exception.
                options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
                try:
                    self._dispatcher = numba.njit(cache=True, **options)(self._function)
                except RuntimeError:  # no folder can be written to, so each process compiles anew
                    self._dispatcher = numba.njit(**options)(self._function)
        return self._dispatcher


@cache
def _folder_digest(folder: Path) -> str:
    """A short hash of a folder's source, which becomes part of the name of the code on disk.

    Numba renews a function's code when the function's own file changes, but not when a function
    that it calls does. Without this, an upgrade could leave old machine code in use.
    """
    source = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(source).hexdigest()[:_DIGEST_LENGTH]


class BlasRoutine:
    """A routine of SciPy's BLAS, which only compiled functions can call.

    As in Fortran, every argument is passed as the address of its value, here as an integer.
    """

    def __init__(self, name: str, argument_count: int) -> None:
        self._symbol = _SYMBOL_PREFIX + name
        self._argument_count = argument_count
        _BLAS_ROUTINES.append(name)

    def __call__(self, *addresses: int) -> None:
        raise TypeError("a BLAS routine can be called only from a compiled function")

    @property
    def _numba_type_(self) -> Any:
        from numba import types

        signature = types.void(*[types.uintp] * self._argument_count)
        return types.ExternalFunction(self._symbol, signature)


def _link_blas() -> None:
    """Tell the compiler where SciPy's BLAS routines are in this process.

    The machine code on disk refers to them by name, since their addresses differ between processes.
    """
    from llvmlite.binding import add_symbol
    from numba.extending import get_cython_function_address

    for name in _BLAS_ROUTINES:
        address = get_cython_function_address("scipy.linalg.cython_blas", name)
        add_symbol(_SYMBOL_PREFIX + name, address)
