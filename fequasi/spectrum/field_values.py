"""`Fields`: the values of H and E that the user gets at some points."""

from __future__ import annotations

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
    """The fields of one mode, or of several, at some points. `Modes.fields` gives these.

    The time dependence is exp(-i omega t). The means of |H|^2 and of eps |E|^2 over the unit cell
    are both 1, and E is in units of the vacuum impedance times H. With dispersive materials, the
    mean of |H|^2 + d(f eps)/df |E|^2 is 2 instead.

    Attributes:
        points: the superspace points, shape (..., n), in the length unit.
        H: the complex magnetic field along x, y and z. The shape is (..., 3) for one mode, and
            (modes, ..., 3) for a slice or a list of modes.
        E: the complex electric field, with the shape of H.
        epsilon: the permittivity at the points, shape (...); or (..., 3, 3) if any of the crystal's
            materials is anisotropic. A lossy material has its real part. With dispersive materials,
            the fields of several modes have a leading axis for them here too.
        notes: sentences on any way in which the fields may differ from those that were asked for,
            or saved.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> fields = problem.bands(1, 1, k=(0.5, 0.5)).fields(0, [(0.0, 0.0), (0.3, 0.0)])
        >>> np.abs(fields.E[:, 2]).round(2), fields.epsilon
        (array([0.95, 0.38]), array([12.,  1.]))
    """

    points: Floats
    H: Complexes
    E: Complexes
    epsilon: Floats
    notes: tuple[str, ...] = ()

    @property
    def _has_mode_axis(self) -> bool:
        return self.H.ndim > self.points.ndim

    def to_xarray(self) -> Dataset:
        """`H`, `E`, `epsilon` and `points`, along `point`; or `point_0`, ... for a grid.

        The fields of several modes have the dimension `mode` first.
        """
        rank = self.points.ndim - 1
        dims = "point" if rank == 1 else " ".join(f"point_{axis}" for axis in range(rank))
        tensor_axes, mode_axes = divmod(self.epsilon.ndim - rank, 2)
        variables = along("mode " * self._has_mode_axis + f"{dims} component", H=self.H, E=self.E)
        variables |= along(
            "mode " * mode_axes + dims + " component column" * tensor_axes, epsilon=self.epsilon
        )
        variables |= along(f"{dims} axis", points=self.points)
        variables |= along("component", component=list("xyz"))
        return dataset(variables, ["points"], notes=self.notes or None)

    def _summary(self) -> Summary:
        size = " x ".join(f"{count:,}" for count in self.points.shape[:-1]) or "1"
        modes = f" of {counted(len(self.H), 'mode')}" if self._has_mode_axis else ""
        magnetic, electric = (np.linalg.norm(f, axis=-1).max(initial=0) for f in (self.H, self.E))
        largest = f"|H| up to {magnetic:.3g}, and |E| up to {electric:.3g}"
        return Summary(f"Fields{modes} at {size} points: {largest}", notes=self.notes)
