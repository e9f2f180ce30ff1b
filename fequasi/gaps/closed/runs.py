"""Where, on an even grid of frequencies, a gap of over two steps may lie."""

from collections.abc import Callable

Span = tuple[int, int]
STEPS_PER_WIDTH = 2.01  # just over two, so that a gap of the least width holds one whole step


def empty_runs(
    count: Callable[[int], int], in_band: Callable[[int], bool], spans: list[Span]
) -> dict[int, Span]:
    """For each count, the first and last points of a run of steps with no level in them.

    count, in_band: a point's count at one k; and whether another k shows that it lies in a band.
    """
    runs: dict[int, Span] = {}
    spans = list(spans)
    while spans:
        first, last = spans.pop()
        below, upto = count(first), count(last)
        if last - first == 2 and in_band(last) and in_band(first):
            continue  # any gap that reached in here would hold an end
        if below == upto and first < last:
            lower, upper = runs.get(below, (first, last))
            runs[below] = min(lower, first), max(upper, last)
        elif last - first > 1:
            middle = (first + last) // 2
            middle += middle % 2 * (middle + 1 < last)  # even, so that most spans end as two steps
            spans += [(first, middle), (middle, last)]
    return runs
