"""Progress reports: to the caller's function, to a bar, or to nowhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .errors import InputError

Progress = Callable[[float, str], None]


@contextmanager
def reporter(progress: Progress | bool | None) -> Iterator[Progress]:
    """A function of (share done, text). True gives a bar on standard error, or in a notebook."""
    if progress is not True:
        if progress and not callable(progress):
            raise InputError("progress must be True, None, or a function of (share, text)")
        yield progress or (lambda share, text: None)
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}", leave=False
    ) as bar:

        def report(share: float, text: str) -> None:
            bar.n = max(bar.n, share)
            bar.set_description_str(text)

        yield report


def rising(report: Progress) -> Progress:
    """The same, with a share that never falls, so that a step need not know how far others got."""
    most = 0.0

    def rise(share: float, text: str) -> None:
        nonlocal most
        most = max(most, share)
        report(most, text)

    return rise
