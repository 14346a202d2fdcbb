"""Time a workload on one and on two Dask workers of one core each, on loopback.

Run it alone, on Linux: all traffic on the loopback device counts as the run's.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil
from common import start, warm_up
from loopback import Loopback
from runs import arguments_of
from workloads import WORKLOADS, Workload

import pypsa_robust as pr

#: The solver's log has such a line for each iteration of the barrier method.
_ITERATION = "Progress("


@dataclass(frozen=True)
class Scaling:
    """A run's time and result, the peak bytes of its processes, and the bytes of an iteration."""

    seconds: float
    summary: dict
    command: int
    workers: list[int]
    iteration: float


def _peak(process: psutil.Process) -> int:
    """Return the most bytes that a process has held so far, or 0 if it has ended."""
    status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
    return 1024 * int((status.partition("VmHWM:")[2] or "0").split()[0])


def run_on(count: int, workload: Workload, files: list[Path]) -> Scaling:
    """Run the command on so many workers, each of which is tied to a core of its own."""
    out = files[0].with_name(f"cluster-{count}")
    with Loopback(out.parent) as cluster:
        cluster.add(count)
        address, workers = cluster.address, cluster.workers
        for worker, core in zip(workers, psutil.Process().cpu_affinity(), strict=False):
            worker.cpu_affinity([core])
        arguments = [*arguments_of(workload, files, None), "--out", out, "--scheduler", address]
        command = [sys.executable, "-u", "-m", "pypsa_robust", "run", "--verbose", *arguments]
        began, sent, peak = time.perf_counter(), [], 0
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with psutil.Popen(command, **streams) as run, out.with_suffix(".log").open("w") as log:
            for line in run.stdout:
                log.write(f"{time.perf_counter() - began:7.1f} {line}")
                peak = max(peak, _peak(run))
                if _ITERATION in line:
                    sent.append(psutil.net_io_counters(pernic=True)["lo"].bytes_sent)
        seconds = time.perf_counter() - began
        if run.returncode:
            raise RuntimeError(f"The run did not end robust. See {out.with_suffix('.log')}.")
        summary = json.loads((out / "summary.json").read_bytes())
        # The median leaves out the iterations that store the iterate.
        iteration = statistics.median(b - a for a, b in pairwise(sent))
        return Scaling(seconds, summary, peak, list(map(_peak, workers)), iteration)


def main() -> None:
    """Print each run beside its plan, and how the second compares with the first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", choices=WORKLOADS, default="power")
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files here")
    options, runs = parser.parse_args(), []
    start()
    workload = WORKLOADS[options.name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        warm_up(folder)
        files = workload.write(folder / workload.name, options.years, None)
        for count in (1, 2):
            plan = pr.plan(workload.source(files, None), gap=workload.gap, processes=count)
            runs.append(run := run_on(count, workload, files))
            print(
                f"{count} workers: {run.summary['total_annual_cost']:.6e}, gap "
                f"{run.summary['gap']:.1e}, {run.seconds:.0f} s, {max(run.workers) / 1e9:.2f} GB "
                f"a worker, {run.command / 1e9:.2f} GB for the command, "
                f"{run.iteration / 1e6:.1f} MB an iteration\n"
                f"  plan: {plan.seconds[0]:.0f} to {plan.seconds[1]:.0f} s, "
                f"{plan.worker_memory / 1e9:.2f} GB a worker, {plan.memory / 1e9:.2f} GB",
                flush=True,
            )
    one, two = runs
    print(
        f"Two are {one.seconds / two.seconds:.2f} times as fast, and each holds at most "
        f"{max(two.workers) / max(one.workers):.0%} of the memory."
    )


if __name__ == "__main__":
    main()
