"""What the methods cannot prove, found by component name before anything is solved."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.support.names import listing
from pypsa_robust.years.attributes import NOMINAL, active_assets
from pypsa_robust.years.demand import forced_intake
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.limits import unenforced
from pypsa_robust.years.shedding import is_shedding, own_shedding

_INTEGER_FLAGS = ("committable", "maintainable")
#: A leap year, and a week for steps that do not divide it.
_LONGEST_YEAR = 8784 + 168
CYCLIC = {"Store": "e_cyclic", "StorageUnit": "cyclic_state_of_charge"}


def named(component: str, names: Iterable[str], most: int = 8) -> str:
    """Return, say, ``Generator 'coal', 'gas' and 3 more``."""
    return f"{component} {listing(map(repr, names), most)}"


def unprovable(n: pypsa.Network) -> Iterator[str]:
    """Yield each reason why a year's operation is not one linear program."""
    if isinstance(n.snapshots, pd.MultiIndex) and not n.has_periods:
        yield "Its snapshots have several levels, but it has no investment periods. Set those."
    if n.has_periods and not (n.investment_period_weightings["objective"] > 0).all():
        yield "Each investment period needs a positive `investment_period_weightings.objective`."
    if n.has_scenarios:
        yield "It has scenarios of its own. Pass a stochastic network alone, not among others."
        return
    yield from _unclear_demand(n)
    yield from _too_long(n)
    yield from unenforced(n)
    for component in (*NOMINAL, "Load"):
        active = active_assets(n, component)
        if component != "Load" and not active.empty:
            modelled = active.drop(own_shedding(n)) if component == "Generator" else active
            yield from _not_linear(n, component, modelled)
            yield from _not_numbers(component, modelled)
        for bus in active.filter(regex=r"^bus\d*$"):
            optional = bus not in ("bus", "bus0", "bus1")
            unknown = ~active[bus].isin(n.c["Bus"].static.index) & ~(
                optional & (active[bus].fillna("") == "")
            )
            if unknown.any():
                yield f"{named(component, active.index[unknown])}: `{bus}` names no Bus. Add it."


def _unclear_demand(n: pypsa.Network) -> Iterator[str]:
    taking = forced_intake(n).columns
    if active_assets(n, "Load").empty and taking.empty:
        yield "It has no Load, and no Generator that must take power, so there is no demand."
    limits = n.c.global_constraints.static.query("type == 'operational_limit' and sense != '<='")
    carriers = n.c.generators.static.loc[own_shedding(n), "carrier"]
    for name in limits.index[(limits["constant"] > 0) & limits["carrier_attribute"].isin(carriers)]:
        yield (
            f"GlobalConstraint '{name}' forces generators to run whose carrier stands for lost "
            "load, and which are switched off. If they are demand, give them another carrier."
        )
    generators = n.c.generators.static.loc[taking]
    generators = generators[is_shedding(n, generators)]
    if not generators.empty:
        ends = (n.get_switchable_as_dense("Generator", attr) for attr in ("p_min_pu", "p_max_pu"))
        feeds = [(end[generators.index] * generators["sign"] > 0).any() for end in ends]
        if (both := generators.index[feeds[0] | feeds[1]]).size:
            yield (
                f"{named('Generator', both)}: its carrier stands for lost load and it can supply "
                "power, but it must also take some. State the demand as a Load."
            )


def _too_long(n: pypsa.Network) -> Iterator[str]:
    hours = n.snapshot_weightings["generators"]
    if n.has_periods:
        hours = hours.loc[hours.groupby(level=0).sum().idxmax()]
    if hours.sum() > _LONGEST_YEAR:
        count = hours.sum() / 8760
        yield (
            f"Its snapshots stand for {hours.sum():,.0f} hours, or {count:.3g} years, but each "
            "network counts as one year. Pass one for each year, as `split_years` makes "
            "them, with one year's capital costs and limits. Or keep it whole, and divide those "
            f"and the `snapshot_weightings` of `objective` and `generators` by {count:.3g}."
        )


def _not_linear(n: pypsa.Network, component: str, assets: pd.DataFrame) -> Iterator[str]:
    never = pd.Series(False, assets.index)
    committed, maintained = (assets.get(a, never).astype(bool) for a in _INTEGER_FLAGS)
    integer = "makes the operation an integer problem, whose duals prove nothing"
    if committed.any() and not Formulation.carried_by(n).linearized_unit_commitment:
        yield (
            f"{named(component, assets.index[committed])}: unit commitment {integer}. Ask for "
            "`linearized_unit_commitment`, or set `committable` to False."
        )
    elif (modular := committed & (assets.get("p_nom_mod", never) > 0)).any():
        yield (
            f"{named(component, assets.index[modular])}: PyPSA cannot linearise the commitment of "
            "modules. Set `p_nom_mod` to 0, or `committable` to False."
        )
    # A generator's efficiency counts only in a limit on primary energy.
    is_read = component != "Generator" or "primary_energy" in set(
        n.c.global_constraints.static["type"]
    )
    for attr, curves in n.c[component].piecewise.items():
        curved = assets.index.intersection(curves.columns.unique(0))
        if is_read and attr.startswith(("efficiency", "rate")) and curved.size:
            yield (
                f"{named(component, curved)}: a piecewise `{attr}` {integer}. Give one number, "
                "or split the asset into steps."
            )
    if maintained.any():
        yield (
            f"{named(component, assets.index[maintained])}: maintenance {integer}. Set "
            "`maintainable` to False."
        )
    if "marginal_cost_quadratic" in assets:
        cost = n.get_switchable_as_dense(component, "marginal_cost_quadratic")[assets.index]
        if (flagged := cost.columns[(cost != 0).any()]).size:
            yield (
                f"{named(component, flagged)}: quadratic costs are not linear. Set "
                "`marginal_cost_quadratic` to 0, or split the asset into steps."
            )


def _not_numbers(component: str, assets: pd.DataFrame) -> Iterator[str]:
    """Yield the sizes, limits and costs that would put NaN or infinity into the model."""
    size = NOMINAL[component]
    chosen = assets[f"{size}_extendable"].astype(bool)
    faults = {
        size: ~chosen & assets[size].isna(),
        "capital_cost": chosen & assets["overnight_cost"].isna() & np.isinf(assets["capital_cost"]),
        "discount_rate": chosen & assets["overnight_cost"].notna() & assets["discount_rate"].isna(),
    }
    for attr, faulty in faults.items():
        if faulty.any():
            value = assets.loc[faulty, attr].iloc[0]
            yield f"{named(component, assets.index[faulty])}: `{attr}` is {value}. Give a number."


def without_loss_limit(n: pypsa.Network) -> Iterator[str]:
    """Yield the lines whose losses PyPSA cannot approximate, as their flow has no limit."""
    if n.has_scenarios or not Formulation.carried_by(n).transmission_losses:
        return
    for component in ("Line", "Transformer"):
        static = n.c[component].static
        chosen = static["s_nom_extendable"].astype(bool)
        for attr, among in (("s_nom_max", chosen), ("s_nom", ~chosen)):
            if (names := static.index[among & ~np.isfinite(static[attr].astype(float))]).size:
                yield (
                    f"{named(component, names)}: `transmission_losses` needs a finite `{attr}`, up "
                    "to which the losses are approximated. Set one, or set `transmission_losses` "
                    "to 0."
                )
