"""Divide a factorisation into tasks for several cores.

A front is a dense matrix, whose rows are stored in *panels*. Eliminating its pivots leaves an
*update* for later fronts, of which it is then a *child* (fronts.py).

A *bush* is a front with all its descendants, if those serve no other front, and are together too
little work to divide. One task takes a whole bush, so that its updates stay in that core's cache.
The bushes and the other fronts are sorted into *levels*, each on a later level than its children.
All that is on one level is therefore independent.

The work is then laid out as a sequence of *stages*. A stage is a list of *tasks*, which may run at
once, and a task is a list of steps (`kernel.STEP`).

- Bushes and small fronts are put together, whole, into tasks that are worth a thread's while.
- A large front takes one stage for each panel of pivots. In that stage, the tasks subtract that
  panel's effect from different later panels.

The schedule depends on the fronts alone, and not on the number of cores.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...support.numerics.arrays import distinct
from ...support.types import Floats, Ints
from .fronts import Fronts
from .kernel import STEP

Stage = list[np.ndarray]  # the steps of each task

# Work is measured in floating-point operations, or in as many as would take the same time.
WORK_PER_ENTRY = 60  # for clearing an entry of a front, and summing its terms
WORK_PER_FRONT = 3e4  # whatever its size
_TASK_WORK = 2e7  # under a millisecond, which is long beside the time to hand it to a thread
_LARGE_WORK = 7e7  # a front with more than this is divided among tasks
# Were all the smallest fronts on one level, their updates would all wait in memory together. So the
# fronts are taken in consecutive batches of about this many entries, each with levels of its own.
_BATCH_ENTRIES = 6e6


class Schedule:
    """When each front is eliminated.

    children: for each front, those whose updates it sums.
    level: of each front.
    task: for each front, the number of its task, counted through all levels. A large front has a
        number to itself, though its work is divided further.
    bush_depth: for each front, how far it is below the top of its bush; zero if it is in none.
    """

    def __init__(self, fronts: Fronts) -> None:
        self._fronts = fronts
        self.children: list[list[int]] = [[] for _ in fronts.pivots]
        parents = fronts.updates.front.tolist()
        for parent, child in zip(parents, fronts.children.tolist(), strict=True):
            self.children[parent].append(child)
        work = fronts.operations + WORK_PER_ENTRY * fronts.sizes**2 / 2 + WORK_PER_FRONT
        self._is_large = (work > _LARGE_WORK) & (fronts.pivots > 0)
        self.level, is_bush = self._levels_and_bushes(work)

        tops, depths = list(range(len(work))), [0] * len(work)
        for front in np.flatnonzero(is_bush)[::-1].tolist():
            for child in self.children[front]:
                tops[child], depths[child] = tops[front], depths[front] + 1
        self.bush_depth = np.array(depths)

        # Go through the levels in order, and begin a new task after each `_TASK_WORK`.
        order = np.argsort(self.level, kind="stable")
        whole_work = (np.bincount(tops, work, len(work)) * ~self._is_large)[order]
        work_before = np.cumsum(whole_work) - whole_work
        work_before -= work_before[np.searchsorted(self.level[order], self.level[order])]
        on_level = (work_before // _TASK_WORK).astype(int)[np.argsort(order)][tops]
        on_level[self._is_large] = on_level.max() + 1 + np.arange(self._is_large.sum())
        _, self.task = distinct(self.level * (on_level.max() + 1) + on_level)

    def _levels_and_bushes(self, work: Floats) -> tuple[Ints, list[bool]]:
        """The level of each front, and whether the front makes a bush with its descendants."""
        fronts = self._fronts
        batches = (np.cumsum(fronts.sizes**2 / 2) // _BATCH_ENTRIES).tolist()
        uses = np.bincount(np.append(fronts.children, fronts.outputs), minlength=len(work)).tolist()
        total_work = work.tolist()
        levels: list[int] = []
        is_bush: list[bool] = []
        first_level = highest = -1  # the first is that of the present batch
        for front, children in enumerate(self.children):
            if not front or batches[front] != batches[front - 1]:
                first_level = highest + 1
            total_work[front] += sum(total_work[child] for child in children)
            is_bush.append(
                total_work[front] <= _TASK_WORK
                and all(is_bush[c] and uses[c] == 1 and levels[c] == first_level for c in children)
            )
            after_children = [] if is_bush[-1] else [levels[child] + 1 for child in children]
            levels.append(max([first_level, *after_children]))
            highest = max(highest, levels[-1])
        return np.array(levels), is_bush

    def stages(self, table: np.ndarray) -> list[Stage]:
        """The stages of the whole factorisation. `table` has the fronts, as `kernel.FRONT`."""
        whole_fronts = np.zeros(len(table), STEP)
        whole_fronts["front"] = np.arange(len(table))
        border_panels = -(-self._fronts.border // table["border_height"])  # rounded up
        whole_fronts["panel_stop"] = table["pivot_panels"] + border_panels
        whole_fronts["source_stop"] = table["pivot_panels"]

        tasks_by_stage: dict[tuple[int, int], Stage] = defaultdict(list)  # by (level, turn there)
        order = np.argsort(self.task, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(self.task[order])) + 1):
            front = int(members[0])
            its_stages = [[whole_fronts[members]]]
            if self._is_large[front]:
                its_stages = _stages_of_large_front(front, table[front])
            for turn, tasks in enumerate(its_stages):
                tasks_by_stage[self.level[front], turn] += tasks

        stages: list[Stage] = []
        for _, tasks in sorted(tasks_by_stage.items(), key=lambda item: item[0]):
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
