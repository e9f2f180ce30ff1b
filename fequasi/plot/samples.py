"""The picture of a finite sample's permittivity."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ..finite.results import unit_of
from ..spectrum.tuning import typical_frequency
from ..structure.crystal import Crystal, model_of
from ..structure.materials import Materials
from ..structure.sample import Sample, cutout_of
from ..structure.shapes import Box
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats
from . import structures
from .axes import LINE_COLOR, axes
from .outlines import MOST_VECTOR_SHAPES, frame_sample, layers, outlines, pattern, widened
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 0.06  # round the sample, as a share of its longest side
# Grey, for a metal. On the scale of blues its permittivity would flatten those of the dielectrics.
_METAL_COLOR = "0.35"
_LABEL_WIDTH = 45  # characters that fit beside a colour bar


def structure(
    sample: Sample | Crystal, ax: Axes | None = None, *, frequency: float | None = None
) -> Axes:
    """Draw the permittivity of a finite sample: its shapes in a plane, or a stack as a curve.

    The real part is drawn. In a plane, a metal is grey.

    Args:
        sample: the `Sample`. A `Crystal` is drawn as by `plot.slice`.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        frequency: that at which a sample's dispersive materials are drawn, as 1/wavelength in the
            length unit. By default the wavelength is near twice the spacing of the shapes.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> ax = fq.plot.structure(fq.sample(fq.ammann_beenker(), radius=5.0))
    """
    if isinstance(sample, Crystal):
        if frequency is not None:
            raise InputError("frequency is for a Sample; cut one with sample(crystal, radius=...)")
        return structures.slice(sample, ax)
    checks.instance("sample", sample, Sample)
    frequency = None if frequency is None else checks.positive("frequency", frequency)
    permittivities = [shape.epsilon for shape in sample.shapes]
    cutout = cutout_of(sample)
    in_pattern = (
        [m.permittivity or m.lowest for m in model_of(cutout.crystal).materials] if cutout else []
    )
    every = [sample.background, *permittivities, *in_pattern]
    materials, bounds = Materials.of_uniform(every), sample.bounds
    if materials.dispersive_ids:
        spacing = np.ptp(bounds, axis=0).max() / max(len(permittivities), 1) ** (1 / sample.dim)
        frequency = frequency or _typical_frequency(materials, spacing or 1.0)
    else:
        frequency = None
    numbers = materials.to_numbers(materials.true_values(frequency).real)
    background, *others = numbers[materials.ids_of(every)]
    of_shapes, of_pattern = np.split(np.array(others), [len(permittivities)])
    label = structures.permittivity_label(materials, frequency, SpectralAxis(unit_of(sample), None))

    ax, bounds = axes(ax), widened(bounds, _MARGIN)
    if sample.dim == 1:
        interfaces, shape_index = layers(sample)
        steps = np.append(of_shapes, background)[[-1, *shape_index, -1][: len(interfaces) + 1]]
        ax.stairs(steps, [*bounds[0], *interfaces, *bounds[1]], fill=True, color=LINE_COLOR)
        ax.set_ylabel(label)
    else:
        _draw_plane(ax, sample, background, of_shapes, of_pattern, label)
    return frame_sample(ax, sample, bounds)


def _typical_frequency(materials: Materials, spacing: float) -> float:
    """The frequency at which a crystal of these materials, with this period, would be drawn."""
    dispersive = [materials[index].permittivity for index in materials.dispersive_ids]
    boxes = [Box(0, spacing, material) for material in dispersive if material]
    return typical_frequency(model_of(Crystal([[spacing]], 1, boxes)))


def _draw_plane(
    ax: Axes, sample: Sample, background: float, of_shapes: Floats, of_pattern: Floats, label: str
) -> None:
    """Fill the shapes, or a cutout's pattern, given the number to draw for each material."""
    import matplotlib as mpl
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    cutout = cutout_of(sample)
    profile = model_of(cutout.crystal).profile if cutout else None
    numbers = np.concatenate(
        [[background], of_shapes, of_pattern, profile.range if profile else []]
    )
    dielectrics = numbers[numbers > 0] if (numbers > 0).any() else np.ones(1)
    low, high = float(dielectrics.min()), float(dielectrics.max())
    scale = structures.blues_over(low, high)
    colors = mpl.colormaps[scale["cmap"]].with_extremes(under=_METAL_COLOR)
    norm = Normalize(scale["vmin"], scale["vmax"])

    def on_scale(values: Floats) -> Floats:
        return np.where(values <= 0, scale["vmin"] - 1, values)

    ax.set_facecolor(colors(norm(float(on_scale(np.array(background))))))
    artist = PolyCollection(outlines(sample.shapes), array=on_scale(of_shapes), lw=0)
    artist.set(cmap=colors, norm=norm, rasterized=len(of_shapes) > MOST_VECTOR_SHAPES)
    ax.add_collection(artist, autolim=False)
    if cutout:
        x, y, material_id = pattern(cutout)
        values = on_scale(np.append(of_pattern, background)[material_id])
        if profile:
            model = model_of(cutout.crystal)
            varies = material_id == model.background
            values[varies] = profile(model.lift(np.stack(np.meshgrid(x, y), axis=-1)[varies]))
        ax.pcolormesh(x, y, values, cmap=colors, norm=norm, rasterized=True)
    has_metal = bool((numbers <= 0).any())
    bar = ax.figure.colorbar(artist, ax=ax, shrink=0.8)
    bar.set_label(textwrap.fill(label, _LABEL_WIDTH) + "\n(grey where negative)" * has_metal)
    if high > low:
        bar.ax.set_ylim(low, high)
    else:
        bar.set_ticks([low])
