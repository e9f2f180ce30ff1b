"""The transmission of a strip of a crystal or a quasicrystal, or of a finite stack.

A strip that repeats along y is solved on one period. Any other is solved on ever longer
approximants (builders/strips.py), and the change between the last few is added to the error.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.samples import cuttable_model, interval
from ..builders.strips import Strip, period_vectors, strip_of
from ..structure.crystal import Crystal, sliced_at
from ..structure.model import Model
from ..structure.permittivity import PermittivityLike
from ..structure.sample import Sample, center_of
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, TooLargeError
from ..support.machine.cores import on_cores
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.notes import details_only, with_details
from ..support.printing.tables import Row
from ..support.progress import Progress
from ..support.types import Bools, Floats, Ints
from . import forecast, request
from .body import Body
from .diffracted import Shares, shares_of
from .levels import Refined, accuracy_notes, warn_of_shortfall
from .peaks import peak_notes, step_ends
from .results import SampleSettings, shown, unit_of, verdict

if TYPE_CHECKING:
    from xarray import Dataset

_STEEPEST = 89.999  # degrees; nearer to grazing, rounding spoils the wavevector across the strip
# Approximants are tried up to about this area, in squared lattice constants, times the number of
# solves. The default search then takes seconds for one frequency, and a minute or so for hundreds.
_BUDGET = 30_000
_LARGEST_AREA = 3000  # and in any case up to this area
_FEWEST_APPROXIMANTS = 3  # two can agree by chance, so the error is the larger of two changes
_FIRST_TOL = 1e-2  # for the elements of the first approximants, which differ by more than that
_ELEMENT_SHARE = 0.25  # later ones are solved to this share of the change between approximants


@dataclass(frozen=True, eq=False, repr=False)
class Transmission(Shown):
    """The result of `transmission`: the shares of the power that a strip passes and returns.

    The shares have the shape (frequencies,) for one angle, and (angles, frequencies) for a list.

    Attributes:
        frequencies: shape (frequencies,), as 1/wavelength in the length unit.
        degrees: the angle or angles of incidence, with the shape that they were given in.
        transmitted: the share that leaves towards higher x, in all orders together.
        reflected: the share that returns towards lower x.
        absorbed: the rest.
        error: an estimate of the relative error of `transmitted`, however small that is. It also
            bounds the absolute errors of `reflected` and `absorbed`.
        orders: the diffraction orders m that travel at any of the frequencies, shape (orders,).
            Order m has the wavevector of the incident wave along y, plus m / `period`.
        transmitted_orders: the share in each order, with one more axis of that length.
        reflected_orders: likewise for the reflected light.
        period: the length along y after which the solved strip repeats; zero for a stack.
        unresolved: the pairs of neighbouring frequencies between which a narrow resonance lies, so
            that the spectrum may have an unseen peak there; shape (pairs, 2).
        settings: a dictionary of the polarisation, the tolerance and the range of x.
        sample: the shapes in one period of the solved strip.
        notes: sentences on how the result was made, and on anything that fell short.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
        >>> result = fq.transmission(rods, 1.1, between=(0, 2), polarization="TM")
        >>> result.orders, result.transmitted_orders.round(3)
        (array([-1,  0,  1]), array([[0.005, 0.021, 0.005]]))
    """

    frequencies: Floats
    degrees: Floats
    transmitted: Floats
    reflected: Floats
    absorbed: Floats
    error: Floats
    orders: Ints
    transmitted_orders: Floats
    reflected_orders: Floats
    period: float
    unresolved: Floats
    settings: SampleSettings
    sample: Sample = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every error is within the tolerance."""
        return bool((self.error <= self.settings["tol"]).all())

    def to_xarray(self) -> Dataset:
        """The shares and `error`, along `frequency`, `order`, and `degrees` if listed."""
        angle = "degrees" * self.degrees.ndim
        variables = along(
            f"{angle} frequency",
            transmitted=self.transmitted,
            reflected=self.reflected,
            absorbed=self.absorbed,
            error=self.error,
        )
        variables |= along(
            f"{angle} frequency order",
            transmitted_orders=self.transmitted_orders,
            reflected_orders=self.reflected_orders,
        )
        variables |= along("frequency", frequency=self.frequencies) | along(
            "order", order=self.orders
        )
        variables |= along(angle, degrees=self.degrees) | along(
            "", period=self.period, converged=self.converged
        )
        return dataset(
            variables, ["degrees"], self.notes, self.settings, length_unit=unit_of(self.sample)
        )

    def _summary(self) -> Summary:
        rows: list[Row] = []
        for index in np.ndindex(self.error.shape):
            error = float(self.error[index])
            row = {"degrees": f"{self.degrees[index[0]]:g}"} if self.degrees.ndim else {}
            row |= {
                "frequency": f"{self.frequencies[index[-1]]:.6g}",
                "transmitted": shown(float(self.transmitted[index]), error),
            }
            for name, shares in ("reflected", self.reflected), ("absorbed", self.absorbed):
                share = float(shares[index])
                row[name] = shown(share, error / abs(share or 1))
            rows.append(row | {"error": error})
        angles = (
            counted(self.degrees.size, "angle")
            if self.degrees.ndim
            else f"{self.degrees:g} degrees"
        )
        heading = (
            f"Transmission at {counted(len(self.frequencies), 'frequency', 'frequencies')} and "
            f"{angles}, {self.settings['polarization']}: "
            f"{verdict(self.error, self.settings['tol'])}"
        )
        return Summary(heading, rows, self.notes)


