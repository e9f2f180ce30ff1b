"""Names for the types that recur. Docstrings and comments give each array's shape."""

from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool]
Complexes = NDArray[np.complexfloating]
Scalars = NDArray[np.inexact]  # real wherever that is possible, and else complex

FileName = str | PathLike[str]
Polarization = Literal["TM", "TE"]
