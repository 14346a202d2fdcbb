"""Split a network's linopy model into the capacities and the operation."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from linopy.matrices import MatrixAccessor
from scipy import sparse

from pypsa_robust.errors import InputError
from pypsa_robust.program.demand import Demand
from pypsa_robust.program.emissions import Emissions
from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.program.kinds import Kinds, places_of
from pypsa_robust.program.operation import Affine, Operation
from pypsa_robust.program.scales import Scales, typical_capacities
from pypsa_robust.support.names import listing
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.periods import objective_weights, total_weight
from pypsa_robust.years.problems import named

_CAPACITY_VARIABLES = {f"{c}-{a}" for c, attr in NOMINAL.items() for a in (attr, "n_mod")}
_AVAILABILITY_ROWS = {
    f"{component}-{sizing}-p-{side}"
    for component in ("Generator", "Link")
    for sizing in ("fix", "ext")
    for side in ("lower", "upper")
}
_EXCHANGED = {"Generator-p", "StorageUnit-spill"}


@dataclass(frozen=True)
class Limit:
    """A constraint's coefficients on the operation and on the capacities, and its constant."""

    operation: sparse.csr_array
    capacities: np.ndarray
    constant: float

    def bounded_column(self, bounds: np.ndarray) -> int | None:
        """Return the column that this constraint bounds, if its entry in ``bounds`` is that one."""
        if not self.operation.nnz:
            return None
        column, factor = int(self.operation.indices[0]), self.operation.data[0]
        return column if np.isclose(bounds[column] * factor, self.constant, 1e-9, 0) else None


@dataclass(frozen=True)
class Layout:
    """Where the parts of a linopy model lie in its `Operation`.

    Attributes
    ----------
    capacity_labels, operation_labels : numpy.ndarray
        The linopy label of each capacity, and of each column but the load shedding, which follows
        them, snapshot by snapshot and bus by bus.
    row_kinds, column_kinds : Kinds
        What linopy calls the rows and those columns.
    balance_rows, storage_rows, store_rows : pandas.DataFrame
        The row of each snapshot's energy balance at each bus, storage unit and store; or -1.
    budget_rows : pandas.Series
        That of each global constraint; -1 if it is no row of the operation.
    budget_limits : dict
        Those others, which have become a bound or a limit on the capacities.
    columns : dict
        For each linopy variable by snapshot and asset, its columns, or -1.
    plain_dispatch : bool
        Whether nothing but their size and availability bounds the generators' columns, and nothing
        but the inflow bounds the spill.
    by_availability : numpy.ndarray
        Marks the flows of generators and links that their size and availability alone bound.
    objective_weights : numpy.ndarray
        The weighting of each snapshot for lost load's cost and for prices; 1 in place of 0.
    emissions : Emissions or None
        Where there are any.
    generators, store_carriers
        Each generator's bus and sign; and by component, each store's carrier or else its name.
    """

    capacity_labels: np.ndarray
    operation_labels: np.ndarray
    row_kinds: Kinds
    column_kinds: Kinds
    balance_rows: pd.DataFrame
    storage_rows: pd.DataFrame
    store_rows: pd.DataFrame
    budget_rows: pd.Series
    budget_limits: dict[str, Limit]
    columns: dict[str, pd.DataFrame]
    plain_dispatch: bool
    by_availability: np.ndarray
    objective_weights: np.ndarray
    generators: pd.DataFrame
    store_carriers: dict[str, pd.Series]
    emissions: Emissions | None = None


