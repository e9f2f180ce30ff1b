"""Materials with loss and dispersion: permittivities that are complex, or depend on frequency.

- `material.py` has the public `Material`. A material holds a constant, which `constant.py` checks,
  or a dispersion law, whose base class is in `law.py`.
- `oscillators.py` has the laws of Drude, Lorentz and Sellmeier, and `models.py` has the public
  functions that make them.
- `measured.py` has the law of a refractive index from a file. The index is a table, or one of the
  formulas in `index_formulas.py`. `fitted.py` replaces a table by a smooth function.
- `evaluation.py` has the functions through which solvers use any checked permittivity.

Time goes as exp(-i omega t), so loss is a positive imaginary part.
"""

from .evaluation import analytic_on, in_unit, is_dispersive, is_lossless, permittivity_at
from .material import Material, Permittivity
from .models import drude, lorentz, sellmeier

__all__ = [
    "Material",
    "Permittivity",
    "analytic_on",
    "drude",
    "in_unit",
    "is_dispersive",
    "is_lossless",
    "lorentz",
    "permittivity_at",
    "sellmeier",
]
