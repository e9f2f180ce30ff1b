"""Decide which points of a store in an older format may be wrong, and must be computed again.

The releases that wrote formats 1 to 3 had faults, which docs/how-to/upgrading.md lists. Each fault
touched only some structures, so a store keeps the points that none of them can have touched.
"""

from ..schemes import scheme_for
from ..structure.crystal import Crystal, model_of
from ..superspace.approximant import approximant
from ..superspace.perpendicular.motifs import motifs_of
from ..superspace.twists import twist_note
from ..superspace.window_parts import partition_of
from ..support.types import Record

# In formats 1 to 3, a level set may have lost thin layers if its lattice constant, in the user's
# length unit, was a smaller number than this.
_TINY_LATTICE_CONSTANT = 1e-2


def may_be_wrong(format_version: int, crystal: Crystal, settings: Record) -> bool:
    """Whether a store of this format may hold a wrong result for this structure and settings."""
    if format_version >= 4:
        return False
    model = model_of(crystal)
    if model.level_sets and model.length_scale < _TINY_LATTICE_CONSTANT:
        return True
    if model.ordinary or model.ndim < 3:
        return False  # the other faults need a quasicrystal whose superspace is more than a plane
    if settings["quantity"] == "gaps":
        if format_version < 3:
            return True  # the search saw only a part of perpendicular space, and missed rare states
        # The search could lose whole gaps when it visited the phason offsets that hold rare local
        # environments.
        return bool(model.tiling or model.defects or motifs_of(model))
    # Modes could come from an acceptance window whose parts had drifted apart on the approximant,
    # or from moire layers whose twist the approximant had changed or removed.
    if model.tiling and model.tiling.typed:
        return True  # besides, a typed tiling's resolution was not its number of sites
    resolution = settings.get("resolution") or scheme_for(model).default_resolution
    return bool(partition_of(model) or twist_note(model, approximant(model, resolution)))


def has_blurred_exact_pixels(format_version: int, structure: Record) -> bool:
    """Whether a stored structure is a `pixel_map` that was blurred in spite of smoothing=0.

    Formats 1 to 3 described such a map by a smooth function, where it should be exact squares.
    """
    if format_version >= 4:
        return False
    shapes = [shape for shape in structure.get("shapes", ()) if isinstance(shape, dict)]
    functions = [structure.get("background"), *(shape.get("function") for shape in shapes)]
    return any(
        isinstance(function, dict) and function.get("smoothing") == 0 for function in functions
    )
