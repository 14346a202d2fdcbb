"""The limits on memory and cores that a container or a job sets through Linux's control groups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def memory_limit() -> float:
    """Return the bytes that this process's groups may use."""
    limits = [math.inf]
    for group, is_v2 in _groups("memory"):
        with suppress(OSError, ValueError):
            limits.append(int(_read(group / ("memory.max" if is_v2 else "memory.limit_in_bytes"))))
    return min(limits)


def available_cores() -> int:
    """Return the number of cores that this process may run on, or its CPU quota if that is less."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for group, is_v2 in _groups("cpu"):
        names = ["cpu.max"] if is_v2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        # Without a quota, version 2 says "max" and version 1 says -1.
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(_read(group / name) for name in names).split())
            if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def _groups(controller: str) -> Iterator[tuple[Path, bool]]:
    """Yield the folders of this process's group and of all above it, whose limits hold too."""
    with suppress(OSError):
        for line in _read(_OWN_GROUPS).splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    yield _CGROUPS / controllers / folder, not controllers


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
