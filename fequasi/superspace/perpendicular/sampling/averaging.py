"""A few slices, with weights, whose mean stands for the mean over all phason offsets.

A slice is an approximant (a periodic stand-in for the quasicrystal) at one phason offset. The
slices repeat when the offset moves by certain *steps*, which span the *offset cell* in
perpendicular space. A density of states is a mean over that cell. One slice is often enough, since
its many lattice points sample perpendicular space evenly. There are two exceptions.

1. Rare shapes. The mean number of copies of a shape in one period is the volume of its acceptance
   window over that of the offset cell. If that is 0.1, say, a tenth of the slices have one copy and
   the rest have none, so no single slice gives its states their true weight. The offset cell is
   therefore cut by the windows of the rare shapes. The pieces with equal numbers of copies form a
   *class*. One slice stands for each class, with the class's share of the volume as its weight:
   here two slices, with the weights 0.9 and 0.1.

   An approximant with no phason strain is the structure itself, at a rational slope. Its slices may
   differ in any way, so all its shapes cut the cell, and each set of copies is a class of its own.

2. Continuous change. If the first rule gives one class, and the structure changes continuously with
   the offset in features that one slice would miss, the mean is taken over a grid of offsets.

A *motif* is a physical shape with its window. Motifs are in cell units, which are the user's
lengths divided by `Model.scales`. Phason offsets are in the user's unit. The *offset range* says in
which directions (`axes`) the offset may move from the structure's own (`start`).
"""

import math
from itertools import product

import numpy as np

from ....geometry.lattice import points_near
from ....geometry.polytopes import Polytopes, TooManyPiecesError, cubes
from ....geometry.window_division import ConvexWindows, divide_by_windows
from ....structure.model import Model
from ....support.types import Floats
from ...approximant import Approximant
from ..motifs import Motif, motifs_of
from ..offset_range import OffsetRange, full_offset_range
from .resolving import changes_continuously, resolving_offsets

# A shape with this many copies in a period is not rare: one slice has its share to a few per cent.
_COMMON_COPIES = 30
_MOST_SLICES = 16  # in a mean, since each costs as much as the first
# If fewer slices than this resolve a background function, one slice of a strained approximant
# averages it well. Its lattice points then act as a lattice rule of integration.
_FEWEST_SLICES_FOR_GRID = 4
# The offset cell is cut into at most this many pieces, each of whose volumes is a call to Qhull.
# If it would take more, all offsets count as one class.
_MOST_PIECES = 20_000

WeightedSlices = list[tuple[Approximant, float]]


def weighted_slices(model: Model, approximant: Approximant) -> tuple[WeightedSlices, str]:
    """Slices of an approximant whose weighted mean stands for the mean over all offsets.

    model: the infinite structure.

    Returns pairs (slice, weight), whose weights sum to one, and a note for the user. The note is
    empty if the approximant's own slice is enough. A point defect belongs to that slice alone.
    """
    one_slice = [(approximant, 1.0)], ""
    if model.ordinary or model.defects:  # an ordinary crystal has no perpendicular space
        return one_slice
    offset_range = full_offset_range(model)
    if not len(offset_range.axes):
        return one_slice

    offsets, weights = _offset_classes(approximant, offset_range)
    if len(weights) > 1:
        return _heaviest_slices(approximant, offsets, weights)

    if not changes_continuously(model):
        return one_slice
    slices_needed = len(resolving_offsets(approximant, offset_range)[0]) + 1
    averages_itself = approximant.strain_norm and not model.regions  # a function and no shapes
    if slices_needed < (_FEWEST_SLICES_FOR_GRID if averages_itself else 2):
        return one_slice
    slice_count = min(slices_needed, _MOST_SLICES) if approximant.strain_norm else _MOST_SLICES
    steps = offset_range.repeat_steps(approximant.offset_cell)
    return _grid_of_slices(approximant, model.origin[model.dim :], steps, slice_count)


def _heaviest_slices(
    approximant: Approximant, offsets: Floats, weights: Floats
) -> tuple[WeightedSlices, str]:
    """The slices at the offsets of greatest weight, with their weights rescaled, and a note."""
    kept = np.argsort(-weights, kind="stable")[:_MOST_SLICES]
    kept_weight = weights[kept].sum()
    note = f"The density is a weighted mean over {len(kept)} phason offsets."
    if len(kept) < len(weights):
        note += f" Rarer ones, of total weight {1 - kept_weight:.2g}, are left out."
    return [(approximant.at_offset(offsets[i]), weights[i] / kept_weight) for i in kept], note


