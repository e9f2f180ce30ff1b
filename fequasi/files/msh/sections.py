"""Split a mesh file into its sections, and read the numbers in one, whether as text or in binary.

A section runs from a line `$Name` to a line `$EndName`, and its body is what lies between. The
section $MeshFormat comes first. It states the version, whether the file is binary (1) or text (0),
and the number of bytes in a size.
"""

import re
from typing import Any, Literal, overload

import numpy as np

from ...support.errors import MeshError
from ...support.types import FileName, Floats, Ints
from ..text import decode, read_bytes

# The kinds of number in a file, which are C's int, size_t and double.
IntegerKind = Literal["int", "size"]
NumberKind = IntegerKind | Literal["real"]

# The largest mesh file. A file is held whole in memory while it is parsed.
MAX_BYTES = 500e6
# $MeshFormat is sought this far into the file, which leaves room for comments before it.
_HEADER_BYTES = 10_000
# Text is parsed as doubles, which hold every integer up to this one exactly.
_MAX_EXACT_INTEGER = 2**53
_SECTION_START = re.compile(rb"^\$(\w+)\r?\n", re.MULTILINE)
_HEADER = re.compile(rb"^\$MeshFormat\s+(\S+)\s+(\S+)\s+(\S+)\r?\n", re.MULTILINE)
_BINARY_HEADER = re.compile(rb"^\$MeshFormat\r?\n\S+ 1 ", re.MULTILINE)
# The sections that describe the mesh. Any other may be cut short without harm.
_MESH_SECTIONS = {
    "MeshFormat",
    "PhysicalNames",
    "Entities",
    "PartitionedEntities",
    "Periodic",
    "Nodes",
    "ParametricNodes",
    "Elements",
}


