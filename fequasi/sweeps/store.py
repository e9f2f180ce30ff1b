"""A sweep's store: a folder that keeps each finished point, so that the sweep can be resumed.

The index, `sweep.json`, holds the settings that all points share. Each point has one file,
`point-DIGEST.json`, named after its parameters' values. Files appear whole or not at all, so a kill
at any moment loses only the points that were being computed.

A stored result is used only if it is certainly for the same problem. If the settings or the
structure are plainly different, the store raises an error and overwrites nothing. If there is only
a doubt, the point is computed again.
"""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..files.fingerprint import recipe, same_sums, value_sums
from ..files.legacy.descriptions import describes
from ..structure.crystal import Crystal
from ..support.errors import InputError
from ..support.paths import as_path, write_bytes
from ..support.plain import alike, plain
from ..support.types import FileName, Record
from ..version import __version__
from .outdated import has_blurred_exact_pixels, may_be_wrong

FORMAT_VERSION = 4
# The index's value of "format", which tells it from any other file named sweep.json.
_FORMAT_NAME = "fequasi sweep"
# Formats 1 and 2 state no version in a point's file. Such a point is treated as of this one.
_UNSTATED_VERSION = 2
# The hexadecimal digits of the digest in the name of a point's file. The format fixes the number.
_DIGEST_DIGITS = 20
# The significant digits of a parameter that enter the digest, also fixed by the format. With fewer
# than a double has, the same value from two different grids names the same point.
_PARAMETER_DIGITS = 12


@dataclass(frozen=True)
class PointIdentity:
    """Everything that decides a point's result. The names of the fields are keys of its file.

    parameters: the point's value of each swept parameter.
    structure: the crystal or the sample as plain data, from `describe` or `identify_sample`.
    settings: the sweep's settings, with this point's values of those that are swept.
    sums, recipe: fingerprints of the values and of the code of the crystal's Python functions, or
        None if it has none. See `files/fingerprint.py`. A sample's recipe also has the digest of
        its shapes.
    """

    parameters: Record
    structure: Record
    settings: Record
    sums: list[float] | None
    recipe: str | None

    @classmethod
    def of(
        cls,
        parameters: Record,
        crystal: Crystal | None,
        structure: Record,
        settings: Record,
        shapes_digest: str = "",
    ) -> Self:
        """The identity of a point, with the fingerprints taken from its crystal, if it has one."""
        sums, code = (value_sums(crystal), recipe(crystal)) if crystal else (None, None)
        return cls(
            parameters, structure, plain(settings), sums, shapes_digest + (code or "") or None
        )


class Store:
    """The folder of one sweep's points, which is made if it does not exist.

    The index is written along with the first point. A call that fails before it has computed any
    therefore leaves the folder free for other settings.
    """

    def __init__(self, folder: FileName, settings: Record) -> None:
        self._name = folder  # as the user wrote it, for messages
        self._settings = settings
        self._folder = as_path(folder)
        self._index_path = self._folder / "sweep.json"
        self._has_written_index = False
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            # Hidden files do not count: an interrupted write leaves one, as do some file managers.
            names = [path.name for path in self._folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise InputError(f"store '{folder}' cannot be a folder: {error.strerror}") from None
        if names and self._index_path.name not in names:
            raise InputError(f"store '{folder}' holds other files; name a new or empty folder")
        self._check_index()

    def require_writable(self) -> None:
        """Raise an error if no file can be written here. Call this before computing anything."""
        try:
            with tempfile.TemporaryFile(buffering=0, prefix=".", dir=self._folder) as probe:
                probe.write(b" ")
        except OSError as error:
            raise InputError(f"cannot write to store '{self._name}': {error.strerror}") from None

    def get(self, point: PointIdentity, crystal: Crystal | None) -> Record | None:
        """The stored result of a point, or None if it is missing, damaged or in doubt.

        Raises InputError if the point was stored for another structure or other settings.
        """
        stored = _read_json(self._point_path(point.parameters))
        if not all(isinstance(stored.get(key), dict) for key in ("structure", "result")):
            return None
        version = stored.get("format_version", _UNSTATED_VERSION)
        if not isinstance(version, int):
            return None
        # The comparison below would take such a pixel map for another structure, and refuse it.
        if has_blurred_exact_pixels(version, stored["structure"]):
            return None

        same_description = describes(stored["structure"], point.structure)
        if not same_description or not same_sums(stored.get("sums") or [], point.sums or []):
            raise InputError(
                f"store '{self._name}' was made with other settings: the structure at "
                f"{point.parameters} is not the same; restore it, or name a new folder"
            )
        self._require_same_settings(stored.get("settings", point.settings), point.settings)

        if crystal and may_be_wrong(version, crystal, point.settings):
            return None
        # A function whose code or data has changed may differ between the samples. Format 1 has no
        # recipe, so there every point with a function is computed again.
        if stored.get("recipe") != point.recipe:
            return None
        return dict(stored["result"])

    def put(self, point: PointIdentity, result: Record) -> None:
        """Write a point's file. The first call also writes the index, in the present format."""
        if not self._has_written_index:
            self._check_index()  # another sweep may have begun in this folder since it was opened
            index = {
                "format": _FORMAT_NAME,
                "format_version": FORMAT_VERSION,
                "settings": self._settings,
            }
            _write_json(self._index_path, index)
            self._has_written_index = True
        record = vars(point) | {
            "result": result,
            "package_version": __version__,
            "format_version": FORMAT_VERSION,
        }
        _write_json(self._point_path(point.parameters), record)

    def _check_index(self) -> None:
        """Refuse an index that is damaged, too new, or for points with other settings."""
        if not self._index_path.exists():
            return
        index = _read_json(self._index_path)
        if index.get("format") != _FORMAT_NAME or not isinstance(index.get("settings"), dict):
            raise InputError(
                f"store '{self._name}' has a damaged or foreign sweep.json; name a new folder"
            )
        if index.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"store '{self._name}' has a newer format; upgrade fequasi to use it")
        if any(self._folder.glob("point-*.json")):
            self._require_same_settings(index["settings"], self._settings)

    def _require_same_settings(self, stored: Record, requested: Record) -> None:
        """Raise an error that names the first setting to differ by more than rounding."""
        for name in sorted(requested.keys() | stored.keys()):
            old, new = stored.get(name), requested.get(name)
            if not alike(old, new):
                raise InputError(
                    f"store '{self._name}' was made with other settings: {name} was {old}, and is "
                    f"now {new}; restore that, or name a new folder"
                )

    def _point_path(self, parameters: Record) -> Path:
        """The file of the point with these values of the parameters."""
        # A round trip through JSON replaces every number, however deeply nested, by rounded text.
        text = json.dumps(parameters, sort_keys=True)
        rounded = json.loads(text, parse_int=_rounded_text, parse_float=_rounded_text)
        digest = hashlib.sha256(json.dumps(rounded).encode()).hexdigest()
        return self._folder / f"point-{digest[:_DIGEST_DIGITS]}.json"


def _rounded_text(number: str) -> str:
    """A number in a standard spelling, which is the same for 5, 5.0 and 5.000000000000001."""
    return f"{float(number):.{_PARAMETER_DIGITS}g}"


def _write_json(path: Path, record: Record) -> None:
    write_bytes(path, json.dumps(record).encode())


def _read_json(path: Path) -> Record:
    """The JSON object in a file, or an empty one if the file is missing or damaged."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
