"""Which points of an older store may be wrong, and so must be computed again."""

from ..schemes import scheme_for
from ..structure.crystal import Crystal, model_of
from ..superspace.approximant import approximant
from ..superspace.perpendicular.motifs import stamps_of
from ..superspace.twists import twist_note
from ..superspace.window_parts import partition_of
from ..support.types import Record

# Thin layers of a level set could be lost when the lattice constant was this small a number.
_TINY_LATTICE = 1e-2


def doubtful_before_format_4(crystal: Crystal, settings: Record) -> bool:
    """Whether a store of format 1 to 3 may hold a wrong result for this structure and settings."""
    model = model_of(crystal)
    if model.level_sets and model.length_scale < _TINY_LATTICE:
        return True
    if model.ordinary or model.ndim < 3:
        return False
    if settings["quantity"] == "gaps":
        # The search could lose whole gaps when it visited the slices that hold rare patterns.
        return bool(model.tiling or model.defects or stamps_of(model))
    # Modes could come from a window whose parts had drifted apart, or from untwisted layers.
    resolution = settings.get("resolution") or scheme_for(model).default_resolution
    return bool(partition_of(model) or twist_note(model, approximant(model, resolution)))


def blurred_exact_pixels(structure: Record) -> bool:
    """Whether a stored structure is a blurred `pixel_map` that was made with smoothing=0."""
    shapes = [shape for shape in structure.get("shapes", ()) if isinstance(shape, dict)]
    functions = [structure.get("background"), *(shape.get("function") for shape in shapes)]
    return any(isinstance(f, dict) and f.get("smoothing") == 0 for f in functions)
