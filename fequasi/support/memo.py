"""A cache that lasts for one call by the user, such as one gap search.

A search meshes many slices of a quasicrystal, and they are made of the same few tiles. Inside
`with remembering():`, each tile's mesh and matrices are made once, and then looked up. The cache is
dropped at the end of the block, so it holds no memory afterwards, and no result depends on what the
user computed before.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")

# A dictionary for each topic; None outside `remembering`.
_cache: ContextVar[dict[Hashable, Any] | None] = ContextVar("what a search has made", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Turn the cache on for a `with` block. A nested block shares the cache of the outer one."""
    outer_cache = _cache.get()
    token = _cache.set({} if outer_cache is None else outer_cache)
    try:
        yield
    finally:
        _cache.reset(token)


def topic_cache(topic: Hashable) -> dict[Any, Any]:
    """The cache's dictionary for a topic, which the calling code may read and add to.

    Outside `remembering`, each call returns a new, empty dictionary.
    """
    cache = _cache.get()
    return {} if cache is None else cache.setdefault(topic, {})


def remembered(key: Hashable, make: Callable[[], Value]) -> Value:
    """The cached value for a key. If there is none yet, `make()` is called to give it."""
    values = topic_cache(topic=remembered)  # the function itself is a topic that no other code uses
    if key not in values:
        values.setdefault(key, make())  # if two threads make it at once, both get the first value
    return values[key]
