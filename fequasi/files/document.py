"""Read a TOML file in such a way that every error names its line, and suggests a cure.

`tomllib` returns plain dictionaries, which do not say where a key stood. A `Table` wraps one such
dictionary together with the lines of the file, and searches those lines for a key when an error
needs its place. A table also refuses unknown keys, so that a misspelt one is never ignored.
"""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Record
from .text import decode, read_bytes

# Structure files are short. A larger file is most likely of another kind, and was named by mistake.
MAX_BYTES = 2e6
# Word processors and web pages put in special spaces, minus signs and quotes. This undoes that.
_PLAIN_CHARACTERS = str.maketrans("\u00a0\u2009\u202f\u2212\u201c\u201d\u2018\u2019", "   -\"\"''")
_DECIMAL_COMMA_HINT = (
    "write decimals with a point, as in 4.84, and part the items of a list with commas"
)
# Common mistakes in a line that is not valid TOML, each with its cure. The first match is used.
_SYNTAX_HINTS = (
    (r"\d,\d|;", _DECIMAL_COMMA_HINT),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "put a digit on both sides of the point, as in 0.5"),
    (r"\\", "write a path with forward slashes"),
    (r"=\s*[-\d.]+\s*[a-zA-Z\u00b5\u03bc]", 'give the number alone, with unit = "nm" at the top'),
    (r"=\s*[a-zA-Z]", 'put text in quotes, as in "TM"'),
    (r"^[^=]*:", "write key = value"),
)


class LocatedError(InputError):
    """An error whose message already names its place in a file."""


class Table:
    """One TOML table. The file may have its keys in any letter case; ask for them in lower case.

    values: the table's keys and values, as `tomllib` gives them.
    source: the name of the file, or of whatever else the values came from.
    lines: all the lines of the file. Without any, errors name no line.
    name: the table's dotted path, such as "shapes.1". The top level has none.
    first_line: the index in `lines` at which the table starts.
    root: the top-level table of the file, if this one is nested.

    A reader may keep what it has built from the table in the dictionary `memo`.
    """

    def __init__(
        self,
        values: object,
        source: str,
        lines: list[str],
        name: str = "",
        first_line: int = 0,
        root: "Table | None" = None,
    ) -> None:
        self.source = source
        self.root: Table = root or self
        self.memo: Record = {}
        self._lines = lines
        # The lines that have each key, shared by a file's tables so that it is searched only once.
        self._lines_by_key: dict[str, list[int]] = root._lines_by_key if root else {}
        self._name = name
        self._first_line = first_line
        self._values: Record = {}
        self._spelling: dict[str, str] = {}
        if not isinstance(values, Mapping):
            raise self.error(None, f"a table of keys is needed here, not {checks.brief(values)}")
        for written_key, value in values.items():
            key = written_key.strip().lower()
            if key in self._values:
                raise self.error(
                    written_key, f"'{written_key}' is given twice, in different letter cases"
                )
            self._values[key] = value
            self._spelling[key] = written_key

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def get(self, key: str, default: object = None) -> Any:
        return self._values.get(key, default)

    def spelling(self, key: str) -> str:
        """A key as the file has it, in its original letter case."""
        return self._spelling[key]

    def table(self, key: str) -> "Table":
        """The table that is nested under a key, or an empty one if the key is absent."""
        return self._child(key, self.get(key, {}), 0, key)

    def tables(self, key: str) -> list["Table"]:
        """The list of tables under a key, as in [[shapes]]. A single table is a list of one."""
        items = self.get(key, [])
        if not isinstance(items, list):
            items = [items]
        return [self._child(key, item, i, f"{key}.{i}") for i, item in enumerate(items)]

    def path_beside(self, file_name: str) -> Path:
        """The path of a file that the table names, relative to the folder of its own file."""
        return Path(self.source).parent / file_name.replace("\\", "/")

    def with_value(self, path: str, value: object) -> "Table":
        """A copy in which one value is set. `path` names it, as in "shapes.0.radius"."""
        values = _with_value(self._values, path.lower().split("."), value, path)
        return Table(values, self.source, self._lines, self._name, self._first_line)

    def with_key_replaced(self, old: str, new: str, value: object) -> "Table":
        """A copy, at the same place in the file, that has another key and value in place of one."""
        values = {key: item for key, item in self._values.items() if key != old} | {new: value}
        return Table(values, self.source, self._lines, self._name, self._first_line, self.root)

    def check_keys(self, allowed: Iterable[str], required: Iterable[str] = ()) -> None:
        """Raise an error if the table has a key that is not allowed, or lacks a required one."""
        allowed = list(dict.fromkeys(allowed))
        for key in self._values:
            if key not in allowed:
                all_keys = f"; the keys here are {', '.join(allowed)}"
                hint = checks.suggestion(key, allowed) or all_keys
                raise self.error(key, f"unknown key '{self._spelling[key]}'{hint}")
        self.require(*required)

    def require(self, *keys: str) -> None:
        """Raise an error if the table lacks any of these keys."""
        for key in keys:
            if key not in self._values:
                raise self.error(None, f"the key '{key}' is missing")

    def error(self, key: str | None, message: str) -> LocatedError:
        """An error to raise, whose message starts with the file, the line and the table.

        The line is the one with `key`. Failing that, it is the first line of a nested table.
        """
        line_index = self._line_of(key) if key else None
        if line_index is None and self._name and self._lines:
            line_index = self._first_line
        location = [self.source]
        if line_index is not None:
            location.append(f"line {line_index + 1}")
            # Some decimal commas are valid TOML: [0,5] is a list of two, and "4,84" is text. The
            # error is then about the value's shape, its length, or its not being a number.
            has_comma = re.search(r"\d,\d", _without_comment(self._lines[line_index]))
            if has_comma and re.search(r"shape|number|length", message):
                message += f"; {_DECIMAL_COMMA_HINT}"
        location.append(self._name)
        return LocatedError(f"{', '.join(filter(None, location))}: {message}")

    @contextmanager
    def locating_errors(self, key: str | None = None) -> Iterator[None]:
        """Add a place in the file to any InputError from the enclosed code that has none yet.

        The place is the line of `key`, or else of the first of this table's keys that occurs in the
        message. Builders name the faulty argument in their errors, and arguments are keys.
        """
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            mentioned = (word for word in re.findall(r"\w+", str(error)) if word in self._values)
            raise self.error(key or next(mentioned, None), str(error)) from None

    def _child(self, key: str, values: object, occurrence: int, name: str) -> "Table":
        """A nested table, which starts at the given occurrence of its key, counted from 0."""
        path = f"{self._name}.{name}" if self._name else name
        first_line = self._line_of(key, occurrence) or self._first_line
        return Table(values, self.source, self._lines, path, first_line, self.root)

    def _line_of(self, key: str, occurrence: int = 0) -> int | None:
        """The index of a line that has the key, from the table's start onwards; None if none has.

        `occurrence` counts such lines from 0. If there are too few, the last is taken. This is a
        search of the text and not a parse, which is good enough to guide the user.
        """
        if key not in self._lines_by_key:
            # A key starts a line, or follows one of [ { , . and is followed by one of = ] .
            key_pattern = re.compile(
                rf"(^|[\[{{,.])\s*[\"']?{re.escape(key)}[\"']?\s*[=\].]", re.IGNORECASE
            )
            self._lines_by_key[key] = [
                index
                for index, line in enumerate(self._lines)
                if key_pattern.search(_without_comment(line))
            ]
        matches = self._lines_by_key[key]
        first = bisect_left(matches, self._first_line)
        return matches[min(first + occurrence, len(matches) - 1)] if first < len(matches) else None


