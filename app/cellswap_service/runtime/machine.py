"""The cores and memory that this process may use. In a container they are less than the machine has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from cellswap.compiled.cores import allowed_cores

_PROC = Path("/proc/self")
_MOST_DEFAULT_THREADS = 4


def usable_cores() -> int:
    cores = allowed_cores()
    for group in _cgroups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if quota:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def default_solve_threads() -> int:
    return min(usable_cores(), _MOST_DEFAULT_THREADS)


def usable_memory_bytes() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _cgroups("memory"):
        limits += _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes")
    return min(limits)


def _numbers(group: Path, *files: str) -> list[int]:
    """What the files hold. Nothing if one is missing, or says that there is no limit ("max" or -1)."""
    with suppress(OSError):
        words = [word for name in files for word in (group / name).read_text().split()]
        if all(word.isdigit() for word in words):
            return [int(word) for word in words]
    return []


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of those above them, whose limits bind it too."""
    try:
        groups, mounts = (
            os.fsdecode((_PROC / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in groups):
        if controllers and controller not in controllers.split(","):  # Version 2 names none.
            continue
        for _, _, _, root, mounted_at, *_, kind, _, options in (line.split(" ") for line in mounts):
            holds_it = controller in options.split(",") if controllers else kind == "cgroup2"
            if kind.startswith("cgroup") and holds_it and PurePosixPath(group).is_relative_to(root):
                inside = PurePosixPath(group).relative_to(root)
                yield from (Path(mounted_at, each) for each in (inside, *inside.parents))
