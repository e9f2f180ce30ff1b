"""`read_layout`: a sample from the polygons of a GDSII or OASIS file."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...structure.permittivity import Permittivity, PermittivityLike, permittivity
from ...structure.sample import Sample, endless_medium
from ...support import checks
from ...support.errors import InputError, TooLargeError, warn_of_structure
from ...support.machine.limits import available_memory
from ...support.machine.threads import ONE_THREAD
from ...support.paths import as_path
from ...support.progress import Progress, tracking
from ...support.types import Bools, FileName, Ints
from ...support.units import METRES, length_unit
from . import flatten, forecast
from .layers import layer_key

_GDSII_START = b"\x00\x06\x00\x02"  # the length and the type of the first record
_OASIS_START = b"%SEMI-OASIS\r\n"
_OASIS_END_BYTES = 256  # the last record of an OASIS file has this length
_OASIS_END_TYPE = b"\x02"  # and starts with this byte
_HIGHEST_LAYER = 2**32 - 1  # that gdstk can read
# Reading has stalled after this many seconds, and as many more for each megabyte of the file. A
# file of 100,000 holes takes about a second.
_BASE_SECONDS = 60.0
_SECONDS_PER_MEGABYTE = 2.0
_MOST_STEPS = 2.0**52  # beyond this, a coordinate is no longer a whole number in floating point
_USUAL_UNIT = "um"  # for a file whose own unit is none of ours


def read_layout(
    path: FileName,
    epsilon: PermittivityLike | Mapping[int | tuple[int, int], PermittivityLike],
    background: PermittivityLike = 1.0,
    *,
    cell: str | None = None,
    unit: str | None = None,
    circles: bool = True,
    progress: Progress | bool | None = None,
) -> Sample:
    """Read a finite sample from a GDSII or OASIS file.

    References, arrays and paths are expanded, and labels are ignored. Polygons of one layer that
    touch are merged. A hole in a polygon shows whatever lies beneath it.

    Args:
        path: the name of the file. Its first bytes tell the format.
        epsilon: the permittivity of what is drawn, for a file with one layer. Otherwise a mapping
            from a layer's number, or a pair (layer, datatype), to its permittivity. Only those
            layers are read, and a later entry covers an earlier one.
        background: the permittivity where nothing is drawn.
        cell: the name of the cell to read. By default the file's one top cell.
        unit: the length unit of the sample: "nm", "um", "mm", "cm" or "m". Lengths are converted
            to it. By default the file's own unit, or "um" if that is none of these.
        circles: whether a polygon of 16 sides or more whose vertices lie on a circle becomes a
            `Ball` of the same area, which is much quicker to solve.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Sample` of `Ball`, `Box` and `Polygon` shapes, which has a length unit.

    Example:
        >>> import fequasi as fq
        >>> holes = fq.Sample([fq.Ball((x, 0), 100, 1.0) for x in (0, 400)], 12.0, unit="nm")
        >>> _ = fq.write_layout(holes, "holes.gds")
        >>> fq.read_layout("holes.gds", epsilon=1.0, background=12.0)
        Sample of 2 shapes in a plane, 600 x 200 nm across
        shape  count        size  epsilon
         Ball      2  radius 100      1.0
        background: 12.0
    """
    entries = _entries(epsilon)
    background = endless_medium("background", background)
    unit = None if unit is None else length_unit("unit", unit)
    if cell is not None:
        checks.instance("cell", cell, str)
    from .recognition import shapes_of
    from .rings import Rings

    with tracking(progress):
        with forecast.doing("reading"):
            answer = _flattened(path, cell)
        user_metres, step_metres = answer["metres"].tolist()
        is_sane = 0 < step_metres < math.inf and (np.abs(answer["points"]) < _MOST_STEPS).all()
        if not is_sane:
            raise _damaged(path, "its unit or its coordinates are impossible")
        unit = unit or _own_unit(str(answer["unit"]), user_metres)
        rings = Rings(answer["points"].view(complex)[:, 0], answer["sizes"])
        layers = [
            (rings.take(_on_layer(answer["layers"], key, path) & (rings.sizes >= 3)), value)
            for key, value in entries
        ]
        with forecast.doing("finding shapes"):
            step = float(f"{step_metres / METRES[unit]:.12g}")
            shapes = shapes_of(layers, background, step, bool(circles))
            sample = Sample(shapes, background, unit=unit)
    if not shapes:
        raise InputError(f"'{path}' has no polygon with any area on the layers that were read")
    for text in answer["warnings"].tolist():
        warn_of_structure(f"A part of '{path}' may be missing from the sample: {text}")
    return sample


# A layer's number alone, or with its datatype; or nothing, for a file's only layer.
_Selector = tuple[int, ...]


def _entries(epsilon: object) -> list[tuple[_Selector, Permittivity]]:
    """The layers that the user has chosen, each with its checked permittivity."""
    if not isinstance(epsilon, Mapping):
        return [((), permittivity("epsilon", epsilon))]
    if not epsilon:
        raise InputError("epsilon names no layer; give one, as in {1: 12.0}")
    entries: list[tuple[_Selector, Permittivity]] = []
    for key, value in epsilon.items():
        pair = layer_key("a layer in epsilon", key, _HIGHEST_LAYER)
        selector = pair if isinstance(key, tuple) else pair[:1]
        entries.append((selector, permittivity(f"epsilon[{key}]", value)))
    return entries


def _on_layer(layers: Ints, selector: _Selector, path: FileName) -> Bools:
    """Which polygons are on the chosen layer, given each one's layer and datatype."""
    is_chosen = (layers[:, : len(selector)] == selector).all(axis=1)
    is_ambiguous = not selector and (layers != layers[:1]).any()
    if is_ambiguous or (len(layers) and not is_chosen.any()):
        present = np.unique(layers, axis=0).tolist()
        names = flatten.listed([f"{layer}/{datatype}" for layer, datatype in present])
        if is_ambiguous:
            raise InputError(
                f"'{path}' has the layers {names}; give epsilon for each one to read, as in "
                f"{{{tuple(present[0])}: 12.0}}"
            )
        wanted = "/".join(map(str, selector))
        raise InputError(f"'{path}' has nothing on layer {wanted}; its layers are {names}")
    return is_chosen


def _own_unit(named: str, metres: float) -> str:
    """The unit that a file names, or else the one whose size it states."""
    if named in METRES:
        return named
    return next((name for name in METRES if math.isclose(METRES[name], metres)), _USUAL_UNIT)


def _damaged(path: FileName, sign: str) -> InputError:
    return InputError(f"'{path}' is truncated or damaged ({sign}); save or copy it again")


def _format_and_size(path: FileName) -> tuple[bool, int]:
    """Whether a file is OASIS and not GDSII, and its length in bytes. Any other file is refused."""
    source = as_path(path)
    if source.exists() and not source.is_file():
        raise InputError(f"cannot read '{path}': it is a folder, a device or a pipe")
    try:
        with source.open("rb") as file:
            start, size = file.read(len(_OASIS_START)), file.seek(0, os.SEEK_END)
            file.seek(max(size - _OASIS_END_BYTES, 0))
            last_type = file.read(1)
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}") from None
    if not start.startswith((_GDSII_START, _OASIS_START)):
        raise InputError(f"'{path}' is neither GDSII nor OASIS; if it is compressed, unpack it")
    if start == _OASIS_START and last_type != _OASIS_END_TYPE:
        raise _damaged(path, "its last record is missing")
    return start == _OASIS_START, size


def _flattened(path: FileName, cell: str | None) -> dict[str, np.ndarray]:
    """The answer of the script flatten.py, which runs in a process of its own."""
    is_oasis, size = _format_and_size(path)
    seconds = _BASE_SECONDS + _SECONDS_PER_MEGABYTE * size / 1e6
    with tempfile.TemporaryDirectory() as folder:
        answer_path = Path(folder) / "answer.npz"
        request = {
            "path": str(as_path(path)),
            "is_oasis": is_oasis,
            "cell": cell,
            "memory": int(min(available_memory(), sys.maxsize // 2)),
            "answer": str(answer_path),
        }
        # The script must find the libraries that this process has, and none in its own folder.
        search_path = os.pathsep.join(filter(None, sys.path))
        try:
            finished = subprocess.run(
                [sys.executable, "-P", flatten.__file__],
                input=json.dumps(request).encode(),
                capture_output=True,
                timeout=seconds,
                env={**os.environ, **ONE_THREAD, "PYTHONPATH": search_path},
            )
        except subprocess.TimeoutExpired:
            raise _damaged(path, f"it was not read after {seconds:.0f} s") from None
        if finished.returncode:
            last_lines = finished.stderr.decode("ascii", "replace").strip().splitlines()[-1:]
            is_error = finished.returncode > 0 and last_lines
            raise _damaged(path, checks.brief(*last_lines) if is_error else "gdstk crashed on it")
        with np.load(answer_path) as arrays:
            answer = dict(arrays)
    if "refusal" in answer:
        raise InputError(f"'{path}' {answer['refusal']}")
    if "too_large" in answer:
        raise TooLargeError(
            f"the polygons of '{path}' would not fit in memory; choose a smaller cell, or check "
            "that the file is not damaged"
        )
    return answer
