"""The symmetry of a decorated tiling, which leaves only a sector of its window to be cut up.

A tiling is decorated with *motifs*, each a physical shape together with its acceptance window.
Superspace has n dimensions, of which d are physical.

The local environment of a site depends only on its perpendicular coordinate y, a point of the
acceptance window. Listing the environments means cutting that window into pieces, which is costly.

A symmetry of the superspace lattice rotates physical space and perpendicular space together. (A
rotation here may also be a mirror.) If it also carries the shapes and their windows onto one
another, then y and its rotated image have congruent environments. Only one sector of the window,
a fundamental domain of these rotations, then needs to be cut.

Example. Rotating the octagonal tiling by 45 degrees rotates its perpendicular space by 135 degrees.
With the mirrors there are 16 symmetries, so a wedge of 22.5 degrees stands for the whole octagon.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`. A row vector y is
rotated to y @ rotation.
"""

import numpy as np

from ...support.numerics.arrays import snapped
from ...support.types import Floats
from .environments import EnvironmentClassifier
from .motifs import Motif

# The faces of windows are compared to this accuracy. It is far above the tiny shift that each face
# is given so that a point exactly on it falls to one side.
_FACE_TOLERANCE = 1e-7
# A point of perpendicular space that lies on no mirror of the catalogue's plane tilings. One mirror
# of the icosahedral tiling does pass through it, which doubles that tiling's sector. A space of
# fewer than five dimensions takes the point's leading coordinates.
_GENERIC_POINT = np.array([0.9, 0.1234, 0.0, 0.0, 0.0])


def sector_faces(rotations: Floats) -> Floats:
    """The faces of a sector of perpendicular space that holds an image of every point.

    rotations: shape (rotations, n - d, n - d), with the identity first.

    The sector is a Dirichlet domain: the points that are nearer to a generic point p than to any
    image of p. Each face is a row (unit normal, 0), and normal . y is negative inside.
    """
    point = _GENERIC_POINT[: rotations.shape[1]]
    normals = point @ rotations[1:] - point
    unit_normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return np.pad(unit_normals, [(0, 0), (0, 1)])


def perpendicular_symmetries(classifier: EnvironmentClassifier) -> Floats:
    """The rotations of perpendicular space that carry every environment to a congruent one.

    Returns shape (rotations, n - d, n - d), with the identity first. Others are sought only for a
    tiling of the catalogue, with environments about one kind of centre (one anchor). A rotation
    counts only if it is seen to be a symmetry. To miss one costs time, and nothing else.
    """
    model, dim = classifier.model, classifier.model.dim
    symmetries: list[Floats] = [np.eye(model.ndim - dim)]
    if not model.tiling or len(classifier.anchors) > 1:
        return np.array(symmetries)

    (anchor,) = classifier.anchors
    motifs, offset_range = classifier.motifs, classifier.offset_range
    lattice = model.lattice / model.scales
    edges = np.vstack([model.tiling.edges, -model.tiling.edges]) @ lattice
    identity, no_shift = np.eye(model.ndim), np.zeros(model.ndim)
    generic_point = _GENERIC_POINT[: model.ndim - dim]
    # The image of a shape may belong to a neighbouring lattice point. For example, reversing a
    # shape that lies along an edge gives that shape on the lattice point one edge back.
    existing = {
        _fingerprint(motif, identity, shift) for motif in motifs for shift in [no_shift, *edges]
    }

    for physical_rotation in classifier.rotations:
        rotation = _superspace_map(lattice, edges, physical_rotation)
        perp_rotation = rotation[dim:, dim:]
        # Lattice points may be confined to planes in perpendicular space. These numbers are whole
        # if the rotation carries the slice's own plane onto one of those planes.
        planes = offset_range.reciprocal_vectors @ (
            offset_range.start @ perp_rotation - offset_range.start
        )
        is_symmetry = (
            np.allclose(rotation @ rotation.T, identity)
            and np.allclose(rotation[:dim, :dim], physical_rotation)
            and np.allclose(planes, planes.round(), atol=_FACE_TOLERANCE)
            and _fingerprint(anchor, rotation, no_shift) == _fingerprint(anchor, identity, no_shift)
            and {_fingerprint(motif, rotation, no_shift) for motif in motifs} <= existing
        )
        # A rotation that fixes the generic point would give the sector no face, so it is left out.
        if is_symmetry and not np.allclose(generic_point @ perp_rotation, generic_point):
            symmetries.append(perp_rotation)
    return np.array(symmetries)


def _superspace_map(lattice: Floats, edges: Floats, physical_rotation: Floats) -> Floats:
    """The linear map of superspace, shape (n, n), that comes nearest to a physical rotation.

    Each basis vector goes to the edge of the tiling whose physical part is nearest to the basis
    vector's rotated physical part. `edges` holds superspace vectors. The map may not be orthogonal.
    """
    dim = len(physical_rotation)
    rotated_basis = lattice[:, :dim] @ physical_rotation
    distances = np.linalg.norm(rotated_basis[:, None] - edges[:, :dim], axis=2)
    return np.linalg.solve(lattice, edges[distances.argmin(axis=1)])


def _fingerprint(
    motif: Motif, rotation: Floats, shift: Floats
) -> tuple[int, frozenset[tuple[int, ...]]]:
    """What identifies a shape and its window, once they are rotated or shifted in superspace.

    Either the rotation must be the identity, or the shift must be zero. Returns the hash of the
    physical shape, and the set of the window's faces, rounded to whole numbers.
    """
    dim = len(motif.center)
    shape_hash = motif.hashes(motif.center[None] + shift[:dim], rotation[None, :dim, :dim]).item()
    normals = motif.window_faces[:, :-1] @ rotation[dim:, dim:]
    offsets = motif.window_faces[:, -1] - normals @ shift[dim:]
    faces = snapped(np.column_stack([normals, offsets]), _FACE_TOLERANCE)
    return shape_hash, frozenset(map(tuple, faces.tolist()))