@dataclass(frozen=True)
class Split:
    """One year's model in two stages."""

    first_stage: FirstStage
    operation: Operation
    layout: Layout
    demand: Demand
    scales: Scales

    def with_variables(
        self,
        kind: str,
        names: Sequence[str],
        cost: np.ndarray,
        lower: np.ndarray,
        typical: float | np.ndarray,
    ) -> "Split":
        """Return the model with further variables that all blocks share. See `with_row`."""
        first_stage = self.first_stage.with_variables(kind, names, cost, lower, typical)
        return replace(
            self, first_stage=first_stage, operation=self.operation.widened(len(first_stage))
        )

    def with_row(
        self, row: np.ndarray, shared: Mapping[tuple[str, str], float], upper: float
    ) -> "Split":
        """Return the model with the row ``row @ y + shared @ x <= upper``, in MW or MWh.

        ``shared`` gives the coefficients of first-stage variables, by their kind and name.
        """
        coupling, scales = np.zeros(len(self.first_stage)), self.scales
        for key, factor in shared.items():
            coupling[self.first_stage.index.get_loc(key)] = factor
        operation = self.operation.with_row(row, coupling, upper)
        operation.row_kind[-1] = operation.row_kind.max() + 1
        rows = np.append(scales.row, self.demand.mean), np.append(scales.typical_row, scales.load)
        scales = replace(scales, row=rows[0], typical_row=rows[1])
        return replace(self, operation=operation, scales=scales)

    def fingerprint(self, *, places: bool = False) -> str:
        """Return a digest of the model's numbers, rounded so that it is the same on any machine.

        With ``places``, it also tells which capacity or column each number belongs to.
        """
        first_stage, operation = self.first_stage, self.operation
        arrays = (
            *(first_stage.cost, first_stage.lower, first_stage.upper, first_stage.rows.matrix.data),
            *(first_stage.rows.lower, first_stage.rows.upper, operation.cost),
            *(operation.matrix.data, operation.matrix.indices, operation.coupling.data),
            *(operation.row_lower, operation.row_upper, operation.lower.constant),
            *(operation.upper.constant, operation.lower.slope.data, operation.upper.slope.data),
        )
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(array.astype(np.float32).tobytes())
        slopes = operation.coupling, operation.lower.slope, operation.upper.slope
        for matrix in (first_stage.rows.matrix, operation.matrix, *slopes) if places else ():
            digest.update(np.append(matrix.indices, matrix.indptr).astype(np.int64).tobytes())
        return digest.hexdigest()


