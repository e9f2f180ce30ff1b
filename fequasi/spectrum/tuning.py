"""Tune a structure's lossy and dispersive materials to the frequencies of one calculation.

A dispersive material has obstacles, such as poles, at which modes cannot be counted
(structure/frequency_ranges.py). This module chooses ranges of frequency that keep clear of them, or
tells the user which window would. A model that is tuned to those ranges has bounds on every
permittivity, so it can be meshed like any other.

- `discretize` does not know which windows will be asked for. It keeps every range below its
  max_frequency.
- A search for gaps keeps the one range that holds its window. The range reaches well past the
  window if it can, because a gap is reported whole.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fem.equation import Equation
from ..structure.dispersion import Material
from ..structure.frequency_ranges import (
    Demands,
    FrequencyRange,
    Obstacle,
    obstacles_of,
    ranges_between,
)
from ..structure.model import Model
from ..support.errors import InputError, TooLargeError

# The ranges of `discretize` keep this share of the frequency away from a pole. The permittivity is
# then at most 25 times the strength of the resonance, which the elements can afford to follow.
_POLE_MARGIN = 0.02
# A search follows a gap up to this multiple of its window's high end, if no obstacle comes first.
_SEARCH_REACH = 4
# The most wavelengths within a material, along each axis of a unit cell and multiplied together.
# A skin depth counts as a wavelength over 2 pi. More would take minutes to mesh, and gigabytes.
_MOST_WAVELENGTHS = 1e4
_SUGGESTED_DIGITS = 4  # of the ends of a window that an error message suggests
_MOST_SUGGESTED = 3  # windows in one message
# Until it is tuned, a dispersive material may be this dense, so that no light is refused early.
_ANY_DENSITY = 1e6
_TYPICAL_FREQUENCY = 0.5  # in units of 1/a; about where a first gap lies

_FINITE_SAMPLES = "transmission and resonances take any material, in a finite sample"


def provisional(model: Model) -> Model:
    """A model that serves only to choose the equation and a default frequency, before tuning.

    Raises InputError for the materials that no frequency would suit.
    """
    materials = model.materials
    if materials.are_plain:
        return model
    for material in materials:
        if material.lowest <= 0:
            raise InputError(
                f"the permittivity {material.permittivity:g} is not positive, and would have a "
                "negative energy if it were the same at all frequencies, so its modes cannot be "
                f"counted. Describe a metal by drude; or note that {_FINITE_SAMPLES}"
            )
    if len(units := {material.unit for material in _dispersive(model)} - {None}) > 1:
        raise InputError(
            f"the materials have different length units ({', '.join(sorted(map(str, units)))}), "
            "and the crystal has none to convert them to; give it a unit"
        )
    members = tuple(replace(m, highest=_ANY_DENSITY) if m.is_dispersive else m for m in materials)
    return replace(model, materials=replace(materials, members=members, ranges=()))


def tuned_for_modes(model: Model, equation: Equation, top: float, reach: float) -> Model:
    """The model for elements that are sized for `top`, with every range up to `reach`."""
    if model.materials.are_plain:
        return model
    demands = _demands([equation], needs_modes=True, allows_loss=True)
    obstacles = _obstacles(model, demands, [top, reach * (1 + _POLE_MARGIN)])
    ranges = []
    for whole in ranges_between(obstacles, reach * (1 + _POLE_MARGIN)):
        span = _with_margins(whole)
        if whole.low < top < whole.high and whole.above:  # the user may want to come this close
            span = replace(span, high=max(span.high, top))
        if span.high > reach:
            span = replace(span, high=reach, above=None)
        if span.low < span.high:
            ranges.append(span)
    if not ranges:
        raise _refusal(model, demands, obstacles, 0.0, top, f"up to max_frequency ({top:g})")
    return checked_tuning(model, ranges, top)


def checked_tuning(model: Model, ranges: Sequence[FrequencyRange], top: float) -> Model:
    """`Model.tuned`, with a TooLargeError if no mesh could follow the field in some material."""
    tuned = model.tuned(ranges, top)
    for material in tuned.materials:
        wavelengths = math.sqrt(material.densest or 0.0) * top * model.length_scale
        if wavelengths**model.dim > _MOST_WAVELENGTHS:
            raise TooLargeError(
                f"at frequencies up to {top:g}, the field in {material.permittivity} changes "
                f"within {1 / (2 * math.pi * wavelengths):.2g} lattice constants, which is too "
                "short to mesh. Check the material's unit, and keep further from any pole. A metal "
                "with a lower plasma frequency has almost the same modes"
            )
    return tuned


def range_for_search(
    model: Model, equations: Sequence[Equation], low: float, high: float
) -> FrequencyRange | None:
    """The range in which a search of this window may count; None if every material is plain."""
    if model.materials.are_plain:
        return None
    for material in model.materials:
        if material.is_lossy and not material.is_dispersive:
            raise InputError(
                f"{material.trouble}, and a gap is sharp only without loss. Search with its real "
                f"part, {material.highest:g}. The modes of discretize take a small loss and give "
                f"each mode's Q, and {_FINITE_SAMPLES}"
            )
    # A stack with several perpendicular axes is searched with the help of its modes.
    perpendicular_axes = model.ndim - model.dim
    demands = _demands(equations, needs_modes=perpendicular_axes > 1, allows_loss=False)
    obstacles = _obstacles(model, demands, [low, high, _SEARCH_REACH * high])
    for whole in ranges_between(obstacles, _SEARCH_REACH * high):
        # Going up, stop halfway to a pole, where the waves are not yet much shorter than in the
        # window. Going down, the frequency falls as the permittivity grows, so go closer.
        first = min(_with_margins(whole).low, (whole.low + low) / 2)
        last = (whole.high + high) / 2 if _needs_margin(whole.above) else whole.high
        is_on_pole = any(o.low == o.high and o.low in (low, high) for o in obstacles)
        if whole.holds(low, high) and not is_on_pole:
            return replace(whole, low=first, high=last)
    raise _refusal(model, demands, obstacles, low, high, _window_text(low, high))


def range_holding(ranges: Sequence[FrequencyRange], low: float, high: float) -> FrequencyRange:
    """The one of a problem's ranges that holds a window. Raises InputError if there is none."""
    for span in ranges:
        if span.holds(low, high):
            return span
    # The window leaves the range that it overlaps most, or is nearest to.
    span = max(ranges, key=lambda span: min(span.high, high) - max(span.low, low))
    obstacle = (span.below if low < span.low else None) or span.above
    reason = obstacle.reason if obstacle else "the elements are sized for lower frequencies"
    raise InputError(
        f"modes cannot be counted {_window_text(low, high)}: {reason}. This problem serves "
        f"frequencies {ranges_text(ranges, low, high)}; {_FINITE_SAMPLES}"
    )


