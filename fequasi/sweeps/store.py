"""A folder with one small file for each finished point."""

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
from .outdated import blurred_exact_pixels, doubtful_before_format_4

FORMAT_VERSION = 4
_NAME_DIGITS = 20  # of a point's digest; fixed by the format


@dataclass(frozen=True)
class Identity:
    """All that decides a point's result. The fields are keys of its file."""

    parameters: Record
    structure: Record
    settings: Record  # the sweep's, with this point's values of those that are swept
    sums: list[float] | None
    recipe: str | None

    @classmethod
    def of(
        cls,
        parameters: Record,
        crystal: Crystal,
        structure: Record,
        settings: Record,
    ) -> Self:
        return cls(parameters, structure, plain(settings), value_sums(crystal), recipe(crystal))


class Store:
    """Files appear whole or not at all, so a kill at any moment loses only unfinished points.

    A store takes on its settings with its first point, so a call that computes none binds nothing.
    """

    def __init__(self, folder: FileName, settings: Record) -> None:
        self._name, self._settings = folder, settings
        self._folder = as_path(folder)
        self._index = self._folder / "sweep.json"
        self._current = False  # whether the index is known to be ours, and of today's format
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            names = [path.name for path in self._folder.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise InputError(f"store '{folder}' cannot be a folder: {error.strerror}") from None
        if names and self._index.name not in names:
            raise InputError(f"store '{folder}' holds other files; name a new or empty folder")
        self._check_index()

    def _check_index(self) -> None:
        if not self._index.exists():
            return
        stored = _read(self._index)
        if stored.get("format") != "fequasi sweep" or not isinstance(stored.get("settings"), dict):
            raise InputError(
                f"store '{self._name}' has a damaged or foreign sweep.json; name a new folder"
            )
        if stored.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"store '{self._name}' has a newer format; upgrade fequasi to use it")
        if any(self._folder.glob("point-*.json")):
            self._require_same(stored["settings"], self._settings)

    def _require_same(self, stored: Record, settings: Record) -> None:
        for name in sorted(settings.keys() | stored.keys()):
            if not alike(old := stored.get(name), new := settings.get(name)):
                raise InputError(
                    f"store '{self._name}' was made with other settings: {name} was {old}, and is "
                    f"now {new}; restore that, or name a new folder"
                )

    def require_writable(self) -> None:
        """Refuse before anything is computed, if it could not be kept."""
        try:
            with tempfile.TemporaryFile(buffering=0, prefix=".", dir=self._folder) as probe:
                probe.write(b" ")
        except OSError as error:
            raise InputError(f"cannot write to store '{self._name}': {error.strerror}") from None

    def _path(self, parameters: Record) -> Path:
        # Twelve digits, so that 5 and 5.0, or a value of two different grids, name one point.
        text = json.dumps(parameters, sort_keys=True)
        key = json.loads(text, parse_int=_digits, parse_float=_digits)
        digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()
        return self._folder / f"point-{digest[:_NAME_DIGITS]}.json"

    def get(self, point: Identity, crystal: Crystal) -> Record | None:
        """The point's result, or None if it is missing, unreadable, doubtful or another point's."""
        stored = _read(self._path(point.parameters))
        if not all(isinstance(stored.get(key), dict) for key in ("structure", "result")):
            return None
        # Formats 1 and 2 did not stamp their points.
        if not isinstance(version := stored.get("format_version", 2), int):
            return None
        if version < 4 and blurred_exact_pixels(stored["structure"]):
            return None
        if not describes(stored["structure"], point.structure) or not same_sums(
            stored.get("sums") or [], point.sums or []
        ):
            raise InputError(
                f"store '{self._name}' was made with other settings: the structure at "
                f"{point.parameters} is not the same; restore it, or name a new folder"
            )
        self._require_same(stored.get("settings", point.settings), point.settings)
        if version < 3 and _saw_one_slice(point):
            return None
        if version < 4 and doubtful_before_format_4(crystal, point.settings):
            return None
        # Format 1 has no recipe, and too few samples to vouch for a function.
        return dict(stored["result"]) if stored.get("recipe") == point.recipe else None

    def put(self, point: Identity, result: Record) -> None:
        if not self._current:
            self._check_index()  # another sweep may have begun since
            stamp = {"format": "fequasi sweep", "format_version": FORMAT_VERSION}
            _write(self._index, stamp | {"settings": self._settings})
            self._current = True
        record = vars(point) | {"result": result, "package_version": __version__}
        record["format_version"] = FORMAT_VERSION
        _write(self._path(point.parameters), record)


def _saw_one_slice(point: Identity) -> bool:
    """Whether formats 1 and 2 had this point's gaps from a part of Y, so that they may be wrong.

    A tiling whose shapes all have its own windows has no rare pattern to miss.
    """
    structure, size = point.structure, len(point.structure["lattice"])
    if point.settings["quantity"] != "gaps" or size < 3 or structure.get("dim", size) == size:
        return False
    windows = [window for shape in structure["shapes"] for window in shape.get("windows", [{}])]
    plain_tiling = structure.get("tiling") and all("physical" in window for window in windows)
    return not plain_tiling or point.sums is not None


def _digits(number: str) -> str:
    return f"{float(number):.12g}"


def _write(path: Path, record: Record) -> None:
    write_bytes(path, json.dumps(record).encode())


def _read(path: Path) -> Record:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
