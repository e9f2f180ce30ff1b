"""Progress reports: to the caller's function, to a bar, or to nowhere.

A public call opens `tracking`. The code below it then divides the range from 0 to 1 among `stage`s,
and each factorisation or mesh within those is a `step`. All of these do nothing if nobody listens.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from .errors import InputError

Progress = Callable[[float, str], None]
Item = TypeVar("Item")

_USUAL_STEPS = 8  # of a stage that does not say
# However many steps were expected, this share of those so far is taken to be still to come. A stage
# that takes longer than was thought therefore slows down, and does not stand at its end.
_STILL_TO_COME = 0.6
# A report is made once the share has risen by this, or after so many seconds, or with a new stage.
_LEAST_RISE, _SECONDS = 0.005, 0.25
_BAR = "{percentage:3.0f}%|{bar:12}| {elapsed} {desc}"


@contextmanager
def reporter(progress: Progress | bool | None) -> Iterator[Progress]:
    """A function of (share done, text). True gives a bar on standard error, or in a notebook."""
    if progress is not True:
        if progress and not callable(progress):
            raise InputError("progress must be True, None, or a function of (share, text)")
        yield progress or (lambda share, text: None)
        return
    if sys.stderr is None:  # as under pythonw
        yield lambda share, text: None
        return
    from tqdm import tqdm

    with tqdm(total=1.0, bar_format=_BAR, leave=False, dynamic_ncols=True) as bar:
        ended = threading.Event()

        def report(share: float, text: str) -> None:
            bar.n = share
            bar.set_description_str(text, refresh=False)

        def run_clock() -> None:
            """It alone draws, and takes no lock that Ctrl-C could leave held."""
            while not ended.wait(_SECONDS):
                bar.refresh(nolock=True)

        (clock := threading.Thread(target=run_clock, daemon=True)).start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()


@dataclass(eq=False)
class _Span:
    """A stage's part of the range, of which that from `start` to `at` is done."""

    start: float
    at: float
    end: float
    text: str
    expected: float
    taken: int = 0


class _Meter:
    """The stages that are open, the innermost last."""

    def __init__(self, report: Progress) -> None:
        self.spans, self.known = [_Span(0.0, 0.0, 1.0, "", 1)], ""
        self._report, self._share, self._time = report, 0.0, time.monotonic()

    def tell(self, always: bool = False) -> None:
        share, now = max(self._share, self.spans[-1].at), time.monotonic()
        if always or share >= self._share + _LEAST_RISE or now >= self._time + _SECONDS:
            self._share, self._time = share, now
            doing = ", ".join(span.text for span in self.spans if span.text)
            self.send(share, "; ".join(filter(None, (self.known, doing))) or "working")

    def send(self, share: float, text: str) -> None:
        """The caller's function may itself solve something, which is no part of this work."""
        token = _meter.set(None)
        try:
            self._report(share, text)
        finally:
            _meter.reset(token)


_meter: ContextVar[_Meter | None] = ContextVar("the progress of this call", default=None)


@contextmanager
def tracking(
    progress: Progress | bool | None, text: str = "", steps: float = _USUAL_STEPS
) -> Iterator[None]:
    """A whole call. Without `progress`, it is one step of any call that is being tracked."""
    with reporter(progress) as report:
        if not progress:
            with step(steps):
                yield
            return
        token = _meter.set(meter := _Meter(report))
        try:
            with stage(1.0, text, steps):
                yield
            meter.send(1.0, "; ".join(filter(None, (meter.known, "done"))))
        finally:
            _meter.reset(token)


@contextmanager
def stage(share: float, text: str = "", steps: float = _USUAL_STEPS) -> Iterator[None]:
    """Work that is this share of what is left of the stage around it, in about so many steps."""
    if not (meter := _meter.get()):
        yield
        return
    outer = meter.spans[-1]
    own = _Span(outer.at, outer.at, outer.at + share * (outer.end - outer.at), text, steps)
    meter.spans.append(own)
    try:
        if text:
            meter.tell(always=True)
        yield
        own.at = own.end
    finally:
        if own in meter.spans:  # a loop over `each` that was left early may end after its stage
            outer.at = max(span.at for span in meter.spans)
            del meter.spans[meter.spans.index(own) :]
    meter.tell()


@contextmanager
def step(steps: float = 1) -> Iterator[None]:
    """One of the steps that the stage expects. It may have steps of its own."""
    if not (meter := _meter.get()):
        yield
        return
    outer = meter.spans[-1]
    left = max(outer.expected - outer.taken, 1 + _STILL_TO_COME * outer.taken)
    outer.taken += 1
    with stage(1 / left, steps=steps):
        yield


def each(
    items: Sequence[Item],
    noun: str = "",
    cost: Callable[[Item], float] | None = None,
    steps: float = _USUAL_STEPS,
) -> Iterator[Item]:
    """The items, which share what is left of the stage in proportion to their costs."""
    meter = _meter.get()
    if not meter or (not noun and meter.spans[-1].end - meter.spans[-1].at < _LEAST_RISE):
        yield from items
        return
    costs = [1 + cost(item) if cost else 1.0 for item in items]
    left = sum(costs)
    for number, (item, own) in enumerate(zip(items, costs, strict=True), start=1):
        text = f"{noun} {number:,} of {len(items):,}" if noun and len(items) > 1 else ""
        with stage(own / max(left, own), text, steps):
            yield item
        left -= own


def reach(share: float) -> None:
    """This share of the stage is known to be done."""
    if meter := _meter.get():
        own = meter.spans[-1]
        own.at = max(own.at, own.start + share * (own.end - own.start))
        meter.tell()


def announce(known: str) -> None:
    """What has been found so far. It leads every report until there is more."""
    if meter := _meter.get():
        meter.known = known
        meter.tell(always=True)
