"""Solve a `Problem` with any solver that linopy knows. It starts cold, and cannot be stopped."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_robust.errors import SolverError
from pypsa_robust.solvers.problem import Basis, Problem, Solution, UnboundedError
from pypsa_robust.support.watch import current


def solve(name: str, problem: Problem, basis: Basis | None = None) -> Solution | None:
    """Return the optimum of a linear program, or None if the solver finds that there is none."""
    current().check()
    model, columns = linopy.Model(), pd.RangeIndex(len(problem.cost), name="column")
    y = model.add_variables(pd.Series(problem.lower, columns), pd.Series(problem.upper, columns))
    model.add_objective((y * pd.Series(problem.cost, columns)).sum())
    matrix = problem.matrix.tocsr()
    lengths = np.diff(matrix.indptr)
    if ((lengths == 0) & ((problem.row_lower > 0) | (problem.row_upper < 0))).any():
        return None
    equal, blocks = problem.row_lower == problem.row_upper, list[tuple[np.ndarray, str]]()
    for sign, limit, wanted in (
        ("=", problem.row_lower, equal),
        (">=", problem.row_lower, ~equal & np.isfinite(problem.row_lower)),
        ("<=", problem.row_upper, ~equal & np.isfinite(problem.row_upper)),
    ):
        # linopy pads the rows of a constraint to one length, so each length gets its own.
        for length in np.unique(lengths[wanted & (lengths > 0)]):
            rows = np.flatnonzero(wanted & (lengths == length))
            entries, dims = (
                matrix.indptr[rows, None] + np.arange(length),
                (f"r{len(blocks)}", "_term"),
            )
            labels = y.labels.to_numpy()[matrix.indices[entries]]
            terms = xr.Dataset(
                {"coeffs": (dims, matrix.data[entries]), "vars": (dims, labels)}, {dims[0]: rows}
            )
            right = xr.DataArray(limit[rows], {dims[0]: rows})
            added = model.add_constraints(linopy.LinearExpression(terms, model), sign, right)
            blocks.append((rows, added.name))
    _, condition = model.solve(name, progress=False)
    if condition == "unbounded":
        raise UnboundedError
    if condition in ("infeasible", "infeasible_or_unbounded"):
        return None
    if condition != "optimal":
        raise SolverError(f"{name} stopped short of an optimum: {condition}.")
    values = y.solution.fillna(0).to_numpy().clip(problem.lower, problem.upper)
    duals = np.zeros(len(lengths))
    for rows, block in blocks:
        duals[rows] += model.constraints[block].dual.to_numpy()
    value = float(problem.cost @ values)
    return Solution(value, value, values, duals, problem.cost - duals @ problem.matrix)
