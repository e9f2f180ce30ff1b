"""Find tables of numbers in text, as people and spreadsheets save them.

The cells may be parted by commas, semicolons, tabs, bars or spaces, and a number may have a decimal
point or a decimal comma. Each separator is tried on the text, and the one that turns the most lines
into numbers is taken. Empty lines, and comments after # % ! or //, may stand anywhere. A column
that holds only words, such as remarks, counts as empty.

A *block* is a run of rows of numbers, together with the lines of text above it. Those lines hold
any title, and the names of the columns. What the columns mean is left to the caller.

A row that is partly numbers is an error and is never skipped, so that no data are lost in silence.
"""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Floats, Ints

_SPACES = " "  # as a separator, stands for any run of spaces and tabs
_SEPARATORS = (";", "\t", "|", _SPACES, ",")  # in a tie, the first is taken
_TRIAL_LINES = 500  # spread over the text, which choose the separator
_LONGEST_LINE = 10_000  # characters; the rest of a title is cut, and a longer row is no table's
_COMMENT = re.compile(r"[#%!](?!N/A)|//")  # a spreadsheet's #N/A is an empty cell
_FAILED_FORMULA = re.compile(r"#(DIV/0|VALUE|REF|NUM|NULL|NAME)[!?]")  # and these are no comments
# Fortran writes an exponent with the letter D.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_NO_VALUE = ("", "-", "--", "na", "n/a", "#n/a", "nan")
# Word processors and web pages put in special spaces, minus signs and quotes. This undoes that.
_PLAIN_CHARACTERS = str.maketrans("\u00a0\u2009\u202f\u2212\u2013\u201c\u201d\ufeff", '   --"" ')


@dataclass(frozen=True)
class Block:
    """A run of rows of numbers, and the text above it.

    values: shape (rows, columns), with NaN for an empty cell. A wholly empty column is left out.
    lines: the number of each row's line in the text, counted from 1.
    titles: the lines of text and the comments between the block before and this one, in order.
    headings: the cells of each of those lines that has one cell for each column.
    may_hide_decimals: whether commas part the cells and all numbers are whole. Some of those commas
        may then have been meant as decimal commas.
    """

    values: Floats
    lines: Ints
    titles: list[str]
    headings: list[list[str]]
    may_hide_decimals: bool


class _Row(NamedTuple):
    """One line of numbers, with its place in the text."""

    line: int
    cells: list[str]


def number_blocks(text: str, source: str) -> list[Block]:
    """The blocks of a text, each with two or more columns. Raises `InputError` if there is none.

    source: the name of the file, for error messages.
    """
    if "\0" in text:
        raise InputError(f"'{source}' is not a text file; save a spreadsheet as CSV")
    lines = [line[:_LONGEST_LINE] for line in text.translate(_PLAIN_CHARACTERS).split("\n")]
    contents = [_COMMENT.split(_FAILED_FORMULA.sub("error", line), maxsplit=1)[0] for line in lines]
    separator, word_columns = _layout_of(contents)

    runs: list[tuple[list[str], list[_Row]]] = []
    titles: list[str] = []
    suspect: _Row | None = None  # the last line of text, if it is partly numbers
    is_interrupted = True
    for index, content in enumerate(contents):
        row = _Row(index + 1, _blanked(_cells(content, separator), word_columns))
        if not any(row.cells):
            if re.search(r"\w", lines[index]):
                titles.append(lines[index].lstrip("#%!/ "))
        elif not _is_numbers(row.cells):
            suspect = row if _is_partly_numbers(row.cells) else None
            if suspect and runs:
                raise _damaged(suspect, lines, source)
            titles.append(lines[index])
            is_interrupted = True
        else:
            if suspect and len(suspect.cells) >= len(row.cells):
                raise _damaged(suspect, lines, source)
            if is_interrupted:
                runs.append((titles, []))
            runs[-1][1].append(row)
            titles, suspect, is_interrupted = [], None, False
    if not runs:
        raise InputError(f"'{source}' has no rows of two or more numbers")
    _require_one_decimal_mark([row for _, rows in runs for row in rows], source)
    return [_block(titles, rows, separator, source) for titles, rows in runs]


