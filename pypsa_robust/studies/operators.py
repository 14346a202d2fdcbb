"""A design's operator with limited foresight, through all years in turn."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pypsa_robust.api.checking import Design, fixed_design
from pypsa_robust.api.sources import Source
from pypsa_robust.dispatch.foresight.hindsight import Hindsight, Pacing, at_the_turn, in_hindsight
from pypsa_robust.dispatch.foresight.operator import Operated, Operator, checked
from pypsa_robust.dispatch.foresight.stores import Key
from pypsa_robust.dispatch.foresight.values import Values, learn
from pypsa_robust.dispatch.foresight.windows import Windows
from pypsa_robust.dispatch.screening import Finding
from pypsa_robust.errors import InputError
from pypsa_robust.methods.run import Run
from pypsa_robust.options import ROBUST
from pypsa_robust.search.engine import Compute
from pypsa_robust.solvers import COMPILED, Solve, solver_named
from pypsa_robust.support.names import listing
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.problems import CYCLIC
from pypsa_robust.years.sectors import is_mass

#: EUR/MWh. It is raised to so many times the dearest marginal cost, if that is more.
VOLL, _ABOVE_COSTS = 10_000.0, 3
#: An atmosphere that is free to build gets so many times its size.
_AMPLE = 100
#: Up to so many years, each learns from all others. More are split into two halves.
_FEW_YEARS = 3
#: From so many columns in all years on, our simplex method repays its compiling.
_WORTH_COMPILING = 100_000
#: The years that values come from have at most so many columns together.
_MOST_COLUMNS = 20_000_000


@contextmanager
def opened(
    design: Design, source: Source, keywords: Mapping[str, Any]
) -> Iterator[tuple[Run, np.ndarray]]:
    """Yield a run on the years apart, and the design, for the keywords of `check_feasibility`."""
    rest = dict(keywords)
    if asked := [key for key in (*ROBUST, "carry_over") if rest.get(key) not in (None, "none")]:
        raise InputError(
            f"{key}: the operator serves all demand, and carries storage itself. Remove the key."
            for key in asked
        )
    compute = Compute(rest.pop("workers", None), rest.pop("scheduler", None))
    years, extra = rest.pop("years", None), rest.pop("extra_functionality", None)
    rest |= {"engine": "fast", "carry_over": "none"}
    with fixed_design(design, source, years, extra, compute, rest) as (run, x):
        if not run.engine.strategy.shortcuts:
            raise InputError("solver: limited foresight needs highs or gurobi.")
        if run.engine.models.template.network.has_periods:
            raise InputError("The networks have investment periods. Pass one period's networks.")
        yield run, x


def whole_days(days: int | Iterable[int]) -> list[int]:
    """Return the different look-aheads in their order."""
    found = list(days) if isinstance(days, Iterable) and not isinstance(days, str) else [days]
    if not found or not all(isinstance(own, Real) and own >= 1 and own % 1 == 0 for own in found):
        raise InputError(f"look_ahead_days: expected whole days from 1 up, not {found}.")
    return sorted({int(own) for own in found})


@dataclass
class Operators:
    """What the operators of one design learn from the years, and how they fare."""

    run: Run
    x: np.ndarray
    lost_load_value: float = VOLL

    def __post_init__(self) -> None:
        # An atmosphere's size in a result is only the most that a schedule has put into it.
        first_stage, stores = (
            self.run.engine.first_stage,
            self.run.engine.models.template.network.stores,
        )
        tallies = [
            ("Store-e_nom", k)
            for c, k in self._of_mass
            if c == "Store" and not stores["e_cyclic"][k]
        ]
        is_free = first_stage.index.isin(tallies) & (first_stage.cost == 0) & ~first_stage.in_rows
        ample = np.minimum(_AMPLE * np.maximum(self.x, first_stage.typical), first_stage.upper)
        self.x = np.where(is_free, np.maximum(ample, self.x), self.x)

    @cached_property
    def _of_mass(self) -> set[Key]:
        n = self.run.engine.models.template.network
        stores = {component: active_assets(n, component) for component in CYCLIC}
        return {(c, name) for c, own in stores.items() for name in own.index[is_mass(n, own)]}

    @cached_property
    def first(self) -> Windows:
        """The first year, whose stores all years must have."""
        block = self.run.engine.models.subproblem(self.run.years.labels[0]).block
        hours = block.demand.hours[block.operation.column_snapshot]
        runs = block.operation.upper.at(self.x) > 0
        dearest = (block.operation.cost / hours)[runs].max(initial=0)
        voll = max(self.lost_load_value, _ABOVE_COSTS * float(dearest))
        return Windows(block, self.x, self._of_mass, voll)

    def _year(self, label: str) -> Windows:
        if label == (first := self.first).block.label:
            return first
        block = self.run.engine.models.subproblem(label).block
        year = Windows(block, self.x, self._of_mass, first.voll)
        if odd := set(year.stores.keys) ^ set(first.stores.keys):
            raise InputError(
                f"Only one of {first.block.label} and {label} has the stores "
                f"{listing(sorted(name for _, name in odd))}. To be carried over, all need them."
            )
        return year

    @property
    def _solve(self) -> Solve:
        engine = self.run.engine
        solver = engine.options.year_solver or engine.options.solver
        is_worth = len(self.first.unit) * len(self.run.years.labels) >= _WORTH_COMPILING
        return solver_named(COMPILED if solver == "highs" and is_worth else solver)

    @cached_property
    def _hindsight(self) -> dict[str, Hindsight]:
        """Where nothing has a price or a yearly limit, the duals would tell nothing."""
        engine, labels = self.run.engine, self.run.years.labels
        if not self.first.block.price and not self.first.budgets.names:
            return dict.fromkeys(labels, Hindsight({}, {}))
        engine.watch.phase = "operating each year with perfect foresight"
        found = engine.map(in_hindsight, dict.fromkeys(labels, (self.x, self._of_mass)))
        for label, (evaluation, _) in found.items():
            engine.remember(self.x, label, Finding(evaluation))
        return {label: own for label, (_, own) in found.items()}

    def values(self, labels: Sequence[str]) -> Values:
        """Return the storage values that these years give."""
        engine, hindsight = self.run.engine, [self._hindsight[label] for label in labels]
        step = -(-len(labels) * len(self.first.unit) // _MOST_COLUMNS)
        engine.watch.phase = "finding the storage values"
        with ThreadPoolExecutor(engine.strategy.threads) as pool:

            def each(function: Callable, items: Iterable) -> list:
                jobs = [pool.submit(copy_context().run, function, item) for item in items]
                return [job.result() for job in jobs]

            return learn([*map(self._year, labels[::step])], hindsight, self._solve, each)

    def teachers(self, label: str) -> tuple[str, ...]:
        """Return the years that a year's values come from: others, if there are any."""
        labels = self.run.years.labels
        if len(labels) > _FEW_YEARS:
            return labels[1 - labels.index(label) % 2 :: 2]
        return tuple(other for other in labels if other != label) or labels

    def in_turn(self, horizons: Sequence[int]) -> Iterator[tuple[int, Windows, Operated]]:
        """Yield each year's outcome for each look-ahead, with the stores carried over."""
        engine, labels = self.run.engine, self.run.years.labels
        known, stored = dict[tuple[str, ...], Values](), dict[int, np.ndarray]()
        # A trial run of the last year leads into the first.
        for label in (labels[-1], *labels):
            if (teachers := self.teachers(label)) not in known:
                known[teachers] = self.values(teachers)
            year, others = self._year(label), [self._hindsight[own] for own in teachers]
            engine.watch.phase, engine.watch.detail = f"operating {label} day by day", ""
            for days in horizons:
                operator = Operator(year, known[teachers], Pacing(year, others), days, self._solve)
                is_trial = days not in stored
                y = operator.operate(_first_levels(year, others) if is_trial else stored[days])
                stored[days] = year.schedule(y)[year.stores.levels[-1]]
                if not is_trial:
                    yield days, year, checked(year, self.x, y, engine.options.tolerance)


def _first_levels(year: Windows, others: Sequence[Hindsight]) -> np.ndarray:
    """Return full stores, unless their content costs money and other years tell the usual level."""
    stores, usual = year.stores, at_the_turn(year.stores.keys, others)[0]
    is_full = np.isnan(usual) | (not year.block.price)
    levels = np.where(is_full, stores.least + stores.span, usual)
    return levels.clip(year.whole.lower[stores.levels[-1]], year.whole.upper[stores.levels[-1]])
