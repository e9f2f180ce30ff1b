"""The memory that Linux's control groups leave to this process, in a container or a batch job."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# For each kind of mount: the files of limits, the file of the use, and the entries of memory.stat
# for cached files, which count as used but are given up on demand.
_FILES = {
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")),
    "cgroup": (
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}
_USUAL_MOUNTS = {("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")}


def cgroup_room(own: float, root: Path = Path("/")) -> Iterator[float]:
    """Bytes left under each limit, of our group and those above it. `own` is our own use."""
    for kind, folder in _groups(root):
        names, usage, cached = _FILES[kind]
        limits = [int(text) for name in names if (text := _text(folder / name)).isdigit()]
        if limits:
            rows = map(str.split, _text(folder / "memory.stat").splitlines())
            spare = sum(int(row[1]) for row in rows if row and row[0] in cached)
            used = _text(folder / usage)
            yield min(limits) - (int(used) - spare if used.isdigit() else own)


def _groups(root: Path) -> Iterator[tuple[str, Path]]:
    """Slurm sets its limit on the job, a few levels above the task's own group."""
    paths = dict.fromkeys(_FILES, PurePosixPath("/"))
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, top, place in _mounts(root):
        # A container mounts only its own branch, `top`, of the host's tree.
        inner = paths[kind].relative_to(top) if paths[kind].is_relative_to(top) else PurePosixPath()
        yield from ((kind, root / place.lstrip("/") / part) for part in (inner, *inner.parents))


def _mounts(root: Path) -> set[tuple[str, str, str]]:
    found = set(_USUAL_MOUNTS)
    for line in _text(root / "proc/self/mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in system):
            top, place = mount.split()[3:5]
            found.add((kind, top, place))
    return found


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
