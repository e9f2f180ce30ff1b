"""Read a file as people's editors and systems save it."""

import codecs
import os
from typing import BinaryIO

from ..support.errors import InputError
from ..support.paths import as_path
from ..support.types import FileName

_CHUNK = 2**20  # bytes that are read at once
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FileName, most: float, what: str) -> bytes:
    """The whole file, unless it is missing, unreadable or above `most` bytes."""
    try:
        with as_path(path).open("rb") as file:
            data = _read_past(file, most) if os.fstat(file.fileno()).st_size <= most else None
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror or error}") from None
    if data is None or len(data) > most:
        raise InputError(f"'{path}' is above {most / 1e6:g} MB, the limit for {what}")
    return data


def _read_past(file: BinaryIO, most: float) -> bytes:
    """Read to the end, or until there are over `most` bytes. A pipe does not know its size."""
    chunks = []
    for _ in range(int(most) // _CHUNK + 1):  # one large read would allocate `most` bytes first
        chunks.append(file.read(_CHUNK))
        if not chunks[-1]:
            break
    return b"".join(chunks)


def decode(data: bytes) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers and keys are ASCII, so the choice of code page touches only names and comments.
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
