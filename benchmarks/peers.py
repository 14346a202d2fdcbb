"""Solve a linear program that ``race.py`` wrote. It does not import pypsa-robust.

Usage: python benchmarks/peers.py hipo|pips GAP PROGRAM.npz RESULT.json
"""

import json
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

#: PIPS-IPM++ takes no gap. It ends when the mean product of a slack and its price is this.
_LAST_PRODUCT = 1e-6
Program = Mapping[str, np.ndarray]


def _matrix(lp: Program) -> sparse.csr_array:
    shape = lp["rows"].shape[1], len(lp["cost"])
    return sparse.csr_array((lp["data"], lp["indices"], lp["starts"]), shape=shape)


def hipo(lp: Program, gap: float) -> tuple[str, float] | None:
    """Return HiPO's status and objective, without crossover."""
    import highspy

    solver, matrix = highspy.Highs(), _matrix(lp)
    options = {"solver": "hipo", "ipm_optimality_tolerance": gap, "run_crossover": "off"}
    for option in options.items():
        solver.setOptionValue(*option)
    solver.addVars(len(lp["cost"]), *lp["columns"])
    solver.changeColsCost(len(lp["cost"]), np.arange(len(lp["cost"])), lp["cost"])
    entries = matrix.indptr[:-1], matrix.indices, matrix.data
    solver.addRows(matrix.shape[0], *lp["rows"], matrix.nnz, *entries)
    solver.run()
    return solver.modelStatusToString(solver.getModelStatus()), solver.getObjectiveValue()


def pips(lp: Program, gap: float) -> tuple[str, float] | None:
    """Return the status and objective of PIPS-IPM++, with a block a year, on MPI's rank 0."""
    import pipsipmpp
    from mpi4py import MPI

    matrix, (lower, upper), columns = _matrix(lp), lp["rows"], lp["columns"]
    equal = lower == upper
    others = ~equal & np.isfinite(lp["rows"]).any(axis=0)
    bounds = np.isfinite(columns[:, columns[0] < columns[1]]).sum()
    bounds += np.isfinite(lp["rows"][:, others]).sum()
    # In this unit of money, its last product is the gap.
    money = gap * lp["optimum"] / (_LAST_PRODUCT * bounds)
    problem = pipsipmpp.StructuredProblem(
        *(int(lp["blocks"].max()), lp["blocks"], lp["cost"] / money, *columns),
        *(matrix[equal], lower[equal], matrix[others], lower[others], upper[others]),
    )
    is_first = MPI.COMM_WORLD.rank == 0
    found = pipsipmpp.solve(problem if is_first else None, options={"SCALER": "geometricequ"})
    return (found.status.name, found.objective * money) if is_first else None


if __name__ == "__main__":
    peer, gap, file, result = sys.argv[1:]
    program, began = dict(np.load(file)), time.perf_counter()
    if (answer := {"hipo": hipo, "pips": pips}[peer](program, float(gap))) is not None:
        seconds, excess = time.perf_counter() - began, answer[1] / program["optimum"] - 1
        figures = {"status": answer[0], "seconds": seconds, "excess": float(excess)}
        Path(result).write_text(json.dumps(figures), encoding="utf-8")
