"""The memory that Linux's control groups leave to this process, in a container or a batch job.

Docker and Slurm limit a job's memory by putting its processes in a control group. The machine's
free memory says nothing of that limit, and the kernel kills a job that passes it.

Control groups form a tree, which is mounted as folders of small text files. A process must obey the
limits of its group and of all the groups above it. There are two versions of the interface, whose
file systems have the types "cgroup" and "cgroup2".
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Interface(NamedTuple):
    """The names by which one version of control groups reports on memory."""

    limit_files: tuple[str, ...]
    usage_file: str
    # The entries of memory.stat for cached files, which count as used but are given up on demand.
    cache_entries: tuple[str, ...]


class _Mount(NamedTuple):
    """A place at which the tree of control groups, or a branch of it, is mounted."""

    version: str  # the type of the file system
    branch: str  # the group that appears at the mount point
    mount_point: str


_INTERFACES = {
    "cgroup2": _Interface(
        ("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file")
    ),
    "cgroup": _Interface(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}
# Mounts that are always tried, in case the list of mounts cannot be read.
_USUAL_MOUNTS = {
    _Mount("cgroup2", "/", "/sys/fs/cgroup"),
    _Mount("cgroup", "/", "/sys/fs/cgroup/memory"),
}


def cgroup_room(process_bytes: float, root: Path = Path("/")) -> Iterator[float]:
    """The bytes left under the limit of each control group that holds this process.

    process_bytes: the memory that this process uses. It stands in for the usage of a group that
        does not report any.
    root: the root of the file system.
    """
    for version, folder in _group_folders(root):
        interface = _INTERFACES[version]
        limit_texts = [_read(folder / name) for name in interface.limit_files]
        limits = [int(text) for text in limit_texts if text.isdigit()]  # "max" means no limit
        if not limits:
            continue
        usage = _read(folder / interface.usage_file)
        used = int(usage) - _cached_bytes(folder, interface) if usage.isdigit() else process_bytes
        yield min(limits) - used


def _cached_bytes(folder: Path, interface: _Interface) -> int:
    """The part of a group's usage that is only a cache of files."""
    entries = map(str.split, _read(folder / "memory.stat").splitlines())
    return sum(int(entry[1]) for entry in entries if entry and entry[0] in interface.cache_entries)


def _group_folders(root: Path) -> Iterator[tuple[str, Path]]:
    """The version and the folder of this process's control group, and of each group above it.

    The groups above matter since Slurm sets its limit on the job, a few levels over the task.
    """
    groups = _groups_of_this_process(root)
    for version, branch, mount_point in _mounts(root):
        # A container mounts only its own branch of the host's tree.
        group = groups[version]
        in_branch = group.relative_to(branch) if group.is_relative_to(branch) else PurePosixPath()
        for ancestor in (in_branch, *in_branch.parents):
            yield version, root / mount_point.lstrip("/") / ancestor


def _groups_of_this_process(root: Path) -> dict[str, PurePosixPath]:
    """For each version, the path within the tree of the group that controls our memory."""
    groups = dict.fromkeys(_INTERFACES, PurePosixPath("/"))
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all resources
            groups["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    return groups


def _mounts(root: Path) -> set[_Mount]:
    """The mounts of control groups that may limit memory."""
    mounts = set(_USUAL_MOUNTS)
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount_fields, _, file_system_fields = line.partition(" - ")
        version = file_system_fields.partition(" ")[0]
        if version == "cgroup2" or (version == "cgroup" and "memory" in file_system_fields):
            branch, mount_point = mount_fields.split()[3:5]
            mounts.add(_Mount(version, branch, mount_point))
    return mounts


def _read(path: Path) -> str:
    """The text of a file; empty if it is missing or cannot be read."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
