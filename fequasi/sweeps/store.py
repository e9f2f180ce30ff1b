"""A folder with one small file for each finished point."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..paths import as_path, replacing
from ..plain import alike
from ..version import __version__

FORMAT_VERSION = 1


class Store:
    """Files appear whole or not at all, so a kill at any moment loses only unfinished points."""

    def __init__(self, folder: Any, settings: dict[str, Any]) -> None:
        self._folder = as_path(folder)
        index = self._folder / "sweep.json"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"store '{folder}' cannot be a folder: {error.strerror}") from None
        if not index.exists():
            if any(not path.name.startswith(".") for path in self._folder.iterdir()):
                raise InputError(f"store '{folder}' holds other files; name a new or empty folder")
            _write(
                index,
                {"format": "fequasi sweep", "format_version": FORMAT_VERSION, "settings": settings},
            )
        stored = _read(index)
        if stored.get("format") != "fequasi sweep" or not isinstance(stored.get("settings"), dict):
            raise InputError(
                f"store '{folder}' has a damaged or foreign sweep.json; name a new folder"
            )
        if stored.get("format_version") != FORMAT_VERSION:
            raise InputError(f"store '{folder}' has a newer format; upgrade fequasi to use it")
        for name in sorted(settings.keys() | stored["settings"].keys()):
            if not alike(old := stored["settings"].get(name), new := settings.get(name)):
                raise InputError(
                    f"store '{folder}' was made with other settings: {name} was {old}, and is now "
                    f"{new}; restore that, or name a new folder"
                )

    def _path(self, parameters: dict[str, Any]) -> Path:
        # Twelve digits, so that 5 and 5.0, or a value of two different grids, name one point.
        text = json.dumps(parameters, sort_keys=True)
        key = json.loads(text, parse_int=_digits, parse_float=_digits)
        return (
            self._folder / f"point-{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:20]}.json"
        )

    def get(self, parameters: dict[str, Any], structure: dict[str, Any]) -> dict[str, Any] | None:
        """The point's result, or None if it is missing or unreadable."""
        stored = _read(self._path(parameters))
        if not {"structure", "result"} <= stored.keys():
            return None
        if not alike(stored["structure"], structure):
            raise InputError(
                f"store '{self._folder}' was made with other settings: the structure at "
                f"{parameters} is not the same; restore it, or name a new folder"
            )
        return dict(stored["result"])

    def put(
        self, parameters: dict[str, Any], structure: dict[str, Any], result: dict[str, Any]
    ) -> None:
        record = {"parameters": parameters, "structure": structure, "result": result}
        _write(self._path(parameters), record | {"package_version": __version__})


def _digits(number: str) -> str:
    return f"{float(number):.12g}"


def _write(path: Path, record: dict[str, Any]) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(record), encoding="utf-8")


def _read(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
