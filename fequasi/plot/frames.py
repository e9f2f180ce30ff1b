"""The part of a plane that a picture of one cell shows, and the points at which it is sampled."""

from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import reduced
from ..support import checks
from ..support.types import Bools, Floats

# A cell gives way to the lattice's most compact cell if it is this many times as long as that one.
_MAX_SLANT = 2.0
# A compact cell whose length over its width is beyond this is drawn beside copies of itself.
_MAX_ASPECT = 4.0
# There are then enough copies to bring the picture's length over its width to about this.
_TARGET_ASPECT = 2.5
# The most copies, beyond which one could not be made out. Odd, so that one is in the middle.
_MAX_COPIES = 99


@dataclass(frozen=True, eq=False)
class Frame:
    """A parallelogram about the origin, made of one cell or of several side by side.

    cell: the two edges of one cell, as rows.
    copies: the number of cells, an odd number, which are lined up along the first edge.
    scales: the typical length along each axis. For a stack, the two axes may differ in unit.
    """

    cell: Floats
    copies: int = 1
    scales: Floats | float = 1.0

    @classmethod
    def readable(cls, cell: Floats, scales: Floats | float = 1.0) -> "Frame":
        """A frame for the lattice of this cell. That is the cell itself, unless it is a sliver."""
        compact = reduced(cell, scales)
        compact = compact[np.argsort(np.linalg.norm(compact / scales, axis=1))]  # short edge first
        width, length = np.linalg.norm(compact / scales, axis=1)
        if length > _MAX_ASPECT * width:
            odd_count = 2 * round(length / width / _TARGET_ASPECT / 2) + 1
            return cls(compact, min(odd_count, _MAX_COPIES), scales)
        is_slanted = np.linalg.norm(cell / scales, axis=1).max() > _MAX_SLANT * length
        return cls(compact if is_slanted else cell, 1, scales)

    @property
    def edges(self) -> Floats:
        """The two edges of the whole frame, as rows."""
        return self.cell * np.array([[self.copies], [1]])

    @property
    def title(self) -> str:
        """A title that says how many cells are shown, or an empty one for a single cell."""
        return f"{self.copies} cells side by side" if self.copies > 1 else ""

    def grid(self, count: int) -> tuple[Floats, Bools]:
        """Sample points on the upright rectangle around the frame, about count x count of them.

        Returns the points, shape (x, y, 2), and whether each is inside the frame, shape (x, y).
        """
        rectangle = np.abs(self.edges).sum(axis=0)  # its width and its height
        proportions = rectangle / self.scales
        counts = np.ceil(count * proportions / np.sqrt(proportions.prod())).astype(int)
        pixel_centers = [
            ((np.arange(pixels) + 0.5) / pixels - 0.5) * length
            for pixels, length in zip(counts, rectangle, strict=True)
        ]
        points = np.stack(np.meshgrid(*pixel_centers, indexing="ij"), axis=-1)
        fractional = points @ np.linalg.inv(self.edges)
        return points, np.abs(fractional).max(axis=-1) <= 0.5

    def filled_with(self, polygons: Floats) -> Floats:
        """One period's polygons, shape (m, corners, 2), moved into the cell and repeated.

        The result has the shape (copies * m, corners, 2), copy after copy.
        """
        lattice_shifts = (polygons.mean(axis=1) @ np.linalg.inv(self.cell)).round() @ self.cell
        in_cell = polygons - lattice_shifts[:, None]
        steps = np.arange(self.copies) - self.copies // 2
        return np.concatenate([in_cell + step * self.cell[0] for step in steps])


def on_plane(points: Floats, dim: int, z: float) -> Floats:
    """A picture's points, shape (..., 2), with the coordinate z appended if `dim` is 3."""
    padding = [(0, 0)] * (points.ndim - 1) + [(0, max(dim - 2, 0))]
    return np.pad(points, padding, constant_values=checks.number("z", z))


def masked_on_grid(values: Floats, inside: Bools) -> np.ma.MaskedArray:
    """An array over a whole grid, with these values where `inside` is true, masked elsewhere."""
    result = np.ma.masked_array(np.zeros(inside.shape), ~inside)
    result[inside] = values
    return result
