"""How structures and results print: briefly, as text, or as HTML in a notebook."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from html import escape

import numpy as np

from .digits import vector_text
from .notes import has_details, short_parts
from .tables import Row, cell_text, format_table

_LINE_WIDTH = 100  # characters in a line of the heading or of a note
_MOST_NOTES = 5  # a summary should fit on a screen; the result's `notes` has them all
_LONGEST_FIELD = 60  # characters; a longer array is given by its shape


@dataclass(frozen=True)
class Summary:
    """What is printed for an object: a heading, a table and notes.

    A table with more than `most_rows` rows is shown by its first and last few. A note is shown
    without its details; see notes.py.
    """

    heading: str
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    most_rows: int = 10

    def text(self) -> str:
        """The summary as plain text. A heading that stands alone stays on one line."""
        rows, notes = self._shortened()
        table = [format_table(rows, list(rows[0]))] if rows else []
        heading = _wrapped(self.heading) if rows or notes else self.heading
        return "\n".join([heading, *table, *map(_wrapped, notes)])

    def html(self) -> str:
        """The summary as HTML, with the same words as its text."""
        rows, notes = self._shortened()
        table = _html_table(rows) if rows else ""
        return f"<div><p>{_tags('strong', [self.heading])}</p>{table}{_tags('p', notes)}</div>"

    def _shortened(self) -> tuple[Sequence[Row], list[str]]:
        """The rows and the notes to show, with a note on any that are left out."""
        rows = self.rows
        notes = short_parts(self.notes)
        if len(notes) > _MOST_NOTES:
            # The last note is always kept, as that one says why a search fell short.
            more = f"({len(notes) - _MOST_NOTES + 1} more are in .notes.)"
            notes = [*notes[: _MOST_NOTES - 2], more, notes[-1]]
        elif notes and has_details(self.notes):
            notes[0] += " More in .notes."
        if len(rows) > self.most_rows:
            half = self.most_rows // 2
            notes.insert(0, f"({len(rows) - 2 * half:,} of {len(rows):,} rows are not shown.)")
            rows = [*rows[:half], dict.fromkeys(rows[0], "..."), *rows[-half:]]
        return rows, notes


class Shown(ABC):
    """The base of every public class. An object prints as its `Summary`, in text or in HTML.

    A dataclass that derives from this needs `repr=False`, or it would get the default `repr`.
    """

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun, such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def as_call(value: object) -> Summary:
    """A summary that shows a dataclass as the call that makes it, with long fields abridged."""
    names = [field.name for field in fields(value)] if is_dataclass(value) else []
    arguments = [f"{name}={field_text(getattr(value, name))}" for name in names]
    return Summary(f"{type(value).__name__}({', '.join(arguments)})")


def field_text(value: object) -> str:
    """The text of a field's value: its `repr` if that is short, and otherwise a description."""
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    if isinstance(value, Shown) or len(repr(value)) <= _LONGEST_FIELD:
        return repr(value)
    if isinstance(value, tuple) and isinstance(value[0], Shown):
        return f"<{counted(len(value), type(value[0]).__name__)}>"
    array = np.asarray(value)
    text = vector_text(array)
    return text if len(text) <= _LONGEST_FIELD else f"<{' x '.join(map(str, array.shape))} numbers>"


def _wrapped(line: str) -> str:
    return textwrap.fill(line, _LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _html_table(rows: Sequence[Row]) -> str:
    """An HTML table of one or more rows, under the names of their columns."""
    lines = [_tags("th", list(rows[0]))]
    for row in rows:
        lines.append(_tags("td", [cell_text(name, value) for name, value in row.items()]))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _tags(name: str, texts: Sequence[str]) -> str:
    """HTML in which each text is escaped, and enclosed in an element with this name."""
    return "".join(f"<{name}>{escape(text)}</{name}>" for text in texts)
