"""Give each front a place in two flat arrays, whose space is used again and again.

A front's rows of pivots become its *factors*, and its other rows become its *update*, which later
fronts sum (fronts.py). Both need space only for a while. Reusing that space keeps the memory small,
and keeps the small fronts in the processor's cache. schedule.py says when each front is eliminated:
on which *level*, in which *task* of that level, and whether inside a *bush*.
"""

from collections import defaultdict

import numpy as np

from ...support.types import Ints
from .fronts import Fronts
from .schedule import Schedule


def factor_starts(schedule: Schedule, entries: Ints) -> Ints:
    """Where each front's factors start, if they are needed only while that front is eliminated.

    The fronts of a task take turns in one space, and every level uses the array afresh.

    entries: the number of entries in each front's factors.
    """
    task_entries = np.zeros(schedule.task.max() + 1, int)
    np.maximum.at(task_entries, schedule.task, entries)
    task_levels = np.zeros_like(task_entries)
    task_levels[schedule.task] = schedule.level  # these rise
    before = np.cumsum(task_entries) - task_entries
    return (before - before[np.searchsorted(task_levels, task_levels)])[schedule.task]


def update_starts(fronts: Fronts, schedule: Schedule, entries: Ints) -> Ints:
    """Where each front's update starts.

    An update is needed from its own level to that of its last parent, or to the end if it is
    output.
    Updates with the same two levels lie together, in the first space that is free for that time.

    entries: the number of entries in each update.
    """
    last_levels = schedule.level.copy()
    np.maximum.at(last_levels, fronts.children, schedule.level[fronts.updates.front])
    last_levels[fronts.outputs] = schedule.level.max()

    # An update that stays inside a bush shares a slot with the others of its task.
    starts, slot_entries = _on_stacks(schedule, entries)
    slots: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    lifetimes = zip(schedule.level.tolist(), last_levels.tolist(), strict=True)
    slot_names = np.where(schedule.bush_depth > 0, -1 - schedule.task, np.arange(len(entries)))
    for front, (lifetime, name) in enumerate(zip(lifetimes, slot_names.tolist(), strict=True)):
        slots[lifetime][name].append(front)

    in_use: list[tuple[int, int, int]] = []  # the start, the stop and the last level of a space
    for level, last_level in sorted(slots, key=lambda lifetime: (lifetime[0], -lifetime[1])):
        its_slots = slots[level, last_level]
        sizes = np.array([slot_entries if name < 0 else entries[name] for name in its_slots])
        size = int(sizes.sum())
        in_use = sorted(space for space in in_use if space[2] >= level)
        start = 0
        for used_start, used_stop, _ in in_use:
            if start + size <= used_start:
                break
            start = used_stop
        in_use.append((start, start + size, last_level))
        members = [front for slot in its_slots.values() for front in slot]
        slot_starts = start + np.cumsum(sizes) - sizes
        starts[members] += np.repeat(slot_starts, list(map(len, its_slots.values())))
    return starts


def _on_stacks(schedule: Schedule, entries: Ints) -> tuple[Ints, int]:
    """The start of each update inside a bush, within a slot; and the size that such a slot needs.

    A front is summed while its children's updates still exist. So there are two stacks, for the
    even and the odd depths. A front's update goes on one, and its children then leave the other.
    """
    starts = [0] * len(entries)
    tops, peaks = [0, 0], [0, 0]
    sizes, depths = entries.tolist(), schedule.bush_depth.tolist()
    for front, (depth, children) in enumerate(zip(depths, schedule.children, strict=True)):
        stack = depth % 2
        if depth:
            starts[front] = tops[stack]
            tops[stack] += sizes[front]
            peaks[stack] = max(peaks[stack], tops[stack])
        tops[1 - stack] -= sum(sizes[child] for child in children if depths[child])
    return np.array(starts) + (schedule.bush_depth % 2) * peaks[0], sum(peaks)
