"""File names, and writes that never leave half a file."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .checks import brief
from .errors import InputError


def as_path(path: Any) -> Path:
    """A Path, from a string or a path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be a file name, not {brief(path)}")
    return Path(path).expanduser()


def suffix(path: Any, known: Sequence[str]) -> str:
    """The file's ending in lower case, which must be one of those known."""
    ending = as_path(path).suffix.lower()
    if ending not in known:
        raise InputError(f"the file name '{path}' must end in {' or '.join(known)}")
    return ending


def writable(path: Any) -> Path:
    """The path, once it is clear that a file can be made there."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"cannot write '{target}': it is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write '{target}': the folder '{target.parent}' does not exist")
    return target


@contextmanager
def replacing(path: Any) -> Iterator[Path]:
    """A scratch path beside the target, which takes the target's place only on success."""
    target = writable(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)