def _grid_of_slices(
    approximant: Approximant, first_offset: Floats, steps: Floats, slice_count: int
) -> tuple[WeightedSlices, str]:
    """Slices of equal weight on a regular grid in the offset cell, and a note.

    There are at most `slice_count`, unless that would leave fewer than two along each step.
    """
    per_step = max(math.floor(slice_count ** (1 / len(steps))), 2)
    fractions = np.array(list(product(range(per_step), repeat=len(steps)))) / per_step
    slices = [approximant.at_offset(offset) for offset in first_offset + fractions @ steps]
    note = f"The density is the mean over a grid of {len(slices)} phason offsets."
    return [(slice_, 1 / len(slices)) for slice_ in slices], note


def _offset_classes(approximant: Approximant, offset_range: OffsetRange) -> tuple[Floats, Floats]:
    """One offset for each class, shape (classes, n - d), and each class's share of the offset cell.

    The offset is the centre of the class's largest piece. The class that holds the structure's own
    offset gets that one instead.
    """
    perp_scale = approximant.model.scales[-1]
    start = offset_range.start
    one_class = start[None] * perp_scale, np.ones(1)
    # `steps` are the vectors of `cell_basis` along which the offset may be varied. Usually all are.
    cell_basis = approximant.offset_cell / perp_scale
    steps = offset_range.repeat_steps(approximant.offset_cell) / perp_scale

    motifs = motifs_of(approximant.model)
    if approximant.strain_norm:
        common_volume = _COMMON_COPIES * abs(np.linalg.det(cell_basis))
        motifs = [
            motif for motif in motifs if (2 * motif.window_half_widths).prod() < common_volume
        ]
    if not motifs:
        return one_class

    unit_cube = cubes(np.zeros((1, len(steps))), 0.5, np.eye(len(steps)))
    corners = start + unit_cube.points @ steps
    offset_cell = Polytopes(corners, unit_cube.group_of, unit_cube.labels, offset_range.axes)
    half_widths = np.abs(steps).sum(axis=0) / 2
    windows = _windows_of_copies(
        motifs, cell_basis, start, half_widths, tell_copies_apart=not approximant.strain_norm
    )
    try:
        pieces, hash_sums = divide_by_windows(offset_cell, windows, _MOST_PIECES)
    except TooManyPiecesError:
        return one_class

    # Each piece has the sum of the hashes of the windows that hold it. Equal sums make a class.
    class_sums, class_of = np.unique(hash_sums, return_inverse=True)
    volumes = pieces.volumes
    largest_pieces = [np.argmax(volumes * (class_of == i)) for i in range(len(class_sums))]
    offsets = pieces.centers[largest_pieces]
    holds_start = (windows.normals @ start + windows.offsets < 0).all(axis=1)
    offsets[class_sums == windows.hashes[holds_start].sum()] = start
    return offsets * perp_scale, np.bincount(class_of, volumes) / volumes.sum()


def _windows_of_copies(
    motifs: list[Motif],
    cell_basis: Floats,
    box_center: Floats,
    box_half_widths: Floats,
    tell_copies_apart: bool,
) -> ConvexWindows:
    """For each copy that one period may have, the offsets at which the copy is present.

    The perpendicular parts of an approximant's lattice points form the lattice `cell_basis`. So
    these windows are the motifs' own, moved by that lattice. Only those near a box are listed. All
    lengths are in cell units.

    Each window gets a random hash. The copies of one motif share theirs, so that a sum of hashes
    only counts the copies, unless `tell_copies_apart` is set.
    """
    random = np.random.default_rng(0)
    normals = np.vstack([motif.window_faces[:, :-1] for motif in motifs])
    face_counts = [len(motif.window_faces) for motif in motifs]
    motif_of_face = np.repeat(np.arange(len(motifs)), face_counts)

    face_offsets, hashes = [], []
    for index, motif in enumerate(motifs):
        to_box = box_center - motif.window_center
        reach = box_half_widths + motif.window_half_widths
        shifts = points_near(cell_basis, to_box[None], reach)[1] @ cell_basis
        unshifted = np.full(len(normals), -np.inf)  # the other motifs' faces shut nothing out
        unshifted[motif_of_face == index] = motif.window_faces[:, -1]
        face_offsets.append(unshifted - shifts @ normals.T)

        hash_count = len(shifts) if tell_copies_apart else 1
        motif_hashes = random.integers(2**63, size=hash_count, dtype=np.uint64)
        hashes.append(np.broadcast_to(motif_hashes, len(shifts)))
    return ConvexWindows(normals, np.concatenate(face_offsets), np.concatenate(hashes))
