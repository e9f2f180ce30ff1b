"""The path of a band diagram, from a user's names and wavevectors.

Names are those of the Brillouin zone of the cell that is solved. For twisted layers that is the
moire cell, and for a quasicrystal it is one period of the approximant.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.brillouin_zone import Zone, brillouin_zone
from ..geometry.lattice import vectors_along
from ..mesh.base import Mesh
from ..structure.model import as_rows
from ..superspace.approximant import Approximant
from ..support import checks
from ..support.errors import InputError, warn_of_structure
from ..support.types import Floats

BandPath = str | ArrayLike | Sequence[str | ArrayLike]

# What may stand between two names: space, a comma, a semicolon, a dash of any length, or an arrow.
_SEPARATORS = r"[\s,;>\u2010-\u2015\u2192\u2212-]+"
# One name, in capitals. Names may also be run together, as in GMKG.
_NAME = r"[A-Z]['\d]?"
# The printed forms of Gamma, a prime and two subscripts, and how each is typed.
_PRINTED = "\u0393\u2032\u2081\u2082"
_TYPED = "G'12"
_TOO_SHORT = 'path must list two or more points, such as "G X" or [(0, 0), (0.5, 0)]'


def path_corners(path: BandPath | None, mesh: Mesh) -> tuple[Floats, list[str]]:
    """The superspace wavevector at each corner of a user's path, and each corner's label.

    A corner that is given as a wavevector has an empty label. With no path, the usual one is taken.
    """
    dim, ndim = mesh.model.dim, mesh.model.ndim
    if path is None:
        zone = _zone_of(mesh)
        if not zone or not zone.path:
            raise InputError(f"this structure has no default path: {_known_names(zone, mesh)}")
        path = zone.path
    if isinstance(path, np.ndarray) and path.dtype.kind in "UO":
        path = path.tolist()
    entries = [path] if isinstance(path, str) else path
    if not isinstance(entries, Sequence) or not any(isinstance(each, str) for each in entries):
        vectors = as_rows(checks.array("path", path), dim)
        if vectors.ndim != 2 or len(vectors) < 2:
            raise InputError(_TOO_SHORT)
        return checks.superspace_vectors("path", vectors, dim, ndim), [""] * len(vectors)

    zone = _zone_of(mesh)
    points = zone.points if zone else {"G": np.zeros(dim)}
    corners, labels = [], []
    for entry in entries:
        if not isinstance(entry, str):
            corners.append(checks.vector("each wavevector of path", entry))
            labels.append("")
            continue
        for name in _names_in(entry):
            if name not in points:
                raise InputError(
                    f"path has the unknown point {checks.brief(name)}: {_known_names(zone, mesh)}"
                )
            corners.append(points[name])
            labels.append(name.translate(str.maketrans(_TYPED, _PRINTED)))
    if len(corners) < 2:
        raise InputError(_TOO_SHORT)
    return np.array([checks.superspace_vectors("path", k, dim, ndim) for k in corners]), labels


def as_typed(label: str) -> str:
    """A label in ASCII, which any terminal can print."""
    return label.translate(str.maketrans(_PRINTED, _TYPED))


def _names_in(text: str) -> list[str]:
    """The names in a text, in their standard spelling. A word that is no name stays as it is."""
    names: list[str] = []
    for word in filter(None, re.split(_SEPARATORS, text)):
        spelt = re.sub(r"\$?\\?GAMMA\$?", "G", as_typed(word.upper())).replace("\u2019", "'")
        is_names = re.fullmatch(_NAME, spelt) or (
            word.isupper() and re.fullmatch(f"(?:{_NAME})+", spelt)
        )
        names += re.findall(_NAME, spelt) if is_names else [word]
    return names


def _zone_of(mesh: Mesh) -> Zone | None:
    """The Brillouin zone of the cell that a mesh covers; None if the slice has no period."""
    if mesh.period:
        return brillouin_zone(_primitive_periods(mesh.period))
    # The mesh covers the superspace cell, whose slices are periodic if their slope is rational.
    model = mesh.model
    periods = vectors_along(model.lattice, np.eye(model.dim, model.ndim), model.scales)
    return None if periods is None else brillouin_zone(periods[:, : model.dim])


def _primitive_periods(cell: Approximant) -> Floats:
    """The periods of a cell; or, if the cell only repeats a smaller approximant, those of that one.

    Layers at a commensurate angle that was rounded are solved on several of their moire cells.
    """
    model = cell.model
    if not cell.strain_norm or model.tiling:
        return cell.periods
    primitive = vectors_along(model.lattice, np.eye(model.dim, model.ndim), model.scales)
    if primitive is None:
        return cell.periods
    periods = primitive[:, : model.dim]
    if (copies := round(cell.volume / abs(np.linalg.det(periods)))) > 1:
        warn_of_structure(
            f"The approximant holds {copies} copies of its own cell. The path has that one cell's "
            f"points, but its bands are folded {copies} times. For twisted layers, give the exact "
            "angle from commensurate_angles."
        )
    return periods


def _known_names(zone: Zone | None, mesh: Mesh) -> str:
    """The end of an error message, which says what a path on this lattice may hold."""
    if not zone:
        return (
            "a quasiperiodic stack has no Brillouin zone, and so no named point but G. Give "
            "wavevectors, or solve one approximant, from supercell(crystal, resolution)"
        )
    if not zone.path:
        return f"the lattice is {zone.lattice}, and has no named point but G. Give wavevectors"
    is_approximant = mesh.period and mesh.period.strain_norm
    cell = "the lattice of the approximant at this resolution" if is_approximant else "the lattice"
    return (
        f"{cell} is {zone.lattice}, with the points {', '.join(zone.points)}. Its usual path is "
        f'"{zone.path}". Give any other point separately, as a wavevector'
    )
