"""Solve one network whole on Gurobi, with some constraints held back for a callback."""

from collections.abc import Collection, Iterator

import numpy as np
import pypsa
from scipy import sparse

from pypsa_robust.program.demand import switch_off_shedding
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.model import create_model
from pypsa_robust.program.split import capacity_labels
from pypsa_robust.search.state import Optimum
from pypsa_robust.solvers import gurobi
from pypsa_robust.years import ExtraFunctionality

#: Gurobi's own, by which it judges the rows that it has.
_TOLERANCE = 1e-6


def lazy_capex(
    n: pypsa.Network,
    first_stage: FirstStage,
    extra_functionality: ExtraFunctionality,
    lazy: Collection[str],
) -> Optimum:
    """Like `capex`, but each inequality named in ``lazy`` is added once a candidate breaks it."""
    n = n.copy()
    switch_off_shedding(n)
    create_model(n, extra_functionality)
    model, m = n.model, n.model.matrices
    held = np.zeros(len(m.clabels), dtype=bool)
    for name in set(lazy).intersection(model.constraints):
        held |= np.isin(m.clabels, model.constraints[name].labels) & (m.sense != "=")
    side = np.where(m.sense[held] == "<", 1.0, -1.0)
    rows = sparse.csr_array(sparse.diags_array(side) @ sparse.csr_array(m.A)[held])
    limits = side * m.b[held]

    def separate(values: np.ndarray) -> Iterator[gurobi.LazyRow]:
        for i in np.flatnonzero(rows @ values - limits > _TOLERANCE * (1 + 1e-3 * abs(limits))):
            entries = slice(rows.indptr[i], rows.indptr[i + 1])
            yield rows.indices[entries], rows.data[entries], float(limits[i])

    with gurobi.ENVIRONMENTS.borrowed() as env, model.to_gurobipy(env=env) as solver:
        solver.Params.MIPGap = 1e-9
        constraints, variables = solver.getConstrs(), solver.getVars()
        solver.remove([constraints[i] for i in np.flatnonzero(held)])
        added = gurobi.optimise_lazily(solver, separate)
        if not gurobi.optimum_found(solver):
            return Optimum("infeasible", None, callback_cuts=added)
        values = np.array(solver.getAttr("X", variables))
    x = values[np.searchsorted(m.vlabels, capacity_labels(model, first_stage.index))]
    x = np.where(first_stage.integer, x.round(), x).clip(first_stage.lower, first_stage.upper)
    return Optimum("optimal", x, callback_cuts=added)
