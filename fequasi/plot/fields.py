"""Pictures of a mode."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..fields.integrals import electric_energy
from ..mesh.domains.simplices import SimplexDomain
from ..spectrum.field_values import Fields
from ..spectrum.modes import Modes, mode_index, required_crystal, source_of
from ..structure.crystal import model_of, unit_name
from ..structure.model import Model
from ..structure.shapes import Box, region_of
from ..superspace.approximant import approximant_with
from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Floats
from .axes import LINE_COLOR, axes, label_plane
from .frames import Frame, on_plane, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR_SLICE = 2.0  # in cells: the width of the acceptance window, for a structure that has none
_SAMPLES = {1: 450, 2: 360, 3: 160}  # along each side of a picture, for each dimension
_MOST_OUTLINED = 16  # materials; a mesh from a file may have one for each element
Quantity = Literal["Hx", "Hy", "Hz", "Ex", "Ey", "Ez", "H", "E", "energy"]


def _values(modes: Modes, fields: Fields, quantity: Quantity | None) -> tuple[Floats, str, bool]:
    """The numbers to draw, their name, and whether they have a sign."""
    equation = source_of(modes).mesh.equation
    usual = "energy" if equation.vector else equation.field + "z"
    name = checks.choice("quantity", quantity or usual, get_args(Quantity))
    if name == "energy":
        return electric_energy(fields.E, fields.epsilon), "ε|E|² (cell mean 1)", False
    vector = getattr(fields, name[0])
    if len(name) == 1:
        return np.linalg.norm(vector, axis=-1), f"|{name}| (normalised)", False
    component = vector[..., "xyz".index(name[1])]
    # Choose the instant at which the real part is largest.
    component = component * np.exp(-0.5j * np.angle((component**2).sum()))
    return component.real, f"Re ${name[0]}_{name[1]}$ (normalised)", True


def _title(modes: Modes, index: int) -> str:
    return f"band {modes.bands[index]}, f = {modes.frequencies[index]:.6g}"


def mode(
    modes: Modes,
    index: int = 0,
    ax: Axes | None = None,
    *,
    quantity: Quantity | None = None,
    z: float = 0.0,
) -> Axes:
    """A mode in the superspace cell (d = 1), in one period (d = 2), or on a plane z (d = 3).

    quantity: a component such as "Hz" or "Ex", the size "H" or "E", or "energy".
    """
    crystal, domain = required_crystal(modes), source_of(modes).mesh.domain
    index = mode_index(modes, index)
    if crystal.dim == 1 and crystal.ndim != 2:
        raise InputError("this cell has no plane to draw; use plot.mode_along_slice")
    if crystal.dim == 1 or not isinstance(domain, SimplexDomain):
        frame = Frame.readable(crystal.lattice, model_of(crystal).scales)
    elif crystal.dim == 2:
        frame = Frame.readable(domain.periods)
    else:
        frame = Frame(np.eye(2) * np.abs(domain.periods).sum(axis=0).max())
    grid, inside = frame.grid(_SAMPLES[crystal.dim])
    fields = modes.fields(index, on_plane(grid[inside], crystal.dim, z))
    values, name, signed = _values(modes, fields, quantity)
    ax, peak = axes(ax), max(np.abs(values).max(), 1e-12)
    colors = "RdBu_r" if signed else "magma_r"
    shown = spread(values, inside).T
    image = ax.pcolormesh(
        *grid.T, shown, rasterized=True, cmap=colors, vmin=-peak * signed, vmax=peak
    )
    for region in _regions(model_of(crystal), fields.epsilon):
        ax.contour(*grid.T, spread(1.0 * region, inside).T, [0.5], colors="0.3", linewidths=0.4)
    ax.figure.colorbar(image, ax=ax, label=name, shrink=0.8)
    ax.set_title("; ".join(filter(None, (_title(modes, index), frame.title))), fontsize="medium")
    return label_plane(ax, crystal)


def _regions(model: Model, epsilon: Floats) -> list[Bools]:
    """A mask of the points in each material to outline. A function is outlined only if it jumps."""
    used, flat = model.used_materials, epsilon.reshape(len(epsilon), -1)
    uniform = model.materials.permittivities[used[~model.materials.varies[used]][:_MOST_OUTLINED]]
    regions = [(flat == material.ravel()).all(axis=1) for material in uniform]
    if model.has_jumps and model.profile:
        rest = ~np.any(regions, axis=0) if regions else True
        regions.append(rest & (flat[:, 0] > np.mean(model.profile.range)))
    elif not model.profile:
        regions = regions[:-1]  # the background needs no outline but those of the shapes
    return [region for region in regions if region.any() and not region.all()]


def mode_along_slice(
    modes: Modes,
    index: int = 0,
    ax: Axes | None = None,
    *,
    x: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    log: bool = False,
) -> Axes:
    """|H| along x, for d = 1. By default, for 200 lattice constants round the mode's peak."""
    mesh, index = source_of(modes).mesh, mode_index(modes, index)
    if mesh.equation.dim != 1:
        raise InputError("modes must have dim 1 for this picture; use plot.mode")
    if x is None:
        center = modes[index].centers[0]
        x = center[0] + np.linspace(-100, 100, 6000) * mesh.domain.length_scale
        offset = center[1:] if offset is None else offset
    fields = modes.along_slice(index, x, offset)
    ax = axes(ax)
    ax.plot(fields.points[:, 0], np.linalg.norm(fields.H, axis=1), color=LINE_COLOR, lw=0.6)
    ax.set(xlabel=f"x ({unit_name(modes.crystal)})", ylabel="|H| (normalised)")
    ax.set_title(_title(modes, index), fontsize="medium")
    ax.set_yscale("log" if log else "linear")
    ax.margins(x=0)
    return ax


def mode_perpendicular(modes: Modes, index: int = 0, ax: Axes | None = None) -> Axes:
    """The energy density at each site, drawn where the site falls in the acceptance window.

    For a level set or a smooth structure, the lattice points near the slice stand for sites.
    """
    crystal, domain = required_crystal(modes), source_of(modes).mesh.domain
    dim, index = crystal.dim, mode_index(modes, index)
    if not isinstance(domain, SimplexDomain) or crystal.ndim < dim + 2:
        raise InputError("modes must belong to a structure with two or more Y axes")
    periods = np.pad(domain.periods, [(0, 0), (0, crystal.ndim - dim)])
    approximant = approximant_with(model_of(crystal), periods @ np.linalg.inv(domain.lattice))
    model = approximant.model
    if not len(cells := approximant.sites):
        near = Box(0 * model.scales, _NEAR_SLICE * model.scales, 1.0)
        cells = approximant.copies(region_of(near).on(model.lattice, dim)).cells
    sites = cells @ model.lattice
    fields = modes.fields(index, sites[:, :dim])
    energy = ((np.abs(fields.H) ** 2).sum(1) + electric_energy(fields.E, fields.epsilon)) / 2
    order, ax = np.argsort(energy), axes(ax)
    places = (model.origin - sites)[order, dim : dim + 2]
    size = min(150, 14_000 / max(len(sites), 1))
    y1, y2 = places.T
    dots = ax.scatter(y1, y2, size, energy[order], cmap="magma_r", vmin=0, ec="0.6", lw=0.3)
    ax.figure.colorbar(dots, ax=ax, label="energy density at the site (cell mean 1)", shrink=0.8)
    ax.set_title(_title(modes, index), fontsize="medium")
    return label_plane(ax, modes.crystal, ("perpendicular y₁", "perpendicular y₂"))
