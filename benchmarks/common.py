"""What the benchmarks share: timing a process, its memory, and the yardstick P."""

import logging
import math
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal, TypeVar

import psutil
import pypsa

import pypsa_robust as pr
from pypsa_robust.support.cgroups import available_cores

T = TypeVar("T")
#: A command is killed when its processes hold this share of the machine's memory.
MEMORY_SHARE = 0.8


@dataclass(frozen=True)
class Measured:
    """A command's wall time, the peak memory of all its processes, and how it ended.

    Attributes
    ----------
    stopped : {"time", "memory"} or None
        The limit at which it was killed, if it was.
    """

    seconds: float
    gigabytes: float
    exit_status: int
    stopped: Literal["time", "memory"] | None = None


def start() -> None:
    """Silence the libraries, and say what the figures are measured on."""
    pypsa.options.general.allow_network_requests = False
    logging.basicConfig(level=logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)
    versions = ", ".join(f"{name} {version(name)}" for name in ("pypsa", "linopy", "highspy"))
    machine = f"{available_cores()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"
    print(f"{machine}, {platform.machine()}, {versions}", flush=True)


def timed(function: Callable[[], T]) -> tuple[float, T]:
    """Return the seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def measure(
    arguments: Sequence[str | Path],
    limit: float = math.inf,
    log: Path | None = None,
    cap: float | None = None,
    python: Sequence[str | Path] = (sys.executable,),
) -> Measured:
    """Run Python with these arguments, for at most ``limit`` seconds and in ``cap`` bytes.

    Its output goes to ``log``. Without one, only its errors are shown.
    """
    command = [*map(os.fspath, (*python, *arguments))]
    room = cap or MEMORY_SHARE * psutil.virtual_memory().total
    began, peak, stopped = time.perf_counter(), 0, None
    with log.open("wb") if log else nullcontext() as file:
        process = psutil.Popen(command, stdout=file or subprocess.DEVNULL, stderr=file)
    family = [process]
    try:
        while stopped is None and process.poll() is None:
            time.sleep(0.05)
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            if peak > room:
                stopped = "memory"
            elif time.perf_counter() - began > limit:
                stopped = "time"
        seconds = time.perf_counter() - began
    finally:
        # Also after Ctrl-C, which HiGHS does not heed in the middle of a solve.
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.wait()
    return Measured(seconds, peak / 1e9, process.returncode, stopped)


def run_command(*arguments: str | Path, command: str = "run") -> Measured:
    """Measure a whole ``pypsa-robust`` command, which must end robust."""
    run = measure(["-m", "pypsa_robust", command, "--quiet", *arguments])
    if run.exit_status != 0:
        raise RuntimeError(f"{command} {arguments} did not end robust: {run}.")
    return run


def warm_up(folder: Path) -> None:
    """Compile the kernels of both solvers by a small run, so that no timed one pays for that."""
    run_command("demo", "--set", "route=large", "--set", "gap=0.05", "--out", folder / "warm-up")


def plain_year(scenario: str = "germany-1node", year: int = 2018) -> float:
    """Return P: the seconds of ``n.optimize()`` on one hourly year, with HiGHS's defaults."""
    n = pr.build_network(scenario, year)
    seconds, status = timed(lambda: n.optimize(log_to_console=False, progress=False))
    if status != ("ok", "optimal"):
        raise RuntimeError(f"n.optimize() ended as {status}.")
    return seconds
