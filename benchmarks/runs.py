"""Run a workload as a whole process: by our command, or by plain PyPSA."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from common import Measured, measure
from workloads import Workload

#: The tightest of the command's default gaps, which depend on the size of the problem.
DEFAULT_GAP = 1e-6


@dataclass(frozen=True)
class Outcome:
    """What a process took, and what it found. ``note`` says why it found nothing."""

    solver: str
    measured: Measured
    status: str
    cost: float | None = None
    gap: float | None = None
    note: str = ""


def arguments_of(
    workload: Workload, files: list[Path], hours_per_step: int | None
) -> list[str | Path]:
    """Return what tells ``pypsa-robust run`` the years of these files, and the gap."""
    arguments: list[str | Path] = ["--networks", *files]
    if workload.is_scenario:
        arguments = [workload.name, "--years", ",".join(file.stem for file in files)]
        arguments += ["--set", f"resolution={hours_per_step}"] if hours_per_step else []
    arguments += ["--preset", "none"] * workload.as_it_is
    return arguments + ([] if workload.gap is None else ["--set", f"gap={workload.gap}"])


def run_ours(
    workload: Workload, files: list[Path], hours_per_step: int | None, cap: float | None = None
) -> Outcome:
    """Run ``pypsa-robust run`` on the years of these files. Its results go beside them.

    With a ``cap``, it is told that it has so many bytes, and killed if it takes more.
    """
    out = files[0].with_name(f"results-{len(files)}")
    arguments = ["-m", "pypsa_robust", "run", "--quiet", "--out", out]
    arguments += arguments_of(workload, files, hours_per_step)
    arguments += [] if cap is None else ["--memory-limit", f"{cap / 1e9}GB"]
    result, log = out / "summary.json", out.with_suffix(".log")
    return _run("pypsa-robust", arguments, result, log, "total_annual_cost", cap=cap)


def run_pypsa(files: list[Path], method: str, gap: float, limit: float) -> Outcome:
    """Solve PyPSA's stochastic model of these files, for at most ``limit`` seconds."""
    result = files[0].with_name(f"pypsa-{method}-{len(files)}.json")
    arguments = [Path(__file__).with_name("stochastic.py"), method, str(gap), result, *files]
    return _run(f"PyPSA, {method}", arguments, result, result.with_suffix(".log"), "cost", limit)


def _run(
    solver: str,
    arguments: list[str | Path],
    result: Path,
    log: Path,
    cost_key: str,
    limit: float = math.inf,
    cap: float | None = None,
) -> Outcome:
    """Measure a process, and read the JSON file that it leaves."""
    result.unlink(missing_ok=True)
    measured = measure(arguments, limit, log, cap)
    if measured.stopped == "memory":
        return Outcome(solver, measured, "stopped", note="killed at its memory limit")
    if measured.stopped == "time":
        return Outcome(solver, measured, "stopped", note="killed at its time limit")
    if not result.exists():
        last = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[-1]
        return Outcome(solver, measured, "failed", note=f"exit {measured.exit_status}: {last}")
    found = json.loads(result.read_bytes())
    cost = found[cost_key] if found["status"] in {"robust", "optimal"} else None
    note = found.get("stopped") or ""
    return Outcome(solver, measured, found["status"], cost, found.get("gap"), note)
