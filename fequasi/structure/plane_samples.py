"""What a sample in a plane looks like from above: whether it is one, and whether it is a slab."""

import numpy as np

from ..support.errors import InputError
from .crystal import model_of
from .sample import Sample, center_of, cutout_of, require_sample
from .shapes import Shape, region_of

# `sample` keeps a centre that lies on its outline. So a slab holds a centre if it does after a
# move in any direction by this share of the slab's size.
_NUDGE = 1e-6


def require_plane(sample: Sample, purpose: str) -> None:
    """Refuse anything but a sample in a plane. `purpose` names what needs one."""
    require_sample(sample)
    if sample.dim != 2:
        raise InputError(
            f"{purpose} needs a sample in a plane, but this one is a stack of layers (dim 1); "
            "for a grating, list its lines as Boxes with two coordinates"
        )


def perforated_slab(sample: Sample) -> Shape | None:
    """The piece of material that a sample's holes are made in, if that piece is one of its shapes.

    `sample(crystal, outside=...)` lists such a slab first. The first shape is taken for one if it
    holds the centres of all the others, and has holes of the background's permittivity at two
    places or more. A ring, or a set of concentric rings, is thus no slab.
    """
    if cutout := cutout_of(sample):
        fillings = [region.epsilon for region in model_of(cutout.crystal).regions]
        is_slab = cutout.outline.epsilon != sample.background and sample.background in fillings
        return cutout.outline if is_slab else None
    if not sample.shapes or sample.shapes[0].epsilon == sample.background:
        return None
    slab, *others = sample.shapes
    is_hole = np.array([shape.epsilon == sample.background for shape in others], bool)
    if not is_hole.any():
        return None
    region, centers = region_of(slab), np.array([center_of(shape) for shape in others])
    nudge = _NUDGE * region.bounds()[1].max()
    if np.ptp(centers[is_hole], axis=0).max() <= nudge:
        return None
    unplaced = centers
    for direction in (0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1):
        unplaced = unplaced[~region.contains(unplaced + nudge * np.array(direction))]
    return None if len(unplaced) else slab
