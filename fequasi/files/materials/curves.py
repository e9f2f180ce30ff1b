"""Check the tables and formulas of a measured material, and join them into a `Material`."""

import numpy as np

from ...structure.dispersion import Material
from ...structure.dispersion.constant import SIGN_CONVENTION
from ...structure.dispersion.index_formulas import COEFFICIENT_COUNTS, IndexFormula
from ...structure.dispersion.measured import Curve, Measured
from ...support import checks
from ...support.errors import InputError
from ...support.types import Floats


def curve(name: str, wavelengths: Floats, values: Floats) -> Curve:
    """The table of n or of k, from rows in any order, with wavelengths in micrometres.

    Rows at one wavelength are averaged. A table whose wavelengths were rounded has such rows.
    """
    if not np.isfinite(wavelengths).all() or (wavelengths <= 0).any():
        raise InputError(f"every wavelength of {name} must be positive and finite")
    distinct, row_to_distinct, counts = np.unique(
        wavelengths, return_inverse=True, return_counts=True
    )
    if len(distinct) < 2:
        raise InputError(
            f"{name} needs at least two wavelengths, and has {len(distinct)}; for a constant "
            "material, give the number (n + ik)^2 as the permittivity"
        )
    means = np.bincount(row_to_distinct, values) / counts
    return Curve(tuple(distinct.tolist()), tuple(means.tolist()))


def index_formula(number: object, coefficients: object, wavelength_range: object) -> IndexFormula:
    """One of the nine formulas of refractiveindex.info, with its range in micrometres."""
    checked_number = checks.integer("formula", number, 1, len(COEFFICIENT_COUNTS))
    values = checks.vector("coefficients", coefficients)
    most = COEFFICIENT_COUNTS[checked_number]
    if not 1 <= len(values) <= most:
        raise InputError(
            f"formula {checked_number} has 1 to {most} coefficients, not {len(values)}"
        )
    shortest, longest = sorted(checks.vector("wavelength_range", wavelength_range, 2).tolist())
    if not 0 < shortest < longest:
        raise InputError("wavelength_range must be two different, positive wavelengths")
    return IndexFormula(checked_number, tuple(values.tolist()), shortest, longest)


def measured_material(n: Curve | IndexFormula | None, k: Curve | None, unit: str) -> Material:
    """The material with this index and extinction, whose frequencies are in 1/unit."""
    if n is None:
        raise InputError("there is no refractive index n; k alone does not make a material")
    if isinstance(n, Curve) and min(n.values) < 0:
        raise InputError(f"n is negative ({_lowest(n)}), which is not supported")
    if k and min(k.values) < 0:
        raise InputError(
            f"k is negative ({_lowest(k)}): {SIGN_CONVENTION}. If the index is given as n - ik, "
            "change the sign of k; if this is noise, set it to 0, or pass lossless=True"
        )
    law = Measured(n, k if k and any(k.values) else None, unit)
    if isinstance(n, Curve) and not law.k and not all(n.values):
        raise InputError(f"n must be positive where there is no k, not {_lowest(n)}")
    shortest, longest = law.wavelength_range
    if shortest >= longest:
        raise InputError("n and k have no range of wavelengths in common")
    return Material(law)


def _lowest(table: Curve) -> str:
    """The lowest value of a table and its wavelength, for a message."""
    value, wavelength = min(zip(table.values, table.wavelengths, strict=True))
    return f"{value:g} at {wavelength:g} um"
