"""PyPSA's model of a network, with what each row and column stands for."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from tests.tester.demand import demand_of
from tests.tester.extra import OF_THE_YEAR
from tests.tester.program import OracleError, Program
from tests.tester.system import NOMINAL
from tests.tester.year import Loads, Year


class Model:
    """That of one year, or of a stochastic network."""

    def __init__(self, n, extra, losses=False):
        self._n = n
        self._m = m = n.optimize.create_model(
            transmission_losses=losses,
            linearized_unit_commitment=False,
            consistency_check=False,
            include_objective_constant=False,
        )
        if extra is not None:
            extra(n, n.snapshots)
        if len(m.variables.sos):
            raise OracleError("The matrices leave out the model's special ordered sets.")
        arrays = m.matrices
        self._rows, self._columns = arrays.clabels, arrays.vlabels
        self.program = Program(
            sparse.csr_array(arrays.A),
            np.where(arrays.sense == "<", -np.inf, arrays.b),
            np.where(arrays.sense == ">", np.inf, arrays.b),
            arrays.c,
            arrays.lb,
            arrays.ub,
            arrays.vtypes != "C",
        )

    def year(self, n, capacities, scenario=None):
        """Return the year whose own network is `n`: the whole model, or one scenario's part."""
        variables = _labels(self._m.variables, scenario)
        constraints = _labels(self._m.constraints, scenario)
        in_rows = np.isin(self._rows, _flat(constraints.values()))
        in_columns = np.isin(self._columns, _flat(variables.values()))
        if self.program.matrix[in_rows][:, ~in_columns].count_nonzero():
            raise OracleError(f"PyPSA's stochastic model ties {scenario} to another year.")
        rows, columns = self._rows[in_rows], self._columns[in_columns]
        program = self.program.part(in_rows, in_columns)

        of_design = [
            labels
            for name, labels in variables.items()
            if "snapshot" not in labels.dims and not name.startswith(OF_THE_YEAR)
        ]
        shared = np.isin(columns, _flat(of_design))
        if scenario is not None:
            own = self._operating_costs(scenario)[in_columns]
            program = replace(program, cost=np.where(shared, program.cost, own))
        sizes = {c: variables[f"{c}-{NOMINAL[c]}"].to_series() for c in dict(capacities)}
        sizes = _positions(columns, [sizes[c][name] for c, name in capacities])
        row_names = np.empty(len(rows), dtype=object)
        for name, labels in constraints.items():
            row_names[np.isin(rows, labels.values)] = name
        return Year(program, shared, sizes, row_names, _loads(n, constraints, rows))

    def places(self):
        """Return the positions of one year's columns and of its rows, by PyPSA's names for them.

        Each is a table by snapshot and asset, with -1 where there is none, or a single position.
        """
        return _places(self._m.variables, self._columns), _places(self._m.constraints, self._rows)

    def _operating_costs(self, scenario):
        if not self._n.has_risk_preference:
            return self.program.cost / self._n.scenario_weightings["weight"][scenario]
        # The objective holds only the risk. Each year's cost is in the row that bounds it.
        label = self._m.constraints[f"CVaR-excess-{scenario}"].labels.item()
        return -self.program.matrix[_positions(self._rows, [label])].toarray()[0]


def _labels(items, scenario):
    labels = {name: item.labels for name, item in items.items() if not name.startswith("CVaR")}
    return {
        name: array.sel(scenario=scenario, drop=True) if "scenario" in array.dims else array
        for name, array in labels.items()
    }


def _places(items, labels):
    found, index = {}, pd.Index(labels)
    for name, item in items.items():
        if set(item.labels.dims) == {"snapshot", "name"}:
            table = item.labels.transpose("snapshot", "name")
            positions = index.get_indexer(table.values.ravel()).reshape(table.shape)
            found[name] = pd.DataFrame(positions, columns=table.indexes["name"])
        elif item.labels.size == 1 and item.labels.item() in index:
            found[name] = index.get_loc(item.labels.item())
    return found


def _flat(arrays):
    return np.concatenate([array.values.ravel() for array in arrays])


def _positions(labels, wanted):
    position = {label: i for i, label in enumerate(labels)}
    return np.array([position[label] for label in wanted])


def _loads(n, constraints, rows):
    load = demand_of(n).T
    balances = {}
    for name, labels in constraints.items():
        if name.endswith("nodal_balance"):
            table = labels.transpose("name", "snapshot")
            balances |= dict(zip(table.indexes["name"], table.values, strict=True))
    return Loads(
        _positions(rows, [label for bus in load.index for label in balances[bus]]),
        load.to_numpy().ravel(),
        np.tile(n.snapshot_weightings["generators"], len(load)),
        load.sum().max(),
        load.T,
    )
