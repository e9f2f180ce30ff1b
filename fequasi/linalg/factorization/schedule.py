"""Divide a factorisation into tasks for several cores, and give each front a place in memory.

A front is a dense matrix, whose rows are stored in *panels*. Eliminating its pivots leaves an
*update* for later fronts, of which it is then a *child* (fronts.py). The fronts are sorted into
*levels*, with every front on a later level than its children. The fronts of one level are therefore
independent, and can be eliminated at the same time.

The work is laid out as a sequence of *stages*. A stage is a list of *tasks*, which may run at once,
and a task is a list of steps (`kernel.STEP`).

- Small fronts are put together, whole, into tasks that are worth a thread's while.
- A large front takes one stage for each panel of pivots. In that stage, the tasks subtract that
  panel's effect from different later panels.

The schedule depends on the fronts alone, and not on the number of cores.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...support.types import Floats, Ints
from .fronts import Fronts
from .kernel import STEP

Stage = list[np.ndarray]  # the steps of each task

# Work is measured in floating-point operations, or in as many as would take the same time.
WORK_PER_ENTRY = 60  # for clearing an entry of a front, and summing its terms
WORK_PER_FRONT = 1e5  # whatever its size
_TASK_WORK = 3e7  # under a millisecond, which is long beside the time to hand it to a thread
_LARGE_WORK = 1.5e8  # a front with more than this is divided among tasks
# Were all the smallest fronts on one level, their updates would all wait in memory together. So the
# fronts are taken in consecutive batches of about this many entries, each with levels of its own.
_BATCH_ENTRIES = 6e6


def levels_of(fronts: Fronts) -> Ints:
    """The level of each front."""
    children: list[list[int]] = [[] for _ in fronts.pivots]
    for parent, child in zip(fronts.updates.front.tolist(), fronts.children.tolist(), strict=True):
        children[parent].append(child)
    batches = (np.cumsum(fronts.sizes**2 / 2) // _BATCH_ENTRIES).tolist()
    levels: list[int] = []
    batch_floor = highest = -1
    for front, batch in enumerate(batches):
        if front and batch != batches[front - 1]:
            batch_floor = highest
        levels.append(1 + max([batch_floor, *(levels[child] for child in children[front])]))
        highest = max(highest, levels[-1])
    return np.array(levels)


def update_places(fronts: Fronts, levels: Ints, entries: Ints) -> Ints:
    """Where each front's update starts, in one array whose space is reused.

    An update is needed from its own level to that of its last parent, or to the end if it has none.
    Updates with the same two levels lie together, in the first space that is free for that time.

    entries: the number of entries in each update.
    """
    last_levels = np.zeros_like(levels)
    np.maximum.at(last_levels, fronts.children, levels[fronts.updates.front])
    last_levels[last_levels == 0] = levels.max()
    groups: dict[tuple[int, int], list[int]] = defaultdict(list)
    for front, lifetime in enumerate(zip(levels.tolist(), last_levels.tolist(), strict=True)):
        groups[lifetime].append(front)

    starts = np.zeros_like(levels)
    in_use: list[tuple[int, int, int]] = []  # the start, the stop and the last level of a group
    for level, last_level in sorted(groups, key=lambda lifetime: (lifetime[0], -lifetime[1])):
        members = groups[level, last_level]
        ends = np.cumsum(entries[members])
        in_use = sorted(space for space in in_use if space[2] >= level)
        start = 0
        for used_start, used_stop, _ in in_use:
            if start + ends[-1] <= used_start:
                break
            start = used_stop
        starts[members] = start + ends - entries[members]
        in_use.append((start, start + int(ends[-1]), last_level))
    return starts


def starts_within_levels(levels: Ints, entries: Ints) -> Ints:
    """Where each front's entries start, in an array that every level uses afresh."""
    order = np.argsort(levels, kind="stable")
    before = np.cumsum(entries[order]) - entries[order]
    starts = np.zeros_like(levels)
    starts[order] = before - before[np.searchsorted(levels[order], levels[order])]
    return starts


def stages_of(fronts: Fronts, levels: Ints, table: np.ndarray) -> list[Stage]:
    """The stages of the whole factorisation. `table` describes the fronts, as `kernel.FRONT`."""
    work = fronts.operations + WORK_PER_ENTRY * fronts.sizes**2 / 2 + WORK_PER_FRONT
    is_large = (work > _LARGE_WORK) & (fronts.pivots > 0)
    whole_fronts = np.zeros(len(table), STEP)
    whole_fronts["front"] = np.arange(len(table))
    border_panels = -(-fronts.border // table["border_height"])  # rounded up
    whole_fronts["panel_stop"] = table["pivot_panels"] + border_panels
    whole_fronts["source_stop"] = table["pivot_panels"]

    stages: list[Stage] = []
    order = np.argsort(levels, kind="stable")
    for level in np.split(order, np.flatnonzero(np.diff(levels[order])) + 1):
        by_stage: dict[int, Stage] = defaultdict(list)
        for front in level[is_large[level]].tolist():
            for number, tasks in enumerate(_stages_of_large_front(front, table[front])):
                by_stage[number] += tasks
        small = level[~is_large[level]]
        by_stage[0] += [whole_fronts[small[start:stop]] for start, stop in _chunks(work[small])]
        for tasks in by_stage.values():
            if len(tasks) == 1 and stages and len(stages[-1]) == 1:  # no need to stop in between
                stages[-1] = [np.concatenate([stages[-1][0], tasks[0]])]
            else:
                stages.append(tasks)
    return stages


def _stages_of_large_front(number: int, front: np.void) -> list[Stage]:
    """The stages of one front that is divided among tasks.

    The first stage eliminates the first panel. Each later stage subtracts one panel of pivots from
    all that follow it. The next panel is then complete, and the first task eliminates it at once.
    """
    size, pivots = int(front["size"]), int(front["pivots"])
    first_rows = np.append(
        np.arange(0, pivots, front["pivot_height"]), np.arange(pivots, size, front["border_height"])
    )
    entries = np.diff(first_rows, append=size) * (size - first_rows)
    work = 2.0 * front["pivot_height"] * entries  # of subtracting one panel from each
    stages = [[np.array([(number, 0, 1, 0, 0)], STEP)]]
    for source in range(front["pivot_panels"]):
        following = source + 1
        steps = [
            (number, following + start, following + stop, source, following)
            for start, stop in _chunks(work[following:])
        ]
        if steps:
            stages.append(list(np.array(steps, STEP)[:, None]))
    return stages


def _chunks(work: Floats) -> list[tuple[int, int]]:
    """Consecutive ranges (start, stop) of some items, each with about the work of one task."""
    task_of_item = (np.cumsum(work) - work) // _TASK_WORK
    starts = np.flatnonzero(np.diff(task_of_item, prepend=-1)).tolist()
    return list(pairwise([*starts, len(work)]))
