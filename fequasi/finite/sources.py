"""The sources that light a finite sample: a plane wave, a Gaussian beam and a dipole.

A source sets the field along z: E_z for TM in a plane, and H_z for TE. Angles are in degrees from
the x axis, and time goes as exp(-i omega t).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..structure.shapes.base import Vector, store
from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary, as_call


@dataclass(frozen=True, repr=False)
class PlaneWave(Shown):
    """A plane wave, whose field along z is exp(2 pi i k . x).

    Args:
        degrees: the direction of travel, from the x axis towards the y axis.

    Example:
        >>> import fequasi as fq
        >>> fq.PlaneWave(degrees=30)
        PlaneWave(degrees=30.0)
    """

    degrees: float = 0.0

    def __post_init__(self) -> None:
        store(self, degrees=checks.number("PlaneWave degrees", self.degrees))

    def _summary(self) -> Summary:
        return as_call(self)


@dataclass(frozen=True, repr=False)
class Beam(Shown):
    """A Gaussian beam, whose field along z is one at its focus.

    Across the focus the field is exp(-(s / waist)^2) at the distance s. The beam is a sum of
    travelling plane waves, so it solves the wave equation exactly. A waist below about half a
    wavelength would need evanescent waves too, and such a beam comes out wider than was asked.

    Args:
        waist: the distance from the axis at which the field falls to 1/e, in the length unit.
        focus: the narrowest point, shape (2,), in the length unit.
        degrees: the direction of travel, from the x axis towards the y axis.

    Example:
        >>> import fequasi as fq
        >>> fq.Beam(waist=3.0, focus=(-5, 0))
        Beam(waist=3.0, focus=(-5.0, 0.0), degrees=0.0)
    """

    waist: float
    focus: Vector
    degrees: float = 0.0

    if TYPE_CHECKING:

        def __init__(self, waist: float, focus: ArrayLike, degrees: float = 0.0) -> None: ...

    def __post_init__(self) -> None:
        store(
            self,
            waist=checks.positive("Beam waist", self.waist),
            focus=checks.vector("Beam focus", self.focus, 2),
            degrees=checks.number("Beam degrees", self.degrees),
        )

    def _summary(self) -> Summary:
        return as_call(self)


@dataclass(frozen=True, repr=False)
class Dipole(Shown):
    """An emitter: a line source in a plane, or a sheet of current in a stack.

    Along z the current is electric where E lies along z, and magnetic where H does. In the x-y
    plane it is the other kind, so an electric dipole in the plane needs TE. With no sample, a
    dipole along z in a plane has the field (i/4) H_0(k r), where H_0 is the outgoing Hankel
    function.

    Args:
        position: shape (d,), in the length unit.
        direction: along z, or in the x-y plane; shape (3,). Its length does not matter.

    Example:
        >>> import fequasi as fq
        >>> fq.Dipole((0.4, 0.5))
        Dipole(position=(0.4, 0.5), direction=(0.0, 0.0, 1.0))
    """

    position: Vector
    direction: Vector = (0.0, 0.0, 1.0)

    if TYPE_CHECKING:

        def __init__(self, position: ArrayLike, direction: ArrayLike = (0, 0, 1)) -> None: ...

    def __post_init__(self) -> None:
        position = checks.vector("Dipole position", self.position)
        store(self, position=position, direction=dipole_direction(self.direction))

    def _summary(self) -> Summary:
        return as_call(self)


def dipole_direction(value: object) -> Vector:
    """The checked direction of a dipole, with three components. The user may leave out z."""
    x, y, z = checks.superspace_vectors(
        "direction", checks.vector("direction", value), 2, 3
    ).tolist()
    if bool(z) == bool(x or y):
        raise InputError(
            f"a dipole's direction must lie along z or in the x-y plane, not ({x:g}, {y:g}, "
            f"{z:g}). "
            "A tilted dipole feeds both polarisations: solve each part, and add their powers"
        )
    return x, y, z


Source = PlaneWave | Beam | Dipole
