"""Read a file up to a size limit, and decode text in whatever way an editor has saved it."""

import codecs
import os
from typing import BinaryIO

from ..support.errors import InputError
from ..support.paths import as_path
from ..support.types import FileName

# Files are read in chunks of this size, because `read(n)` allocates n bytes even for a short file.
_CHUNK_BYTES = 2**20
# UTF-32 comes first, since its little-endian mark starts with the mark of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Ctrl-Z, with which some DOS and Windows programs end a text file.
_END_OF_FILE_MARK = "\x1a"


def read_bytes(path: FileName, max_bytes: float, file_kind: str) -> bytes:
    """The contents of a file. Raises InputError if it is missing, unreadable or too large.

    `file_kind` names what is being read, such as "an image", for the message about the limit.
    """
    try:
        with as_path(path).open("rb") as file:
            stated_size = os.fstat(file.fileno()).st_size
            data = _read_until_over(file, max_bytes) if stated_size <= max_bytes else None
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror or error}") from None
    if data is None or len(data) > max_bytes:
        raise InputError(f"'{path}' is above {max_bytes / 1e6:g} MB, the limit for {file_kind}")
    return data


def _read_until_over(file: BinaryIO, max_bytes: float) -> bytes:
    """Read to the end, or until more than `max_bytes` have come. A pipe does not state its size."""
    chunks = []
    for _ in range(int(max_bytes) // _CHUNK_BYTES + 1):
        chunk = file.read(_CHUNK_BYTES)
        if not chunk:
            break
        chunks.append(chunk)
    return b"".join(chunks)


def decode(data: bytes) -> str:
    """Text with Unix line ends, from bytes in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    try:
        text = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        # Numbers and keys are ASCII, so the choice of code page touches only names and comments.
        text = data.decode("cp1252", errors="replace")
    # The first of these comes from converting a file to Windows line ends twice.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.rstrip(_END_OF_FILE_MARK)


def _unicode_encoding(data: bytes) -> str:
    """The name of the Unicode encoding that the first bytes of a file suggest."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # in UTF-16 with no mark, one byte of an ASCII character is zero
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"  # UTF-8, with or without a mark
