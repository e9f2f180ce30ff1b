"""Solve for the bands of a file again, on a mesh that is not the one of the stored vectors.

Both meshes approximate the same eigenproblem, so a band's two frequencies differ by no more than
the sum of the two discretisation errors. A larger difference means that this is another problem,
such as another approximant or a damaged file, and its fields must not pass for the saved ones.
"""

import numpy as np

from ...fem.space import Space
from ...schemes import scheme_for
from ...spectrum.dispersive import system_for
from ...spectrum.system import System
from ...support.errors import InputError
from ...support.types import Floats, Scalars
from .vectors import SavedModes

# The share of a frequency by which a mesh may be off if the background function has jumps. The
# elements do not follow those, so `Scheme.largest_error` misses this error. `jumps` in
# validation/accuracy.py shows it.
_ERROR_OF_JUMPS = 0.025


class OtherFrequenciesError(InputError):
    """The stored bands were solved again, and do not have the stored frequencies."""


def solve_again(saved: SavedModes, space: Space) -> tuple[Scalars, Floats]:
    """The stored bands in this space: vectors, shape (unknowns, modes), and their frequencies."""
    vectors: list[Scalars] = [np.zeros((space.unknowns, 0))]
    frequencies: list[Floats] = [np.zeros(0)]
    system = system_for(saved.crystal, space, near=saved.frequencies.max(initial=0))
    bands, place_in_file, place_in_bands = np.unique(
        saved.bands, return_index=True, return_inverse=True
    )
    # A selection of modes may skip many bands, so each run of consecutive ones is solved by itself.
    runs = np.split(place_in_file, np.flatnonzero(np.diff(bands) > 1) + 1) if len(bands) else []
    for run in runs:
        stored = saved.frequencies[run]
        allowed = np.array([_allowed_change(saved, space, value) for value in stored.tolist()])
        low = max(float((stored - allowed).min()), 0.0)
        high = float((stored + allowed).max())
        first_band, last_band = saved.bands[run[[0, -1]]].tolist()
        _require_bands_between(system, saved.k, first_band, last_band, low, high)
        solved = system.bands(first_band, last_band, saved.k, low, high)
        changes = np.abs(solved.frequencies - stored)
        worst = int(np.argmax(changes / allowed))
        if changes[worst] > allowed[worst]:
            raise OtherFrequenciesError(
                f"band {first_band + worst} has frequency {solved.frequencies[worst]:.6g}, but the "
                f"file has {stored[worst]:.6g}, and two meshes may differ by {allowed[worst]:.2g}"
            )
        vectors.append(solved.vectors)
        frequencies.append(solved.frequencies)
    return np.hstack(vectors)[:, place_in_bands], np.concatenate(frequencies)[place_in_bands]


def _allowed_change(saved: SavedModes, space: Space, frequency: float) -> float:
    """The most by which a frequency may differ between the file's mesh and this space's.

    The two have the same order and were sized for the same settings, so this space's error bound
    stands for both.
    """
    scheme = scheme_for(space.mesh.model)
    share = scheme.geometry_error(space) + (_ERROR_OF_JUMPS if saved.model.has_jumps else 0.0)
    return 2 * (scheme.largest_error(space, frequency) + share * frequency)


def _require_bands_between(
    system: System, k: Floats, first_band: int, last_band: int, low: float, high: float
) -> None:
    """Refuse bands that two eigenvalue counts put outside a window, before any is solved for."""
    below_low, below_high = system.counts(np.array([low, high]), k).tolist()
    if below_low >= first_band or below_high < last_band:
        band = first_band if below_low >= first_band else last_band
        raise OtherFrequenciesError(
            f"band {band} does not lie between {low:.6g} and {high:.6g}, as the file's "
            "frequencies require"
        )
