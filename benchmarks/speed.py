"""Time whole `pypsa-robust run` commands beside plain PyPSA's stochastic model.

modes:
  workloads  each workload beside PyPSA, and with `power` the kernel (default)
  public     each network in PYPSA_ROBUST_NETWORKS on three made-up years, beside PyPSA
  methods    PyPSA alone on two years, by each of HiGHS's methods
  kernel     the factorisation's share of the dgemm rate on `power`

Run it alone. All modes but `public` need the study's data.
"""

import argparse
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path

import kernel
from common import MEMORY_SHARE, plain_year, start, warm_up
from networks import public
from runs import DEFAULT_GAP, Outcome, run_ours, run_pypsa
from stochastic import METHODS
from table import print_header, print_plan, print_row
from workloads import WORKLOADS, YEARS, Workload, public_workloads

import pypsa_robust as pr

#: The years of the modes `methods` and `kernel`.
_FEW_YEARS = 2
#: In the mode `methods`, the seconds that a method gets while no other has finished.
_FIRST_LIMIT = 1800.0


def compare(workloads: list[Workload], folder: Path, options: argparse.Namespace) -> None:
    """Print our row and PyPSA's for each workload, and then how we grow with the years."""
    p = options.p
    if p is not None:
        print(f"P = {p:.1f} s was given, and not measured in this run.")
    elif options.mode == "workloads":
        p = plain_year()
        print(f"P = {p:.1f} s, measured: a plain n.optimize() of germany-1node in 2018.")
    if options.pypsa:
        print(
            f"PyPSA is stopped at {options.patience:g} times our time, or at {MEMORY_SHARE:.0%} of "
            "the memory.\nIts interior-point methods run without crossover, to the workload's gap. "
            f"By default, that is the gap\nthat we proved, and at least {DEFAULT_GAP:g}. The "
            "simplex method has no such tolerance.\nratio is its time over ours, and cost diff "
            "its cost less ours, as a share of ours."
        )
    if options.warm_up:
        warm_up(folder)
    else:
        print("No warm-up: the first row may include compiling the kernels.")
    print_header()
    growth = []
    for workload in workloads:
        most = options.years or workload.years
        files = workload.write(folder / workload.name, most, options.step)
        fewer, small = workload.fewer_years, None
        if fewer is not None and fewer < most:
            small = _pair(workload, files[:fewer], p, options)
        large = _pair(workload, files, p, options)
        if small is not None and small.status == large.status == "robust":
            time = large.measured.seconds / small.measured.seconds
            memory = large.measured.gigabytes / small.measured.gigabytes
            growth.append(
                f"{workload.name}, from {fewer} to {most} years: {time:.1f} times the time, "
                f"{memory:.1f} times the memory"
            )
    print("", *growth, sep="\n", flush=True)


def _pair(
    workload: Workload, files: list[Path], p: float | None, options: argparse.Namespace
) -> Outcome:
    """Print our row, our plan's and PyPSA's on these years, and return our outcome."""
    cap = options.cap and options.cap * 1e9
    ours = run_ours(workload, files, options.step, cap)
    print_row(workload.name, len(files), ours, p)
    if ours.status == "robust":
        source = workload.source(files, options.step)
        keywords = {"preset": "none"} if workload.as_it_is else {}
        plan = pr.plan(source, gap=workload.gap, memory_limit=cap, **keywords)
        print_plan(workload.name, plan, ours)
    if options.pypsa:
        method, limit = options.method or workload.method, options.patience * ours.measured.seconds
        gap = workload.gap or max(DEFAULT_GAP, ours.gap or 0)
        print_row(workload.name, len(files), run_pypsa(files, method, gap, limit), p, ours)
    return ours


def time_methods(workloads: list[Workload], folder: Path, options: argparse.Namespace) -> None:
    """Print PyPSA's time by each of HiGHS's methods, beginning with the workload's own."""
    print(
        f"A method is stopped at {options.patience:g} times the best time so far, or after "
        f"{_FIRST_LIMIT:.0f} s while there is none."
    )
    print_header()
    for workload in workloads:
        files = workload.write(folder / workload.name, options.years or _FEW_YEARS, options.step)
        solved: list[float] = []
        for method in dict.fromkeys([workload.method, *METHODS]):
            limit = options.patience * min(solved) if solved else _FIRST_LIMIT
            outcome = run_pypsa(files, method, workload.gap or DEFAULT_GAP, limit)
            print_row(workload.name, len(files), outcome, options.p)
            if outcome.status == "optimal":
                solved.append(outcome.measured.seconds)


def time_kernel(folder: Path, options: argparse.Namespace) -> None:
    """Print the factorisation's rate on the power workload."""
    power = WORKLOADS["power"]
    kernel.print_share(power.write(folder / "kernel", _FEW_YEARS, options.step), power.gap)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, names = parser.add_argument, ", ".join(WORKLOADS)
    add("names", nargs="*", metavar="WORKLOAD", help=f"{names}; or public networks. Default: all")
    add("--mode", choices=("workloads", "public", "methods", "kernel"), default="workloads")
    add("--years", type=int, metavar="N", help=f"use the first N years, at most {len(YEARS)}")
    steps = (1, 2, 3, 4, 6, 8, 12, 24)
    add("--step", type=int, choices=steps, help="hours a snapshot, for a quick trial")
    add(
        "--patience",
        type=_positive,
        default=5.0,
        metavar="K",
        help="stop PyPSA at K times our time. Default: 5",
    )
    add("--method", choices=METHODS, help="HiGHS's method, in place of each workload's own")
    add("--cap", type=_positive, metavar="GB", help="our memory_limit, at which we are killed")
    add("--keep", type=Path, metavar="FOLDER", help="keep the networks, results and logs here")
    add("--no-pypsa", dest="pypsa", action="store_false", help="run our command alone")
    add("--no-warm-up", dest="warm_up", action="store_false", help="skip the untimed first run")
    add("--p", type=_positive, metavar="SECONDS", help="take this for P, and do not measure it")
    return parser


def _positive(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise argparse.ArgumentTypeError("must be above 0")
    return value


def _chosen(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Workload]:
    """Return the workloads that were asked for and can run. Say why the others cannot."""
    known = public_workloads() if options.mode == "public" else WORKLOADS
    if not known:
        print(f"Skipped: {public.VARIABLE} is unset, or names no folder of netCDF files.")
        return []
    names = options.names or list(known)
    if options.mode == "methods":
        known = public_workloads() | known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown workload {', '.join(unknown)}. Choose from {', '.join(known)}.")
    chosen = []
    for workload in map(known.__getitem__, names):
        if workload.lacks is None:
            chosen.append(workload)
        else:
            print(f"Skipped {workload.name}: {workload.lacks}.")
    return chosen


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the mode that the command line asks for."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.years is not None and not 1 <= options.years <= len(YEARS):
        parser.error(f"--years must be from 1 to {len(YEARS)}.")
    if not (workloads := _chosen(parser, options)):
        return
    start()
    if options.step:
        print(f"A trial in steps of {options.step} hours, in place of the workloads' own.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if options.mode == "methods":
            time_methods(workloads, folder, options)
        elif options.mode != "kernel":
            compare(workloads, folder, options)
        if options.mode == "kernel" or (
            options.mode == "workloads" and WORKLOADS["power"] in workloads
        ):
            time_kernel(folder, options)


if __name__ == "__main__":
    main()
