"""Materials in files.

- `reader.py` has `read_material`. It hands a YAML file of refractiveindex.info to `database.py`,
  and any other text to `columns.py`, which finds the wavelength, n and k among a table's columns.
  `spectral_units.py` finds the unit of the wavelengths, and `curves.py` checks the numbers.
- `stored.py` writes and reads the forms that a permittivity has in structure files, saved results
  and the stores of sweeps.
"""

from .reader import read_material

__all__ = ["read_material"]
