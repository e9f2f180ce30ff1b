"""Decide which columns of a table hold the coordinates, the radii and the permittivities.

Headings decide if there are any. Otherwise the order is x, y, (z,) radius, epsilon. Where a file
could well be read in two ways, the user is asked to name the columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Scalars
from ..support.units import METRES
from .point_names import role_of, unit_of
from .point_tables import NAME_THE_COLUMNS, PointTable, counts_rows

_SKIPPED = ("", "-", "_", "skip")  # as a name in `columns`
# A column "r" is the polar coordinate if it is the distance from the origin to within this share.
_POLAR_TOLERANCE = 1e-2
# No list of refractive indices runs 1, 2, 3, ... for this many rows.
_SURELY_ROW_NUMBERS = 6


@dataclass(frozen=True)
class Points:
    """The meaning of a table.

    centers: shape (points, d).
    radii, permittivities: shape (points,), with NaN for an empty cell; None with no such column.
    unit: the length unit of the centres and the radii, if it is known.
    """

    centers: Floats
    radii: Floats | None
    permittivities: Scalars | None
    unit: str | None


def points_in(
    table: PointTable, dim: int, unit: str | None, columns: Sequence[str] | None, needed: int
) -> Points:
    """The points of a table, in the user's unit or else in that of the heading of x.

    columns: the user's names for the columns, which take the place of any headings.
    needed: how many of the two columns radius and epsilon the table must have, in that order.
    """
    if columns is not None:
        names = _given_names(columns, table.values.shape[1])
    else:
        names = _useful_names(table) if table.names else _usual_names(table, dim, needed)
    column_of = _column_of_each_role(names)
    values = {role: table.values[:, column] for role, column in column_of.items()}
    axes = _axes(table, values, dim)
    lengths = [role for role in (*axes, "radius", "diameter") if role in values]
    unit, factors = _conversion([names[column_of[role]] for role in lengths], unit)
    for role, factor in zip(lengths, factors, strict=True):
        values[role] = factor * _lengths(table, role, values[role])
    radii = values["diameter"] / 2 if "diameter" in values else values.get("radius")
    centers = np.column_stack([values[axis] for axis in axes])
    return Points(centers, radii, _permittivities(table, values), unit)  # type: ignore[arg-type]


def _given_names(columns: Sequence[str], width: int) -> list[str]:
    """The user's own names for the columns, checked."""
    names = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(names, list | tuple) or len(names) != width:
        raise InputError(
            f"columns must name each of the {width} columns of numbers, with '-' for one that is "
            f"not used, not {checks.brief(columns)}"
        )
    texts = ["" if name is None else str(name).strip() for name in names]
    for text in texts:
        if text not in _SKIPPED and not role_of(text):
            raise InputError(
                f"columns has '{text}', but knows only x, y, z, radius, diameter, epsilon, index "
                "and '-'"
            )
    return texts


def _useful_names(table: PointTable) -> list[str]:
    """The headings, with those blanked that only look like a radius or a refractive index."""
    assert table.names
    names = list(table.names)
    roles = list(map(role_of, names))
    if not {"x", "y"} <= set(roles):
        return names
    x, y = (table.values[:, roles.index(axis)] for axis in "xy")
    for column, (name, role) in enumerate(zip(table.names, roles, strict=True)):
        values = table.values[:, column]
        if role == "radius" and name.strip().lower()[:2] != "ra" and len(values) > 2:
            if np.allclose(values, np.hypot(x.real, y.real), rtol=_POLAR_TOLERANCE, atol=0):
                names[column] = ""
        elif role == "index" and "refr" not in name.lower():
            if _is_row_numbers(table, column, is_before_x=column < roles.index("x")):
                names[column] = ""
        elif role in ("x", "y") and name.strip().lower() == f"{role}m" and roles.count(role) > 1:
            names[column] = ""  # ImageJ gives the centre of mass XM beside the centroid X
    return names


def _is_row_numbers(table: PointTable, column: int, is_before_x: bool) -> bool:
    """Whether a column named "n" or "index" numbers the rows, and holds no refractive indices."""
    values = table.values[:, column]
    if np.iscomplex(values).any() or (values.real % 1 != 0).any():
        return False
    is_distinct = len(np.unique(values)) == len(values)
    if is_distinct and (is_before_x or len(values) >= _SURELY_ROW_NUMBERS):
        return True
    if is_before_x or (len(values) > 1 and counts_rows(values)):
        assert table.names
        raise InputError(
            f"the column '{table.names[column]}', from {table.row_name(0)} on, may number the "
            "points or hold refractive indices; name it id or refractive index"
        )
    return False


