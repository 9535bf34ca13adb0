"""The memory that Linux control groups leave this process, as under Docker, Kubernetes, Slurm or systemd."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Files(NamedTuple):
    """A group's limit and usage, and the entries of its `memory.stat` that the kernel can take back."""

    limit: str
    usage: str
    cache: tuple[str, ...]


_FILES = {
    "cgroup2": _Files("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": _Files("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return []


def _own_groups(process: Path) -> dict[str, PurePosixPath]:
    """The process's group in each version's hierarchy, by the name of that version's file system."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    return groups


def _folders(process: Path) -> Iterator[tuple[Path, _Files]]:
    """Those of the process's groups and of their ancestors, as far up as they are mounted."""
    groups = _own_groups(process)
    for line in _lines(process / "mountinfo"):
        place, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind not in groups:
            continue
        root, mount_point = place.split()[3:5]
        # A container may have only its own group mounted, and know it by another name.
        below = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else PurePosixPath()
        for group in (below, *below.parents):
            yield Path(mount_point, group), _FILES[kind]


def _room(folder: Path, files: _Files) -> int:
    limit = int((folder / files.limit).read_text())
    usage = sum(map(int, _lines(folder / files.usage)))
    entries = (line.split() for line in _lines(folder / "memory.stat"))
    cache = sum(int(size) for name, size in entries if name in files.cache)
    return limit - max(0, usage - cache)


def cgroup_room(process: Path = Path("/proc/self")) -> list[int]:
    """For each group that limits the process, the bytes that are still free in it."""
    room = []
    for folder, files in _folders(process):
        with contextlib.suppress(OSError, ValueError):  # another controller's folder, or a limit of "max"
            room.append(_room(folder, files))
    return room
