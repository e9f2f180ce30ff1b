"""Turn a user's list of points into a table of columns, from an array or from a file.

The source may be an array, a mapping or a data frame with named columns, a text file, or one of
NumPy's files. point_columns.py then decides what each column means.
"""

import io
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Ints, Scalars
from .number_tables import Block, number_blocks
from .point_names import is_unit, role_of
from .text import decode, read_bytes

# A million points, with several columns at full precision, fit in a text file of this size.
_MAX_BYTES = 2e8
_NPY_START = b"\x93NUMPY"
_ZIP_START = b"PK\x03\x04"
# The names under which a mapping or an .npz file may hold the points as one array.
_ARRAY_NAMES = ("points", "positions", "centers", "centres", "coordinates", "coords", "xy", "xyz")
NAME_THE_COLUMNS = "put a heading such as x, y, radius above the numbers, or pass columns="


@dataclass(frozen=True)
class PointTable:
    """Columns of numbers, with one row for each point.

    values: shape (rows, columns), with NaN for an empty cell.
    names: the heading of each column, or None if there are no headings.
    lines: the line of each row in a text file, counted from 1; None for an array.
    doubt: why the columns of a text file with no headings cannot be taken in the usual order.
    may_hide_decimals: whether some of the commas between the cells may be decimal commas.
    """

    values: Scalars
    names: list[str] | None = None
    lines: Ints | None = None
    doubt: str | None = None
    may_hide_decimals: bool = False

    def row_name(self, row: int) -> str:
        """What an error message calls a row."""
        if self.lines is None:
            return f"row {row} (counted from 0)"
        return f"the row on line {self.lines[row]}"


def is_file_name(points: object) -> bool:
    return isinstance(points, str | os.PathLike)