def _usual_names(table: PointTable, dim: int, needed: int) -> list[str]:
    """Names for columns that have no headings: the coordinates, the radius and the permittivity."""
    usual = [*"xyz"[:dim], "radius", "epsilon"]
    count, width = table.values.shape
    place = table.row_name(0)
    if table.doubt:
        raise InputError(f"{table.doubt}; {NAME_THE_COLUMNS}")
    # A column that the call does not need may be there for another reason than the usual one.
    has_spare_column = width > dim + needed
    if has_spare_column and table.may_hide_decimals:
        raise InputError(
            f"in {place}, commas may part the columns or mark decimals; part the columns with "
            f"semicolons, or {NAME_THE_COLUMNS}"
        )
    may_be_numbered = table.lines is not None and count > 1 and counts_rows(table.values[:, 0])
    if has_spare_column and may_be_numbered and _is_plausible(table.values[:, 1:].real, dim):
        if _is_plausible(table.values.real, dim):
            raise InputError(
                f"the first column, from {place} on, may number the points or hold x; "
                f"{NAME_THE_COLUMNS}"
            )
        return ["", *usual[: width - 1]]
    if not dim <= width <= len(usual):
        cure = "transpose the points" if count in (dim, dim + 1, dim + 2) else NAME_THE_COLUMNS
        raise InputError(
            f"{place} has {width} numbers, but a point has {', '.join(usual[:dim])}, and then "
            f"perhaps radius and epsilon; {cure}"
        )
    return usual[:width]


def _is_plausible(values: Floats, dim: int) -> bool:
    """Whether columns could be the usual ones: distinct points, most outside each other's balls."""
    centers = values[:, :dim]
    if values.shape[1] > dim + 2 or not np.isfinite(centers).all():
        return False
    if len(np.unique(centers, axis=0)) < len(centers):
        return False
    if values.shape[1] == dim:
        return True
    distances = KDTree(centers).query(centers, k=2)[0][:, 1]
    radii = values[:, dim]
    return not (radii <= 0).any() and np.mean(radii > distances) < 0.5


def _column_of_each_role(names: list[str]) -> dict[str, int]:
    """The index of the column that has each role. No quantity may have two columns."""
    column_of: dict[str, int] = {}
    name_of_quantity: dict[str, str] = {}
    for column, name in enumerate(names):
        role = role_of(name)
        if role is None or role == "angle":
            continue
        quantity = {"diameter": "radius", "index": "epsilon"}.get(role, role)
        if quantity in name_of_quantity:
            raise InputError(
                f"the columns '{name_of_quantity[quantity]}' and '{name}' both give {quantity}; "
                "remove one, or pass columns= with '-' for it"
            )
        column_of[role], name_of_quantity[quantity] = column, name
    return column_of


def _axes(table: PointTable, values: dict[str, Scalars], dim: int) -> str:
    """The roles of the coordinates, all of which must be there. A plane may have a constant z."""
    axes = "xyz"[:dim]
    for axis in axes:
        if axis not in values:
            raise InputError(f"points has no column {axis}, which a {dim}-D structure needs")
    if dim == 2 and "z" in values:
        heights = np.nan_to_num(values["z"])
        if (heights != heights[0]).any():
            raise InputError(
                f"{table.row_name(int((heights != heights[0]).argmax()))} has another z than the "
                "first point; give a 3 x 3 lattice for spheres, or pass columns= with '-' for z"
            )
    return axes


def _conversion(names: list[str], unit: str | None) -> tuple[str | None, list[float]]:
    """The structure's unit, and the factor that converts each of some columns of lengths to it.

    A column that states no unit has that of the coordinates.
    """
    stated = list(map(unit_of, names))
    of_coordinates = stated[0] or stated[1] or unit
    units = [each or of_coordinates for each in stated]
    target = unit or of_coordinates or next(filter(None, units), None)
    if all(each in METRES for each in units):
        assert target
        return target, [1.0 if each == target else METRES[each] / METRES[target] for each in units]  # type: ignore[index]
    if len({*units, target}) > 1:
        raise InputError(
            f"the columns {names} cannot be converted to {unit or 'one unit'}; state each one's "
            f"unit as one of {', '.join(METRES)}, or pass columns= to name them anew"
        )
    return None, [1.0] * len(names)


def _lengths(table: PointTable, role: str, values: Scalars) -> Floats:
    """A column of coordinates, which may have no empty cell, or of positive sizes."""
    is_size = role in ("radius", "diameter")
    is_bad = np.iscomplex(values) | np.isinf(values)
    is_bad |= values.real <= 0 if is_size else np.isnan(values)
    if is_bad.any():
        row = int(is_bad.argmax())
        if np.isnan(values[row]):
            raise InputError(f"{table.row_name(row)} has no {role}")
        demand = "positive" if is_size else "real"
        cure = "; if that column is something else, pass columns=" * (is_size and not table.names)
        raise InputError(
            f"{table.row_name(row)} has the {role} {values[row]:g}, which must be {demand} and "
            f"finite{cure}"
        )
    return values.real


def _permittivities(table: PointTable, values: dict[str, Scalars]) -> Scalars | None:
    """The permittivities, from a column of them or of refractive indices, with any loss."""
    if "index" in values:
        if (is_bad := values["index"].real <= 0).any():
            row_name = table.row_name(int(is_bad.argmax()))
            raise InputError(f"{row_name} has a refractive index that is not positive")
        extinction = np.nan_to_num(values.get("extinction", 0.0))
        return (values["index"] + 1j * extinction) ** 2
    if "epsilon" in values:
        return values["epsilon"] + 1j * np.nan_to_num(values.get("loss", 0.0))
    return None
