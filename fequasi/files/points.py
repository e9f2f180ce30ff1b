"""Build a crystal or a sample from a list of points, in an array or in a file.

docs/reference/point-files.md gives the rules. point_tables.py reads the numbers, point_columns.py
decides what they mean, and builders/points.py puts a rod or a sphere on each point.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ..builders.points import cell_of, require_distinct, structure_on_points
from ..builders.samples import MOST_SHAPES
from ..builders.site_values import is_list, lists_permittivities, permittivities_of, radii_of
from ..structure.crystal import Crystal
from ..structure.permittivity import Permittivity, PermittivityLike, permittivity
from ..structure.sample import Sample
from ..support.errors import InputError, TooLargeError
from ..support.types import FileName, Scalars
from ..support.units import length_unit
from .point_columns import points_in
from .point_tables import PointTable, is_file_name, read_table, table_of

Value = TypeVar("Value")
PointsLike = ArrayLike | FileName | Mapping[str, ArrayLike]
Permittivities = PermittivityLike | Sequence[PermittivityLike]


@overload
def from_points(
    points: PointsLike,
    radius: ArrayLike | None = None,
    epsilon: Permittivities | None = None,
    background: PermittivityLike = 1.0,
    lattice: None = None,
    *,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Sample: ...
@overload
def from_points(
    points: PointsLike,
    radius: ArrayLike | None = None,
    epsilon: Permittivities | None = None,
    background: PermittivityLike = 1.0,
    lattice: ArrayLike = ...,
    *,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Crystal: ...
def from_points(
    points: PointsLike,
    radius: ArrayLike | None = None,
    epsilon: Permittivities | None = None,
    background: PermittivityLike = 1.0,
    lattice: ArrayLike | None = None,
    *,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Crystal | Sample:
    """Rods, holes or spheres at given points: one cell of a crystal, or a finite sample.

    The points may be a hyperuniform pattern, a spiral, or positions measured in a micrograph. With
    no headings, the columns are x, y, (z,) and then perhaps radius and epsilon. Headings, such as
    "x (nm)", "diameter" or "n", may come in any order, and unknown ones are passed over.

    A point's own radius or permittivity in a column counts before the argument, which then serves
    the points whose cell is empty.

    Args:
        points: an array with a row for each point; a mapping or a data frame with named columns;
            or the name of a text file, such as CSV, or of an .npy or .npz file.
        radius: the radius in the length unit, as one number or one for each point.
        epsilon: the permittivity, as one number, tensor or `Material`, or one for each point.
        background: the permittivity between the rods.
        lattice: the sides of the periodic cell as rows, in the length unit: shape (2, 2), or (3, 3)
            for spheres. Points may lie outside the cell. With no lattice, the points are a finite
            sample in a plane.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". Columns whose headings
            state another unit are converted. By default the unit is that in the heading of x.
        columns: a name for each column of numbers, in place of any headings, with "-" for one that
            is not used; for example ["-", "x", "y", "diameter"].

    Returns:
        A `Crystal` if there is a lattice, and otherwise a `Sample`. The shapes are in the order of
        the points. The crystal's length scale a is the square root of the area per point, or the
        cube root of the volume.

    Warns:
        UserWarning: if `radius` or `epsilon` goes unused, because a column gives other values.

    Example:
        >>> import fequasi as fq
        >>> points = [(0, 0), (1.1, 0.1), (0.1, 0.9), (1, 1.2)]
        >>> len(fq.from_points(points, radius=0.2, epsilon=9.0).shapes)
        4
        >>> fq.from_points(points, 0.2, 9.0, lattice=[[2, 0], [0, 2]]).length_scale
        1.0
    """
    cell = None if lattice is None else cell_of(lattice)
    unit = None if unit is None else length_unit("unit", unit)
    table = read_table(points) if is_file_name(points) else table_of(points)  # type: ignore[arg-type]
    count = len(table.values)
    if count > MOST_SHAPES:
        raise TooLargeError(f"points has {count:,} rows, and the limit is {MOST_SHAPES:,}")
    given_radii, given_permittivities = radii_of(radius, count), permittivities_of(epsilon, count)
    needed_columns = 2 if epsilon is None else int(radius is None)
    try:
        found = points_in(table, 2 if cell is None else len(cell), unit, columns, needed_columns)
        own_radii = _cells(found.radii)
        own_permittivities = _checked_permittivities(table, _cells(found.permittivities))
        radii = _merged("radius", table, own_radii, given_radii, is_list(radius))
        is_listed = lists_permittivities(epsilon, count)
        materials = _merged("epsilon", table, own_permittivities, given_permittivities, is_listed)
        require_distinct(found.centers, cell, max(radii), table.row_name)
    except InputError as error:
        raise InputError(f"{points!s}: {error}" if is_file_name(points) else str(error)) from None
    return structure_on_points(found.centers, radii, materials, background, cell, found.unit)


def _cells(column: Scalars | None) -> list[float | None] | None:
    """A column as a list, with None for each empty cell."""
    if column is None:
        return None
    return np.where(np.isnan(column), None, column).tolist()  # type: ignore[call-overload,no-any-return]


def _checked_permittivities(
    table: PointTable, cells: list[float | None] | None
) -> list[Permittivity | None] | None:
    """The permittivities of a column. Each distinct one is checked once, at its first row."""
    if cells is None:
        return None
    checked: dict[float | None, Permittivity | None] = {None: None}
    for row, value in enumerate(cells):
        if value not in checked:
            checked[value] = permittivity(f"epsilon in {table.row_name(row)}", value)
    return [checked[value] for value in cells]


def _merged(
    name: str,
    table: PointTable,
    column: list[Value | None] | None,
    argument: list[Value | None],
    is_listed: bool,
) -> list[Value]:
    """Each point's value: that in the table's column, or failing that the argument's.

    is_listed: whether the user gave the argument as one value for each point.
    """
    values = argument
    if column is not None:
        pairs = list(zip(column, argument, strict=True))
        values = [given if own is None else own for own, given in pairs]
        differs = any(None not in pair and pair[0] != pair[1] for pair in pairs)
        if differs and is_listed:
            raise InputError(
                f"{name} is given for each point twice, as an argument and in a column; leave out "
                "the argument, or pass columns= with '-' for that column"
            )
        if differs and None not in column:
            warnings.warn(
                f"The argument {name} is not used, because a column gives each point its own. "
                "Leave out the argument, or pass columns= with '-' for that column.",
                stacklevel=3,
            )
    if None in values:
        if column is None and not is_listed:
            raise InputError(f"{name} is missing: give it, or add a column named {name}")
        raise InputError(
            f"{table.row_name(values.index(None))} has no {name}; fill it in, or give one {name} "
            "for all such points"
        )
    return values  # type: ignore[return-value]
