"""Pictures of one mode: over a cell, along the physical line, and in perpendicular space.

A quasicrystal is a slice through a periodic structure in superspace. For a stack (d = 1) with a
two-dimensional superspace, the mode is solved in the unit cell of that superspace, and `mode` draws
it there. `mode_along_slice` draws the physical field, which is its value on the slice.

For d > 1, the mode is solved on one period of a crystal, or of an approximant, which is a periodic
stand-in for the quasicrystal. `mode` draws that period. `mode_perpendicular` puts each site at its
perpendicular coordinate instead, where sites with similar surroundings lie close together.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fields.integrals import electric_energy
from ..mesh.domains.base import Domain
from ..mesh.domains.simplices import SimplexDomain
from ..spectrum.field_values import Fields
from ..spectrum.modes import Modes, mode_index, required_crystal, source_of
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.model import Model
from ..structure.shapes import Box, region_of
from ..superspace.approximant import Approximant, approximant_with_periods
from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Floats, Ints
from .axes import LINE_COLOR, axes, label_plane
from .frames import Frame, masked_on_grid, on_plane
from .scales import SpectralAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Quantity = Literal["Hx", "Hy", "Hz", "Ex", "Ey", "Ez", "H", "E", "energy"]

# For each physical dimension, the number of samples along a side of the picture. A field costs more
# to evaluate in more dimensions.
_SAMPLES_PER_SIDE = {1: 450, 2: 360, 3: 160}
# The colour scale reaches at least this far, so that a component that is zero can be drawn.
_LEAST_PEAK = 1e-12
# The most materials to outline. A mesh from a file may have a material for each element.
_MOST_OUTLINED = 16

# By default, a field along the slice is drawn this many lattice constants to each side of its peak.
_SLICE_HALF_LENGTH = 100
# The number of samples over that range: thirty to a lattice constant.
_SLICE_SAMPLES = 6000

# The width of the acceptance window, in units of the cell, for a structure that has none.
_DEFAULT_WINDOW_WIDTH = 2.0
# The area of a site's dot, in square points, if there are few sites.
_LARGEST_DOT = 150
# With many sites, their dots share this area, so that they do not hide each other.
_TOTAL_DOT_AREA = 14_000


def mode(
    modes: Modes,
    index: int = 0,
    ax: Axes | None = None,
    *,
    quantity: Quantity | None = None,
    z: float = 0.0,
    unit: str | None = None,
) -> Axes:
    """Draw a mode: in a stack's superspace cell, in one 2-D period, or on a plane of a 3-D one.

    Args:
        modes: the result of `Problem.modes` or `Problem.bands`.
        index: the position of the mode in `modes`, from 0.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        quantity: a component such as "Hz" or "Ex", the magnitude "H" or "E", or "energy". By
            default it is the component that was solved for, or the energy if the whole vector was.
        z: for a 3-D structure, the height of the plane that is drawn, in the length unit.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> ax = fq.plot.mode(problem.bands(1, 2, k=(0.5, 0.0)), index=1)
    """
    crystal = required_crystal(modes)
    domain = source_of(modes).mesh.domain
    index = mode_index(modes, index)
    title = _title(modes, index, unit)
    if crystal.dim == 1 and crystal.ndim != 2:
        raise InputError("this cell has no plane to draw; use plot.mode_along_slice")
    frame = _frame(crystal, domain)
    grid, is_inside = frame.grid(_SAMPLES_PER_SIDE[crystal.dim])
    fields = modes.fields(index, on_plane(grid[is_inside], crystal.dim, z))
    values, label, has_sign = _values_to_draw(modes, fields, quantity)

    ax = axes(ax)
    peak = max(np.abs(values).max(), _LEAST_PEAK)
    image = ax.pcolormesh(
        *grid.T,
        masked_on_grid(values, is_inside).T,
        rasterized=True,
        cmap="RdBu_r" if has_sign else "magma_r",
        vmin=-peak if has_sign else 0.0,
        vmax=peak,
    )
    frequency = float(modes.frequencies[index])
    for is_in_material in _outlined_materials(model_of(crystal), fields.epsilon, frequency):
        indicator = masked_on_grid(1.0 * is_in_material, is_inside).T
        ax.contour(*grid.T, indicator, [0.5], colors="0.3", linewidths=0.4)
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    ax.set_title("; ".join(filter(None, (title, frame.title))), fontsize="medium")
    return label_plane(ax, crystal)


def _frame(crystal: Crystal, domain: Domain) -> Frame:
    """The part of a plane that the picture of a mode shows. `domain` is what its mesh covers."""
    if crystal.dim == 1 or not isinstance(domain, SimplexDomain):
        return Frame.readable(crystal.lattice, model_of(crystal).scales)
    if crystal.dim == 2:
        return Frame.readable(domain.periods)
    # A plane through a solid need not be periodic, so show a square as wide as one period.
    side = np.abs(domain.periods).sum(axis=0).max()
    return Frame(np.eye(2) * side)


def _values_to_draw(
    modes: Modes, fields: Fields, quantity: Quantity | None
) -> tuple[Floats, str, bool]:
    """A quantity's real value at each point, its label, and whether it can be negative."""
    equation = source_of(modes).mesh.equation
    default = "energy" if equation.vector else equation.field + "z"
    name = checks.choice("quantity", quantity or default, get_args(Quantity))
    if name == "energy":
        return electric_energy(fields.E, fields.epsilon), "ε|E|² (cell mean 1)", False
    if name in ("H", "E"):
        return np.linalg.norm(getattr(fields, name), axis=-1), f"|{name}| (normalised)", False

    field_name, axis_name = name[0], name[1]
    component = getattr(fields, field_name)[..., "xyz".index(axis_name)]
    # A mode's overall phase is arbitrary. Choose the one that makes the sum of the squares real and
    # positive, which is the instant at which the real part is largest.
    component = component * np.exp(-0.5j * np.angle((component**2).sum()))
    return component.real, f"Re ${field_name}_{axis_name}$ (normalised)", True


