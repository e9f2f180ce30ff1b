"""Build a `Sample` from the table [sample] of a structure file, and check the tables of its jobs.

docs/reference/structure-files.md describes the format. If the file describes a crystal, [sample]
says which part to cut from it. Tables of [[sample.shapes]] add shapes to that part; in a file with
no crystal, they are the whole sample. Points with no lattice are a sample without that table.
"""

from __future__ import annotations

from dataclasses import replace

from ..builders.samples import sample as cut_sample
from ..structure.crystal import Crystal, model_of
from ..structure.sample import Sample, cutout_of
from ..structure.shapes import Shape
from ..support import checks
from ..support.types import FileName
from .arguments import with_changes
from .document import Table, read_document
from .layouts.table import sample_from_layout
from .materials.stored import check_named_materials, read_permittivity
from .sources import build_source
from .structure import COMMON_KEYS, SOLVE_KEYS, build_shape, build_unchanged, has_crystal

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
    """Read a finite sample from a structure file with [sample], or with points and no lattice.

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


def build_structure(document: Table) -> Crystal | Sample:
    """The sample that a file describes if it has one, and otherwise its crystal."""
    if "sample" in document:
        return build_sample(document)
    return with_changes(build_unchanged(document), document)


def build_sample(document: Table) -> Sample:
    """The sample that the top-level table of a structure file describes."""
    table = document.table("sample")
    if not has_crystal(document) and "sample" in document:
        start = _empty_sample(document)
        if "layout" in table:
            start = sample_from_layout(table.table("layout"), start)
        has_dim = "dim" in table or "layout" in table
        return with_changes(_with_shapes(start, table, has_dim), document)
    whole = build_unchanged(document)
    if isinstance(whole, Sample):
        for key in table:
            if key != "shapes":
                raise table.error(
                    key,
                    f"'{key}' does not go with points that have no lattice, which are a "
                    "finite sample already",
                )
        return with_changes(_with_shapes(whole, table), document)
    # A periodic crystal would repeat each change, which is meant only if the user says how often.
    model = model_of(whole)
    is_repeated = any("repeat" in change for change in document.tables("changes"))
    is_cut_off = model.dim == 2 and (model.level_sets or model.profile)
    if model.dim == 1 or (model.ordinary and not is_repeated and not is_cut_off):
        return with_changes(_with_shapes(_cut(whole, document), table), document)
    return _with_shapes(_cut(with_changes(whole, document), document), table)


def _with_shapes(start: Sample, table: Table, has_dim: bool = True) -> Sample:
    """A sample with any [[sample.shapes]] added. Unless it `has_dim`, they say what that is."""
    if "shapes" not in table:
        return start
    if cutout_of(start):
        raise table.error(
            "shapes", "shapes cannot be added to a sample that is cut from a level set"
        )
    shapes = list(start.shapes)
    dim = start.dim if has_dim else None
    for shape_table in table.tables("shapes"):
        with shape_table.locating_errors():
            added = _shapes(shape_table)
            # Check now that the shapes suit the sample, while an error can still name their line.
            dim = Sample(added[:1], dim=dim).dim
        shapes += added
    with table.locating_errors():
        return Sample(shapes, start.background, unit=start.unit, dim=dim)


def _cut(crystal: Crystal, document: Table) -> Sample:
    """The part of a crystal that the table [sample] asks for."""
    table = document.table("sample")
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
    table.check_keys(["shapes", "background", "dim", "layout"])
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
