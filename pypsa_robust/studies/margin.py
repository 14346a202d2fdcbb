"""A cheap addition to a design, with which an operator with limited foresight serves all demand."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.checking import Design
from pypsa_robust.api.result import Result
from pypsa_robust.api.sources import Source
from pypsa_robust.errors import InputError
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.postsolve.assemble import assemble
from pypsa_robust.postsolve.tables import asset_table, by_carrier
from pypsa_robust.results.wording import money
from pypsa_robust.search.sizes import at_least
from pypsa_robust.studies.foresight import beside_perfect, rows_of
from pypsa_robust.studies.operators import Operators, opened, whole_days

#: Every capacity grows by the first of these shares that serves. That is then halved so often.
_SHARES, _BISECTIONS = (0.02, 0.06, 0.2, 0.6, 2.0), 2
#: A carrier's addition is worth a trial without it if it costs this share of all additions.
_NOTABLE = 0.05


@dataclass(frozen=True, repr=False)
class Margin:
    """An addition that has been tested, and is not proven to be the cheapest.

    Attributes
    ----------
    cost, share : float
        Its capital cost in EUR/a, and that as a share of the given design's.
    table : pandas.DataFrame
        By ``carrier``: the ``unit``, the given ``capacity``, what is ``added``, and its ``cost``.
    result : Result
        The larger design, as `check` returns it.
    operation : pandas.DataFrame
        What `limited_foresight` gives for that design.
    """

    cost: float
    share: float
    table: pd.DataFrame
    result: Result
    operation: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Margin: {money(self.cost)} a year ({self.share:.2%}), tested and not optimal>"


def foresight_margin(
    design: Design, source: Source, look_ahead_days: int = 7, **keywords: Any
) -> Margin:
    """Enlarge a design until the operator of `limited_foresight` sheds no load, within budgets.

    All capacities first grow by the least share that serves. Then each carrier's addition is left
    out or halved, the dearest first, where that still serves. That takes a dozen or two runs of
    the operator. The arguments are those of `limited_foresight`.
    """
    with opened(design, source, keywords) as (run, given):
        trials = _Trials(run, given, whole_days(look_ahead_days))
        first_stage = run.engine.first_stage
        assets = asset_table(run.years.network(run.reference), first_stage)
        shares = trials.least_share() * first_stage.is_asset
        spent = _by_carrier(assets, first_stage.spending(trials.best - given))
        for carrier in spent[spent > _NOTABLE * spent.sum()].sort_values(ascending=False).index:
            at = assets.loc[(assets["carrier"] == carrier) & (assets["position"] >= 0), "position"]
            for part in (0.0, 0.5):
                fewer = np.where(np.isin(np.arange(len(given)), at), part * shares, shares)
                if trials.serves(fewer):
                    shares = fewer
                    break
        x, before = trials.best, by_carrier(assets, given)
        operation = beside_perfect(trials.operators, trials.rows)
        result = Result.of(assemble(run, Outcome(x), "check"))
    table = pd.DataFrame(
        {
            "unit": assets.groupby("carrier", sort=False)["unit"].first(),
            "capacity": before,
            "added": by_carrier(assets, x) - before,
            "cost": _by_carrier(assets, first_stage.spending(x) - first_stage.spending(given)),
        }
    )
    cost, capital = float(first_stage.cost @ (x - given)), float(first_stage.cost @ given)
    return Margin(cost, cost / (capital or np.nan), table.reset_index(), result, operation)


def _by_carrier(assets: pd.DataFrame, spent: np.ndarray) -> pd.Series:
    own = pd.Series(np.append(spent, 0.0)[assets["position"]], assets["carrier"])
    return own.groupby("carrier", sort=False).sum()


class _Trials:
    """Tests designs, and keeps the last that has served with its operator's figures."""

    def __init__(self, run: Run, given: np.ndarray, days: list[int]) -> None:
        self._run, self._given, self._days = run, given, days
        self.best, self.operators, self.rows = given, Operators(run, given), list[dict[str, Any]]()
        self._failure, self._count = "", 0

    def serves(self, shares: np.ndarray | float) -> bool:
        """Return whether the operator serves with these shares more of each capacity."""
        first_stage, given = self._run.engine.first_stage, self._given
        wanted = np.minimum(given + shares * abs(given), np.maximum(first_stage.upper, given))
        lower = np.where(first_stage.is_asset, given, first_stage.lower)
        x = at_least(wanted, replace(first_stage, lower=lower)) if np.any(shares) else given
        if x is None:
            self._failure = "no larger design keeps the limits on the capacities"
            return False
        self._count += 1
        watch, operators, rows = self._run.engine.watch, Operators(self._run, x), []
        watch.topic = f"trial {self._count}"
        try:
            for row in rows_of(operators, self._days):
                if row["unserved_mwh"] or not row["keeps_budgets"]:
                    what = "sheds load" if row["unserved_mwh"] else "breaks a yearly limit"
                    self._failure = f"the operator still {what} in {row['year']}"
                    return False
                rows.append(row)
        finally:
            watch.topic = ""
        self.best, self.operators, self.rows = x, operators, rows
        return True

    def least_share(self) -> float:
        """Return about the least share more of every capacity that serves."""
        low, is_asset = 0.0, self._run.engine.first_stage.is_asset
        if self.serves(0.0):
            return 0.0
        for high in _SHARES:
            if self.serves(high * is_asset):
                break
            low = high
        else:
            raise InputError(
                f"With up to {1 + high:g} times every capacity, {self._failure}. Look further "
                "ahead, or raise the limits on the capacities."
            )
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.serves(middle * is_asset) else (middle, high)
        return high
