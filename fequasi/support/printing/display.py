"""How structures and results print: briefly, as text, or as HTML in a notebook."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from html import escape

import numpy as np

from .digits import vector_text
from .tables import Row, cell_text, format_table

_WIDTH = 100  # characters in a line of prose
_MOST_NOTES = 5
_LONGEST_FIELD = 60  # characters; a longer array is given by its shape


@dataclass(frozen=True)
class Summary:
    """A heading, a table and notes. Of over `most_rows`, only the first and last few are shown."""

    heading: str
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    most_rows: int = 10

    def text(self) -> str:
        rows, notes = self._shortened()
        table = [format_table(rows, list(rows[0]))] if rows else []
        heading, *wrapped = (
            textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in (self.heading, *notes)
        )
        return "\n".join([heading if rows or notes else self.heading, *table, *wrapped])

    def html(self) -> str:
        rows, notes = self._shortened()
        lines = [_tags("th", list(row)) for row in rows[:1]]
        lines += [_tags("td", [cell_text(*cell) for cell in row.items()]) for row in rows]
        table = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" * bool(rows)
        return f"<div><p>{_tags('strong', [self.heading])}</p>{table}{_tags('p', notes)}</div>"

    def _shortened(self) -> tuple[Sequence[Row], list[str]]:
        """The last note is kept, as that says why a search fell short."""
        rows, notes, half = self.rows, list(self.notes), self.most_rows // 2
        if len(notes) > _MOST_NOTES:
            more = f"({len(notes) - _MOST_NOTES + 1} more are in .notes.)"
            notes = [*notes[: _MOST_NOTES - 2], more, notes[-1]]
        if len(rows) > self.most_rows:
            notes.insert(0, f"({len(rows) - 2 * half:,} of {len(rows):,} rows are not shown.)")
            rows = [*rows[:half], dict.fromkeys(rows[0], "..."), *rows[-half:]]
        return rows, notes


class Shown(ABC):
    """It prints as its summary. A dataclass must be given `repr=False`, or it makes its own."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def as_call(value: object) -> Summary:
    """A description, as the call that makes it; but with long arrays left out."""
    own = fields(value) if is_dataclass(value) else ()
    parts = [f"{field.name}={field_text(getattr(value, field.name))}" for field in own]
    return Summary(f"{type(value).__name__}({', '.join(parts)})")


def field_text(value: object) -> str:
    """Its `repr` if that is short, and else something shorter."""
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    if isinstance(value, Shown) or len(repr(value)) <= _LONGEST_FIELD:
        return repr(value)
    if isinstance(value, tuple) and isinstance(value[0], Shown):
        return f"<{counted(len(value), type(value[0]).__name__)}>"
    text = vector_text(array := np.asarray(value))
    return text if len(text) <= _LONGEST_FIELD else f"<{' x '.join(map(str, array.shape))} numbers>"


def _tags(name: str, texts: Sequence[str]) -> str:
    return "".join(f"<{name}>{escape(text)}</{name}>" for text in texts)
