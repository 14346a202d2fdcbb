"""Which generators stand for lost load."""

import re

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.support.names import fold
from pypsa_robust.years.alignment import lookalikes_of
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.demand import forced_intake
from pypsa_robust.years.formulation import Formulation

_CARRIERS = ("load", "load shedding")
_TELLING = re.compile(
    r"\b((load ?)?shed(ding)?|un ?(served|supplied|met)|(not|non) ?(served|supplied)|lost ?load"
    r"|loss of load|voll|e?ens|load sink|blackout)\b"
)
#: A power flow's slack generator has this name too, but no price.
_TELLING_IF_PRICED = re.compile(r"\b(slack|deficit|shortage)\b")
#: EUR/MWh. No fuel costs as much, and no value of lost load in use is lower.
_DETERRENT = 1000


def is_shedding(n: pypsa.Network, generators: pd.DataFrame) -> pd.Series:
    """Mark those of a network's generators that are about its load, and are no plant."""
    listed = {*_CARRIERS, *map(fold, Formulation.carried_by(n).shedding_carriers)}
    is_listed = generators["carrier"].astype(str).map(fold).isin(listed)
    return is_listed | generators.index.isin(lookalikes_of(n))


def own_shedding(n: pypsa.Network) -> pd.Index:
    """Return the active generators that shed load, or that are a sink for any surplus.

    One that must take power is demand, whatever its carrier.
    """
    generators = active_assets(n, "Generator")
    names = generators.index[is_shedding(n, generators)]
    return names if names.empty else names[~names.isin(forced_intake(n).columns)]


def lookalikes(n: pypsa.Network) -> pd.Index:
    """Return the other generators whose name or price suggests shedding, unless declared supply."""
    generators = active_assets(n, "Generator").drop([*own_shedding(n), *forced_intake(n)])
    declared = Formulation.carried_by(n).supply_generators
    generators = generators[
        ~generators.index.isin(declared) & ~generators["carrier"].isin(declared)
    ]
    is_suspect = _is_suspect(n, "Generator", generators)
    return generators.index[is_suspect | generators["bus"].isin(_behind_suspect_links(n))]


def _behind_suspect_links(n: pypsa.Network) -> set[str]:
    """Return the buses without load whose only way out is a link that looks like shedding."""
    if (links := active_assets(n, "Link")).empty:
        return set()
    is_suspect = _is_suspect(n, "Link", links)
    others = [links.loc[~is_suspect, "bus0"], active_assets(n, "Load")["bus"]]
    others += [
        active_assets(n, c)[end] for c in ("Line", "Transformer") for end in ("bus0", "bus1")
    ]
    return set(links.loc[is_suspect, "bus0"]).difference(*others)


def _is_suspect(n: pypsa.Network, component: str, assets: pd.DataFrame) -> pd.Series:
    cost = n.get_switchable_as_dense(component, "marginal_cost")[assets.index].min()
    price = cost / abs(assets.get("sign", 1.0))
    words = [fold(f"{name} {carrier}") for name, carrier in assets["carrier"].items()]
    telling, if_priced = (
        np.array([pattern.search(text) is not None for text in words], dtype=bool)
        for pattern in (_TELLING, _TELLING_IF_PRICED)
    )
    is_paid = assets["p_nom_extendable"].astype(bool) & (
        assets[["capital_cost", "overnight_cost", "fom_cost"]] > 0
    ).any(axis=1)
    return telling | (if_priced & (price > 0)) | (~is_paid & (price >= _DETERRENT))
