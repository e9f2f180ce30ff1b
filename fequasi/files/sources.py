"""A source of light as a table, in a structure file, a saved result or the store of a sweep.

The table has the key `type`, and the arguments of the source's class.
"""

from dataclasses import fields

from ..finite.sources import Beam, Dipole, PlaneWave, Source
from ..support import checks
from ..support.plain import plain
from ..support.types import Record
from .arguments import keys_of
from .document import Table

SOURCES: dict[str, type[Source]] = {"plane_wave": PlaneWave, "beam": Beam, "dipole": Dipole}


def describe_source(source: Source) -> Record:
    """The table of a source."""
    name, cls = next(item for item in SOURCES.items() if isinstance(source, item[1]))
    return plain(
        {"type": name} | {field.name: getattr(source, field.name) for field in fields(cls)}
    )


def build_source(table: Table) -> Source:
    """The source that a table describes. With no `type`, that is a plane wave."""
    with table.locating_errors():
        cls = SOURCES[checks.choice("type", table.get("type", "plane_wave"), SOURCES)]
        allowed, required = keys_of(cls)
        table.check_keys(["type", *allowed], required)
        return cls(**{key: table.get(key) for key in allowed if key in table})
