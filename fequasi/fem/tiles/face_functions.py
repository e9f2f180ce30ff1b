"""The few functions that the faces of tiles in space keep, chosen from typical fields.

A three-dimensional approximant is made of parallelepipeds, its *tiles*, of a few *kinds* that are
each meshed once. The cost of solving it lies in the unknowns on the faces that tiles share. So a
reduced basis replaces each face's edge-element functions by a few combinations of them.

The typical fields are random mixtures of low modes, in crystals that repeat one tile, at scattered
wavevectors. Each field has unit energy. Their coefficients on a face give a covariance, whose
principal components in the energy norm (a proper orthogonal decomposition) are the candidates. A
component's eigenvalue is the mean share of a field's energy that it carries. The weakest are
dropped, as long as the six faces of a tile together lose no more than the tolerance. Rods cross the
faces, and so need more components there than spheres do.

Components are found within classes, and never mix two. A class holds either gradients or the rest,
with one pattern of signs under the face's symmetries. The gradients that are kept are then exactly
the null space of the curl in the reduced basis, and nothing else in it is nearly a gradient.

Faces that ever meet form a *group*, and keep the same functions. These are written in the
coordinates of the group's first face, its *leader* (see `ports.py`). A `PortBasis` holds them as
two blocks of columns: the gradients, and then the rest.
"""

import numpy as np
import scipy.linalg

from ...mesh.engine.solids import TILE_FACES
from ...mesh.solid.tiles import Stacking
from ...support.loops import MOST_STEPS, at_most
from ...support.machine.cores import in_parallel
from ...support.numerics.arrays import distinct, quasirandom_points
from ...support.types import Floats, Ints
from .ports import PortBasis, Ports
from .solid_tile import SolidMatrices

_FIELDS_PER_CRYSTAL = 28  # complex fields, for each tile and wavevector
# Real samples that are needed for each function that a class keeps. With fewer, some may be missed.
_SAMPLES_PER_FUNCTION = 1.3
# Kinds of tile that are sampled, at least. An icosahedral tiling has two rhombohedra, and the
# spheres on their corners come to different distances, so their fields differ.
_LEAST_KINDS = 2


def face_bases(faces: Ports, stacking: Stacking, tolerance: float) -> list[PortBasis]:
    """For each group of faces, functions that miss about this share of a typical field's energy.

    Sampling goes on until every group has clearly more samples than it keeps functions in a class.

    faces: the faces of every kind of tile, with their groups.
    stacking: how the tiles lie in one period, which tells how common each kind is.
    """
    groups = range(len(faces.leaders))
    unreduced = [faces.whole_basis(group) for group in groups]
    energies = [faces.energies(group, unreduced[group]) for group in groups]
    batches: list[list[Floats]] = [[] for _ in groups]
    kinds = _kinds_to_sample(
        faces.meetings.group, np.bincount(stacking.kind_of_patch[stacking.patch_of_tile])
    )
    seed = 0
    may_go_on = at_most(MOST_STEPS, "sampling fields for the tiles' reduced basis")
    while may_go_on():
        seeded = [(faces.tiles[kind], seed + number) for number, kind in enumerate(kinds, start=1)]
        seed += len(kinds)
        sampled = in_parallel(lambda pair: _sample_fields(*pair), seeded)
        for kind, real_fields in zip(kinds, sampled, strict=True):
            for face, group in enumerate(faces.meetings.group[kind]):
                batches[group].append(faces.coordinates(kind, face, real_fields))

        bases = []
        undersampled = []
        for group in groups:
            samples = np.hstack(batches[group])
            bases.append(
                _principal_functions(unreduced[group], energies[group], samples, tolerance)
            )
            largest_class = np.bincount(_classes(bases[-1])).max(initial=0)
            if samples.shape[1] < _SAMPLES_PER_FUNCTION * largest_class:
                undersampled.append(group)
        if not undersampled:
            return bases
        kinds = sorted({faces.leaders[group][0] for group in undersampled})


def _sample_fields(tile: SolidMatrices, seed: int) -> Floats:
    """Smooth fields of the crystal that repeats one tile. Real and imaginary parts are columns."""
    cycles = quasirandom_points(seed, 3)[-1]  # the three Bloch phases, over 2 pi
    return tile.smooth_fields(tile.periodic_solver(cycles), _FIELDS_PER_CRYSTAL, seed).view(float)


def _kinds_to_sample(face_groups: Ints, copies: Ints) -> list[int]:
    """The commonest kinds of tile, and any others that have a face of a further group.

    face_groups: the group of each face of each kind, shape (kinds, 6).
    copies: how often each kind occurs.
    """
    kinds: list[int] = []
    for kind in np.argsort(-copies, kind="stable").tolist():
        if len(kinds) < _LEAST_KINDS or not np.isin(face_groups[kind], face_groups[kinds]).all():
            kinds.append(kind)
    return kinds


def _classes(basis: PortBasis) -> Ints:
    """A label for each function, which is equal for those that may be mixed."""
    has_curl = np.arange(basis.size) >= basis.gradients
    return distinct(has_curl * 1, *basis.signs.astype(int))[1]


def _principal_functions(
    whole: PortBasis, energy: Floats, samples: Floats, tolerance: float
) -> PortBasis:
    """The principal components of each class that are worth keeping. Each has unit energy.

    whole: all the functions of a group, whose energy matrix is `energy`.
    samples: columns in the coordinates of the group's leader, two for each complex field.
    """
    functions = scipy.linalg.block_diag(*whole.functions)
    classes = _classes(whole)
    samples = functions.T @ samples / np.sqrt(samples.shape[1] / 2)
    shares = np.zeros(whole.size)
    for label in np.unique(classes):
        members = np.flatnonzero(classes == label)
        root = np.linalg.cholesky(energy[members][:, members])
        weighted = root.T @ samples[members]
        shares[members], components = np.linalg.eigh(weighted @ weighted.T)
        functions[:, members] = functions[:, members] @ np.linalg.solve(root.T, components)

    least_first = np.argsort(shares)
    is_kept = np.zeros(whole.size, bool)
    is_kept[least_first] = len(TILE_FACES) * np.cumsum(shares[least_first]) > tolerance
    cut = whole.gradients
    gradients = functions[:cut, :cut][:, is_kept[:cut]]
    rest = functions[cut:, cut:][:, is_kept[cut:]]
    return PortBasis([gradients, rest], whole.signs[:, is_kept], shares[is_kept])