def transmission(
    crystal: Crystal | Sample,
    frequencies: ArrayLike,
    between: ArrayLike | None = None,
    degrees: ArrayLike = 0.0,
    polarization: str | None = None,
    tol: float = request.DEFAULT_TOL,
    *,
    period: float | None = None,
    outside: PermittivityLike | None = None,
    offset: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> Transmission:
    """The transmission through a strip that is cut from a crystal, for a plane wave from lower x.

    The strip holds the shapes whose centres have x in a range, each kept whole, and is endless
    along y. A quasicrystal's strip never repeats, so it is solved on ever longer periodic
    approximants. Their differences count as error, and often exceed `tol`. A result that misses
    `tol` says so, and gives an `AccuracyWarning`.

    Args:
        crystal: a structure with one or two physical dimensions, or a `Sample` of layers.
        frequencies: a number or a list, as 1/wavelength in the length unit.
        between: the lowest and the highest x of a shape's centre, both included, in the length
            unit. A `Sample` is taken whole, and needs none.
        degrees: the angle of incidence from the x axis, in the medium outside; a number or a list.
        polarization: "TM" for E along the rods, or "TE" for H along them. A stack needs one only at
            oblique incidence, and there "TE" is s and "TM" is p.
        tol: the relative error to aim for in the transmitted share.
        period: for a quasicrystal, solve only the approximant whose period along y is nearest to
            this length. The result and its error are then those of that periodic strip.
        outside: the permittivity beyond the range of x, as for a slab of perforated dielectric in
            air. By default the crystal's background goes on for ever.
        offset: the phason offset, shape (n - d,). By default the crystal's.
        workers: the number of cores to use; all by default. The result does not depend on it.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Transmission`, which `plot.response` draws.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
        >>> seven_rows = fq.transmission(rods, 0.38, between=(0, 6), polarization="TM")
        >>> print(f"{seven_rows.transmitted[0]:.3e}")
        2.420e-05
    """
    given, angles = request.frequency_list(frequencies), _angles(degrees)
    tol = request.tolerance(tol)
    if not isinstance(crystal, Crystal | Sample):
        raise InputError(f"crystal must be a Crystal, not {checks.brief(crystal)}")
    polarization = request.polarization_of(polarization, crystal.dim, bool(angles.any()))
    rising, which = np.unique(given, return_inverse=True)
    job = _Job(polarization, rising, angles.ravel(), tol)
    settings = SampleSettings(polarization=polarization, tol=tol)

    with on_cores(request.worker_count(workers)), forecast.solving(progress):
        if isinstance(crystal, Sample):
            _require_whole_stack(
                crystal, between=between, period=period, outside=outside, offset=offset
            )
            solved = job.on(Strip(crystal, 0.0, 0.0), tol)
        else:
            model = cuttable_model(sliced_at(crystal, offset))
            if between is None:
                raise InputError(
                    "between is required: give the lowest and the highest x of the strip"
                )
            low, high = interval("between", between, may_be_point=True)
            settings["between"] = [low, high]
            chosen = None if period is None else checks.positive("period", period)
            solved = job.on_crystal(model, (low, high), chosen, outside)

    unresolved = step_ends(rising, solved.hides_peak)
    notes = (
        *_strip_notes(solved.strip),
        *peak_notes(unresolved, "Add frequencies there."),
        *accuracy_notes(solved.shares, tol, "values"),
    )
    warn_of_shortfall(notes)
    orders, reflected, transmitted = _by_order(solved.shares.values)

    def as_given(values: np.ndarray) -> Floats:
        by_angle = values.reshape(angles.size, len(rising), *values.shape[1:])[:, which]
        return by_angle if angles.ndim else by_angle[0]

    absorbed = (
        (1 - reflected.sum(axis=1) - transmitted.sum(axis=1))
        if solved.is_lossy
        else np.zeros(len(reflected))
    )
    return Transmission(
        frequencies=given,
        degrees=angles,
        transmitted=as_given(transmitted.sum(axis=1)),
        reflected=as_given(reflected.sum(axis=1)),
        absorbed=as_given(absorbed),
        error=as_given(solved.shares.errors),
        orders=orders,
        transmitted_orders=as_given(transmitted),
        reflected_orders=as_given(reflected),
        period=solved.strip.period,
        unresolved=unresolved,
        settings=settings,
        sample=solved.strip.sample,
        notes=notes,
    )


def _angles(value: object) -> Floats:
    angles = checks.array("degrees", value)
    if angles.ndim > 1 or not angles.size:
        raise InputError(f"degrees must be a number or a list of them, not {checks.brief(value)}")
    if np.abs(angles).max() > _STEEPEST:
        steepest = angles.flat[np.abs(angles).argmax()]
        raise InputError(
            f"degrees must be between -90 and 90, as a wave at {steepest:g} never enters the strip"
        )
    return angles


def _require_whole_stack(sample: Sample, **others: object) -> None:
    if sample.dim == 2:
        raise InputError(
            "a Sample in a plane is finite along y, so it has no diffraction orders; light it with "
            "scatter and a Beam, and measure with .power, or pass the Crystal and between"
        )
    for name, value in others.items():
        if value is not None:
            raise InputError(
                f"{name} is for a Crystal; a Sample is taken as it is, so leave it out"
            )


def _by_order(all_shares: list[Shares]) -> tuple[Ints, Floats, Floats]:
    """Every order that travels; and the reflected and the transmitted shares, (cases, orders)."""
    orders = np.unique(np.concatenate([shares.orders for shares in all_shares]))
    table = np.zeros((2, len(all_shares), len(orders)))
    for case, shares in enumerate(all_shares):
        table[:, case, np.searchsorted(orders, shares.orders)] = (
            shares.reflected,
            shares.transmitted,
        )
    return orders, table[0], table[1]


def _strip_notes(strip: Strip) -> list[str]:
    """What the strip holds, and how it was made periodic."""
    positions = [center_of(shape)[0] for shape in strip.sample.shapes]
    contents = counted(len(positions), "shape") + (" in each period" if strip.period else "")
    if positions:
        contents += f", with centres from x = {min(positions):.6g} to {max(positions):.6g}"
    details = f"the strip has {contents}."
    if not strip.strain:
        return [details_only(details)]
    return [
        with_details(
            f"Solved on an approximant of period {strip.period:.4g} along y (strain "
            f"{strip.strain:.2g}).",
            details,
        )
    ]


@dataclass(frozen=True, eq=False)
class _Solved:
    """The shares of one strip, and which steps between frequencies may hide a peak."""

    strip: Strip
    shares: Refined[Shares]
    hides_peak: Bools
    is_lossy: bool


@dataclass(frozen=True, eq=False)
class _Job:
    """The light of one call: distinct, rising frequencies, and a list of angles."""

    polarization: str
    frequencies: Floats
    angles: Floats
    tol: float

    def on(self, strip: Strip, tol: float) -> _Solved:
        """Solve one periodic strip."""
        body = Body(strip.sample, self.polarization, self.frequencies, period=strip.period)
        shares, hides_peak = shares_of(body, self.frequencies, self.angles, tol)
        return _Solved(strip, shares, hides_peak, bool(body.media.is_lossy.any()))

    def on_crystal(
        self,
        model: Model,
        between: tuple[float, float],
        period: float | None,
        outside: PermittivityLike | None,
    ) -> _Solved:
        """Solve a crystal's strip: on its true period, on the chosen one, or on approximants."""
        vectors, is_periodic = period_vectors(model)
        lengths = np.linalg.norm(vectors[:, : model.dim], axis=1)
        areas = lengths * (between[1] - between[0] + model.length_scale) / model.length_scale**2
        if period is not None and lengths.any():
            nearest = np.abs(np.log(lengths / period)).argmin()
            return self.on(strip_of(model, between, vectors[nearest], outside), self.tol)
        if is_periodic and (areas[-1] <= _LARGEST_AREA or len(vectors) == 1):
            return self.on(strip_of(model, between, vectors[-1], outside), self.tol)

        largest = min(_BUDGET / (self.frequencies.size * self.angles.size), _LARGEST_AREA)
        count = max(int((areas <= largest).sum()), _FEWEST_APPROXIMANTS)
        return self._on_approximants(
            [strip_of(model, between, vector, outside) for vector in vectors[:count]]
        )

    def _on_approximants(self, strips: list[Strip]) -> _Solved:
        """Solve ever longer strips until they agree, and add their differences to the errors."""
        history: list[_Solved] = []
        changes = [np.full(self.frequencies.size * self.angles.size, np.inf)] * 2
        for strip in strips:
            tol = max(self.tol / 2, min(_FIRST_TOL, _ELEMENT_SHARE * changes[-1].min()))
            try:
                with forecast.approximant(strip.period):
                    history.append(self.on(strip, tol))
            except TooLargeError:
                if not history:
                    raise
                break
            if len(history) > 1:
                pairs = zip(*(solved.shares.values for solved in history[-2:]), strict=True)
                changes.append(
                    np.array([shorter.total_change(longer) for shorter, longer in pairs])
                )
            errors = history[-1].shares.errors + np.maximum(*changes[-2:])
            if (errors <= self.tol).all():
                break
        last = history[-1]
        obstacle = (
            f"approximants of the strip still differ by that much at the period "
            f"{last.strip.period:.4g}. "
            "Raise tol, or pass period to solve one periodic strip"
        )
        return replace(last, shares=replace(last.shares, errors=errors, obstacle=obstacle))
