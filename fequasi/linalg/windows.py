"""Every eigenpair of K u = lambda M u in a window, which is an interval of eigenvalues.

An iterative solver finds eigenvalues near a shift, but cannot tell whether it has found them all.
An eigenvalue count, the number of eigenvalues below a shift, can. The two are combined in the
method known as spectrum slicing:

1. Counts divide the window into subintervals, each of which holds a few eigenvalues.
2. Shift-invert iteration (subspaces.py) runs at a shift near the middle of a subinterval. ARPACK
   does this as a rule, and block inverse iteration does it for a cluster of nearly equal values.
3. The subinterval is accepted if it has given as many accurate eigenpairs as the counts at its ends
   say. Otherwise it is divided again.

Subintervals are solved in rising order. Eigenvectors just below the present one are locked: the
iteration is kept M-orthogonal to them. No mode is then found twice, and modes of nearly equal
eigenvalue are orthogonal even if a cut falls between them.

K and M are Hermitian, M is positive definite, and no eigenvalue is negative. All vectors are in the
modal coordinates of the `Pencil`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..support.errors import SolverError
from ..support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ..support.machine.cores import in_parallel, team_size
from ..support.types import Floats, Scalars
from .blocks import adjoint
from .pencil import Pencil
from .subspaces import (
    Eigenpairs,
    arpack_basis,
    block_iteration_basis,
    converged_pairs,
    deflated,
    orthonormal,
)

# Limits of the methods, and of rounding.

# LAPACK solves a problem with up to this many unknowns; ARPACK fails on tiny ones.
_MOST_DENSE_UNKNOWNS = 200
# LAPACK also takes a window with over one mode in this many, as ARPACK cannot take most of them.
_DENSE_ONE_IN = 3
# An interval of this relative width is not divided, as counts within it would be only rounding.
_NARROWEST = 1e-11
# Eigenvectors within this relative distance below a subinterval are locked while it is solved.
_LOCKING_DISTANCE = 3e-5
# Eigenvalues below this are within a factorisation's rounding of zero, and are found as one
# cluster. Eigenvectors within this absolute distance below a subinterval are locked too.
_NEARLY_ZERO = 1e-9

# What is accepted.

# An eigenvalue may be in error, or outside its subinterval, by this share of the upper end.
_RELATIVE_ERROR = 1e-9
# An absolute error of this size is allowed as well, for the rounding near zero.
_ABSOLUTE_ERROR = 1e-12
# A value within so many allowed errors of an end could belong on either side of that end.
_END_MARGIN = 3

# How a window is divided. These set the cost alone, since counts check every subinterval.

# The modes that a subinterval should hold if counts are cheap. ARPACK's cost for each mode grows
# with their number.
_MODES_IF_COUNTS_ARE_CHEAP = 8
# The modes that a subinterval should hold if each count is a factorisation. Cuts then cost more.
_MODES_IF_COUNTS_ARE_COSTLY = 24
# A subinterval with up to this multiple of the intended modes is not worth dividing.
_OVERFULL = 1.5
# Cuts are moved by this share of a subinterval, since symmetric structures like to have
# eigenvalues on exact fractions.
_CUT_OFFSET = 0.0137
# The shift lies at this share of a subinterval: near the middle, but off that exact fraction.
_SHIFT_POSITION = 0.5031
# A subinterval is too near a null space if its lower end is below its upper end over this number.
_NEAR_NULL_RATIO = 25
# A subinterval too near a null space is cut at its upper end over this number. The null space is
# then further from each shift than the subinterval's own modes are.
_NULL_CUT_RATIO = 20
# To trim the empty ends of a subinterval, it is divided into this many parts.
_TRIM_PARTS = 8
# Trimming is repeated for as long as one round leaves no more than this share of the width.
_TRIM_AGAIN_SHARE = 0.3
# To see whether a subinterval is crowded, it is widened by this share on each side.
_CROWD_REACH = 1 / 4
# A subinterval is crowded if widening multiplies its number of modes by more than this factor.
_CROWD_FACTOR = 2.5
# So many further modes are tolerated, so that a subinterval of one or two is not always crowded.
_CROWD_ALLOWANCE = 6
# ARPACK runs up to this many times, for the copies of an eigenvalue that it missed, before the
# subinterval is divided.
_MOST_PASSES = 4

# Clusters of nearly equal eigenvalues.

# A cluster holds more modes than this. Fewer are left to the repeated runs of ARPACK.
_CLUSTER_MODES = 4
# The modes of a cluster lie within this relative width.
_CLUSTER_WIDTH = 1e-5
# Block iteration has a vector for every mode within so many widths of the cluster. Each step then
# gains a digit or more.
_CLUSTER_MARGIN = 10
# The steps of block iteration; at a digit each, enough for the allowed error.
_BLOCK_STEPS = 10
# Block iteration has so many vectors beyond the modes that were counted.
_SPARE_BLOCK_VECTORS = 2
# How far rounding may have moved an eigenvalue, as multiples of the allowed error, tried in turn.
_ROUNDING_REACHES = 10.0 ** np.arange(1, 5)

# Eigenvectors near zero.

# The shift, as a share of the lowest of the other eigenvalues. Each step gains three digits.
_NEAR_ZERO_SHIFT = -1e-3
# The steps of inverse iteration; at three digits each, enough to reach rounding.
_NEAR_ZERO_STEPS = 5


@dataclass(frozen=True)
class Interval:
    """An interval of eigenvalues, with the eigenvalue count at each end.

    low, high: the ends.
    count_at_low: the number of eigenvalues below `low`.
    count_at_high: the number of eigenvalues below `high`.
    """

    low: float
    high: float
    count_at_low: int
    count_at_high: int

    @property
    def count(self) -> int:
        """The number of eigenvalues in the interval."""
        return self.count_at_high - self.count_at_low

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def allowed_error(self) -> float:
        """The largest error that is accepted in an eigenvalue of this interval."""
        return _RELATIVE_ERROR * self.high + _ABSOLUTE_ERROR

    @property
    def divisible(self) -> bool:
        """Whether counts inside the interval would be more than rounding."""
        narrowest = max(_NARROWEST * self.high, _ABSOLUTE_ERROR)
        return self.high > _NEARLY_ZERO and self.width > narrowest

    def split(self, pencil: Pencil, cuts: Floats) -> list["Interval"]:
        """The subintervals between some rising cuts, without those that hold no eigenvalue."""
        # Rounding could put counts out of order, so they are made to rise from end to end.
        counts_at_cuts = np.maximum.accumulate(
            np.clip(pencil.counts(cuts), self.count_at_low, self.count_at_high)
        )
        ends = [self.low, *cuts, self.high]
        counts = [self.count_at_low, *counts_at_cuts.tolist(), self.count_at_high]
        subintervals = map(Interval, ends, ends[1:], counts, counts[1:])
        return [subinterval for subinterval in subintervals if subinterval.count]

    def divide(self, pencil: Pencil, parts: int) -> list["Interval"]:
        """So many subintervals of nearly equal width, without those that hold no eigenvalue."""
        cuts = self.low + self.width * (np.arange(1, parts) + _CUT_OFFSET) / parts
        return self.split(pencil, cuts)


def eigenpairs(
    pencil: Pencil, interval: Interval, null_space: bool = False
) -> Iterator[Eigenpairs]:
    """All eigenvalues in the interval and their M-orthonormal vectors, in rising batches.

    null_space: whether K has a large null space, such as the gradients of a vector field. Shifts
        then keep their distance from zero, or the iteration would find null vectors instead.
    """
    if not interval.count:
        return
    if pencil.size <= _MOST_DENSE_UNKNOWNS or interval.count > pencil.size // _DENSE_ONE_IN:
        yield _dense_pairs(pencil, interval)
        return
    recent: list[Eigenpairs] = []  # the batches that may still hold vectors to lock
    solver = _SolverWithForesight(pencil)
    pending = [interval]  # a stack, with the lowest subinterval on top
    may_go_on = at_most(
        MOST_STEPS + MOST_HALVINGS * interval.count, "dividing the window of eigenvalues"
    )
    while pending and may_go_on():
        subinterval = pending.pop()
        if null_space and subinterval.low < subinterval.high / _NEAR_NULL_RATIO:
            cut = subinterval.high / _NULL_CUT_RATIO
            pending += reversed(subinterval.split(pencil, np.array([cut])))
            continue
        subinterval = _trimmed(pencil, subinterval)

        lock_above = subinterval.low - _LOCKING_DISTANCE * subinterval.high - _NEARLY_ZERO
        recent = [batch for batch in recent if batch.values[-1] > lock_above]
        nearby = [batch.vectors[:, batch.values > lock_above] for batch in recent]
        locked = np.hstack([np.zeros((pencil.size, 0), pencil.dtype), *nearby])

        pairs = None
        if subinterval.high > _NEARLY_ZERO:
            pairs = solver.pairs_in(subinterval, locked, upcoming=pending[::-1])
        if pairs is None and not subinterval.divisible:
            pairs = _pairs_within_rounding(pencil, subinterval, locked)
        if pairs is not None:
            recent.append(pairs)
            yield pairs
        elif subinterval.divisible:
            parts = max(2, int(np.ceil(subinterval.count / _intended_modes(pencil))))
            pending += reversed(subinterval.divide(pencil, parts))
        else:
            raise SolverError(
                f"the count says that {subinterval.count} eigenvalues lie near "
                f"{subinterval.low:.12g}, but they did not converge; "
                "move the window's ends slightly"
            )


class _SolverWithForesight:
    """Gives the result of `_pairs_in`, and uses idle cores on the subintervals that come next.

    Those are solved with nothing locked, since their lower neighbours are not yet known. Most turn
    out to need no locking. Any that does is solved again, so no result depends on the cores.
    """

    def __init__(self, pencil: Pencil) -> None:
        self._pencil = pencil
        self._solved_ahead: dict[Interval, Eigenpairs | None] = {}

    def pairs_in(
        self, interval: Interval, locked: Scalars, upcoming: list[Interval]
    ) -> Eigenpairs | None:
        """The eigenpairs of one subinterval. `upcoming` are those above it, in rising order."""
        pencil = self._pencil
        if interval in self._solved_ahead:
            pairs = self._solved_ahead.pop(interval)
            if not locked.shape[1]:
                return pairs
        # Where counts are cheap, the work is mostly in Python, which threads cannot share.
        spare_cores = 0 if pencil.counts_are_cheap else team_size() - 1
        ahead = [other for other in upcoming if other not in self._solved_ahead][:spare_cores]
        jobs = [(interval, locked), *((other, locked[:, :0]) for other in ahead)]
        pairs, *later_pairs = in_parallel(lambda job: _pairs_in(pencil, *job), jobs)
        self._solved_ahead.update(zip(ahead, later_pairs, strict=True))
        return pairs


def eigenvectors_near_zero(pencil: Pencil, load: Scalars, gap: float) -> Scalars:
    """The eigenvectors near zero that some loads excite, in rising order of their eigenvalues.

    The static modes of a vector field lie at or next to the eigenvalue of the null space, so no
    count can part them from it. Inverse iteration finds them from loads that excite no null vector.
    The shift is negative, so null vectors that rounding brings in gain next to nothing on them.

    load: one right-hand side for each eigenvector, shape (unknowns, m).
    gap: a value that all other nonzero eigenvalues lie above.
    """
    _, solve = pencil.inverse(_NEAR_ZERO_SHIFT * gap)
    for _ in range(_NEAR_ZERO_STEPS):
        basis = orthonormal(pencil, solve(load.astype(pencil.dtype)))
        load = pencil.mass(basis)
    _, combinations = np.linalg.eigh(_projected_stiffness(pencil, basis))
    return basis @ combinations


def _intended_modes(pencil: Pencil) -> int:
    """The number of modes that one run of ARPACK should find."""
    return _MODES_IF_COUNTS_ARE_CHEAP if pencil.counts_are_cheap else _MODES_IF_COUNTS_ARE_COSTLY


def _count_between(pencil: Pencil, low: float, high: float) -> int:
    """The number of eigenvalues between two shifts."""
    count_at_low, count_at_high = pencil.counts(np.array([low, high]))
    return int(count_at_high - count_at_low)


def _projected_stiffness(pencil: Pencil, basis: Scalars) -> Scalars:
    """The dense matrix basis^H K basis, for a basis in modal coordinates."""
    nodal = pencil.nodal(basis)
    stiffness_product, _ = pencil.apply(nodal)
    return adjoint(nodal) @ stiffness_product


def _dense_pairs(pencil: Pencil, interval: Interval) -> Eigenpairs:
    """The eigenpairs of the interval, by LAPACK on the whole dense matrices."""
    mass = pencil.mass(np.eye(pencil.size, dtype=pencil.dtype))
    stiffness = _projected_stiffness(pencil, np.eye(pencil.size, dtype=pencil.dtype))
    indices = interval.count_at_low, interval.count_at_high - 1
    return Eigenpairs(*scipy.linalg.eigh(stiffness, mass, subset_by_index=indices))


def _trimmed(pencil: Pencil, interval: Interval) -> Interval:
    """The interval without its empty ends, so that the shift lands among the modes.

    Trimming takes many counts, so it is done only where counts are cheap.
    """
    while (
        pencil.counts_are_cheap
        and interval.divisible
        and interval.width > _RELATIVE_ERROR * interval.high
    ):
        occupied = interval.divide(pencil, _TRIM_PARTS)
        trimmed = Interval(
            occupied[0].low, occupied[-1].high, interval.count_at_low, interval.count_at_high
        )
        if trimmed.width > _TRIM_AGAIN_SHARE * interval.width or interval.count == 1:
            return trimmed
        interval = trimmed
    return interval


def _is_crowded(pencil: Pencil, interval: Interval) -> bool:
    """Whether many modes lie just outside the interval, which would make ARPACK stall.

    An interval that spans a gap, with a few modes of each band, is like that. The test is made only
    where counts are cheap, and for an interval that is further from zero than it is wide.
    """
    if not (pencil.counts_are_cheap and interval.divisible and interval.low > interval.width):
        return False
    reach = _CROWD_REACH * interval.width
    count_if_widened = _count_between(pencil, interval.low - reach, interval.high + reach)
    return bool(count_if_widened > _CROWD_FACTOR * interval.count + _CROWD_ALLOWANCE)


def _cluster_size(pencil: Pencil, interval: Interval) -> int:
    """The number of modes in and around the interval if it is a cluster, and otherwise zero.

    An interval with many more modes close by counts as a cluster only if it cannot be divided.
    """
    if interval.count <= _CLUSTER_MODES or interval.width >= _CLUSTER_WIDTH * interval.high:
        return 0
    margin = _CLUSTER_MARGIN * interval.width
    size = _count_between(pencil, interval.low - margin, interval.high + margin)
    return 0 if interval.divisible and size > _OVERFULL * interval.count else size


def _pairs_in(pencil: Pencil, interval: Interval, locked: Scalars) -> Eigenpairs | None:
    """All eigenpairs of the interval in rising order, or None if it should be divided first.

    locked: eigenvectors from lower subintervals, to which the new ones must be M-orthogonal.
    """
    cluster_size = _cluster_size(pencil, interval)
    is_overfull = interval.count > _OVERFULL * _intended_modes(pencil)
    if not cluster_size and (is_overfull or _is_crowded(pencil, interval)):
        return None
    shift, plain_solve = pencil.inverse(interval.low + _SHIFT_POSITION * interval.width)
    random = np.random.default_rng(interval.count_at_low)
    ends = interval.low, interval.high
    values = np.zeros(0)
    vectors = locked[:, :0]
    for _ in range(_MOST_PASSES):
        missing = interval.count - len(values)
        solve = deflated(pencil, plain_solve, np.hstack([locked, vectors]))
        if cluster_size:
            # A Krylov space holds one vector of a repeated eigenvalue; a block holds them all.
            width = cluster_size + _SPARE_BLOCK_VECTORS
            basis = block_iteration_basis(pencil, solve, width, _BLOCK_STEPS, random)
        else:
            start = random.standard_normal((pencil.size, 1)).astype(pencil.dtype)
            basis = arpack_basis(pencil, solve, shift, missing, solve(start)[:, 0])
        new = converged_pairs(pencil, solve, shift, basis, ends, interval.allowed_error)
        if not len(new.values):
            return None
        values = np.append(values, new.values[:missing])
        vectors = np.hstack([vectors, new.vectors[:, :missing]])
        if len(values) == interval.count:
            if not _agree_with_counts(pencil, interval, values):
                return None
            order = np.argsort(values)
            return Eigenpairs(values[order], vectors[:, order])
    return None


def _pairs_within_rounding(
    pencil: Pencil, interval: Interval, locked: Scalars
) -> Eigenpairs | None:
    """The eigenpairs nearest to an interval that is narrower than the factorisation's rounding.

    Rounding grows with the largest eigenvalue, so near zero a computed value can miss its interval.
    The static modes of a periodic structure, one for each phason offset, are such a cluster. The
    interval is therefore widened in steps. Block iteration has a vector for every eigenvalue that
    is near, so none is passed over. Returns None if even the widest interval gives too few pairs.
    """
    middle = (interval.low + interval.high) / 2
    random = np.random.default_rng(interval.count_at_low)
    for reach in max(interval.allowed_error, interval.width) * _ROUNDING_REACHES:
        margins = middle + _CLUSTER_MARGIN * reach * np.array([-1.0, 1.0])
        counts = pencil.counts(margins[margins > 0])  # no eigenvalue lies below a negative margin
        modes_nearby = int(counts[-1] - counts[:-1].sum())
        width = min(modes_nearby + _SPARE_BLOCK_VECTORS, pencil.size - locked.shape[1])

        shift, plain_solve = pencil.inverse(middle - reach)
        solve = deflated(pencil, plain_solve, locked)
        basis = block_iteration_basis(pencil, solve, width, 2 * _BLOCK_STEPS, random)
        wider = Interval(
            middle - reach / 2, middle + reach / 2, interval.count_at_low, interval.count_at_high
        )
        ends = wider.low, wider.high
        values, vectors = converged_pairs(pencil, solve, shift, basis, ends, wider.allowed_error)
        if len(values) >= interval.count:
            order = np.argsort(values[: interval.count])
            return Eigenpairs(values[order], vectors[:, order])
    return None


def _agree_with_counts(pencil: Pencil, interval: Interval, values: Floats) -> bool:
    """Whether the values that lie at an end of the interval truly belong to it.

    A value at an end may be that of a mode just outside, found in place of one that was missed. A
    count just inside that end shows whether the right number of values lie beyond it.
    """
    margin = _END_MARGIN * interval.allowed_error
    inner_low = interval.low + margin
    inner_high = interval.high - margin
    checks = []
    if interval.count_at_low and values.min() < inner_low:
        checks.append(inner_low)
    if values.max() > inner_high:
        checks.append(inner_high)
    if inner_low >= inner_high or not checks:
        return True
    shifts = np.array(checks)
    expected = pencil.counts(shifts) - interval.count_at_low
    return bool((expected == (values < shifts[:, None]).sum(axis=1)).all())
