"""Build a `Sample` from the table [sample] of a structure file, and check the tables of its jobs.

docs/reference/structure-files.md describes the format. If the file describes a crystal, [sample]
says which part to cut from it. Tables of [[sample.shapes]] add shapes to that part; in a file with
no crystal, they are the whole sample.
"""

from __future__ import annotations

from dataclasses import replace

from ..builders.samples import sample as cut_sample
from ..structure.sample import Sample, cutout_of
from ..structure.shapes import Shape
from ..support import checks
from ..support.types import FileName
from .document import Table, read_document
from .materials.stored import check_named_materials, read_permittivity
from .sources import build_source
from .structure import COMMON_KEYS, SOLVE_KEYS, build_crystal, build_shape, has_crystal

_CUTTING_KEYS = ("radius", "outline", "center", "outside")
_SPECTRUM_KEYS = ("window", "count", "frequencies", "unit", "polarization", "tol")
# The keys of each job's table, which hold defaults for the command-line flags of the same names.
JOB_KEYS = {
    "scatter": (*_SPECTRUM_KEYS, "detector"),
    "transmission": (*_SPECTRUM_KEYS, "between", "degrees", "period", "outside"),
    "resonances": ("window", "unit", "polarization", "tol", "min_quality"),
    "purcell": ("frequency", "unit", "polarization", "tol", "bounds", "count", "direction"),
}


def read_sample(path: FileName) -> Sample:
    """Read a finite sample from a structure file that has the table [sample].

    The command `fequasi new sample` writes a commented file to start from.

    Args:
        path: the name of a TOML file. Its source and its jobs are only for the command line.

    Returns:
        A `Sample`.

    Example:
        >>> import fequasi as fq
        >>> from pathlib import Path
        >>> _ = Path("piece.toml").write_text('catalogue = "ammann_beenker"\\nsample.radius = 3')
        >>> len(fq.read_sample("piece.toml").shapes)
        33
    """
    return build_sample(read_document(path))


def check_jobs(document: Table) -> None:
    """Refuse a mistake in the source or in the keys of any job, even one that is not to be run."""
    document.table("solve").check_keys(SOLVE_KEYS)
    for name, keys in JOB_KEYS.items():
        document.table(name).check_keys(keys)
    build_source(document.table("source"))


def build_sample(document: Table) -> Sample:
    """The sample that the top-level table of a structure file describes."""
    is_cut = has_crystal(document) or "sample" not in document
    start = _cut_from_crystal(document) if is_cut else _empty_sample(document)
    table = document.table("sample")
    if "shapes" not in table:
        return start
    if cutout_of(start):
        raise table.error(
            "shapes", "shapes cannot be added to a sample that is cut from a level set"
        )
    shapes = list(start.shapes)
    dim = start.dim if is_cut or "dim" in table else None
    for shape_table in table.tables("shapes"):
        with shape_table.locating_errors():
            added = _shapes(shape_table)
            # Check now that the shapes suit the sample, while an error can still name their line.
            dim = Sample(added[:1], dim=dim).dim
        shapes += added
    with table.locating_errors():
        return Sample(shapes, start.background, unit=start.unit, dim=dim)


def _cut_from_crystal(document: Table) -> Sample:
    crystal, table = build_crystal(document), document.table("sample")
    if "sample" not in document:
        raise document.error(
            None,
            "a crystal is endless, and this needs a finite sample: add the table [sample] with "
            "radius = 5, say, or pass --set sample.radius=5 to the command",
        )
    if "background" in table:
        raise table.error(
            "background", "a cut sample has its crystal's background; or give outside"
        )
    table.check_keys([*_CUTTING_KEYS, "shapes"])
    with table.locating_errors():
        outside = read_permittivity(table, "outside") if "outside" in table else None
        return cut_sample(
            crystal, *map(table.get, ("radius", "outline", "center")), outside=outside
        )


def _empty_sample(document: Table) -> Sample:
    """The background and the unit of a sample that is listed shape by shape."""
    table = document.table("sample")
    for key in ("shapes", "background", "dim"):
        if key in document:
            place = "write [[sample.shapes]]" if key == "shapes" else "move it under [sample]"
            raise document.error(key, f"'{key}' at the top needs a lattice; for a sample, {place}")
    document.check_keys([*COMMON_KEYS, "catalogue", "lattice"])
    for key in _CUTTING_KEYS:
        if key in table:
            raise table.error(
                key, f"'{key}' cuts a crystal, but the file has no catalogue or lattice"
            )
    table.check_keys(["shapes", "background", "dim"])
    check_named_materials(document)
    background = read_permittivity(table, "background") if "background" in table else 1.0
    with document.locating_errors("unit"):
        unit = Sample([], unit=document.get("unit")).unit
    with table.locating_errors():
        return Sample([], background, unit=unit, dim=table.get("dim"))


def _shapes(table: Table) -> list[Shape]:
    """The shape of one [[sample.shapes]] table; or with `centers`, a copy at each of those."""
    if "centers" not in table:
        return [build_shape(table)]
    if "center" in table or "vertices" in table:
        raise table.error("centers", "centers takes the place of center; a polygon has neither")
    centers = checks.array("centers", table.get("centers"))
    if centers.ndim not in (1, 2) or not centers.size:
        raise table.error("centers", "centers must list points, as in [[0, 0], [1, 0]]")
    first = build_shape(table.with_key_replaced("centers", "center", centers[0].tolist()))
    return [replace(first, center=center) for center in centers]  # type: ignore[type-var]