def _layout_of(lines: list[str]) -> tuple[str, set[int]]:
    """The separator, and the columns that hold words.

    The separator is the one that turns the most lines into numbers, in rows of the fewest widths.
    """
    filled = [line for line in lines if line.strip()]
    trial = filled[:: 1 + len(filled) // _TRIAL_LINES]
    layouts, merits = [], []
    for separator in _SEPARATORS:
        split = [_cells(line, separator) for line in trial]
        # Spaces also part the words of a remark, which therefore have no fixed columns.
        word_columns = set() if separator == _SPACES else _word_columns(split)
        widths = [len(cells) for cells in split if _is_numbers(_blanked(cells, word_columns))]
        layouts.append((separator, word_columns))
        merits.append((len(widths), -len(set(widths))))
    return layouts[merits.index(max(merits))]


def _word_columns(lines: list[list[str]]) -> set[int]:
    """The columns in which no cell starts as a number does, among the lines with two numbers."""
    rows = [cells for cells in lines if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2]
    numeric = {column for cells in rows for column, cell in enumerate(cells) if _NUMBER.match(cell)}
    return set(range(max(map(len, rows), default=0))) - numeric


def _blanked(cells: list[str], word_columns: set[int]) -> list[str]:
    """The cells of a line, with any words in those columns taken out."""
    return [
        "" if column in word_columns and not _NUMBER.match(cell) else cell
        for column, cell in enumerate(cells)
    ]


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and outer spaces."""
    cells = line.split() if separator == _SPACES else line.split(separator)
    if '"' in line and separator != _SPACES:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _is_numbers(cells: list[str]) -> bool:
    """Whether a line holds two or more numbers, and otherwise only empty cells."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    return len(filled) >= 2 and all(map(_NUMBER.fullmatch, filled))


def _is_partly_numbers(cells: list[str]) -> bool:
    """Whether a line looks like a damaged row: most of its cells start as a number does."""
    filled = [cell for cell in cells if cell]
    starts = [bool(_NUMBER.match(cell)) for cell in filled]
    return 2 * sum(starts) + starts[0] > len(filled)


def _damaged(row: _Row, lines: list[str], source: str) -> InputError:
    """The error for a line that is only partly numbers."""
    return InputError(
        f"{source}, line {row.line}: cannot read {checks.brief(lines[row.line - 1].strip())} as a "
        "row of numbers like the others; correct the line, or put # before it"
    )


def _require_one_decimal_mark(rows: list[_Row], source: str) -> None:
    """Refuse a table with both points and commas in its numbers: one of them may mark thousands."""
    point, comma = (
        next(((row.line, cell) for row in rows for cell in row.cells if mark in cell), None)
        for mark in ".,"
    )
    if point and comma:
        raise InputError(
            f"{source}: line {point[0]} has '{point[1]}' and line {comma[0]} has '{comma[1]}'; use "
            "one decimal mark throughout, and no mark for thousands"
        )


def _block(titles: list[str], rows: list[_Row], separator: str, source: str) -> Block:
    """The block of some rows of numbers, which must be equally long."""
    width = max(len(row.cells) for row in rows)
    values = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        values[index, : len(row.cells)] = list(map(_value, row.cells))
    is_used = ~np.isnan(values).all(axis=0)
    needed = np.flatnonzero(is_used)[-1] + 1
    for row, row_values in zip(rows, values, strict=True):
        if len(row.cells) < needed:
            longer = next(other for other in rows if len(other.cells) >= needed)
            raise InputError(
                f"{source}: line {row.line} has {len(row.cells)} cells, but line {longer.line} has "
                f"{len(longer.cells)}; give every row the same columns, and do not use commas both "
                "between numbers and within them"
            )
        if math.inf in map(abs, row_values):
            raise InputError(f"{source}, line {row.line}: a number is too large")
    headings = [cells for title in titles if (cells := _heading(title, separator, is_used))]
    is_whole = all(cell.lstrip("-").isdecimal() or not cell for row in rows for cell in row.cells)
    lines = np.array([row.line for row in rows])
    return Block(values[:, is_used], lines, titles, headings, separator == "," and is_whole)


def _value(cell: str) -> float:
    """The number in a cell, or NaN if the cell is empty."""
    text = cell.lower()
    return math.nan if text in _NO_VALUE else float(text.replace(",", ".").replace("d", "e"))


def _heading(title: str, separator: str, is_used: Bools) -> list[str]:
    """A line of text as one name for each used column; empty if it cannot be split so.

    A heading that was typed by hand may have another separator than the rows.
    """
    cells = _cells(title, separator)
    if len(cells) == len(is_used) and separator != _SPACES:
        return [cell for cell, used in zip(cells, is_used, strict=True) if used]
    # Between spaces, a unit in brackets or after a stroke belongs to the name before it.
    joined = re.sub(r"\s+(?=[(\[/])|(?<=/)\s+", "", title)
    splits = [_cells(title, other) for other in _SEPARATORS if other != _SPACES]
    splits += [re.split(r"\s{2,}", title.strip()), _cells(joined, _SPACES)]
    names = ([cell for cell in split if cell] for split in splits)
    return next((split for split in names if len(split) == is_used.sum()), [])