def read_document(path: FileName) -> Table:
    """The top-level table of a TOML file. A syntax error is raised with its likely cure."""
    text = decode(read_bytes(path, MAX_BYTES, "a structure file")).translate(_PLAIN_CHARACTERS)
    if "\0" in text or text.startswith("$MeshFormat"):  # a binary file, or a Gmsh mesh
        raise InputError(f"'{path}' is not a TOML structure file; `fequasi new NAME` writes one")
    lines = text.split("\n")
    try:
        return Table(tomllib.loads(text), str(path), lines)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(_syntax_message(error, path, lines)) from None


def _syntax_message(error: ValueError, path: FileName, lines: list[str]) -> str:
    """A message for an error of `tomllib`, which quotes the faulty line and adds any hint."""
    position = re.search(r"\(at line (\d+)", str(error))
    if not position:  # the parser has reached the end of the document
        return f"{path}: {error}; is the file cut short?"
    line_number = int(position[1])
    line = _without_comment(lines[line_number - 1]).strip()
    hint = next((f"; {cure}" for mistake, cure in _SYNTAX_HINTS if re.search(mistake, line)), "")
    reason = str(error).split(" (at")[0].lower()
    return f"{path}, line {line_number}: cannot read {checks.brief(line)} ({reason}){hint}"


def _without_comment(line: str) -> str:
    return line.split("#")[0]


def _with_value(node: object, steps: list[str], value: object, path: str) -> object:
    """A copy of nested dictionaries and lists, with `value` at the end of the given steps.

    Each step is a key or a list index. Missing keys are added. `path` is for the error message.
    """
    if not steps:
        return value
    step, *later_steps = steps
    if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
        items = list(node)
        items[int(step)] = _with_value(items[int(step)], later_steps, value, path)
        return items
    if not isinstance(node, Mapping):
        raise InputError(f"'{path}' names nothing in the structure; lists count from 0")
    entries = {key.lower(): item for key, item in node.items()}
    child = entries.get(step, {})
    if step == "changes" and later_steps[:1] and later_steps[0].isdecimal():
        # The next free number starts a new table, so that changes need no file.
        child = child if isinstance(child, list) else [child] * bool(child)
        child = [*child, {}] if int(later_steps[0]) == len(child) else child
    entries[step] = _with_value(child, later_steps, value, path)
    return entries
