"""Axes and labels that the pictures share."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.crystal import Crystal

GAP_COLOR = "#f2c14e"
LINE_COLOR = "#1f4e79"


def axes(ax: Any, **options: Any) -> Any:
    """The given axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained", **options)[1]
    if not all(hasattr(one, "plot") for one in np.ravel(np.array(ax, dtype=object))):
        raise InputError(f"ax must be Matplotlib axes, not a {type(ax).__name__}")
    return ax


def length_unit(crystal: Crystal) -> str:
    """What lengths are measured in."""
    return crystal.unit or ("a" if abs(crystal.length_scale - 1) < 1e-6 else "length unit")


def frequency_label(crystal: Crystal) -> str:
    return f"frequency 1/λ (1/{length_unit(crystal)})"
