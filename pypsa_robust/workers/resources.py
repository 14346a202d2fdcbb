"""The memory and the cores that a run has."""

import math
from dataclasses import dataclass

import psutil

from pypsa_robust.support.cgroups import available_cores, memory_limit


@dataclass(frozen=True)
class Resources:
    """Bytes that may be used. Of unequal workers, the one with the least for a thread counts.

    Attributes
    ----------
    here : float
        For the process that runs the command.
    each, threads
        For a process that holds years. Without a cluster, that is the same one.
    processes : float
        The threads of all such processes, over this one's.
    taken : float
        What the process that runs the command holds already.
    reserved : float
        The unused addresses of that process, if ``ulimit`` sets its limit: it counts them too.
    """

    here: float
    each: float
    threads: int
    processes: float = 1.0
    is_remote: bool = False
    taken: float = 0.0
    reserved: float = 0.0

    @classmethod
    def local(cls, threads: int | None, limit: float | None) -> "Resources":
        """Return the resources of this process. They are never more than the machine grants."""
        here, reserved = min((limit or math.inf, 0.0), _least_granted())
        taken = psutil.Process().memory_info().rss
        return cls(here, here, threads or available_cores(), taken=taken, reserved=reserved)

    def share(self, years: float) -> int:
        """Return how many of so many years one process holds."""
        return math.ceil(years / self.processes - 1e-9)


def granted() -> float:
    """Return the least of the machine's memory, a container's or job's limit, and ``ulimit``."""
    return _least_granted()[0]


def _least_granted() -> tuple[float, float]:
    """Return what is granted, and the unused addresses that were taken off it."""
    return min([(min(psutil.virtual_memory().total, memory_limit()), 0.0), *_process_limits()])


def _process_limits() -> list[tuple[float, float]]:
    """Return what each ``ulimit`` leaves, and the unused addresses that it counts."""
    process, limits = psutil.Process(), []
    if hasattr(psutil, "RLIMIT_AS"):
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) > 0:
                reserved = max(size - used.rss, 0)
                limits.append((limit - reserved, reserved))
    return limits
