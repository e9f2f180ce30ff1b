"""Mesh one period of a three-dimensional structure with curved tetrahedra.

The period is cut into *patches*: the tiles of a tiling, or else one whole cell, each with the
shapes that reach it. There are three routes to straight elements.

- A tiling has one tile of each kind meshed by Gmsh, and that mesh is copied to all the others.
- Any other structure has its whole cell meshed by Gmsh.
- If Gmsh fails in every attempt, or a shape is a level set, the shapes are carved out of a lattice
  of tetrahedra (carving.py).

The straight elements are then improved, bent onto the surfaces, and cut into thin layers along
creases, which are the curves where surfaces meet at an angle.

An element that would *fold*, or turn partly inside out, is not bent all the way. The *misfit*
measures what is lost: it is the volume between the elements' faces and the true surfaces, over the
volume of the shapes. The latter is taken to be that of all materials but the most plentiful one.
If folds leave a large misfit, Gmsh meshes again with smaller elements, and the best mesh is kept.

Lengths are in units of a, and the *arc* is the angle through which a surface may turn in one
element.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.surfaces import Surfaces
from ...superspace.approximant import Approximant
from ...support.errors import MeshError
from ...support.printing.notes import with_details
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..closed.mesh import UPWARD
from ..closed.meshed import MeshedPatches
from ..closed.patches import Patch, cut_patches
from ..engine.helper import StartError
from ..engine.volumes import Job
from ..sizing import Sizing
from .carving import carved
from .contacts import touching_swell
from .curving import curved
from .exact import require_closed, straight_patches
from .features import Features
from .hidden import without_hidden_rods
from .improve import improved, mended
from .layers import layered
from .limits import Limits
from .tets import FACE_CORNERS, TetMesh
from .tiles import SolidTile, TiledSolidMesh, sort_into_kinds

# The values of `Job.attempt` that are tried for a whole cell. Each also places the cell anew.
_CELL_ATTEMPTS = (0, 1, 2, 3, 4, 5)
# The values of `Job.attempt` for tiles. The ones that turn seams out of the tile come first.
_TILE_ATTEMPTS = (0, 2, 1)
# Once Gmsh has stalled this many times, carving is quicker than another attempt.
_MOST_STALLS = 1

# The longest edge that an edit may make, over the element size. Gmsh's own edges are longer still.
_LONGEST_EDGE = 1.2
# A detail of the shapes that is shorter than this may be lost.
_SHORTEST_FEATURE = 1e-3
# An edit may add this much to the volume by which elements would fold.
_NEGLIGIBLE_FOLD = 1e-7
# A carved mesh is first mended with no heed to folds. To be safe, the arc is then only this share.
_MENDING_ARC = 0.7

# A whole cell is meshed again at most this many times, with smaller elements where they folded.
_MOST_REMESHINGS = 3
# A whole cell is meshed again while its misfit is above this.
_ALLOWED_MISFIT = 1e-3
# The allowed misfit holds up to this order of the field.
_ALLOWED_MISFIT_ORDER = 3
# Each further order is more accurate, so it multiplies the allowed misfit by this.
_ALLOWED_MISFIT_PER_ORDER = 0.2
# An arc above this asks for less accuracy, so the allowed misfit rises as its fourth power.
_ALLOWED_MISFIT_ARC = 0.9

# Tiles must match their neighbours, so they cannot be refined in places. Above this misfit, they
# are all meshed once more.
_ALLOWED_TILE_MISFIT = 5e-3
# The arc of the tiles' second mesh, over the arc of their first.
_FINER_ARC = 0.75

# The user is told of a misfit from this size, as it may be the largest error at the default order.
_NOTED_MISFIT = 3e-3
_CARVED_NOTE = with_details(
    "The mesh may separate shapes that overlap by under 1% of a radius.",
    "the shapes could not be intersected exactly, so they were carved out of a regular grid of "
    "tetrahedra.",
)


@dataclass(frozen=True, eq=False)
class _CurvedPatch:
    """The finished elements of one patch."""

    nodes: Floats  # (elements, nodes, 3)
    material_id: Ints  # (elements,)
    missed_volume: float  # between the elements' faces and the true surfaces
    shape_volume: float  # of all materials but the most plentiful one
    refinement_spots: Floats  # rows (x, y, z, element size) that would avoid its folds

    @property
    def misfit(self) -> float:
        """The misfit of this patch alone."""
        return _misfit(self.missed_volume, self.shape_volume)


def mesh_period(cell: Approximant, sizing: Sizing, degree: int) -> MeshedPatches:
    """Tetrahedra for each distinct patch of a period, curved by polynomials of this degree."""
    mesher = _Mesher(cell, sizing, degree)
    meshed = mesher.by_gmsh() or mesher.by_carving()
    if meshed.misfit < _NOTED_MISFIT:
        return meshed
    note = f"The elements miss the shapes by {meshed.misfit:.1%} of their volume; lower mesh_size."
    return replace(meshed, notes=(*meshed.notes, note))


class _Mesher:
    """The routes by which one period can be meshed, at given sizes and to a given degree.

    An argument `swell` is the share by which all radii are changed, so that spheres touch exactly.
    """

    def __init__(self, cell: Approximant, sizing: Sizing, degree: int) -> None:
        self.cell = cell
        self.sizing = sizing
        self.degree = degree
        self.periods = cell.periods / cell.model.length_scale

    def by_gmsh(self) -> MeshedPatches | None:
        """The mesh from the first of Gmsh's attempts that succeeds, or None if there is none."""
        if self.cell.model.level_sets:
            return None
        attempts = self._gmsh_attempts()
        try:
            return first_success(lambda attempt: attempt(), attempts, "", _MOST_STALLS)
        except StartError:  # the user should mend this, and not be given a carved mesh instead
            raise
        except MeshError:
            return None

    def by_carving(self) -> MeshedPatches:
        """The mesh of the whole cell, carved out of a lattice."""
        (patch,) = cut_patches(self.cell, whole=True)
        size = float(self.sizing.size(patch.densest))
        tets, surfaces, material_ids = carved(patch, self.periods, size)
        limits = self._limits(material_ids)
        limits = replace(limits, arc=_MENDING_ARC * limits.arc)
        tets = mended(Features(tets.with_positive_volumes(), surfaces), limits).tets
        meshed = self._as_meshed(self._finished(tets, surfaces, material_ids), patch, swell=0.0)
        # A level set is always carved, so that needs no note.
        return meshed if self.cell.model.level_sets else replace(meshed, notes=(_CARVED_NOTE,))

    def _gmsh_attempts(self) -> list[Callable[[], MeshedPatches]]:
        """The ways to mesh the period with Gmsh, in the order in which they should be tried."""
        patches = cut_patches(self.cell)
        swell = touching_swell(patches)
        if not self.cell.model.is_meshed_by_tiles:
            return [partial(self._mesh_cell, swell, attempt) for attempt in _CELL_ATTEMPTS]
        if swell:
            patches = cut_patches(self.cell, 0, swell)
        patches = [without_hidden_rods(patch) for patch in patches]
        return [
            partial(self._mesh_tiles, patches, swell, attempt, share_rotated)
            for share_rotated in (True, False)
            for attempt in _TILE_ATTEMPTS
        ]

    def _mesh_cell(self, swell: float, attempt: int) -> MeshedPatches:
        """One attempt to mesh the whole cell with Gmsh, with refinement where elements fold."""
        patches = cut_patches(self.cell, attempt, swell)
        matches = sort_into_kinds(patches, self.periods, share_rotated=False).matches()
        job = Job(patches, matches, self.sizing, attempt)
        (latest,) = self._run(job, self.periods)
        best = latest
        with suppress(MeshError):  # if a finer mesh fails, the best one so far will do
            for _ in range(_MOST_REMESHINGS):
                if not len(latest.refinement_spots) or latest.misfit < self._allowed_misfit():
                    break
                job = replace(job, spots=np.vstack([job.spots, latest.refinement_spots]))
                (latest,) = self._run(job, self.periods)
                if latest.misfit < best.misfit:
                    best = latest
        return self._as_meshed(best, patches[0], swell)

    def _allowed_misfit(self) -> float:
        """The misfit from which a whole cell is meshed again."""
        further_orders = max(self.sizing.order - _ALLOWED_MISFIT_ORDER, 0)
        coarseness = max(self.sizing.arc_angle / _ALLOWED_MISFIT_ARC, 1)
        return _ALLOWED_MISFIT * _ALLOWED_MISFIT_PER_ORDER**further_orders * coarseness**4

    def _as_meshed(self, elements: _CurvedPatch, patch: Patch, swell: float) -> MeshedPatches:
        """The result for a period that is one patch."""
        parts = [(elements.nodes, elements.material_id)]
        return MeshedPatches(parts, [patch.copies], self.degree, swell, misfit=elements.misfit)

    def _mesh_tiles(
        self, patches: Sequence[Patch], swell: float, attempt: int, share_rotated: bool
    ) -> MeshedPatches:
        """One attempt to mesh each kind of tile with Gmsh, and to copy it into every patch.

        share_rotated: whether patches that are rotated or mirrored copies count as one kind.
        """
        stacking = sort_into_kinds(patches, self.periods, share_rotated)
        job = Job(stacking.kinds, stacking.matches(), self.sizing, attempt)
        tile_counts = np.bincount(stacking.kind_of_patch[stacking.patch_of_tile])
        kinds = self._run(job, None)
        misfit = _misfit_of_tiles(kinds, tile_counts)
        if misfit > _ALLOWED_TILE_MISFIT:
            finer_sizing = replace(self.sizing, arc_angle=_FINER_ARC * self.sizing.arc_angle)
            with suppress(MeshError):  # if the finer mesh fails, the first one will do
                finer_kinds = self._run(replace(job, sizing=finer_sizing), None)
                finer_misfit = _misfit_of_tiles(finer_kinds, tile_counts)
                if finer_misfit < misfit:
                    kinds, misfit = finer_kinds, finer_misfit

        parts = [
            (stacking.moved(patch_index, kinds[kind].nodes), kinds[kind].material_id)
            for patch_index, kind in enumerate(stacking.kind_of_patch)
        ]
        copies = [patch.copies for patch in patches]
        face_centers = [
            _face_centers(nodes, translations)
            for (nodes, _), translations in zip(parts, copies, strict=True)
        ]
        require_closed(np.concatenate(face_centers), self.periods)

        tiles = [
            SolidTile(patch.corners, elements.nodes, elements.material_id)
            for patch, elements in zip(stacking.kinds, kinds, strict=True)
        ]
        tiled_mesh = TiledSolidMesh(tiles, stacking)
        return MeshedPatches(parts, copies, self.degree, swell, misfit=misfit, stacked=tiled_mesh)

    def _run(self, job: Job, periods: Floats | None) -> list[_CurvedPatch]:
        """Have Gmsh mesh a job's patches, and finish each. The periods are None for tiles."""
        return [
            self._finished(tets, surfaces, material_ids)
            for tets, surfaces, material_ids in straight_patches(job, periods)
        ]

    def _limits(self, material_ids: Ints) -> Limits:
        """The limits for editing a mesh whose marks stand for these materials."""
        sizes = self.sizing.size(self.cell.model.materials.densest[material_ids])
        return Limits(
            _LONGEST_EDGE * sizes, self.sizing.arc_angle, _SHORTEST_FEATURE, _NEGLIGIBLE_FOLD
        )

    def _finished(self, tets: TetMesh, surfaces: Surfaces, material_ids: Ints) -> _CurvedPatch:
        """Improve straight elements, curve them, and cut the layers along creases.

        material_ids: the material that each of the mesh's marks stands for.
        """
        features = Features(tets.with_positive_volumes(), surfaces)
        tets = improved(features, self._limits(material_ids)).tets
        mesh = curved(tets, surfaces, self.degree)
        material_volumes = np.bincount(mesh.tets.marks, np.abs(mesh.tets.volumes))

        # A tile gets no layers, as its neighbours would not agree on how to cut their shared faces.
        layer_count = 0 if tets.is_boundary_face.any() else self.sizing.layers
        nodes, tets = layered(mesh, surfaces, self.degree, layer_count)
        corner_order = np.argsort(nodes[:, :4] @ UPWARD, axis=1)
        return _CurvedPatch(
            nodes=lagrange(3, self.degree).reordered(nodes, corner_order),
            material_id=material_ids[tets.marks],
            missed_volume=float(mesh.misfits.sum()),
            shape_volume=float(material_volumes.sum() - material_volumes.max()),
            refinement_spots=mesh.refinement_spots,
        )


def _face_centers(nodes: Floats, translations: Floats) -> Floats:
    """The centroids of the faces of a patch's elements in all its copies, shape (faces, 3)."""
    centers = nodes[:, FACE_CORNERS].mean(axis=2).reshape(-1, 3)
    return (centers + translations[:, None]).reshape(-1, 3)


def _misfit_of_tiles(kinds: Sequence[_CurvedPatch], tile_counts: Ints) -> float:
    """The misfit of a period that has the given number of tiles of each kind."""
    volumes = np.array([[kind.missed_volume, kind.shape_volume] for kind in kinds])
    missed_volume, shape_volume = (tile_counts @ volumes).tolist()
    return _misfit(missed_volume, shape_volume)


def _misfit(missed_volume: float, shape_volume: float) -> float:
    """The missed share of the shapes' volume. It is at most 1, and is 0 if there are no shapes."""
    return min(missed_volume / shape_volume, 1.0) if shape_volume else 0.0
