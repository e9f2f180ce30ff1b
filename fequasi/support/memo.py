"""Work that one search does once for all its meshes. Nothing is kept from call to call."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")

_store: ContextVar[dict[Hashable, Any] | None] = ContextVar("what a search has made", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this, `remembered` makes each value once."""
    token = _store.set({} if (store := _store.get()) is None else store)
    try:
        yield
    finally:
        _store.reset(token)


def memory(topic: Hashable) -> dict[Any, Any]:
    """What is known on a topic, to be added to. Outside `remembering` it is always empty."""
    store = _store.get()
    return {} if store is None else store.setdefault(topic, {})


def remembered(key: Hashable, make: Callable[[], Value]) -> Value:
    """The value that was made for an equal key, or else a new one."""
    known = memory(remembered)
    if key not in known:
        known[key] = make()
    return known[key]
