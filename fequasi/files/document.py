"""A TOML file as tables that know where each key stands, and that let no key go unread."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Record
from .text import decode, read_bytes

MOST_BYTES = 2e6
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans("\u00a0\u2009\u202f\u2212\u201c\u201d\u2018\u2019", "   -\"\"''")
_COMMA = "write decimals with a point, as in 4.84, and part the items of a list with commas"
_HINTS = (
    (r"\d,\d|;", _COMMA),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "put a digit on both sides of the point, as in 0.5"),
    (r"\\", "write a path with forward slashes"),
    (r"=\s*[-\d.]+\s*[a-zA-Z\u00b5\u03bc]", 'give the number alone, with unit = "nm" at the top'),
    (r"=\s*[a-zA-Z]", 'put text in quotes, as in "TM"'),
    (r"^[^=]*:", "write key = value"),
)


class PlacedError(InputError):
    """An error that already names its place in a file."""


class Table:
    """Keys in any letter case. `lines` are the file's, and the table starts at line `first`."""

    def __init__(
        self, values: object, source: str, lines: list[str], name: str = "", first: int = 0
    ) -> None:
        self.source, self._lines, self._name, self._first = source, lines, name, first
        self._values: Record = {}
        self._spelling: dict[str, str] = {}
        if not isinstance(values, Mapping):
            raise self.error(None, f"a table of keys is needed here, not {checks.brief(values)}")
        for key, value in values.items():
            plain = key.strip().lower()
            if plain in self._values:
                raise self.error(key, f"'{key}' is given twice, in different letter cases")
            self._values[plain], self._spelling[plain] = value, key

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def get(self, key: str, default: object = None) -> Any:
        return self._values.get(key, default)

    def spelling(self, key: str) -> str:
        return self._spelling[key]

    def _line(self, key: str, skip: int = 0) -> int | None:
        pattern = re.compile(
            rf"(^|[\[{{,.])\s*[\"']?{re.escape(key)}[\"']?\s*[=\].]", re.IGNORECASE
        )
        found = [
            i
            for i, line in enumerate(self._lines)
            if i >= self._first and pattern.search(line.split("#")[0])
        ]
        return found[min(skip, len(found) - 1)] if found else None

    def error(self, key: str | None, message: str) -> PlacedError:
        """An error that names the file, the line and the table."""
        line = self._line(key) if key else None
        line = self._first if line is None and self._name and self._lines else line
        text = "" if line is None else self._lines[line].split("#")[0]
        if re.search(r"\d,\d", text) and re.search(r"shape|number|length", message):
            message += f"; {_COMMA}"
        place = [self.source, *([f"line {line + 1}"] if line is not None else []), self._name]
        return PlacedError(f"{', '.join(filter(None, place))}: {message}")

    def allow(self, keys: Iterable[str], required: Iterable[str] = ()) -> None:
        """Refuse a key that is not among these, and the lack of one that is required."""
        keys = list(dict.fromkeys(keys))
        for key in self._values:
            if key not in keys:
                hint = checks.suggestion(key, keys) or f"; the keys here are {', '.join(keys)}"
                raise self.error(key, f"unknown key '{self._spelling[key]}'{hint}")
        for key in required:
            if key not in self._values:
                raise self.error(None, f"the key '{key}' is missing")

    def table(self, key: str) -> "Table":
        """A table within this one; empty if it is absent."""
        return self._child(key, self.get(key, {}), 0, key)

    def tables(self, key: str) -> list["Table"]:
        """A list of tables. A single table counts as a list of one."""
        items = self.get(key, [])
        items = items if isinstance(items, list) else [items]
        return [self._child(key, item, i, f"{key}.{i}") for i, item in enumerate(items)]

    def _child(self, key: str, values: object, index: int, name: str) -> "Table":
        name = f"{self._name}.{name}" if self._name else name
        return Table(values, self.source, self._lines, name, self._line(key, index) or self._first)

    @contextmanager
    def blamed(self, key: str | None = None) -> Iterator[None]:
        """Give errors a place: this key, or else the first key that the message names."""
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            named = [word for word in re.findall(r"\w+", str(error)) if word in self._values]
            raise self.error(key or next(iter(named), None), str(error)) from None

    def changed(self, path: str, value: object) -> "Table":
        """A copy with one value set, named by a path such as shapes.0.radius."""
        values = _with(self._values, path.lower().split("."), value, path)
        return Table(values, self.source, self._lines, self._name, self._first)


def _with(node: object, steps: list[str], value: object, path: str) -> object:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
        return [
            _with(item, rest, value, path) if i == int(step) else item
            for i, item in enumerate(node)
        ]
    if not isinstance(node, Mapping):
        raise InputError(f"'{path}' names nothing in the structure; lists count from 0")
    plain = {key.lower(): item for key, item in node.items()}
    return plain | {step: _with(plain.get(step, {}), rest, value, path)}


def read_document(path: FileName) -> Table:
    """Parse a TOML file, or say where it is wrong and what would probably mend it."""
    text = decode(read_bytes(path, MOST_BYTES, "a structure file")).translate(_TYPOGRAPHY)
    if "\0" in text or text.startswith("$MeshFormat"):
        raise InputError(f"'{path}' is not a TOML structure file; `fequasi new NAME` writes one")
    lines = text.split("\n")
    try:
        return Table(tomllib.loads(text), str(path), lines)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+)", str(error))
        if not place:
            raise InputError(f"{path}: {error}; is the file cut short?") from None
        line = lines[int(place[1]) - 1].split("#")[0].strip()
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        reason = str(error).split(" (at")[0].lower()
        raise InputError(
            f"{path}, line {place[1]}: cannot read {checks.brief(line)} ({reason}){hint}"
        ) from None
