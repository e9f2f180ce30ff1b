"""The local environments of a rhombus tiling of high symmetry, from a sample of its sites.

environments.py lists every environment by cutting the acceptance window into pieces. Above
twelve-fold symmetry the window has four or more dimensions, and that fails: the 18-fold tiling has
406 kinds of vertex alone, of which the rarest has one site in 10^12. No search could solve them
all.

So some thousands of sites of the infinite tiling stand for the window here. Each is a *piece* of no
extent, and all pieces have the same weight. The rest of the project can then tick them off as it
does true pieces, and tell what share of the sites it has met. Environments that are too rare to be
in the sample stay unseen, and the search must say so.

Whether the infinite tiling has a given environment can still be decided exactly, by
`GridWindow.best_offset`. Lengths are in cell units, which are the user's lengths over the edge.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.polytopes import Polytopes
from ...structure.model import Model
from ...structure.tilings.grids import GridWindow
from ...support.numerics.arrays import distinct, snapped
from ...support.types import Codes, Floats, Ints
from ..approximant import Approximant
from .environments import RADIUS_SLACK, EnvironmentClassifier, Occurrences, WindowPieces
from .motifs import candidate_rotations, motifs_of
from .offset_range import slice_offset_range

SAMPLED_SITES = 20_000  # about as many as the slices of a search hold together
# The sites are taken from small squares at random phason offsets. One large patch would fill a
# window of many dimensions unevenly.
_SQUARE_HALF_WIDTH = 2.0
_SITES_PER_BATCH = 2000  # whose neighbours are listed at once, which bounds the memory
# In edges. The best offset may put lattice points exactly on faces, where rounding would decide
# which are sites. So it is moved this far in a direction of no symmetry.
_OFF_TIES = 1e-6
_SAME_POSITION = 1e-7  # in edges; neighbours that are closer differ only by rounding


@dataclass(frozen=True, eq=False)
class SampledClassifier(EnvironmentClassifier):
    """Gives codes to the environments of a multigrid tiling. `EnvironmentClassifier` has the terms.

    The one motif is a point on each site, since the sites decide all the shapes.

    sample: the perpendicular coordinates of the sampled sites, shape (sites, n - 2).
    """

    sample: Floats = None  # type: ignore[assignment]

    def windows(self, within_faces: Floats | None = None) -> WindowPieces:
        assert within_faces is None
        count = len(self.sample)
        no_axes = np.zeros((0, self.sample.shape[1]))
        points = Polytopes(self.sample, np.arange(count), np.zeros(count, np.uint64), no_axes)
        return WindowPieces.undivided(points, np.zeros(count, int))

    def divide(self, coarse: WindowPieces, radii: Floats, most_pieces: float) -> WindowPieces:
        sums = self._sums(self.model, coarse.polytopes.points, radii)
        return replace(coarse, hash_sums=sums)

    def codes_in_slice(
        self, approximant: Approximant, occurrences: Occurrences, radii: Floats
    ) -> Codes:
        return self._sums(approximant.model, occurrences.perp_coordinates, radii).min(axis=1)

    def has_environment(self, approximant: Approximant, y: Floats, radius: float) -> bool:
        """Whether the infinite tiling has the sites that a slice has about one of its own.

        y: the perpendicular coordinate of that site in the slice.
        """
        _, sites = self._neighbors(approximant.model, y[None], radius)
        return self._window.best_offset(sites, y, self.offset_range.axes)[1]

    def slice_with(self, approximant: Approximant, y: Floats, radius: float) -> Approximant:
        """The slice that comes nearest to having a true environment about the origin.

        y: the perpendicular coordinate at which the infinite tiling has that environment.

        Under the phason strain, a rare environment may occur at no offset.
        """
        _, sites = self._neighbors(self.model, y[None], radius)
        axes = self.offset_range.axes
        offset, _ = _window_of(approximant.model).best_offset(sites, y, axes)
        offset += _OFF_TIES * np.random.default_rng(0).normal(size=len(axes)) @ axes
        return approximant.at_offset(offset * self.model.scales[-1])

    @cached_property
    def _window(self) -> GridWindow:
        return _window_of(self.model)

    def _neighbors(self, model: Model, y: Floats, radius: float) -> tuple[Ints, Ints]:
        """The sites in the environment about each perpendicular coordinate.

        Returns the index in `y` for each, and its lattice coordinates from the centre.
        """
        reach = radius * RADIUS_SLACK + self.motifs[0].bounding_radius
        centers = np.pad(y, [(0, 0), (2, 0)])
        center, sites = _window_of(model).sites_in_boxes(centers, np.full(2, reach))
        is_near = np.linalg.norm(sites @ (model.lattice / model.scales)[:, :2], axis=1) <= reach
        return center[is_near], sites[is_near]

    def _sums(self, model: Model, y: Floats, radii: Floats) -> Codes:
        """The sums of the neighbours' hashes about each y, shape (len(y), rotations, radii)."""
        sums = []
        for batch in np.array_split(y, 1 + len(y) // _SITES_PER_BATCH):
            center, sites = self._neighbors(model, batch, radii[-1])
            # Seen from the central site, the neighbouring sites stand at only a few hundred
            # distinct positions in the whole batch. Each such position is hashed only once.
            positions = sites @ (model.lattice / model.scales)[:, :2]
            first, neighbor = distinct(*snapped(positions, _SAME_POSITION).T)
            hashes = self._neighbor_hashes(self.motifs[0], positions[first], radii)
            by_center = np.zeros((len(batch), *hashes.shape[1:]), np.uint64)
            np.add.at(by_center, center, hashes[neighbor])
            sums.append(by_center)
        return np.concatenate(sums)


def sampled_classifier(model: Model) -> SampledClassifier:
    """The classifier for a multigrid tiling, with a sample that is the same in every run."""
    assert model.tiling
    offset_range = slice_offset_range(model)
    lattice = model.lattice / model.scales
    square_count = round(SAMPLED_SITES / model.tiling.density / (2 * _SQUARE_HALF_WIDTH) ** 2)
    # These are points of the unit cell, moved onto the planes in which the tiling's offsets lie.
    centers = np.random.default_rng(0).random((square_count, model.ndim)) @ lattice
    along_planes = centers[:, 2:] @ offset_range.axes.T @ offset_range.axes
    centers[:, 2:] = offset_range.start + along_planes
    square, sites = _window_of(model).sites_in_boxes(centers, np.full(2, _SQUARE_HALF_WIDTH))
    sample = centers[square, 2:] - sites @ lattice[:, 2:]

    # Each sampled site has the volume one, and together they have the density of all sites.
    density = model.tiling.density / model.length_scale**2 / len(sample)
    motifs = motifs_of(model)
    rotations = candidate_rotations(model)
    return SampledClassifier(
        model, replace(offset_range, density=density), motifs, motifs, rotations, sample=sample
    )


def _window_of(model: Model) -> GridWindow:
    """The acceptance window of the infinite tiling or of an approximant, in cell units."""
    return GridWindow(model.lattice / model.scales)
