"""Mesh one period in space: on exact solids where OpenCASCADE can, and else by carving."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.surfaces import Surfaces
from ...superspace.approximant import Approximant
from ...support.errors import MeshError
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..closed.mesh import UPWARD
from ..closed.meshed import Meshed
from ..closed.patches import Patch, cut_patches
from ..engine.helper import StartError
from ..engine.volumes import Job
from ..sizing import Sizing
from .carving import carved
from .collapse import Limits
from .contacts import touching_swell
from .curving import curved
from .exact import require_closed, straight_patches
from .features import Features
from .hidden import without_hidden_rods
from .improve import improved, mended
from .layers import layered
from .tets import CORNERS, Tets
from .tiles import SolidTile, Stacked, stacked

# OpenCASCADE's attempts, which number `Job.attempt`. After one stall, carving is the quicker.
_CELL_ATTEMPTS, _TILE_ATTEMPTS, _STALLS = (0, 1, 2, 3, 4, 5), (0, 2, 1), 1
_LONGEST = 1.2  # an edge, over the size; Gmsh's own are longer still
_SHORTEST, _NEGLIGIBLE = 1e-3, 1e-7  # `Limits`, in units of a
_MENDING_ARC = 0.7  # of the arc, while folds are not heeded
# A cell is meshed again, more finely where elements folded, while its misfit is above this. That
# falls by this factor with each order above this one, and rises for an arc above this.
_REMESHINGS, _FOLDS, _FOLDS_PER_ORDER, _FOLDS_ORDER, _FOLDS_ARC = 3, 1e-3, 0.2, 3, 0.9
_TILE_FOLDS, _FINER_ARC = 5e-3, 0.75  # tiles with more misfit are meshed again, with so much arc
_NOTED_MISFIT = 3e-3  # from here, it may be the largest error at the default order
_CARVED = (
    "The shapes could not be intersected exactly, so they were carved out of a lattice. Overlaps "
    "of under 1% of a radius may have been opened."
)


class _Part(NamedTuple):
    """A finished patch. `volumes`: that between its interfaces and elements, and its shapes'."""

    nodes: Floats
    material_id: Ints
    volumes: Floats
    spots: Floats


def mesh_period(cell: Approximant, sizing: Sizing, degree: int) -> Meshed:
    """Curved tetrahedra for each distinct patch."""
    mesher = _Mesher(cell, sizing, degree)
    meshed = mesher.exact() or mesher.carved()
    if meshed.misfit < _NOTED_MISFIT:
        return meshed
    note = f"The elements miss the shapes by {meshed.misfit:.1%} of their volume; lower mesh_size."
    return replace(meshed, notes=(*meshed.notes, note))


