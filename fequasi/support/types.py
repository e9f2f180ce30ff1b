"""Names for the types that recur. Docstrings and comments give each array's shape."""

from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Codes = NDArray[np.uint64]  # hash values; their sums wrap round modulo 2^64
Bools = NDArray[np.bool]
Complexes = NDArray[np.complexfloating]
Scalars = NDArray[np.inexact]  # floats or complex numbers; mypy cannot follow `+=` on these
Reals = NDArray[np.floating | np.integer]  # floats or integers
FileName = str | PathLike[str]
Polarization = Literal["TM", "TE"]
Record = dict[str, Any]  # parsed JSON or TOML, or keywords; each value is checked where it is used
