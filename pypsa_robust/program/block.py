"""One year's unreduced model as arrays: all that the check and the solvers know of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.errors import InputError
from pypsa_robust.program.demand import LOST_HOURS, Demand
from pypsa_robust.program.first_stage import ALLOWANCE, LEVELS, TURN, FirstStage
from pypsa_robust.program.operation import Affine, Operation
from pypsa_robust.program.scales import Scales
from pypsa_robust.program.split import Layout, Split
from pypsa_robust.support.names import listing

#: A cost this many times the next lower one is a deterrent, and says nothing about prices.
_PROHIBITIVE = 1e4


@dataclass(frozen=True)
class Costless:
    """The capacities that cost nothing, and of which more never hurts.

    Attributes
    ----------
    marked : numpy.ndarray
        They are reported at the largest size that any year uses.
    free : numpy.ndarray
        Those of them that no constraint ties to others. They are no decision: each year is
        operated as if they were at their upper limit, which may be infinite.
    """

    marked: np.ndarray
    free: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Costless":
        """Return that each of so many capacities counts at the size that a design gives it."""
        return cls(np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))

    @classmethod
    def of(cls, block: "Block", among: np.ndarray) -> "Costless":
        """Return those of some capacities that are costless as far as one year tells."""
        first_stage, asked = block.first_stage, block.requirements.slope
        marked = among & (first_stage.cost == 0) & block.operation.monotone()
        marked &= np.isfinite(first_stage.lower) & (first_stage.lower <= first_stage.upper)
        marked[asked.indices[asked.data != 0]] = False
        marked &= ~first_stage.priced_otherwise()
        return cls(marked, marked & ~first_stage.in_rows & ~first_stage.integer)

    def only_shrunk(self, x: np.ndarray, earlier: bytes) -> bool:
        """Return whether a design is an earlier one, but for less of these capacities."""
        before = np.frombuffer(earlier)
        return bool(np.where(self.marked, x <= before, x == before).all())

    def __and__(self, other: "Costless") -> "Costless":
        return Costless(self.marked & other.marked, self.free & other.free)


@dataclass(frozen=True)
class Block:
    """It holds arrays only, so it can be sent to any worker.

    Attributes
    ----------
    operation : Operation
        Its last columns are the load shedding, by snapshot and bus of ``demand``.
    capacities : Capacities
        Those that all years share.
    requirements : Affine
        Entries that must not be negative for any schedule to exist.
    supply : Affine
        What the generators could supply, by snapshot and bus of ``demand``.
    levels, carriers : numpy.ndarray
        The level column of each store by snapshot, or -1; and each store's carrier.
    layout : Layout
        Which asset each row and column is about.
    """

    label: str
    operation: Operation
    demand: Demand
    scales: Scales
    first_stage: FirstStage
    costless: Costless
    requirements: Affine
    supply: Affine
    levels: np.ndarray
    carriers: np.ndarray
    layout: Layout

    @classmethod
    def of(cls, label: str, split: Split, shared: FirstStage, costless: Costless) -> "Block":
        """Return a year, whose capital costs must be those that all years share."""
        if (odd := ~np.isclose(split.first_stage.cost, shared.cost, rtol=1e-8, atol=0)).any():
            raise InputError(
                f"In {label}: the cost of {listing(map(' '.join, shared.index[odd]))} differs from "
                "that in other years, by a piecewise cost or `extra_functionality`. A design has "
                "one cost: make them equal."
            )
        stages = split.operation, split.demand, split.scales, shared, costless
        supply = supply_of(split.operation, split.layout, split.demand)
        asked = requirements(split, shared)
        return cls(label, *stages, asked, supply, *_stores(split), split.layout)

    @cached_property
    def relaxed(self) -> Operation:
        """The operation with the free capacities at their upper limit."""
        return self.operation.fixed(self.costless.free, self.first_stage.upper)

    @property
    def shedding(self) -> slice:
        """The columns of the load shedding."""
        return slice(len(self.operation.cost) - self.demand.load.size, None)

    @cached_property
    def slack(self) -> np.ndarray:
        """The columns of what is shed without leave. With no standard, that is all shedding."""
        return np.flatnonzero(self.operation.energy)

    @cached_property
    def allowance(self) -> int | None:
        """The position in a design of the MWh that this year may shed, if there are no zones."""
        return self.first_stage.positions(ALLOWANCE).get(self.label)

    @cached_property
    def allowances(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The position of each of this year's allowances, and the MWh of its shedding columns."""
        entries, kinds = self.operation.coupling.tocoo(), self.first_stage.kinds
        own = (kinds == ALLOWANCE)[entries.col] if self.first_stage.added else entries.col < 0
        rows = self.operation.matrix[:, self.shedding][entries.row[own]]
        return entries.col[own], sparse.csr_array(rows)

    @cached_property
    def carries(self) -> bool:
        """Whether its stores begin and end at levels of the first stage."""
        return TURN in self.first_stage.added

    @cached_property
    def has_voll(self) -> bool:
        """Whether load may be shed at a price."""
        return bool(self.operation.cost[self.shedding].any())

    @property
    def may_shed(self) -> bool:
        """Whether a standard lets it shed load."""
        return self.has_voll or len(self.allowances[0]) > 0

    def without_allowance(self, x: np.ndarray) -> np.ndarray:
        """Return a design in which no year may shed."""
        return self.first_stage.without(ALLOWANCE, x)

    def with_excess(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return a schedule that states just what it sheds beyond the year's allowance."""
        positions, mwh = self.allowances
        if not len(positions) or y.shape != self.operation.cost.shape:
            return y
        y, at = y.copy(), self.shedding
        shed = mwh @ y[at].clip(0, self.operation.upper.constant[at])
        y[at.start - len(positions) : at.start] = (shed - x[positions]).clip(min=0)
        return y

    @cached_property
    def price(self) -> float:
        """EUR for a typical flow through the dearest usual asset, or else for shedding one."""
        lost = (self.operation.cost * self.scales.typical_column)[self.shedding]
        return self.running_price or float(lost.max(initial=0))

    @property
    def yearly_cost(self) -> float:
        """A rough size of the year's operating cost, to scale by."""
        return self.price * (len(self.demand.hours) if self.running_price else LOST_HOURS)

    @cached_property
    def running_price(self) -> float:
        """The `price` without any for lost load; 0 if the assets run for free."""
        lower, upper = self.operation.lower, self.operation.upper
        can_run = (lower.constant != 0) | (upper.constant != 0)
        can_run |= np.diff(lower.slope.indptr) + np.diff(upper.slope.indptr) > 0
        can_run[self.shedding] = False
        costs = abs(self.operation.cost) * self.scales.typical_column * can_run
        by_kind = np.zeros(self.operation.column_kind.max() + 1)
        np.maximum.at(by_kind, self.operation.column_kind[costs > 0], costs[costs > 0])
        return dearest_usual(by_kind)

    def net_load(self, x: np.ndarray) -> np.ndarray:
        """Return MW of load less all that the generators could supply, by snapshot and bus."""
        supply = self.available(x).clip(max=1e3 * self.demand.mean)
        load = self.demand.load.to_numpy()
        # Where no load draws, any demand is that of generators.
        return (np.where(load == 0, self.demand.energy, load) - supply) * self.demand.is_energy

    def available(self, x: np.ndarray) -> np.ndarray:
        """Return the MW that the generators could supply, by snapshot and bus."""
        supply = self.supply.fixed(self.costless.free, self.first_stage.upper)
        return supply.at(x).reshape(self.demand.load.shape)

    def emitted(self, y: np.ndarray) -> float:
        """Return a schedule's tonnes of CO2; NaN if the network counts none."""
        return np.nan if self.layout.emissions is None else self.layout.emissions.at(y)

    def stored(self, y: np.ndarray) -> pd.DataFrame:
        """Return a schedule's MWh in store, by snapshot and carrier."""
        names, group = np.unique(self.carriers, return_inverse=True)
        summed = np.where(self.levels >= 0, y[self.levels], 0) @ np.eye(len(names))[group]
        return pd.DataFrame(summed.astype(np.float32), self.demand.load.index, names)


def dearest_usual(costs: np.ndarray) -> float:
    """Return the largest of some costs, but for the few that stand far above all others."""
    costs = np.sort(costs[costs > 0])
    jumps = np.flatnonzero(costs[1:] > _PROHIBITIVE * costs[:-1])
    return float(costs[jumps[-1] if len(jumps) else -1]) if len(costs) else 0.0


def requirements(split: Split, shared: FirstStage) -> Affine:
    """Collect what a year asks of the capacities alone, beyond what all years ask."""
    operation, own = split.operation, split.first_stage
    constant = operation.upper.constant - operation.lower.constant
    slope = operation.upper.slope - operation.lower.slope
    # A lower bound can pass its upper one, as when a minimum load exceeds the availability.
    doubtful = constant < 0
    entries = slope.tocoo()
    doubtful[entries.row[(entries.data < 0) | (shared.lower[entries.col] < 0)]] = True
    parts = [(constant[doubtful], slope[doubtful])]

    identity = sparse.eye_array(len(own), format="csr")
    higher, lower = own.lower > shared.lower, own.upper < shared.upper
    parts += [(-own.lower[higher], identity[higher]), (own.upper[lower], -identity[lower])]
    if not own.rows.same_as(shared.rows):
        rows = own.rows
        parts += [(-rows.lower, rows.matrix), (rows.upper, -rows.matrix)]
    constant = np.concatenate([part[0] for part in parts])
    slope = sparse.vstack([part[1] for part in parts], format="csr")
    return Affine(constant[np.isfinite(constant)], slope[np.isfinite(constant)])


def supply_of(operation: Operation, layout: Layout, demand: Demand) -> Affine:
    """Add up the generators' upper bounds, by snapshot and by bus with demand."""
    load = demand.load
    columns = layout.columns.get("Generator-p", pd.DataFrame(index=range(len(load))))
    generators = layout.generators.loc[columns.columns]
    bus = load.columns.get_indexer(generators["bus"])
    counted = (bus >= 0) & (generators["sign"] > 0).to_numpy()
    counted &= (columns.to_numpy(dtype=int) >= 0).all(axis=0)
    target = np.arange(len(load))[:, None] * load.shape[1] + bus[counted]
    weights = sparse.csr_array(
        (
            np.tile(generators["sign"].to_numpy(dtype=float)[counted], len(load)),
            (target.ravel(), columns.to_numpy(dtype=int)[:, counted].ravel()),
        ),
        shape=(load.size, len(operation.cost)),
    )
    return operation.upper.combined(weights)


def _stores(split: Split) -> tuple[np.ndarray, np.ndarray]:
    layout = split.layout
    columns, carriers = [np.empty((len(layout.balance_rows), 0), dtype=np.int32)], []
    for component, variable in LEVELS.items():
        if variable in layout.columns:
            levels = layout.columns[variable]
            columns.append(levels.to_numpy(dtype=np.int32))
            carriers += list(layout.store_carriers[component][levels.columns])
    return np.hstack(columns), np.array(carriers, dtype=str)
