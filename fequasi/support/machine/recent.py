"""A cache of the latest large results, which several threads may use at once."""

import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass(eq=False)
class _Entry(Generic[Value]):
    """One result, or the place for it. `lock` is held while the result is made."""

    size: float
    value: Value | None = None
    lock: threading.RLock = field(default_factory=threading.RLock)


class Recent(Generic[Value]):
    """The latest results, up to a limit on their number and one on the sum of their sizes."""

    def __init__(self, most_entries: int, most_size: float = math.inf) -> None:
        self._most_entries = most_entries
        self._most_size = most_size
        self._entries: dict[Hashable, _Entry[Value]] = {}  # with the latest last
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        """A pickled or copied cache starts empty, since a lock cannot be pickled."""
        return Recent, (self._most_entries, self._most_size)

    def get(self, key: Hashable, make: Callable[[], Value], size: float = 0.0) -> Value:
        """The result for a key, from `make()` if it is not kept. `size` is what it will take up.

        If another thread is making that result already, this one waits for it.
        """
        with self._lock:
            entry = self._entries.pop(key, None) or _Entry(size)
            self._entries[key] = entry
            while (
                len(self._entries) > self._most_entries
                or sum(kept.size for kept in self._entries.values()) > self._most_size
            ):
                del self._entries[next(iter(self._entries))]
        with entry.lock:
            if entry.value is None:
                entry.value = make()
            return entry.value