class Numbers:
    """A cursor that hands out the numbers of a section in order. Damage raises ValueError.

    binary_types: the NumPy dtype of each kind of number in a binary body, or None for text.
    """

    def __init__(self, body: bytes, binary_types: dict[str, str] | None) -> None:
        self._binary_types = binary_types
        # Binary data stay as bytes, and the position counts bytes. Text is parsed at once into an
        # array of doubles, and the position counts its entries.
        self._data: Any = body
        if not binary_types:
            self._data = np.fromstring(body.strip(), sep=" ")  # type: ignore
        self._position = 0

    @overload
    def take(self, kind: IntegerKind, count: int) -> Ints: ...
    @overload
    def take(self, kind: Literal["real"], count: int) -> Floats: ...
    def take(self, kind: NumberKind, count: int) -> Ints | Floats:
        """The next `count` numbers, which are of the given kind."""
        start = self._position
        self._position += count * self._width(kind)
        if count < 0 or self._position > len(self._data):
            raise ValueError("it has too few numbers")
        if self._binary_types:
            values = np.frombuffer(self._data, self._binary_types[kind], count, start)
        else:
            values = self._data[start : self._position]
            if kind != "real" and not _are_integers(values):
                raise ValueError("a count or a tag is no integer")
        return values.astype(float if kind == "real" else np.int64)

    def take_one(self, kind: IntegerKind) -> int:
        """The next number, which is an integer."""
        return int(self.take(kind, 1)[0])

    @overload
    def take_list(self, kind: IntegerKind) -> Ints: ...
    @overload
    def take_list(self, kind: Literal["real"]) -> Floats: ...
    def take_list(self, kind: NumberKind) -> Ints | Floats:
        """The next list, which the file gives as its length and then its entries."""
        return self.take(kind, self.take_one("size"))

    @overload
    def take_rest(self, kind: IntegerKind) -> Ints: ...
    @overload
    def take_rest(self, kind: Literal["real"]) -> Floats: ...
    def take_rest(self, kind: NumberKind) -> Ints | Floats:
        """All the numbers that are left in the section."""
        return self.take(kind, (len(self._data) - self._position) // self._width(kind))

    def take_nodes(self, count: int) -> tuple[Ints, Floats]:
        """The next `count` nodes of MSH 2.2: their tags, and coordinates of shape (count, 3)."""
        if not self._binary_types:
            table = self.take("real", 4 * count).reshape(-1, 4)
            # Clipped, so that a damaged tag can still be converted to an integer.
            tags = np.nan_to_num(table[:, 0]).clip(-1, _MAX_EXACT_INTEGER).astype(np.int64)
            return tags, table[:, 1:]
        types = self._binary_types
        node_type = np.dtype([("tag", types["int"]), ("coordinates", types["real"], 3)])
        nodes = np.frombuffer(self._data, node_type, count, self._position)
        self._position += nodes.nbytes
        return nodes["tag"].astype(np.int64), nodes["coordinates"].astype(float)

    def require_end(self) -> None:
        """Raise ValueError unless every number of the section has been taken."""
        remainder = self._data[self._position :]
        if self._binary_types:
            remainder = remainder.strip()  # a line end precedes the section's closing line
        if len(remainder):
            raise ValueError("it has more numbers than its header counts")

    def _width(self, kind: NumberKind) -> int:
        """How far one number advances the position."""
        return np.dtype(self._binary_types[kind]).itemsize if self._binary_types else 1


def _are_integers(values: Floats) -> bool:
    return bool(((abs(values) < _MAX_EXACT_INTEGER) & (values == values.round())).all())


class Sections:
    """A mesh file, split into sections whose contents are not yet parsed.

    version: "2.2" or "4.1".
    is_binary: whether the numbers are stored in binary.
    bodies: for each name, the body of every section with that name.
    """

    def __init__(self, path: FileName) -> None:
        data = read_bytes(path, MAX_BYTES, "a mesh file")
        if not _BINARY_HEADER.search(data[:_HEADER_BYTES]):
            data = _normalized_text(data)
        header = _HEADER.search(data[:_HEADER_BYTES])
        if not header:
            raise MeshError(f"'{path}' is not a Gmsh mesh: it does not start with $MeshFormat")
        version, binary_flag, size_bytes = header.groups()
        self.version = version.decode(errors="replace")
        if self.version not in ("2.2", "4.1"):
            raise MeshError(
                f"'{path}' is MSH {self.version[:9]}; save it from Gmsh as version 4.1 or 2.2"
            )
        self.is_binary = binary_flag == b"1"
        self._binary_types: dict[str, str] | None = None
        if self.is_binary:
            # The integer 1 follows the header, to show the byte order.
            byte_order = "<" if data.startswith(b"\1", header.end()) else ">"
            self._binary_types = {
                "int": byte_order + "i4",
                "size": byte_order + ("i4" if size_bytes == b"4" else "i8"),
                "real": byte_order + "f8",
            }
        self.bodies = _section_bodies(data, path)

    def numbers(self, body: bytes) -> Numbers:
        """A cursor over the numbers in one of this file's bodies."""
        return Numbers(body, self._binary_types)


def _normalized_text(data: bytes) -> bytes:
    """A text file in UTF-8 with Unix line ends, without blank lines or spaces at a line's ends."""
    lines = filter(None, map(str.strip, decode(data).split("\n")))
    return "\n".join(lines).encode() + b"\n"


def _section_bodies(data: bytes, path: FileName) -> dict[str, list[bytes]]:
    """The bodies of a file's sections, by name. Raises MeshError if a needed one is absent."""
    bodies: dict[str, list[bytes]] = {}
    incomplete = []  # names of the sections that are needed, but are missing or never end
    position = 0
    while opening := _SECTION_START.search(data, position):
        name = opening[1].decode()
        end = data.find(b"$End" + opening[1], opening.end())
        if end >= 0:
            bodies.setdefault(name, []).append(data[opening.end() : end])
            position = end + 1  # past the dollar sign, so that $End opens no section
        else:
            if name in _MESH_SECTIONS:
                incomplete.append(name)
            position = opening.end()
    if not bodies.keys() & {"Nodes", "ParametricNodes"}:
        incomplete.append("Nodes")
    if "Elements" not in bodies:
        incomplete.append("Elements")
    if incomplete:
        raise MeshError(
            f"'{path}' is truncated, or was saved before it was meshed: it has no whole "
            f"${incomplete[0]} section; save it again"
        )
    return bodies
