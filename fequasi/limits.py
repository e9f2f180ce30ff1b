"""Refuse work that would not fit, before its memory is taken."""

import os
from collections.abc import Callable
from pathlib import Path

import psutil

from .errors import InputError, TooLargeError

GIGABYTE = 1e9
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process may still take. FEQUASI_MEMORY_GB overrides the estimate."""
    if setting := os.environ.get("FEQUASI_MEMORY_GB"):
        try:
            return float(setting) * GIGABYTE
        except ValueError:
            raise InputError(f"FEQUASI_MEMORY_GB must be a number, not {setting!r}") from None
    process = psutil.Process()
    used = process.memory_info()
    room = [float(psutil.virtual_memory().available)]
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            room.append(int(text) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    return min(room)


def require_memory(needed: float, what: str, cure: Callable[[float], str]) -> None:
    """Raise unless `needed` bytes are free. `cure` is told the share that would fit."""
    if needed < 0.02 * GIGABYTE:
        return
    free = max(available_memory(), 1.0)
    if needed > free:
        raise TooLargeError(
            f"{what} is too large: it needs about {needed / GIGABYTE:.3g} GB of memory, and "
            f"{free / GIGABYTE:.3g} GB is available; {cure(0.8 * free / needed)}"
        )
