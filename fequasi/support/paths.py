"""File names, and writes that never leave half a file."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .checks import brief
from .errors import InputError, WriteError
from .types import FileName

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def as_path(path: FileName) -> Path:
    """A Path, from a string or a path."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be a file name, not {brief(path)}")
    # Unlike pathlib, os.path keeps "~name" as it is if there is no such user.
    return Path(os.path.expanduser(path))


def suffix(path: FileName, known: Sequence[str]) -> str:
    """The file's ending in lower case, which must be one of those known."""
    ending = as_path(path).suffix.lower()
    if ending not in known:
        raise InputError(f"the file name '{path}' must end in {' or '.join(known)}")
    return ending


def writable(path: FileName) -> Path:
    """The path, once it is clear that a file can be made there."""
    target = as_path(path)
    if os.path.isdir(target):
        raise InputError(f"cannot write '{target}': it is a folder; give a file name")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write '{target}': the folder '{target.parent}' does not exist")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write '{target}': it is a device or a pipe; give a file name")
    if _is_read_only(target):
        raise InputError(
            f"cannot write '{target}': the file is read-only; give another name, or make it "
            "writable"
        )
    return target


def _is_read_only(path: Path) -> bool:
    """Replacing a file needs no permission on the file itself, so the system would not refuse."""
    try:
        return not path.stat().st_mode & _WRITE_BITS or not os.access(path, os.W_OK)
    except OSError:
        return False


@contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """A scratch path beside the target, which takes the target's place only on success."""
    target = Path(os.path.realpath(writable(path)))
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there may be no old file, or no modes on this file system
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        cause = error.strerror or f"{error}; is the disk full?"  # NumPy gives only a count
        raise WriteError(f"cannot write '{path}': {cause}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: FileName, data: bytes | memoryview) -> None:
    """Write a file that was made in memory. On a full disk, HDF5 crashes and Pillow is silent."""
    with replacing(path) as scratch:
        scratch.write_bytes(data)
