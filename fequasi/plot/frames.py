"""The part of a plane that a picture of one cell shows, and the points at which it is sampled."""

from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import reduced
from ..support import checks
from ..support.types import Bools, Floats

_SLANTED = 2.0  # a cell with a side this many times longer than need be gives way to a compact one
_THIN, _SHOWN = 4.0, 2.5  # length over width: a cell beyond the first is repeated to the second
_MOST_COPIES = 99


@dataclass(frozen=True, eq=False)
class Frame:
    """A parallelogram about the origin: copies of a cell, side by side along its first row."""

    cell: Floats
    copies: int = 1
    scales: Floats | float = 1.0  # of the axes, which may differ in unit

    @classmethod
    def readable(cls, rows: Floats, scales: Floats | float = 1.0) -> "Frame":
        """The given cell, unless it would be a sliver."""
        short = reduced(rows, scales)
        short = short[np.argsort(np.linalg.norm(short / scales, axis=1))]
        width, length = np.linalg.norm(short / scales, axis=1)
        if length > _THIN * width:
            return cls(short, min(2 * round(length / width / _SHOWN / 2) + 1, _MOST_COPIES), scales)
        slanted = np.linalg.norm(rows / scales, axis=1).max() > _SLANTED * length
        return cls(short if slanted else rows, 1, scales)

    @property
    def rows(self) -> Floats:
        return self.cell * np.array([[self.copies], [1]])

    @property
    def title(self) -> str:
        return f"{self.copies} cells side by side" if self.copies > 1 else ""

    def grid(self, count: int) -> tuple[Floats, Bools]:
        """About count^2 points of a rectangle round it, shape (i, j, 2); and which lie in it."""
        sides = np.abs(self.rows).sum(axis=0)
        shape = sides / self.scales
        counts = np.ceil(count * shape / np.sqrt(shape.prod())).astype(int)
        steps = [((np.arange(n) + 0.5) / n - 0.5) * s for n, s in zip(counts, sides, strict=True)]
        points = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        return points, np.abs(points @ np.linalg.inv(self.rows)).max(axis=-1) <= 0.5

    def filled(self, outlines: Floats) -> Floats:
        """One cell's polygons, shape (m, corners, 2), moved and repeated to fill it."""
        moves = (outlines.mean(axis=1) @ np.linalg.inv(self.cell)).round() @ self.cell
        steps = np.arange(self.copies) - self.copies // 2
        return np.concatenate([outlines - moves[:, None] + step * self.cell[0] for step in steps])


def on_plane(points: Floats, dim: int, z: float) -> Floats:
    """Points of a picture, at height z if space has three dimensions."""
    extra = [(0, 0)] * (points.ndim - 1) + [(0, max(dim - 2, 0))]
    return np.pad(points, extra, constant_values=checks.number("z", z))


def spread(values: Floats, inside: Bools) -> np.ma.MaskedArray:
    """Values at the points inside, as an array over the whole grid."""
    result = np.ma.masked_array(np.zeros(inside.shape), ~inside)
    result[inside] = values
    return result
