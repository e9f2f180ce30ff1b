"""Recognise the parts of a typed window that select whole kinds of vertex.

A user who wants another rod on one kind of vertex may cut the acceptance window into convex parts,
often dozens, and give each part a shape. The solver would then list local environments about every
part, and its approximants would draw the cuts slightly wrongly. So if the parts with one physical
shape together select some kinds exactly, they are replaced by one `OnSites` shape for those kinds.

The test cuts the whole window by its own translates, which gives each piece one kind (see
superspace/vertex_types.py), and by the user's parts. No piece is too small to be seen.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...geometry.polytopes import Polytopes, TooManyPiecesError
from ...geometry.window_division import ConvexWindows, divide_by_windows
from ...support.types import Bools, Floats, Ints
from ..shapes import Acceptance, Extrusion, Moving, Shape, Window
from .catalogue import Tiling
from .on_sites import OnSites
from .stars import DEFAULT_LABEL, directions, kind_name

_MOST_PIECES = 20_000  # of the window; the catalogue's plane tilings need under a thousand
# A group of parts may differ from whole kinds by this share of the sites, which the tiny moves of
# the windows' faces cause. Rounded numbers are allowed so many times their misfit besides.
_NO_SHARE = 1e-7
_SHARE_PER_MISFIT = 10


def by_kinds(
    tiling: Tiling, lattice: Floats, planes: Polytopes, shapes: Sequence[Shape]
) -> tuple[list[Shape], list[int]]:
    """The shapes with groups of parts replaced; and for each, which one now has its copies.

    planes: in each plane of perpendicular space in which sites fall, a square that covers the
        window. Lengths there are in units of the tiling's perpendicular scale.

    The list keeps its length. The first shape of a group takes all its copies, and the rest of the
    group stand nowhere.
    """
    assert tiling.typed
    replaced, owners = list(shapes), list(range(len(shapes)))
    groups = _groups_of_parts(shapes)
    if not groups:
        return replaced, owners
    try:
        names, shares, is_in_group = _pieces(tiling, lattice, planes, list(groups.values()))
    except TooManyPiecesError:
        return replaced, owners

    kinds, kind_of_piece = np.unique(names, return_inverse=True)
    kind_shares = np.bincount(kind_of_piece, shares)
    allowed = _NO_SHARE + _SHARE_PER_MISFIT * tiling.typed.misfit
    origin = ((0,) * len(lattice),)
    for (physical_shape, parts), is_in in zip(groups.items(), is_in_group.T, strict=True):
        covered = np.bincount(kind_of_piece, shares * is_in)
        is_chosen = covered > kind_shares / 2
        if not is_chosen.any() or np.abs(covered - is_chosen * kind_shares).sum() > allowed:
            continue
        # A star that only an approximant has is filled like the commonest kind.
        labels = np.append(kinds, DEFAULT_LABEL)
        is_chosen = np.append(is_chosen, is_chosen[kind_shares.argmax()])
        first, *rest = parts
        chosen, others = tuple(labels[is_chosen].tolist()), tuple(labels[~is_chosen].tolist())
        replaced[first] = OnSites(physical_shape, tiling, origin, chosen, others)
        for index in rest:
            replaced[index], owners[index] = OnSites(physical_shape, tiling, origin, ()), first
    return replaced, owners


def _groups_of_parts(shapes: Sequence[Shape]) -> dict[Shape, dict[int, Window]]:
    """For each physical shape, the parts of the window that carry it, by the index of their shape.

    A group is left out if another material lies between its members, as the order then matters.
    """
    groups: dict[Shape, dict[int, Window]] = defaultdict(dict)
    for index, shape in enumerate(shapes):
        if isinstance(shape, Extrusion):
            window, *more = shape.window if isinstance(shape.window, Sequence) else [shape.window]
            if not more and window.physical is None and not isinstance(shape.shape, Moving):
                groups[shape.shape][index] = window
    return {
        physical_shape: parts
        for physical_shape, parts in groups.items()
        if all(each.epsilon == physical_shape.epsilon for each in shapes[min(parts) : max(parts)])
    }


def _pieces(
    tiling: Tiling, lattice: Floats, planes: Polytopes, groups: list[dict[int, Window]]
) -> tuple[list[str], Floats, Bools]:
    """For each piece of the window: its kind, its share of the sites, and which groups hold it."""
    assert tiling.typed
    scale = tiling.typed.perpendicular_scale

    def faces_of(window: Window) -> Floats:
        faces = Acceptance(Window(np.array(window.vertices) / scale)).faces
        return faces / np.linalg.norm(faces[:, :-1], axis=1, keepdims=True)

    # Each window adds to one column of a piece's sums: the first for the star, then one per group.
    steps: Ints = directions(tiling)
    windows = [(tiling.window(lattice, step), 0, 2**bit) for bit, step in enumerate(steps)]
    for column, parts in enumerate(groups, start=1):
        windows += [(window, column, 1) for window in parts.values()]
    faces = [faces_of(window) for window, _, _ in windows]
    all_faces, ends = np.vstack(faces), np.cumsum([0, *map(len, faces)])
    constants = np.full((len(windows), len(all_faces)), -np.inf)
    terms = np.zeros((len(windows), 1 + len(groups)), np.uint64)
    for row, (_, column, term) in enumerate(windows):
        constants[row, ends[row] : ends[row + 1]] = faces[row][:, -1]
        terms[row, column] = term

    whole = planes.clipped(faces_of(tiling.window(lattice)))
    cutters = ConvexWindows(all_faces[:, :-1], constants, terms)
    pieces, sums = divide_by_windows(whole, cutters, _MOST_PIECES)
    volumes = pieces.volumes
    names = [kind_name(tiling, star) for star in sums[:, 0].tolist()]
    return names, volumes / volumes.sum(), sums[:, 1:] > 0
