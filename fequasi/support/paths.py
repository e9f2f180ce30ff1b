"""Checks of file names, and a way of writing that never leaves half a file.

A file is written under a scratch name in the same folder, and renamed once it is complete. Renaming
is atomic, so after a crash or on a full disk any older file of that name is still whole.
"""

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
    """The user's file name as a Path, with a leading "~" expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be a file name, not {brief(path)}")
    # Unlike pathlib, os.path keeps "~name" as it is if there is no such user.
    return Path(os.path.expanduser(path))


def suffix(path: FileName, known: Sequence[str]) -> str:
    """The file's ending in lower case, which must be one of the `known` endings."""
    ending = as_path(path).suffix.lower()
    if ending not in known:
        raise InputError(f"the file name '{path}' must end in {' or '.join(known)}")
    return ending


def writable(path: FileName) -> Path:
    """The file name as a Path. Raises InputError if it is clear that no file can be made there."""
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
    """Whether a file exists here and is protected against writing.

    Renaming over a file needs no permission on the file itself, so the system would not refuse it.
    """
    try:
        return not path.stat().st_mode & _WRITE_BITS or not os.access(path, os.W_OK)
    except OSError:
        return False


@contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """Yield a scratch path to write to, and rename it to `path` if the `with` block succeeds.

    The new file gets the permissions of the one that it replaces. If `path` is a symbolic link,
    the file that it points to is replaced. An OSError in the block is raised as a WriteError.
    """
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
    """Write a whole file whose contents were made in memory.

    HDF5 and Pillow are not left to write to the disk themselves: when it is full, HDF5 crashes and
    Pillow reports nothing.
    """
    with replacing(path) as scratch:
        scratch.write_bytes(data)