def _outlined_materials(model: Model, epsilon: Floats, frequency: float) -> list[Bools]:
    """For each material to outline, a mask of the points that lie in it.

    epsilon: the permittivity at each point, as a number or a tensor.
    frequency: that of the mode, at which dispersive materials were taken.

    A background function is outlined only if it jumps, and then at the middle of its range.
    """
    entries = epsilon.reshape(len(epsilon), -1)  # one to a point, or a tensor's nine
    uniform_ids = model.used_materials[~model.materials.varies[model.used_materials]]
    permittivities = model.materials.true_values(frequency).real[uniform_ids[:_MOST_OUTLINED]]
    masks = [(entries == permittivity.ravel()).all(axis=1) for permittivity in permittivities]
    if not model.profile:
        masks = masks[:-1]  # the last material, usually the background, is bounded by the others
    elif model.has_jumps:
        is_in_background = ~np.any(masks, axis=0) if masks else True
        masks.append(is_in_background & (entries[:, 0] > np.mean(model.profile.range)))
    return [mask for mask in masks if mask.any() and not mask.all()]


def _title(modes: Modes, index: int, unit: str | None) -> str:
    """A title that gives a mode's band, and its frequency in the user's unit."""
    frequency = SpectralAxis.of(modes.crystal, unit).text(float(modes.frequencies[index]))
    return f"band {modes.bands[index]}, {frequency}"


