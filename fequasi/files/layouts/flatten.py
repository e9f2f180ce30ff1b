"""The script that reads a GDSII or OASIS file with gdstk, and flattens one of its cells.

gdstk trusts its input, and a damaged file can crash it, stall it or exhaust the memory. So this
script runs in a process of its own, and imports nothing of fequasi, which keeps its start quick.

Its standard input is a request in JSON. Its answer is a file of NumPy arrays, which holds either a
`refusal` for the user, or the polygons. Any other outcome means that the file is damaged.
"""

import graphlib
import json
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

UNIT_PROPERTY = "FEQUASI_UNIT"  # in an OASIS file, the name of the unit that its sample had
_CIRCLE_STEPS = 0.1  # how closely a polygon follows one of OASIS's true circles, in steps
# Coordinates are rounded to this share of a step, which undoes the error of the change of unit.
_FINE_STEP = 2.0**-8
_EDITOR_CELL = "$$$CONTEXT_INFO$$$"  # a top cell in which KLayout keeps its own records
_BYTES_PER_VERTEX = 200  # in this process and in the one that makes the shapes
_BYTES_PER_POLYGON = 1500  # likewise, beside its vertices
_MOST_LISTED = 10  # names in one message


class RefusalError(Exception):
    """The file is readable, but cannot give a sample. The text follows the file's name."""


def listed(names: list[str]) -> str:
    """Some names for a message, cut short if there are many."""
    return ", ".join(names[:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED))


def _library(path: str, is_oasis: bool) -> Any:
    import gdstk

    if not is_oasis:
        return gdstk.read_gds(path)
    if gdstk.oas_validate(path)[0] is False:
        raise RefusalError("is damaged, as its checksum is wrong; save or copy it again")
    micrometres = gdstk.oas_precision(path) * 1e6
    return gdstk.read_oas(path, tolerance=_CIRCLE_STEPS * micrometres)


def _chosen_cell(library: Any, name: str | None) -> Any:
    """The cell of this name; or by default, the only one that no other refers to."""
    cells = {cell.name: cell for cell in library.cells if cell.name != _EDITOR_CELL}
    if name is not None:
        if name not in cells:
            raise RefusalError(f"has no cell '{name}'; its cells are {listed(sorted(cells))}")
        return cells[name]
    used = {reference.cell_name for cell in cells.values() for reference in cell.references}
    tops = [
        cell
        for cell in cells.values()
        if cell.name not in used and (cell.polygons or cell.paths or cell.references)
    ]
    if len(tops) > 1:
        names = listed(sorted(cell.name for cell in tops))
        raise RefusalError(f"has several top cells: {names}; choose one with cell")
    if not tops:
        raise RefusalError("has cells that refer to each other in a circle" if used else "is empty")
    return tops[0]


def _flat_bytes(library: Any, top: Any) -> int:
    """The memory that a cell would need if it were flattened. A few arrays can ask for any size."""
    cells = {cell.name: cell for cell in library.cells}
    children: dict[str, set[str]] = {}
    pending = [top.name]
    while pending:
        if (name := pending.pop()) not in cells:
            raise RefusalError(f"refers to the cell '{name}', which it does not hold")
        if name not in children:
            children[name] = {reference.cell_name for reference in cells[name].references}
            pending += children[name]
    try:
        order = list(graphlib.TopologicalSorter(children).static_order())
    except graphlib.CycleError:
        raise RefusalError("has cells that refer to each other in a circle") from None
    cell_bytes: dict[str, int] = {}
    for name in order:
        cell = cells[name]
        # Each element of the cell, with the bytes for one copy. A path becomes a polygon, with a
        # vertex on either side of each of its points.
        elements = [(polygon, _polygon_bytes(polygon.size)) for polygon in cell.polygons]
        elements += [(path, _polygon_bytes(2 * path.size)) for path in cell.paths]
        elements += [(reference, cell_bytes[reference.cell_name]) for reference in cell.references]
        cell_bytes[name] = sum(
            max(element.repetition.size, 1) * copy_bytes for element, copy_bytes in elements
        )
    return cell_bytes[top.name]


def _polygon_bytes(vertex_count: int) -> int:
    return _BYTES_PER_POLYGON + _BYTES_PER_VERTEX * vertex_count


def _flattened(request: dict[str, Any]) -> dict[str, Any]:
    """The polygons of the requested cell, in steps of the file's grid, and what it says of them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        library = _library(request["path"], request["is_oasis"])
        cell = _chosen_cell(library, request["cell"])
        if (needed := _flat_bytes(library, cell)) > request["memory"]:
            raise MemoryError(needed)
        polygons = cell.get_polygons()
    points = np.concatenate([np.zeros((0, 2)), *(polygon.points for polygon in polygons)])
    named = library.get_property(UNIT_PROPERTY)
    return {
        "points": np.rint(points * (library.unit / library.precision / _FINE_STEP)) * _FINE_STEP,
        "sizes": np.array([polygon.size for polygon in polygons], int),
        "layers": np.array([(each.layer, each.datatype) for each in polygons], int).reshape(-1, 2),
        "metres": [library.unit, library.precision],
        "unit": named[0].decode("ascii", "replace") if named and type(named[0]) is bytes else "",
        "warnings": np.array(sorted({str(each.message) for each in caught}), str),
    }


def _limit_memory(most_bytes: int) -> None:
    """Let this process take so much more memory, and leave no core file if it crashes."""
    with suppress(ImportError, OSError, ValueError):  # not every system has such limits
        import resource

        import psutil

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        limit = psutil.Process().memory_info().vms + most_bytes
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def main() -> None:
    """Answer the request on standard input."""
    request = json.load(sys.stdin)
    _limit_memory(request["memory"])
    try:
        answer = _flattened(request)
    except RefusalError as refusal:
        answer = {"refusal": str(refusal)}
    except MemoryError:
        answer = {"too_large": True}
    np.savez(request["answer"], **answer)


if __name__ == "__main__":
    main()
