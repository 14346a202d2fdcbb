"""Race our command against HiPO and PIPS-IPM++, on sizes that they can finish, to the same gap.

The peers get the same linear program from a file, scaled, and only their solves are timed.
Run it alone. It needs the study's data, and PyPSA-Eur's networks in PYPSA_ROBUST_EUR.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import measure, start, warm_up
from runs import run_ours
from workloads import WORKLOADS

from pypsa_robust.program.template import Program
from pypsa_robust.solvers.extensive import Extensive, problem_of
from pypsa_robust.studies.workspace import Setup
from pypsa_robust.support.quiet import quiet_libraries

#: Each race's workload, years and hours a step.
RACES = (
    ("three-buses", 2, 24),
    ("sector-3-24h", 2, 168),
    ("sector-3-24h", 2, 24),
    ("power", 2, 24),
    ("three-buses", 2, 3),
)
GAP = 1e-3
#: The peers stall on MW and EUR. They count in so many MW, and in so many EUR.
_POWER, _MONEY = 1e4, 1e8


def write_program(files: list[Path], cost: float, file: Path) -> None:
    """Write the years' extensive form without load shedding, each column's year, and our cost."""
    with quiet_libraries():
        years, order, splits = Setup.of(files, {}).years, None, []
        for label in years.labels:
            split = Program.build(years.network(label), years.extra_functionality, order).split
            order = split.first_stage.index
            splits.append(split)
    operations = [split.operation for split in splits]
    costs = [weight * own.cost for weight, own in zip(years.weights, operations, strict=True)]
    lp, sizes, _ = problem_of(Extensive(operations, costs, splits[0].first_stage, 1.0))
    kept = np.concatenate([np.ones(sizes[0], bool), *(own.energy == 0 for own in operations)])
    matrix = lp.matrix[:, kept].tocsr()
    np.savez(
        file,
        data=matrix.data,
        indices=matrix.indices,
        starts=matrix.indptr,
        cost=lp.cost[kept] * _POWER / _MONEY,
        optimum=(cost - years.weights @ np.array([own.offset for own in operations])) / _MONEY,
        columns=np.array([lp.lower[kept], lp.upper[kept]]) / _POWER,
        rows=np.array([lp.row_lower, lp.row_upper]) / _POWER,
        blocks=np.repeat(np.arange(len(sizes)), sizes)[kept],
    )


def main() -> None:
    """Print a row for each race and solver."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="WORKLOAD", help="default: all")
    add("--pips", type=Path, metavar="PYTHON", help="one with pipsipmpp, mpi4py and mpich")
    add("--limit", type=float, default=900.0, help="the seconds that a peer gets")
    options = parser.parse_args()
    peers = {"hipo": [sys.executable]}
    if pips := options.pips:
        # Each of its ranks has one core.
        ranks = "-n", "2", "-env", "OMP_NUM_THREADS", "1"
        peers["pips"] = [pips.with_name("mpiexec"), *ranks, pips]
    start()
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(Path(scratch))
        for name, years, step in RACES:
            workload, folder = replace(WORKLOADS[name], gap=GAP), Path(scratch, f"{name}-{step}")
            if workload.lacks or name not in (options.names or [name]):
                print(f"Skipped {name}: {workload.lacks or 'not asked for'}.")
                continue
            files = workload.write(folder, years, step)
            ours = run_ours(workload, files, step)
            if ours.cost is None:
                raise RuntimeError(f"{name} did not end robust: {ours}.")
            print(f"{name}, {years} years in steps of {step} h: {ours.measured.seconds:.0f} s")
            write_program(files, ours.cost, program := folder / "program.npz")
            for peer, python in peers.items():
                result, script = folder / f"{peer}.json", Path(__file__).with_name("peers.py")
                arguments = [script, peer, str(GAP), program, result]
                took = measure(arguments, options.limit, folder / f"{peer}.log", python=python)
                if not result.exists():
                    print(f"  {peer}: no result after {took.seconds:.0f} s", flush=True)
                    continue
                found = json.loads(result.read_bytes())
                print(
                    f"  {peer}: {found['status']} after {found['seconds']:.0f} s, "
                    f"{found['seconds'] / ours.measured.seconds:.1f} times ours; "
                    f"its cost differs by {found['excess']:+.1e}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