def read_table(path: FileName) -> PointTable:
    """The table in a text file, or in one of NumPy's files. The contents tell which it is."""
    data = read_bytes(path, _MAX_BYTES, "a file of points")
    if not data.startswith((_NPY_START, _ZIP_START)):
        return _text_table(decode(data), str(path))
    try:
        return table_of(_numpy_contents(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def table_of(points: object) -> PointTable:
    """The table of an array, or of anything with named columns."""
    if fields := getattr(getattr(points, "dtype", None), "names", None):
        return _named_table({name: np.atleast_1d(points[name]) for name in fields})  # type: ignore[index]
    if hasattr(points, "columns") and all(isinstance(name, str) for name in points.columns):
        return _named_table({name: points[name] for name in points.columns})  # type: ignore[index]
    if isinstance(points, Mapping):
        return _named_table(points)
    values = _numbers(points)
    if values.ndim != 2 or not values.size:
        raise InputError(
            "points must have a row for each point, as in [[0, 0], [1, 0]], but its shape is "
            f"{values.shape}"
        )
    return PointTable(values)


def counts_rows(column: Scalars) -> bool:
    """Whether a column numbers the rows, from 0 or from 1."""
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _numbers(value: object) -> Scalars:
    """An array of real or complex numbers, in which NaN may mark an empty cell."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise InputError(
            f"points must have rows of equal length, not {checks.brief(value)}"
        ) from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"points must be numbers or a file's name, not {checks.brief(value)}")
    return values.astype(complex if values.dtype.kind == "c" else float)


def _numpy_contents(data: bytes) -> object:
    """The array of an .npy file, or the arrays of an .npz file by name. Nothing is unpickled."""
    try:
        contents = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(contents, np.ndarray):
            return contents
        if not all(name.endswith(".npy") for name in contents.zip.namelist()):
            raise InputError("this archive is not NumPy's; save a spreadsheet as CSV")
        if sum(item.file_size for item in contents.zip.infolist()) > _MAX_BYTES:
            raise InputError(f"the arrays are above {_MAX_BYTES / 1e6:g} MB, the limit for points")
        arrays = dict(contents)
    except InputError:
        raise
    except Exception as error:  # damage gives errors of many kinds
        if "allow_pickle" in str(error):
            raise InputError(
                "the file holds Python objects, which are not safe to load; save an array of floats"
            ) from None
        raise InputError(f"the NumPy file is damaged or cut short ({error})") from None
    return next(iter(arrays.values())) if len(arrays) == 1 else arrays


def _named_table(arrays: Mapping[str, object]) -> PointTable:
    """The table of some named arrays. One of them may hold all the coordinates."""
    columns: list[tuple[str, Scalars]] = []
    for key, array in arrays.items():
        name = str(key)
        if name.lower() in _ARRAY_NAMES:
            block = table_of(array).values
            if block.shape[1] not in (2, 3):
                raise InputError(f"'{name}' must have 2 or 3 columns, not {block.shape[1]}")
            columns += zip("xyz", block.T, strict=False)
        elif role_of(name):
            columns.append((name, _numbers(array)))
    lengths = {name: column.shape for name, column in columns if column.ndim}
    if not lengths:
        raise InputError(
            f"points has the names {checks.brief(list(arrays))}, but needs x and y, or else points"
        )
    shape = next(iter(lengths.values()))
    if len(set(lengths.values())) > 1 or len(shape) > 1 or not shape[0]:
        raise InputError(f"points needs one or more rows, equally many in each of {lengths}")
    values = np.column_stack([np.broadcast_to(column, shape) for _, column in columns])
    return PointTable(values, [name for name, _ in columns])


def _text_table(text: str, source: str) -> PointTable:
    """The table of a text file. A heading may be repeated, as in files that were joined."""
    first, *later = number_blocks(text, source)
    names = _names(first)
    for block in later:
        if not names or _names(block) != names:
            raise InputError(
                f"{source}: text interrupts the numbers above line {block.lines[0]}, so the file "
                "may hold two tables; keep one table, or put # before that text"
            )
    values = np.vstack([block.values for block in (first, *later)])
    lines = np.concatenate([block.lines for block in (first, *later)])

    # For columns that have no names, pandas writes the heading 0, 1, ...
    first_line = text.split("\n", lines[0])[lines[0] - 1]
    first_cells = re.findall(r"[^\s,;|\"']+", first_line)
    if not names and len(values) > 1 and first_cells == list(map(str, range(len(first_cells)))):
        if np.isnan(values[0, 0]):  # the column of row numbers has an empty heading
            return PointTable(values[1:, 1:], None, lines[1:])
        if len(values) > 2 and (values[1:, :2] % 1).all():
            raise InputError(
                f"{source}: line {lines[0]} may be a point, or the heading that pandas writes; "
                "remove it, or if it is a point write 0.0 for 0"
            )
    doubt = None if names else _doubt(first)
    return PointTable(values, names, lines, doubt, first.may_hide_decimals)


def _names(block: Block) -> list[str] | None:
    """The heading of each column of a block, with its unit; None if no heading names x and y."""
    width = block.values.shape[1]
    candidates = list(block.headings)
    for names in map(_words, block.titles):
        # R and pandas may leave out the heading of the row numbers.
        is_one_short = len(names) == width - 1 and counts_rows(block.values[:, 0])
        if all(map(role_of, names)) and (is_one_short or len(names) == width):
            candidates.insert(0, [""] * is_one_short + names)
    names = next((each for each in reversed(candidates) if {"x", "y"} <= _roles(each)), [])
    if not names:
        return None
    # Units may have a row of their own, below the names.
    last_title = re.findall(r"[^\s,;|\"'()\[\]]+", block.titles[-1])
    if last_title and all(map(is_unit, last_title)):
        units = block.headings[-1] if block.headings[-1:] != [names] else []
        units = units or last_title + [""] * (width - len(last_title))
        return [f"{name} {unit}" for name, unit in zip(names, units, strict=False)]
    return names


def _doubt(block: Block) -> str | None:
    """What is wrong with a line above the numbers that seems to be a heading, if anything."""
    width, line = block.values.shape[1], block.lines[0]
    for title in reversed(block.titles):
        names = _words(title)
        if {"x", "y"} <= _roles(names) and all(map(role_of, names)):
            return (
                f"the heading {checks.brief(title)} names {len(names)} columns, but the row on "
                f"line {line} has {width}; if some commas are decimal commas, part the columns "
                "with semicolons"
            )
    if not block.headings:
        return None
    # A title of as many words as there are columns is no heading, unless a separator parts them.
    names = block.headings[-1]
    is_parted = bool(re.search(r"[,;|\t]", block.titles[-1])) and names[-1] in block.titles[-1]
    if _roles(names) & {"x", "y", "radius", "diameter", "angle"} or (is_parted and width > 2):
        return f"the heading {checks.brief(names)} above line {line} does not name both x and y"
    return None


def _words(title: str) -> list[str]:
    """A line of text as names, each with any unit, and without an opening such as "columns:"."""
    joined = re.sub(r"\s+(?=[(\[/])|(?<=/)\s+", "", title.rpartition(":")[2])
    return re.findall(r"[^\s,;|\"']+", joined)


def _roles(names: list[str]) -> set[str | None]:
    return set(map(role_of, names))