def split_model(
    n: pypsa.Network,
    demand: Demand,
    store_carriers: dict[str, pd.Series],
    order: pd.MultiIndex | None,
) -> Split:
    """Split ``n.model``, and add a load-shedding column wherever there is demand.

    Rows that hold one operational variable become its bounds. They are most of PyPSA's rows,
    and the simplex method handles bounds at almost no cost. ``order`` is the order of the
    capacities in other years, which this one must follow.
    """
    # linopy builds the matrices anew each time that they are asked for.
    model, m = n.model, n.model.matrices
    _require_linear(model, m)
    matrix = sparse.csr_array(m.A)
    if not (np.isfinite(matrix.data).all() and np.isfinite(m.c).all()) or np.isnan(m.b).any():
        raise InputError("The network holds NaN or infinite costs or factors. Fill them in.")
    row_lower = np.where(m.sense == "<", -np.inf, m.b)
    row_upper = np.where(m.sense == ">", np.inf, m.b)
    column_snapshot, column_kind, column_kinds = places_of(model.variables, m.vlabels, n.snapshots)
    shared = _shared_columns(model, m.vlabels, matrix, column_snapshot)
    if (m.vtypes[~shared] != "C").any():
        labels = m.vlabels[~shared & (m.vtypes != "C")]
        places = model.variables.get_label_position(labels[:: max(len(labels) // 100, 1)])
        names = {f"{name} {coords.get('name', '')}".strip() for name, coords in places}
        raise InputError(
            f"The operation has integer variables ({listing(sorted(names))}), so its duals "
            "prove nothing. Make them continuous, and any piecewise marginal cost convex."
        )

    index, first = _ordered(named_labels(model, m.vlabels[shared]), np.flatnonzero(shared), order)
    own, coupling, cost = (
        matrix[:, ~shared],
        matrix[:, first],
        m.c / model.objective.scaling / total_weight(n),
    )
    entries = np.diff(own.indptr)
    balance_labels = _balance_labels(n)
    is_balance = np.isin(m.clabels, balance_labels.to_numpy())
    alone = (entries == 0) & ~is_balance
    first_stage = FirstStage(
        index=index,
        cost=cost[first],
        lower=m.lb[first],
        upper=m.ub[first],
        integer=m.vtypes[first] != "C",
        rows=Rows.none(len(index)),
        typical=np.ones(len(index)),
    ).within(Rows(coupling[alone], row_lower[alone], row_upper[alone]))
    lower, upper, is_bound = _bounds(
        own,
        Rows(coupling, row_lower, row_upper),
        (entries == 1) & ~is_balance,
        m.lb[~shared],
        m.ub[~shared],
    )
    keep = ((entries > 0) & ~is_bound) | is_balance
    labels = m.vlabels[~shared]
    available, otherwise = _bounded_by(model, m.clabels[is_bound], own[is_bound])
    budgets = _budget_labels(n)
    row_snapshot, row_kind, row_kinds = places_of(model.constraints, m.clabels[keep], n.snapshots)
    layout = Layout(
        capacity_labels=m.vlabels[first],
        operation_labels=labels,
        row_kinds=row_kinds,
        column_kinds=column_kinds,
        balance_rows=_positions(balance_labels, m.clabels[keep]),
        storage_rows=_positions(_level_labels(n, "StorageUnit"), m.clabels[keep]),
        store_rows=_positions(_level_labels(n, "Store"), m.clabels[keep]),
        budget_rows=_positions(budgets, m.clabels[keep]).iloc[0],
        budget_limits={
            name: Limit(own[[row]], coupling[[row]].toarray()[0], float(m.b[row]))
            for name, row in _positions(budgets, m.clabels).iloc[0].items()
            if row >= 0 and not keep[row]
        },
        columns={
            name: _positions(_by_snapshot(variable.labels), labels)
            for name, variable in model.variables.items()
            if set(variable.dims) == {"snapshot", "name"}
        },
        plain_dispatch=not _among(model.variables, _EXCHANGED, labels[otherwise]).any(),
        by_availability=available & ~otherwise,
        objective_weights=objective_weights(n),
        generators=n.c.generators.static[["bus", "sign"]],
        store_carriers={
            k: v.where(v != "", v.index.to_series()) for k, v in store_carriers.items()
        },
    )
    layout = replace(layout, emissions=Emissions.of(n, layout.columns))

    shed_rows = layout.balance_rows[demand.load.columns].to_numpy().ravel()
    count, present = len(shed_rows), shed_rows >= 0
    if (cut_off := ((demand.load != 0) & ~present.reshape(demand.load.shape)).any()).any():
        raise unconnected(cut_off.index[cut_off])
    shedding = sparse.csc_array(
        (np.ones(present.sum()), (shed_rows[present], np.flatnonzero(present))),
        shape=(keep.sum(), count),
    )
    shed_snapshot = np.repeat(np.arange(len(demand.load)), demand.load.shape[1])
    shed_kind = column_kind.max() + 1 + np.arange(count) % max(demand.load.shape[1], 1)
    operation = Operation(
        matrix=sparse.hstack([own[keep].tocsc(), shedding], format="csc"),
        coupling=coupling[keep],
        row_lower=row_lower[keep],
        row_upper=row_upper[keep],
        lower=lower.extended(np.zeros(count)),
        upper=upper.extended(demand.limit.to_numpy().ravel()),
        cost=np.concatenate([cost[~shared], np.zeros(count)]),
        energy=np.concatenate([np.zeros(len(labels)), demand.hours[shed_snapshot]]),
        column_snapshot=np.concatenate([column_snapshot[~shared], shed_snapshot]).astype(np.int32),
        row_snapshot=row_snapshot,
        column_kind=np.concatenate([column_kind[~shared], shed_kind]).astype(np.int32),
        row_kind=row_kind,
    )
    scales = Scales.of(operation, shed_rows.reshape(demand.load.shape), demand.by_bus)
    first_stage = replace(first_stage, typical=typical_capacities(first_stage, operation, scales))
    return Split(first_stage, operation, layout, demand, scales)


def unconnected(buses: pd.Index) -> InputError:
    """Return the error for loads that PyPSA gives no balance."""
    return InputError(
        f"{named('Bus', buses)}: there is a load, but no active asset to serve it. Connect one, "
        "or remove the load."
    )


def _bounded_by(
    model: linopy.Model, bounds: np.ndarray, matrix: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the columns that a row of their availability bounds, and those that any other does."""
    is_own, count = _among(model.constraints, _AVAILABILITY_ROWS, bounds), matrix.shape[1]
    own, other = (np.bincount(matrix.indices[k], minlength=count) > 0 for k in (is_own, ~is_own))
    return own, other


def _among(
    containers: linopy.Variables | linopy.Constraints, names: set[str], labels: np.ndarray
) -> np.ndarray:
    """Mark the labels that belong to the variables or constraints of these names."""
    found = np.zeros(len(labels), dtype=bool)
    for name in names.intersection(containers):
        start, end = containers[name].range
        found |= (start <= labels) & (labels < end)
    return found


def _require_linear(model: linopy.Model, m: MatrixAccessor) -> None:
    problems = {
        "a quadratic objective": model.is_quadratic,
        "an objective to maximise": model.objective.sense != "min",
        "indicator constraints": m.indicator_A is not None,
        "SOS constraints": len(model.variables.sos) > 0,
        "semi-continuous variables": (m.vtypes == "S").any(),
        "scaled variables": (m.var_scaling != 1).any(),
    }
    if found := [name for name, present in problems.items() if present]:
        raise InputError(
            f"The model has {' and '.join(found)}, which the decomposition cannot handle. "
            "Keep `extra_functionality` to linear constraints and costs."
        )


def _shared_columns(
    model: linopy.Model, labels: np.ndarray, matrix: sparse.csr_array, column_snapshot: np.ndarray
) -> np.ndarray:
    """Mark the capacities, and a user's own variables that meet nothing but capacities."""
    nominal = _among(model.variables, _CAPACITY_VARIABLES, labels)
    pattern = abs(matrix)
    operational = (column_snapshot >= 0) & ~nominal
    while not (operational | nominal).all():
        reached = ((pattern @ operational > 0) @ pattern > 0) & ~nominal & ~operational
        if not reached.any():
            break
        operational |= reached
    return ~operational


def named_labels(model: linopy.Model, labels: np.ndarray) -> pd.MultiIndex:
    """Return the variable and the coordinates of each of these linopy labels."""
    positions = model.variables.get_label_position(labels) if len(labels) else []
    keys = [(name, " ".join(map(str, coords.values()))) for name, coords in positions]
    return pd.MultiIndex.from_tuples(keys, names=["variable", "name"])


def capacity_labels(model: linopy.Model, index: pd.MultiIndex) -> np.ndarray:
    """Return the linopy label of each capacity."""
    blocks = [model.variables[name].labels.to_numpy().ravel() for name in index.unique("variable")]
    labels = np.concatenate([np.empty(0, dtype=int), *blocks])
    labels = labels[labels >= 0]
    return labels[named_labels(model, labels).get_indexer(index)]


def _ordered(
    index: pd.MultiIndex, columns: np.ndarray, order: pd.MultiIndex | None
) -> tuple[pd.MultiIndex, np.ndarray]:
    """Return the shared columns' names and positions in the given order."""
    if order is None or order.equals(index):
        return index, columns
    if odd := set(index).symmetric_difference(order):
        names = ", ".join(f"{variable} '{name}'" for variable, name in sorted(odd))
        raise InputError(
            f"Not every year has {names}. Give all years the same capacities to choose."
        )
    return order, columns[index.get_indexer(order)]


def _bounds(
    own: sparse.csr_array, rows: Rows, single: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[Affine, Affine, np.ndarray]:
    """Turn rows with one operational variable into bounds; also return which rows are spent.

    A column takes one lower and one upper bound. Any further one that depends on the capacities
    stays a row.
    """
    candidates = np.flatnonzero(single)
    column, factor = own.indices[own.indptr[candidates]], own.data[own.indptr[candidates]]
    fixed = np.diff(rows.matrix.indptr)[candidates] == 0
    ends = rows.lower[candidates] / factor, rows.upper[candidates] / factor
    spent = np.ones(len(candidates), dtype=bool)
    sides = []
    for constant, end, tightest in (
        (lower.copy(), np.minimum(*ends), np.maximum),
        (upper.copy(), np.maximum(*ends), np.minimum),
    ):
        tightest.at(constant, column[fixed], end[fixed])
        varying = ~fixed & np.isfinite(end)
        free = np.flatnonzero(varying & np.isinf(constant[column]))
        taken = free[np.unique(column[free], return_index=True)[1]]
        constant[column[taken]] = end[taken]
        pick = sparse.csr_array(
            (-1 / factor[taken], (column[taken], candidates[taken])), shape=own.shape[::-1]
        )
        sides.append(Affine(constant, sparse.csr_array(pick @ rows.matrix)))
        varying[taken] = False
        spent &= ~varying
    is_bound = np.zeros(len(single), dtype=bool)
    is_bound[candidates[spent]] = True
    return sides[0], sides[1], is_bound


def _by_snapshot(labels: xr.DataArray) -> pd.DataFrame:
    return labels.transpose("snapshot", "name").to_pandas()


def _balance_labels(n: pypsa.Network) -> pd.DataFrame:
    blocks = [
        _by_snapshot(constraint.labels)
        for name, constraint in n.model.constraints.items()
        if name.startswith("Bus") and name.endswith("-nodal_balance")
    ]
    return pd.concat(blocks, axis=1).reindex(columns=n.c.buses.static.index, fill_value=-1)


def _budget_labels(n: pypsa.Network) -> pd.DataFrame:
    constraints = n.model.constraints
    found = {
        name: constraints[key].labels.item()
        for name in n.c.global_constraints.static.index
        if (key := f"GlobalConstraint-{name}") in constraints and constraints[key].labels.size == 1
    }
    return pd.DataFrame(found, index=[0], dtype=int)


def _level_labels(n: pypsa.Network, component: str) -> pd.DataFrame:
    if (name := f"{component}-energy_balance") not in n.model.constraints:
        return pd.DataFrame(index=n.snapshots, dtype=int)
    return _by_snapshot(n.model.constraints[name].labels)


def _positions(labels: pd.DataFrame, among: np.ndarray) -> pd.DataFrame:
    """Replace each label by its position in a sorted array, or by -1."""
    values = labels.to_numpy()
    found = np.minimum(np.searchsorted(among, values), len(among) - 1)
    positions = np.where(among[found] == values, found, -1).astype(np.int32)
    return pd.DataFrame(positions, columns=labels.columns)
