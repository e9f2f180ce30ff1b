"""Notes: the sentences that tell the user how a result was made.

A note has a short part, which is printed with the result, and may go on with details, which are
not. A note is a plain string, with the word "Details:" between the two parts, so that it prints in
the same way after it has been saved and loaded. A result's `notes` has the whole text.
`Summary`, in display.py, and the command line print the `short_parts`.
"""

from collections.abc import Iterable, Mapping, Sequence

_DETAILS = "Details: "


def with_details(short: str, details: str) -> str:
    """A note of which only the `short` sentence is printed."""
    return f"{short} {_DETAILS}{details}"


def details_only(details: str) -> str:
    """A note that is kept with the result, but is not printed."""
    return f"{_DETAILS}{details}"


def has_details(notes: Iterable[str]) -> bool:
    """Whether printing leaves out any part of these notes."""
    return any(_DETAILS in note for note in notes)


def short_parts(notes: Iterable[str]) -> list[str]:
    """The part of each note that is printed, with no repeats."""
    parts = (note.partition(_DETAILS)[0].strip() for note in notes)
    # A note that has only details leaves an empty text, or just a label such as "TM:".
    return list(dict.fromkeys(part for part in parts if part and not part.endswith(":")))


def by_case(notes_of_case: Mapping[str, Sequence[str]], shared_label: str = "") -> tuple[str, ...]:
    """The notes of several cases, such as "TM" and "TE", each once and labelled with its case.

    shared_label: the label of a note that every case has. By default such a note gets none.
    """
    labelled = []
    for case, notes in notes_of_case.items():
        for note in notes:
            is_shared = all(note in others for others in notes_of_case.values())
            label = shared_label if is_shared else case
            labelled.append(f"{label}: {note}" if label else note)
    return tuple(dict.fromkeys(labelled))
