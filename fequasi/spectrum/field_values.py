"""`Fields`: the values of H and E that the user gets at some points."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..support.datasets import along, dataset
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Complexes, Floats

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Fields(Shown):
    """One mode, or several, at some points. The time dependence is exp(-i omega t).

    points: superspace points, shape (..., n).
    H, E: shape (..., 3) for one mode, and (modes, ..., 3) for a slice or a list of modes. The means
        of |H|^2 and of eps |E|^2 over the unit cell are both 1, and E is in units of the vacuum
        impedance times H.
    epsilon: shape (...); or (..., 3, 3) if any of the crystal's materials is anisotropic.
    notes: any way in which these may differ from the fields that were asked for, or saved.
    """

    points: Floats
    H: Complexes
    E: Complexes
    epsilon: Floats
    notes: tuple[str, ...] = ()

    @property
    def _has_mode_axis(self) -> bool:
        return self.H.ndim > self.points.ndim

    def to_xarray(self) -> "Dataset":
        """`H`, `E`, `epsilon` and `points`, along `point`; or `point_0`, ... for a grid.

        The fields of several modes have the dimension `mode` first.
        """
        rank = self.points.ndim - 1
        dims = "point" if rank == 1 else " ".join(f"point_{axis}" for axis in range(rank))
        tensor = " component column" * (self.epsilon.ndim > rank)
        variables = along("mode " * self._has_mode_axis + f"{dims} component", H=self.H, E=self.E)
        variables |= along(dims + tensor, epsilon=self.epsilon)
        variables |= along(f"{dims} axis", points=self.points)
        variables |= along("component", component=list("xyz"))
        return dataset(variables, ["points"], notes=self.notes or None)

    def _summary(self) -> Summary:
        size = " x ".join(f"{count:,}" for count in self.points.shape[:-1]) or "1"
        modes = f" of {counted(len(self.H), 'mode')}" if self._has_mode_axis else ""
        magnetic, electric = (np.linalg.norm(f, axis=-1).max(initial=0) for f in (self.H, self.E))
        largest = f"|H| up to {magnetic:.3g}, and |E| up to {electric:.3g}"
        return Summary(f"Fields{modes} at {size} points: {largest}", notes=self.notes)
