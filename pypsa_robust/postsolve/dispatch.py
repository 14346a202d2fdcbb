"""A design's dispatch in a year, as a PyPSA network."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa
from linopy.constants import Result, Solution, Status

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.screening import screen
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.proof import Schedule
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.watch import StoppedError
from pypsa_robust.years.attributes import efficiency_series, outputs
from pypsa_robust.years.demand import consumption, shares_of


@dataclass(frozen=True)
class Dispatch:
    """A year's unmodified network with a checked schedule, and the MW that it sheds."""

    network: pypsa.Network
    unserved: pd.DataFrame
    schedule: Schedule


def dispatches(engine: Engine, wanted: Sequence[tuple[str, np.ndarray]]) -> list[Dispatch | None]:
    """Operate designs through years. There is none without a schedule, or once the time is up."""
    found: dict[tuple[str, bytes], Dispatch] = {}
    for key, x in {engine.key(x): x for _, x in wanted}.items():
        labels = [label for label, other in wanted if engine.key(other) == key]
        rolling, pinned = engine.strategy.rolling, engine.pool.pinned(x)
        calls = {
            k: (pinned, x, rolling, engine.schedules.get(k), engine.schedule(x, k)) for k in labels
        }
        schedules: dict[str, Schedule | None] = {}
        with suppress(StoppedError):
            engine.map(_schedule, calls, schedules.__setitem__)
        found |= {(k, key): _read(engine, k, x, own) for k, own in schedules.items() if own}
    return [found.get((label, engine.key(x))) for label, x in wanted]


def _schedule(
    sub: Subproblem,
    x: np.ndarray,
    sized: np.ndarray,
    rolling: bool,
    earlier: np.ndarray | None,
    own: np.ndarray | None,
) -> Schedule | None:
    if (known := shedding.known_dispatch(sub, x)) is not None:
        return known
    if not rolling or sub.block.may_shed:
        return shedding.dispatch(sub, x, least_use=False)
    if sub.recall(x, own) is None:
        screen(sub, x, earlier, decide=True)
    if sub.last is None or sub.last[0] != x.tobytes():
        return None
    # The rolling horizon fills a store that costs nothing to the brim.
    is_lavish = (sub.last[1].used > sized)[sub.block.costless.marked].any()
    return shedding.dispatch(sub, x, least_use=True) if is_lavish else sub.last[1]


def _read(engine: Engine, label: str, x: np.ndarray, schedule: Schedule) -> Dispatch:
    """Let PyPSA read a schedule, as it would a solver's answer."""
    program, y = engine.models.program(label), schedule.values
    solved, layout = program.network, program.split.layout
    count = len(layout.operation_labels)
    primal = np.full(max(v.range[1] for _, v in solved.model.variables.items()), np.nan)
    primal[layout.capacity_labels] = x[: len(layout.capacity_labels)]
    primal[layout.operation_labels] = y[:count]
    status = Status.from_termination_condition("optimal")
    solved.model.assign_result(Result(status, Solution(primal, objective=0.0)))
    solved.optimize.assign_solution()
    demand = program.split.demand
    n, unserved = engine.years.network(label), demand.gaps(y[len(y) - demand.load.size :])
    _transplant(solved, n, unserved)
    _convert(solved, n)
    _add_losses(solved, n)
    _add_injections(n)
    return Dispatch(n, unserved, schedule)


def _transplant(solved: pypsa.Network, n: pypsa.Network, unserved: pd.DataFrame) -> None:
    """Copy a schedule to a year's own network. Consumers take what is served, so buses balance."""
    for component in n.components:
        for attr in outputs(component).intersection(list(component.dynamic)):
            table = solved.c[component.name].dynamic.get(attr, pd.DataFrame())
            if table.columns.empty and component.dynamic[attr].columns.empty:
                continue
            # Prices from a test with fixed capacities would mislead.
            is_price = attr == "marginal_price" or attr.startswith("mu_")
            names = component.static.index[:0] if is_price else component.static.index
            table = table.loc[:, table.columns.isin(names)].reset_index(drop=True)
            component.dynamic[attr] = table.reindex(range(len(n.snapshots))).set_axis(n.snapshots)
    loads = n.c.loads.static
    n.c.loads.dynamic["p"] = n.get_switchable_as_dense("Load", "p_set") * loads["active"].astype(
        bool
    )
    shed = shares_of(unserved, consumption(n))
    for (component, name, _), power in shed.loc[:, shed.any()].items():
        c = n.c[component]
        c.dynamic["p"][name] += power / c.static.at[name, "sign"]


def _convert(solved: pypsa.Network, n: pypsa.Network) -> None:
    """Give the links the output that the year's own efficiencies make of their input."""
    flows = n.c.links.dynamic
    for (_, attr), own in efficiency_series(n).items():
        port = f"p{attr.removeprefix('efficiency') or 1}"
        other = solved.c.links.dynamic[attr][own.columns].to_numpy()
        names = own.columns[(own.to_numpy() != other).any(axis=0)]
        if (names := names.intersection(flows.get(port, pd.DataFrame()).columns)).size:
            flows[port][names] = -flows["p0"][names] * own[names]


def _add_losses(solved: pypsa.Network, n: pypsa.Network) -> None:
    """Draw half of a branch's loss at each end, as its model does."""
    for component in ("Line", "Transformer"):
        if f"{component}-loss" in solved.model.variables:
            series = n.c[component].dynamic
            series["loss"] = loss = solved.c[component].dynamic["loss"].set_axis(n.snapshots)
            for end in ("p0", "p1"):
                series[end] = series[end].add(loss / 2, fill_value=0.0)


def _add_injections(n: pypsa.Network) -> None:
    """Give each bus the power that it feeds into the lines and transformers."""
    flows = [
        n.c[component].dynamic[f"p{end}"].T.groupby(n.c[component].static[f"bus{end}"]).sum().T
        for component in ("Line", "Transformer")
        for end in "01"
    ]
    buses = n.c.buses.static.index
    n.c.buses.dynamic["p"] = sum(
        flow.reindex(index=n.snapshots, columns=buses, fill_value=0.0) for flow in flows
    )
