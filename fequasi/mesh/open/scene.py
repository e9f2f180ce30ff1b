"""What the mesher of a finite sample is given: the shapes, and the boundary round them.

Points are complex numbers x + iy; in a stack of layers they are real. Lengths are in units of the
sample's own length scale, a few times the size of a typical shape.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...structure.materials import Materials
from ...structure.shapes import Region
from ...support.types import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Scene:
    """Shapes in an endless background. Shape i is `forms[form[i]]`, moved to `places[i]`.

    forms: the distinct shapes, each centred on the origin. A later shape covers an earlier one.
    materials: real, positive permittivities that set the size of the elements. Each stands for
        one true material, which may be lossy or dispersive.
    background: the id of the material outside the shapes.
    endless: level sets, and then the region that hides them outside the sample.
    endless_before: the number of shapes that each of those covers.
    period: the distance after which a strip repeats along y; zero for a sample that does not.
    """

    forms: list[Region]
    form: Ints
    places: Complexes
    materials: Materials
    background: int
    endless: tuple[Region, ...] = ()
    endless_before: tuple[int, ...] = ()
    period: float = 0.0

    @cached_property
    def radii(self) -> Floats:
        """For each shape, the radius of a circle about its place that holds it."""
        hulls = [form.hull() for form in self.forms]
        radii = [np.linalg.norm(points, axis=1).max() + radius for points, radius in hulls]
        return np.array(radii)[self.form]


@dataclass(frozen=True)
class Extent:
    """Where the mesh ends.

    reach: how far the shapes and any source reach from the origin. In a strip, that is along x.
    margin: the least distance from there to the boundary. Near fields decay across the margin, so
        that few outgoing waves are needed on the boundary.
    focus: a point near which the elements must be small, as at a dipole; or None.
    focus_size: the size of the elements there.
    """

    reach: float
    margin: float
    focus: complex | None = None
    focus_size: float = 0.0
