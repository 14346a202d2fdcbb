"""Test a design on draws of forced outages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.screening import screen
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import InputError, Problems, SolverError
from pypsa_robust.names import suggest
from pypsa_robust.options import Options, Outage, standard_of
from pypsa_robust.program.form import Form
from pypsa_robust.program.outages import Draw, Fleet
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.builder import subproblem_of
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.strategy import Strategy
from pypsa_robust.watch import current
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.problems import named
from pypsa_robust.years.shedding import own_shedding

_MOST_UNITS, _BATCH = 1_000_000, 50


@dataclass(frozen=True)
class Loss:
    """What one draw of a year sheds and costs.

    Attributes
    ----------
    snapshots, gaps : numpy.ndarray
        The positions of the snapshots that shed, and their unserved MW by bus.
    """

    passes: bool
    serves: bool
    operating_cost: float
    lost_cost: float
    snapshots: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of(cls, found: Evaluation, gaps: pd.DataFrame | None) -> "Loss":
        """Keep little of a test."""
        power = np.zeros((0, 0)) if gaps is None else gaps.to_numpy()
        when = np.flatnonzero(power.any(axis=1))
        figures = found.passes, found.serves, found.operating_cost, found.lost_cost
        return cls(*figures, when, power[when])


def failing_assets(n: pypsa.Network, outages: Mapping[str, Outage]) -> pd.DataFrame:
    """Return the generators and links that can fail. An asset's name overrules its carrier."""
    tables = {"Generator": active_assets(n, "Generator").drop(own_shedding(n))}
    tables["Link"] = active_assets(n, "Link")
    known = [name for t in tables.values() for name in (*t["carrier"].unique(), *t.index) if name]
    problems = Problems(
        f"outages: '{key}' is no active generator or link, and no carrier of one. "
        f"{suggest(key, known)}"
        for key in outages
        if key not in known
    )
    problems.raise_if_any()
    rows = [
        (component, name, own.rate, own.mttr, own.unit_size or np.nan)
        for component, static in tables.items()
        for name, carrier in static["carrier"].items()
        if (own := outages.get(name, outages.get(carrier))) is not None and own.rate
    ]
    table = pd.DataFrame(rows, columns=["component", "name", "rate", "mttr", "unit_size"])
    return table.astype({"rate": float, "mttr": float, "unit_size": float})


def fleet_of(failing: pd.DataFrame, sizes: pd.Series, seed: int) -> Fleet:
    """Divide the assets into units, given their reported capacities by component and name."""
    size = sizes.reindex(pd.MultiIndex.from_frame(failing[["component", "name"]])).to_numpy()
    units = (size / failing["unit_size"]).fillna(1.0).round(6).clip(lower=1)
    if (many := units > _MOST_UNITS).any():
        raise InputError(
            f"outages: {named('asset', pd.Index(failing['name'][many]))} would have over "
            f"{_MOST_UNITS:,} units. Give `unit_size` in MW."
        )
    return Fleet(failing.assign(units=units), seed)


def losses(engine: Engine, x: np.ndarray, fleet: Fleet) -> dict[str, list[Loss]]:
    """Test a design on each of the options' draws of every year."""
    options, x = engine.options, engine.ledger.pinned(x)
    found: dict[str, list[Loss]] = {label: [] for label in engine.years.labels}
    for first in range(0, options.draws, _BATCH):
        engine.watch.phase = f"testing draws of outages, {first} of {options.draws} a year done"
        numbers = range(first, min(first + _BATCH, options.draws))
        calls = dict.fromkeys(found, (x, fleet, numbers, engine.strategy, options))
        for label, own in engine.map(_drawn, calls).items():
            found[label] += own
    return found


def _drawn(
    sub: Subproblem,
    x: np.ndarray,
    fleet: Fleet,
    numbers: range,
    strategy: Strategy,
    options: Options,
) -> list[Loss]:
    found = []
    for number in numbers:
        current().check()
        year = fleet.applied(sub.year, Draw(sub.year.label, number))
        own = subproblem_of(Form(year, sub.form.frame), strategy, options)
        own.bases.update(sub.bases)
        own.aids = sub.aids
        tested = screen(own, x, None, False).evaluation if strategy.route == "large" else None
        if tested is None or not (tested.passes or tested.cuts):
            tested = own.evaluate(x)
        where = f"draw {number + 1} of {year.label}"
        if np.isinf(tested.unserved):
            raise InputError(
                f"outages: in {where}, the design cannot be operated even with load shedding. "
                "Look for a flow that must go on, such as through a link from a plant with a "
                "minimum load, and give that asset a rate of 0."
            )
        if not tested.passes and not tested.fails:
            raise SolverError(f"No solver decides {where}. Look for extreme numbers in the model.")
        gaps = None
        if not tested.serves and standard_of(options):
            tested = tested.settled(shedding.settled(own, x))
            gaps = tested.gaps
        elif not tested.serves:
            gaps = shedding.gaps(own, x)
        found.append(Loss.of(tested, gaps))
    return found
