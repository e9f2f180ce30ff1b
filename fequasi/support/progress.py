"""Progress reports: to the user's function, to a bar, or to nowhere.

A report is a share from 0 to 1, and a text. No function below a public call takes an argument for
it, since the state is kept in a context variable. The range from 0 to 1 is divided in a tree:

    tracking   opens the whole range, for one public call
    stage      takes a stated share of whatever is left of the stage around it
    each       makes one stage for each item of a loop
    step       is one factorisation or one mesh; a stage is told about how many to expect

For example, in

    with tracking(progress):
        with stage(0.2, "meshing"): ...
        with stage(1.0, "solving", steps=4): ...

meshing moves the share from 0 to 0.2, and the first step of solving moves it on to 0.4. The share
never falls, however wrong the forecasts are. All of these functions do nothing if nobody listens.

Numerical code says only what it is doing. Every share, cost and number of steps is a forecast, and
belongs in the forecast.py of its package.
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

Progress = Callable[[float, str], None]  # a listener, which takes the share done and a text
Item = TypeVar("Item")

_USUAL_STEPS = 8  # the steps that a stage expects if it does not say
# However many steps were expected, this share of those so far is taken to be still to come. A stage
# that takes longer than was thought therefore slows down, and does not stand at its end.
_STILL_TO_COME = 0.6
# Reports are held back, so that a tight loop does not flood the listener, unless the text is new.
_LEAST_RISE = 0.005  # a report is made once the share has risen by this much
_SECONDS = 0.25  # or once this long has passed; a bar is also drawn this often
_BAR_FORMAT = "{percentage:3.0f}%|{bar:12}| {elapsed} {desc}"


@contextmanager
def reporter(progress: Progress | bool | None) -> Iterator[Progress]:
    """The listener for the user's `progress` argument, while the context lasts.

    A function is its own listener. True gives a bar on standard error, or in a notebook. None or
    False gives a listener that does nothing.
    """
    if progress is not True:
        if progress and not callable(progress):
            raise InputError("progress must be True, None, or a function of (share, text)")
        yield progress or (lambda share, text: None)
        return
    if sys.stderr is None:  # as under pythonw
        yield lambda share, text: None
        return
    with _progress_bar() as report:
        yield report


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """A listener that shows a bar, whose clock runs on even while nothing is reported."""
    from tqdm import tqdm

    with tqdm(total=1.0, bar_format=_BAR_FORMAT, leave=False, dynamic_ncols=True) as bar:
        ended = threading.Event()

        def report(share: float, text: str) -> None:
            bar.n = share
            bar.set_description_str(text, refresh=False)

        def run_clock() -> None:
            """Redraw the bar. Only this thread draws, so it needs no lock that Ctrl-C could jam."""
            while not ended.wait(_SECONDS):
                bar.refresh(nolock=True)

        clock = threading.Thread(target=run_clock, daemon=True)
        clock.start()
        try:
            yield report
        finally:
            ended.set()
            clock.join()


@dataclass(eq=False)
class _Span:
    """One open stage, with its part of the range from 0 to 1."""

    start: float
    reached: float  # the work from `start` to here is done
    end: float
    text: str
    expected_steps: float
    steps_taken: int = 0

    @property
    def remaining(self) -> float:
        """The share of the whole call that is still to be done in this stage."""
        return self.end - self.reached


class _Meter:
    """The state of one tracked call, which sends its reports to a listener.

    spans: the stages that are open, the innermost last.
    findings: the latest text given to `announce`.
    """

    def __init__(self, report: Progress) -> None:
        self.spans = [_Span(start=0.0, reached=0.0, end=1.0, text="", expected_steps=1)]
        self.findings = ""
        self._report = report
        self._reported_share = 0.0
        self._reported_time = time.monotonic()

    def update(self, always: bool = False) -> None:
        """Report the share and the open stages, unless a very similar report has just been made."""
        share = max(self._reported_share, self.spans[-1].reached)
        now = time.monotonic()
        has_risen = share >= self._reported_share + _LEAST_RISE
        if always or has_risen or now >= self._reported_time + _SECONDS:
            self._reported_share = share
            self._reported_time = now
            self.send(share, ", ".join(span.text for span in self.spans if span.text))

    def send(self, share: float, activity: str) -> None:
        """Call the listener, with the findings so far before the text of the present activity."""
        text = "; ".join(filter(None, (self.findings, activity))) or "working"
        # The listener may itself solve something, which is no part of the tracked work.
        with unreported():
            self._report(share, text)


_meter: ContextVar[_Meter | None] = ContextVar("the progress of this call", default=None)


@contextmanager
def tracking(
    progress: Progress | bool | None, text: str = "", steps: float = _USUAL_STEPS
) -> Iterator[None]:
    """Track a whole public call, which expects so many steps, and report to the user's `progress`.

    Without `progress`, the call is just one step of any outer call that is being tracked.
    """
    with reporter(progress) as report:
        if not progress:
            with step(steps):
                yield
            return
        meter = _Meter(report)
        token = _meter.set(meter)
        try:
            with stage(1.0, text, steps):
                yield
            meter.send(1.0, "done")
        finally:
            _meter.reset(token)


@contextmanager
def unreported(is_silent: bool = True) -> Iterator[None]:
    """Report nothing within a `with` block, if `is_silent`. Only one thread may use the meter."""
    token = _meter.set(None if is_silent else _meter.get())
    try:
        yield
    finally:
        _meter.reset(token)


@contextmanager
def stage(share: float, text: str = "", steps: float = _USUAL_STEPS) -> Iterator[None]:
    """Mark work that takes this share of what is left of the enclosing stage.

    text: shown while the stage is open, after the texts of the stages around it.
    steps: about how many steps the work takes.
    """
    if not (meter := _meter.get()):
        yield
        return
    outer = meter.spans[-1]
    start = outer.reached
    span = _Span(start, start, start + share * outer.remaining, text, steps)
    meter.spans.append(span)
    try:
        if text:
            meter.update(always=True)
        yield
        span.reached = span.end
    finally:
        # A loop over `each` that was left early leaves its stage open. The enclosing stage closes
        # it here, so its span may be gone by the time that its own turn comes.
        if span in meter.spans:
            outer.reached = max(open_span.reached for open_span in meter.spans)
            del meter.spans[meter.spans.index(span) :]
    meter.update()


@contextmanager
def step(steps: float = 1) -> Iterator[None]:
    """Mark one of the steps that the enclosing stage expects. This also serves as a decorator.

    steps: how many smaller steps this one is expected to have within it.
    """
    if not (meter := _meter.get()):
        yield
        return
    outer = meter.spans[-1]
    steps_left = max(
        outer.expected_steps - outer.steps_taken, 1 + _STILL_TO_COME * outer.steps_taken
    )
    outer.steps_taken += 1
    with stage(1 / steps_left, steps=steps):
        yield


def each(
    items: Sequence[Item],
    noun: str = "",
    cost: Callable[[Item], float] | None = None,
    steps: float = _USUAL_STEPS,
) -> Iterator[Item]:
    """Yield the items, each in a stage of its own. Together they fill the enclosing stage.

    noun: names an item in the reports, as in "wavevector 3 of 8".
    cost: an item's work, in units of the fixed cost that every item has. By default all are equal.
    steps: about how many steps each item takes.
    """
    meter = _meter.get()
    # A loop with no text, and too small a share to show, is spared the cost of stages.
    if not meter or (not noun and meter.spans[-1].remaining < _LEAST_RISE):
        yield from items
        return
    costs = [1 + cost(item) if cost else 1.0 for item in items]
    cost_left = sum(costs)
    for number, (item, item_cost) in enumerate(zip(items, costs, strict=True), start=1):
        text = f"{noun} {number:,} of {len(items):,}" if noun and len(items) > 1 else ""
        with stage(item_cost / max(cost_left, item_cost), text, steps):
            yield item
        cost_left -= item_cost


def reach(share: float) -> None:
    """Record that this share of the innermost stage is known to be done."""
    if meter := _meter.get():
        span = meter.spans[-1]
        span.reached = max(span.reached, span.start + share * (span.end - span.start))
        meter.update()


def announce(findings: str) -> None:
    """Put a text on what has been found so far at the head of every report, until the next one."""
    if meter := _meter.get():
        meter.findings = findings
        meter.update(always=True)
