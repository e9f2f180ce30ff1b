"""Read a material's refractive index from a file."""

from __future__ import annotations

from ...structure.dispersion import Material
from ...support import checks
from ...support.errors import InputError
from ...support.paths import as_path
from ...support.types import FileName
from ...support.units import length_unit
from ..number_tables import number_blocks
from ..text import decode, read_bytes
from .columns import table_index
from .curves import measured_material
from .database import database_index, is_database_file
from .spectral_units import checked_unit

# Enough for 200,000 rows. A larger file is most likely of another kind, and was named by mistake.
_MAX_BYTES = 1e7


def read_material(
    path: FileName, unit: str = "um", *, wavelength_unit: str | None = None, lossless: bool = False
) -> Material:
    """Read a material from a file of refractiveindex.info, or from a table of wavelength, n and k.

    The permittivity is (n + ik)^2. Between the rows of a table, n and k are linear in the
    wavelength. Outside the wavelengths that the file covers, the material raises an error.

    A table may have any separator, decimal commas, titles and comments, and its rows in any order.
    A heading may name its columns. Otherwise they are the wavelength, n and, if there is one, k.

    Args:
        path: the name of a YAML or CSV file from refractiveindex.info, or of any table in text.
        unit: the structure's length unit, so that the material's frequencies are in 1/unit. A
            structure that names its own `unit` converts the material to that.
        wavelength_unit: the unit of a table's wavelengths: "nm", "um", "mm", "cm", "m" or
            "angstrom"; or "eV", "meV", "THz", "GHz" or "1/cm". By default the heading gives it, or
            else the size of the numbers does, if they are usual optical wavelengths.
        lossless: whether to leave out k, as for a glass whose absorption does not matter.

    Returns:
        A dispersive `Material`.

    Example:
        >>> import fequasi as fq
        >>> from pathlib import Path
        >>> rows = ["wavelength (nm);n;k", "500;2,1;0,02", "700;1,9;0"]
        >>> _ = Path("film.csv").write_text("\\n".join(rows))
        >>> film = fq.read_material("film.csv", unit="nm")
        >>> film
        Material(table of n and k, 500 to 700 nm)
        >>> (film.permittivity([1 / 600]) ** 0.5).round(6)
        array([2.+0.01j])
    """
    unit = length_unit("unit", unit)
    if wavelength_unit is not None:
        wavelength_unit = checked_unit("wavelength_unit", wavelength_unit)
    checks.instance("lossless", lossless, bool)
    text = decode(read_bytes(path, _MAX_BYTES, "a material"))
    is_yaml = is_database_file(text) or as_path(path).suffix.lower() in (".yml", ".yaml")
    blocks = [] if is_yaml else number_blocks(text, str(path))
    try:
        if is_yaml and wavelength_unit not in (None, "um"):
            raise InputError("a YAML file has wavelengths in um; leave out wavelength_unit")
        n, k = database_index(text) if is_yaml else table_index(blocks, wavelength_unit)
        return measured_material(n, None if lossless else k, unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
