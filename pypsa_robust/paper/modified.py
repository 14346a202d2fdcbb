"""The reference year's capacity expansion problem, as modified so far (the paper's CAPEX*)."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.methods.run import Run
from pypsa_robust.options import Options
from pypsa_robust.paper.inequalities.balance import Balance
from pypsa_robust.paper.inequalities.rows import UnmeetableError, add_rows, with_constant
from pypsa_robust.paper.lazy import lazy_capex
from pypsa_robust.paper.weather import Weather, overlap, sizes
from pypsa_robust.program.demand import MAY_LACK
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.split import capacity_labels
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.sizes import as_used
from pypsa_robust.search.state import Optimum, SearchState
from pypsa_robust.solvers.gurobi import LicenceError
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.views import OneYear

logger = logging.getLogger(__name__)

_ADDED = " (added by pypsa-robust)"


class ModifiedYear:
    """What a `Modification` changes. No result holds it: designs are tested on the real years.

    Attributes
    ----------
    network : pypsa.Network
        A copy of the reference year, to change in place. Its extendable assets must stay.
    constraints : dict
        Functions of ``(n, snapshots)`` by any name, called like ``extra_functionality``.
    lazy : set of str
        The linopy constraints that Gurobi is given from a callback, once a candidate breaks them.
    weather : Weather
        The unmodified years: ``network(year)``, ``balance(year)`` and ``periods(year)``.
    options : Options
        The run's settings.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.options = run, run.options
        self.weather = Weather(run.years, run.options)
        self.network = run.years.network(run.reference)
        self.constraints: dict[str, ExtraFunctionality] = {}
        self.lazy: set[str] = set()
        self.callback_cuts: int | None = None
        self._hours = self.balance().hours.to_numpy()
        self._fits_licence = True

    def balance(self) -> Balance:
        """Return the supply and demand of the modified series."""
        return Balance(self.network, self.options.backup_carriers, self.options.storage_carriers)

    def overlap(self, year: str) -> sparse.csr_array:
        """Return the hours that each reference snapshot (row) shares with each of a year's."""
        return overlap(self._hours, self.weather.balance(year).hours.to_numpy())

    def align(self, year: str, power: pd.DataFrame) -> pd.DataFrame:
        """Move a year's MW onto the reference year's snapshots, conserving their energy."""
        values = self.overlap(year) @ power.to_numpy() / self._hours[:, None]
        return pd.DataFrame(values, self.network.snapshots, power.columns)

    def add_demand(self, power: pd.DataFrame) -> None:
        """Add MW by reference snapshot and bus to the demand."""
        add_demand(self.network, power)

    def extend(self, n: pypsa.Network, snapshots: pd.Index) -> None:
        """Add the user's own constraints and the modification's to ``n.model``."""
        for function in (self._run.years.extra_functionality, *self.constraints.values()):
            if function is not None:
                function(n, snapshots)

    def solve(self, last: np.ndarray) -> Optimum:
        """Return the cheapest design for the modified year. ``last`` is the one before it."""
        run, n = self._run, self.network
        first_stage = run.engine.first_stage
        if self.options.never_shrink:
            for (component, name), size in sizes(first_stage, last).items():
                static, least = n.c[component].static, f"{NOMINAL[component]}_min"
                static.loc[name, least] = max(size, static.loc[name, least])

        def extend(n: pypsa.Network, snapshots: pd.Index) -> None:
            self.extend(n, snapshots)
            self._exclude_inoperable(n)

        try:
            found = self._lazily(extend) or capex(n, first_stage, self.options, extend, last)
        except UnmeetableError:
            return Optimum("infeasible", None)
        if found.callback_cuts is not None:
            self.callback_cuts = (self.callback_cuts or 0) + found.callback_cuts
        return found

    def _lazily(self, extend: ExtraFunctionality) -> Optimum | None:
        if self.options.solver != "gurobi" or not self.lazy or not self._fits_licence:
            return None
        try:
            return lazy_capex(self.network, self._run.engine.first_stage, extend, self.lazy)
        except LicenceError:
            self._fits_licence = False
            logger.warning(
                "The modified year is too large for this Gurobi licence, so its inequalities are "
                "added between solves, not from a callback. The callback needs a full licence, or "
                "a coarser `resolution`."
            )
            return None

    def _exclude_inoperable(self, n: pypsa.Network) -> None:
        """Add the cuts against designs that no shedding can operate: those have no gap to use."""
        engine = self._run.engine
        rows = engine.pool.operable(self._run.goal)
        if len(rows.upper):
            table = with_constant(pd.DataFrame(index=range(len(rows.upper))), -rows.upper)
            labels = capacity_labels(n.model, engine.first_stage.index)
            add_rows(n, "Robust-operability", table, (labels, -rows.matrix.toarray()))


def capex(
    n: pypsa.Network,
    first_stage: FirstStage,
    options: Options,
    extra_functionality: ExtraFunctionality,
    near: np.ndarray,
) -> Optimum:
    """Return the cheapest design that serves all demand of one network, which stays unchanged.

    Parameters
    ----------
    capacities : Capacities
        The variables to return. ``extra_functionality`` may add others.
    near : numpy.ndarray
        A design to start from.
    """
    with Engine(OneYear("year", n, extra_functionality), options, Compute(workers=1)) as engine:
        own = engine.first_stage
        position, start = own.index.get_indexer(first_stage.index), np.zeros(len(own))
        start[position] = near
        found = optimise(engine, Goal({"year": 1.0}, own.cost), SearchState(centre=start))
        if found.x is None:
            return found
        return replace(found, x=as_used(engine, found.x, engine.known(found.x))[position])


def add_demand(n: pypsa.Network, power: pd.DataFrame) -> None:
    """Add MW by snapshot and bus as loads of their own, so that a splice leaves them alone."""
    power = power.loc[:, power.any()]
    names = pd.Index([f"{bus}{_ADDED}" for bus in power.columns], name="name")
    if (new := ~names.isin(n.c.loads.static.index)).any():
        n.add("Load", names[new], bus=list(power.columns[new]))
    before = n.get_switchable_as_dense("Load", "p_set")[names]
    others = n.c.loads.dynamic["p_set"].drop(columns=names, errors="ignore")
    n.c.loads.dynamic["p_set"] = pd.concat([others, before + power.to_numpy()], axis=1)


def allow_shedding(n: pypsa.Network, buses: pd.Index) -> None:
    """Count what is missing at buses without demand as unserved energy, which no design may have.

    A candidate that cannot fill a reserve then fails an ordinary test. Otherwise it has no
    schedule at all, and finding out why takes several times as long.
    """
    n.c.buses.static[MAY_LACK] = n.c.buses.static.index.isin(buses)