def mode_along_slice(
    modes: Modes,
    index: int = 0,
    ax: Axes | None = None,
    *,
    x: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    log: bool = False,
    unit: str | None = None,
) -> Axes:
    """Draw the magnitude of a stack's magnetic field against the position x.

    Args:
        modes: modes of a 1-D structure, from `Problem.modes` or `Problem.bands`.
        index: the position of the mode in `modes`, from 0.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        x: the positions, shape (m,), in the length unit. By default they cover 200 lattice
            constants round the mode's peak.
        offset: the phason offset, shape (n - 1,). By default it is the crystal's own or, if `x` is
            left out too, that at which the mode peaks.
        log: whether the vertical axis is logarithmic, which shows the decay of a localised mode.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> defective = fq.defect_strip(fq.fibonacci(), epsilon=8.0)
        >>> bound = fq.discretize(defective, 100, 0.25).modes(0.2, 0.2185)
        >>> ax = fq.plot.mode_along_slice(bound, log=True)
    """
    mesh = source_of(modes).mesh
    index = mode_index(modes, index)
    title = _title(modes, index, unit)
    if mesh.equation.dim != 1:
        raise InputError("modes must have dim 1 for this picture; use plot.mode")
    if x is None:
        peak = modes[index].centers[0]  # a point of superspace
        from_peak = np.linspace(-_SLICE_HALF_LENGTH, _SLICE_HALF_LENGTH, _SLICE_SAMPLES)
        x = peak[0] + from_peak * mesh.domain.length_scale
        offset = peak[1:] if offset is None else offset
    fields = modes.along_slice(index, x, offset)
    ax = axes(ax)
    ax.plot(fields.points[:, 0], np.linalg.norm(fields.H, axis=1), color=LINE_COLOR, lw=0.6)
    ax.set(xlabel=f"x ({unit_name(modes.crystal)})", ylabel="|H| (normalised)")
    ax.set_title(title, fontsize="medium")
    ax.set_yscale("log" if log else "linear")
    ax.margins(x=0)
    return ax


def mode_perpendicular(
    modes: Modes, index: int = 0, ax: Axes | None = None, *, unit: str | None = None
) -> Axes:
    """Draw a mode's energy density at each site, where the site falls in the acceptance window.

    Sites with the same local environment lie together in this picture, which shows the first two
    axes of perpendicular space. For a level set or a smooth structure, the lattice points near the
    slice stand for sites.

    Args:
        modes: modes of a 2-D or 3-D quasicrystal, from `Problem.modes` or `Problem.bands`.
        index: the position of the mode in `modes`, from 0.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        unit: that of the frequency in the title: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or
            "meV". By default a structure with a length unit has its vacuum wavelength in that unit.

    Returns:
        The axes.

    Example:
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.ammann_beenker(), resolution=41, polarization="TM")
        >>> ax = fq.plot.mode_perpendicular(problem.bands(41, 41))
    """
    crystal = required_crystal(modes)
    domain = source_of(modes).mesh.domain
    index = mode_index(modes, index)
    title = _title(modes, index, unit)
    dim = crystal.dim
    if not isinstance(domain, SimplexDomain) or crystal.ndim < dim + 2:
        raise InputError("modes must belong to a structure with two or more perpendicular axes")
    approximant = _meshed_approximant(crystal, domain)
    sites = _sites_to_draw(approximant) @ approximant.model.lattice
    fields = modes.fields(index, sites[:, :dim])
    magnetic_energy = (np.abs(fields.H) ** 2).sum(axis=1)
    energy = (magnetic_energy + electric_energy(fields.E, fields.epsilon)) / 2

    ax = axes(ax)
    order = np.argsort(energy)  # the strongest sites are drawn last, and so on top
    y1, y2 = (approximant.model.origin - sites)[order, dim : dim + 2].T
    dot_area = min(_LARGEST_DOT, _TOTAL_DOT_AREA / max(len(sites), 1))
    dots = ax.scatter(y1, y2, dot_area, energy[order], cmap="magma_r", vmin=0, ec="0.6", lw=0.3)
    ax.figure.colorbar(dots, ax=ax, label="energy density at the site (cell mean 1)", shrink=0.8)
    ax.set_title(title, fontsize="medium")
    return label_plane(ax, modes.crystal, ("perpendicular y₁", "perpendicular y₂"))


def _meshed_approximant(crystal: Crystal, domain: SimplexDomain) -> Approximant:
    """The approximant that a mesh covers, found again from the mesh's periods.

    The periods are vectors of the mesh's strained lattice, with no perpendicular part.
    """
    periods = np.pad(domain.periods, [(0, 0), (0, crystal.ndim - crystal.dim)])
    return approximant_with_periods(model_of(crystal), periods @ np.linalg.inv(domain.lattice))


def _sites_to_draw(approximant: Approximant) -> Ints:
    """The lattice coordinates of one period's sites, or else of its points near the slice."""
    if len(approximant.sites):
        return approximant.sites
    model = approximant.model
    box = Box(np.zeros(model.ndim), _DEFAULT_WINDOW_WIDTH * model.scales, 1.0)
    return approximant.copies(region_of(box).on_lattice(model.lattice, model.dim)).cells
