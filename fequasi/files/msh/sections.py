"""The sections of a mesh file, and the numbers in them, whether as text or in binary."""

import re
from typing import Any, Literal, overload

import numpy as np

from ...support.errors import MeshError
from ...support.types import FileName, Floats, Ints
from ..text import decode, read_bytes

Whole = Literal["int", "size"]
NumberKind = Whole | Literal["real"]
MOST_BYTES = 500e6
_START = re.compile(rb"^\$(\w+)\r?\n", re.MULTILINE)
_NEEDED = {"MeshFormat", "PhysicalNames", "Entities", "PartitionedEntities", "Periodic"}
_HEADER_BYTES = 10_000  # room for comments before $MeshFormat
_NEEDED |= {"Nodes", "ParametricNodes", "Elements"}


class Numbers:
    """A section's numbers, taken in order. ValueError means that it is damaged."""

    def __init__(self, body: bytes, types: dict[str, str] | None) -> None:
        self._types, self._place = types, 0
        self._data: Any = body if types else np.fromstring(body.strip(), sep=" ")  # type: ignore

    @overload
    def take(self, kind: Whole, count: int) -> Ints: ...
    @overload
    def take(self, kind: Literal["real"], count: int) -> Floats: ...
    def take(self, kind: NumberKind, count: int) -> Ints | Floats:
        """The next `count` numbers of a kind."""
        width = np.dtype(self._types[kind]).itemsize if self._types else 1
        start, self._place = self._place, self._place + count * width
        if count < 0 or self._place > len(self._data):
            raise ValueError("it has too few numbers")
        if self._types:
            values = np.frombuffer(self._data, self._types[kind], count, start)
        else:
            values = self._data[start : self._place]
            if kind != "real" and not ((abs(values) < 2**53) & (values == values.round())).all():
                raise ValueError("a count or a tag is no integer")
        return values.astype(float if kind == "real" else np.int64)

    def one(self, kind: Whole) -> int:
        return int(self.take(kind, 1)[0])

    @overload
    def counted(self, kind: Whole) -> Ints: ...
    @overload
    def counted(self, kind: Literal["real"]) -> Floats: ...
    def counted(self, kind: NumberKind) -> Ints | Floats:
        """A list that its length precedes."""
        return self.take(kind, self.one("size"))

    @overload
    def rest(self, kind: Whole) -> Ints: ...
    @overload
    def rest(self, kind: Literal["real"]) -> Floats: ...
    def rest(self, kind: NumberKind) -> Ints | Floats:
        width = np.dtype(self._types[kind]).itemsize if self._types else 1
        return self.take(kind, (len(self._data) - self._place) // width)

    def records(self, count: int) -> tuple[Ints, Floats]:
        """The tags and coordinates of MSH 2's nodes."""
        if not self._types:
            rows = self.take("real", 4 * count).reshape(-1, 4)
            return np.nan_to_num(rows[:, 0]).clip(-1, 2**53).astype(np.int64), rows[:, 1:]
        record = np.dtype([("tag", self._types["int"]), ("place", self._types["real"], 3)])
        nodes = np.frombuffer(self._data, record, count, self._place)
        self._place += nodes.nbytes
        return nodes["tag"].astype(np.int64), nodes["place"].astype(float)

    def finish(self) -> None:
        left = self._data[self._place :]
        if len(left.strip() if self._types else left):
            raise ValueError("it has more numbers than its header counts")


class Sections:
    """A file's sections by name. Those that hold nothing about the mesh are never parsed."""

    def __init__(self, path: FileName) -> None:
        data = read_bytes(path, MOST_BYTES, "a mesh file")
        if not re.search(rb"^\$MeshFormat\r?\n\S+ 1 ", data[:_HEADER_BYTES], re.MULTILINE):
            lines = filter(None, map(str.strip, decode(data).split("\n")))
            data = "\n".join(lines).encode() + b"\n"
        header = re.search(
            rb"^\$MeshFormat\s+(\S+)\s+(\S+)\s+(\S+)\r?\n", data[:_HEADER_BYTES], re.M
        )
        if not header:
            raise MeshError(f"'{path}' is not a Gmsh mesh: it does not start with $MeshFormat")
        self.version = header[1].decode(errors="replace")
        if self.version not in ("2.2", "4.1"):
            raise MeshError(
                f"'{path}' is MSH {self.version[:9]}; save it from Gmsh as version 4.1 or 2.2"
            )
        self._types: dict[str, str] | None = None
        self.binary = header[2] == b"1"
        if self.binary:  # the integer 1 follows, to show the byte order
            order = "<" if data.startswith(b"\1", header.end()) else ">"
            size = "i4" if header[3] == b"4" else "i8"
            self._types = {"int": order + "i4", "size": order + size, "real": order + "f8"}
        self.bodies = _bodies(data, path)

    def numbers(self, body: bytes) -> Numbers:
        return Numbers(body, self._types)


def _bodies(data: bytes, path: FileName) -> dict[str, list[bytes]]:
    bodies: dict[str, list[bytes]] = {}
    place, unended = 0, None
    while start := _START.search(data, place):
        name, end = start[1].decode(), data.find(b"$End" + start[1], start.end())
        if end >= 0:
            bodies.setdefault(name, []).append(data[start.end() : end])
        elif name in _NEEDED:
            unended = unended or name
        place = start.end() if end < 0 else end + 1
    if not bodies.keys() & {"Nodes", "ParametricNodes"}:
        unended = unended or "Nodes"
    if unended or "Elements" not in bodies:
        raise MeshError(
            f"'{path}' is truncated, or was saved before it was meshed: it has no whole "
            f"${unended or 'Elements'} section; save it again"
        )
    return bodies