class _Mesher:
    """Lengths are in units of a."""

    def __init__(self, cell: Approximant, sizing: Sizing, degree: int) -> None:
        self.cell, self.sizing, self.degree = cell, sizing, degree
        self.periods = cell.periods / cell.model.length_scale

    def exact(self) -> Meshed | None:
        cell = self.cell
        if cell.model.level_sets:
            return None
        first = cut_patches(cell)
        swell = touching_swell(first)
        ways = [partial(self._cell, swell, n) for n in _CELL_ATTEMPTS]
        if cell.model.by_tiles:
            tiles = list(map(without_hidden_rods, cut_patches(cell, 0, swell) if swell else first))
            by_tiles = partial(self._tiles, tiles, swell)
            ways = [partial(by_tiles, n, turn) for turn in (True, False) for n in _TILE_ATTEMPTS]
        try:
            return first_success(lambda way: way(), ways, "", _STALLS)
        except StartError:
            raise
        except MeshError:
            return None

    def carved(self) -> Meshed:
        (patch,) = cut_patches(self.cell, whole=True)
        size = float(self.sizing.size(patch.densest))
        tets, surfaces, materials = carved(patch, self.periods, size)
        limits = self._limits(materials)
        limits = replace(limits, arc=_MENDING_ARC * limits.arc)
        tets = mended(Features(tets.upright(), surfaces), limits).tets
        meshed = self._whole(self._finished(tets, surfaces, materials), patch, 0.0)
        return replace(meshed, notes=(_CARVED,) * (not self.cell.model.level_sets))

    def _cell(self, swell: float, attempt: int) -> Meshed:
        patches = cut_patches(self.cell, attempt, swell)
        matches = stacked(patches, self.periods, False).matches()
        job = Job(patches, matches, self.sizing, attempt)
        best = part = self._finished(*straight_patches(job, self.periods)[0])
        allowed = _FOLDS * _FOLDS_PER_ORDER ** max(self.sizing.order - _FOLDS_ORDER, 0)
        allowed *= max(self.sizing.arc / _FOLDS_ARC, 1) ** 4
        with suppress(MeshError):
            for _ in range(_REMESHINGS):
                if not len(part.spots) or _misfit(part.volumes) < allowed:
                    break
                job = replace(job, spots=np.vstack([job.spots, part.spots]))
                part = self._finished(*straight_patches(job, self.periods)[0])
                best = min(best, part, key=lambda own: _misfit(own.volumes))
        return self._whole(best, patches[0], swell)

    def _whole(self, part: _Part, patch: Patch, swell: float) -> Meshed:
        return Meshed([part[:2]], [patch.copies], self.degree, swell, misfit=_misfit(part.volumes))

    def _tiles(self, patches: Sequence[Patch], swell: float, attempt: int, turning: bool) -> Meshed:
        stacking = stacked(patches, self.periods, turning)
        job = Job(stacking.kinds, stacking.matches(), self.sizing, attempt)
        uses = np.bincount(stacking.kind[stacking.patch])

        def misfit(kinds: list[_Part]) -> float:
            return _misfit(uses @ [own.volumes for own in kinds])

        kinds = [self._finished(*own) for own in straight_patches(job, None)]
        with suppress(MeshError):
            if misfit(kinds) > _TILE_FOLDS:
                job = replace(job, sizing=replace(self.sizing, arc=_FINER_ARC * self.sizing.arc))
                again = [self._finished(*own) for own in straight_patches(job, None)]
                kinds = min(kinds, again, key=misfit)
        parts = [
            (stacking.moved(patch, kinds[kind].nodes), kinds[kind].material_id)
            for patch, kind in enumerate(stacking.kind)
        ]
        copies = [patch.copies for patch in patches]
        middles = [
            (nodes[:, CORNERS].mean(axis=2).reshape(-1, 3) + own[:, None]).reshape(-1, 3)
            for (nodes, _), own in zip(parts, copies, strict=True)
        ]
        require_closed(np.concatenate(middles), self.periods)
        pairs = zip(stacking.kinds, kinds, strict=True)
        whole = Stacked([SolidTile(patch.corners, *own[:2]) for patch, own in pairs], stacking)
        return Meshed(parts, copies, self.degree, swell, misfit=misfit(kinds), stacked=whole)

    def _limits(self, materials: Ints) -> Limits:
        sizes = self.sizing.size(self.cell.model.materials.densest[materials])
        return Limits(_LONGEST * sizes, self.sizing.arc, _SHORTEST, _NEGLIGIBLE)

    def _finished(self, tets: Tets, surfaces: Surfaces, materials: Ints) -> _Part:
        degree, tets = self.degree, tets.upright()
        tets = improved(Features(tets, surfaces), self._limits(materials)).tets
        mesh = curved(tets, surfaces, degree)
        filled = np.bincount(mesh.tets.mark, np.abs(mesh.tets.volumes))
        # Neighbouring tiles would not agree on how to cut their sides.
        nodes, tets = layered(mesh, surfaces, degree, self.sizing.layers * (not tets.outer.any()))
        nodes = lagrange(3, degree).reordered(nodes, np.argsort(nodes[:, :4] @ UPWARD, axis=1))
        volumes = np.array([mesh.strays.sum(), filled.sum() - filled.max()])
        return _Part(nodes, materials[tets.mark], volumes, mesh.spots)


def _misfit(volumes: Floats) -> float:
    strays, shapes = volumes.tolist()
    return min(strays / shapes, 1.0) if shapes else 0.0