def ranges_text(ranges: Sequence[FrequencyRange], low: float, high: float) -> str:
    """Words for the few ranges that are nearest to a window, with their ends rounded inward."""
    by_distance = sorted(ranges, key=lambda span: max(span.low, low) - min(span.high, high))
    nearest = sorted(by_distance[:_MOST_SUGGESTED], key=lambda span: span.low)
    return ", or ".join(
        f"from {_rounded(span.low, up=True):g} to {_rounded(span.high, up=False):g}"
        for span in nearest
    )


def typical_frequency(model: Model) -> float:
    """A frequency at which to draw dispersive materials: near 0.5 / a, and clear of any pole."""
    typical = _TYPICAL_FREQUENCY / model.length_scale
    materials = _dispersive(model)
    first = max(material.frequency_range[0] for material in materials)
    last = min(material.frequency_range[1] for material in materials)
    frequency = float(np.clip(typical, first, last))
    for pole in sorted((p.real for material in materials for p in material.poles), reverse=True):
        if abs(frequency - pole) < _POLE_MARGIN * pole:
            frequency = max(pole * (1 - 2 * _POLE_MARGIN), first)
    return frequency


def _dispersive(model: Model) -> list[Material]:
    return [m.permittivity for m in model.materials if isinstance(m.permittivity, Material)]


def _demands(equations: Sequence[Equation], needs_modes: bool, allows_loss: bool) -> Demands:
    """What some equations need of the permittivities.

    In the equation for one component of E, the stiffness does not hold the permittivity, which may
    therefore have any sign. Elsewhere it must be positive. To compute modes at a fixed angle, and
    not only count them, the weight 1 - slant^2 / eps in the mass matrix must be positive too.
    """
    above = max(
        -math.inf if equation.allows_metals else needs_modes * equation.slant**2
        for equation in equations
    )
    return Demands(above, max(equation.slant for equation in equations), allows_loss)


def _obstacles(model: Model, demands: Demands, marks: Sequence[float]) -> list[Obstacle]:
    return [o for material in _dispersive(model) for o in obstacles_of(material, demands, marks)]


def _needs_margin(obstacle: Obstacle | None) -> bool:
    return bool(obstacle and obstacle.needs_margin)


def _with_margins(span: FrequencyRange) -> FrequencyRange:
    """A range, with each end moved away from a pole or a like obstacle. Nothing may be left."""
    low = span.low * (1 + _POLE_MARGIN * _needs_margin(span.below))
    return replace(span, low=low, high=span.high * (1 - _POLE_MARGIN * _needs_margin(span.above)))


def _refusal(
    model: Model,
    demands: Demands,
    obstacles: Sequence[Obstacle],
    low: float,
    high: float,
    where: str,
) -> InputError:
    """The error for a window that meets an obstacle, with windows nearby that would work."""

    def depth(obstacle: Obstacle) -> tuple[bool, bool, float]:
        """Ranks the obstacles in the window first, and among them a pole, and then the widest."""
        overlap = min(obstacle.high, high) - max(obstacle.low, low)
        return overlap >= 0, obstacle.low == obstacle.high, overlap

    # Look as far as any material has a feature, as a metal is transparent only far above a gap.
    features = [abs(pole) for material in _dispersive(model) for pole in material.poles]
    features += [material.frequency_range[0] for material in _dispersive(model)]
    reach = _SEARCH_REACH * max(high, *features)
    further = _obstacles(model, demands, [low, high, reach])
    ranges = map(_with_margins, ranges_between(further, reach))
    usable = [span for span in ranges if span.low < span.high]
    # A usable range of frequencies that overlaps the user's window is cut down to that window.
    overlaps = [
        replace(span, low=max(span.low, low), high=min(span.high, high))
        for span in usable
        if span.low < high and span.high > low
    ]
    advice = "No nearby window would work, but"
    if usable:
        advice = f"A window {ranges_text(overlaps or usable, low, high)} would work. Otherwise,"
    reason = max(further or obstacles, key=depth).reason
    return InputError(f"modes cannot be counted {where}: {reason}. {advice} {_FINITE_SAMPLES}")


def _window_text(low: float, high: float) -> str:
    return f"at the frequency {low:g}" if low == high else f"from {low:g} to {high:g}"


def _rounded(value: float, up: bool) -> float:
    """A frequency with few digits, which is no lower than the given one, or no higher."""
    nearest = float(f"{value:.{_SUGGESTED_DIGITS}g}")
    if nearest == value or (nearest > value) == up:
        return nearest
    last_digit = float(f"1e{math.floor(math.log10(value)) - _SUGGESTED_DIGITS + 1}")
    return nearest + last_digit if up else nearest - last_digit
