"""What qualifies a verdict on a user's networks. Each thing is said once, for all years."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd
import pypsa

from pypsa_robust.support.names import fold, suggest
from pypsa_robust.support.quiet import READING_LOGGER
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.demand import carries_energy
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.problems import CYCLIC, named
from pypsa_robust.years.shedding import lookalikes, own_shedding

#: A network of fewer hours is no whole year. One of 360 days is.
_SHORTEST_YEAR = 8600
#: PyPSA-Eur gives a year's potential of these as a store that starts full.
_YEARLY_STOCKS = ("non-sequestered HVC", "solid biomass", "biogas", "municipal solid waste")
_LOOKALIKE = (
    "switched off, since it looks like load shedding. If it is supply, name it in "
    "`supply_generators`."
)


@dataclass
class Notices:
    """Gathers, over all years, the assets that each message is about."""

    _names: dict[tuple[str, str, bool], dict[str, None]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    #: The names and the carriers or types that an option may give.
    _known: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    _hours: float = float("inf")

    def _note(self, component: str, names: pd.Index, text: str, *, is_caveat: bool) -> None:
        if len(names):
            self._names[component, text, is_caveat] |= dict.fromkeys(names)

    def read(self, n: pypsa.Network) -> None:
        """Look through one year."""
        generators, limits = n.c.generators.static, n.c.global_constraints.static
        self._known["shedding_carriers"] |= set(generators["carrier"].astype(str))
        self._known["supply_generators"] |= {*generators.index, *generators["carrier"].astype(str)}
        self._known["enforced_constraints"] |= {*limits.index, *limits["type"].astype(str)}
        self._hours = min(self._hours, n.snapshot_weightings["generators"].sum())

        own = own_shedding(n)
        most = n.get_switchable_as_dense("Generator", "p_max_pu")[own].max()
        supplies = (generators.loc[own, "sign"] * most > 0).to_numpy()
        text = "taken as load shedding, and switched off."
        self._note("Generator", own[supplies], text, is_caveat=False)
        text = "taken as a load sink, and switched off. A design must do without it."
        self._note("Generator", own[~supplies], text, is_caveat=False)
        self._note("Generator", lookalikes(n), _LOOKALIKE, is_caveat=True)
        for component, attr in CYCLIC.items():
            text = (
                "not cyclic, and may end a year lower than it began. Each year gets that energy "
                f"anew. Set `{attr}` to True to rule that out."
            )
            self._note(component, _depletable(n, component), text, is_caveat=True)

    @property
    def lookalikes(self) -> tuple[str, ...]:
        """The generators that look like load shedding in any year."""
        return tuple(self._names.get(("Generator", _LOOKALIKE, True), ()))

    def unknown_names(self, formulation: Formulation) -> Iterator[str]:
        """Yield each name in the options that no year has."""
        what = {
            "shedding_carriers": "no Generator has the carrier",
            "supply_generators": "no Generator has the name or carrier",
            "enforced_constraints": "no GlobalConstraint has the name or type",
        }
        for key, text in what.items():
            known, same = sorted(self._known[key] - {""}), fold if "shedding" in key else str
            for name in getattr(formulation, key):
                if same(name) not in set(map(same, known)):
                    yield f"{key}: {text} '{name}'. {suggest(name, known)}"

    def caveats(self) -> list[str]:
        """Log how the networks were read, and return what of that qualifies a verdict."""
        found = []
        for (component, text, is_caveat), names in self._names.items():
            READING_LOGGER.info("%s: %s", named(component, names, most=50), text)
            found += [f"{named(component, names, most=3)}: {text}"] * is_caveat
        if self._hours < _SHORTEST_YEAR:
            found.append(
                f"A network here stands for as few as {self._hours:,.6g} hours. The verdict, and "
                "the figures for a year, are about its snapshots alone."
            )
        return found


def _depletable(n: pypsa.Network, component: str) -> pd.Index:
    """Return the stores of energy that may end a year below their initial level."""
    stores = active_assets(n, component)
    is_energy = carries_energy(n)[stores["bus"]].to_numpy()
    is_stock = stores["carrier"].isin(_YEARLY_STOCKS)
    stores = stores[~stores[CYCLIC[component]].astype(bool) & is_energy & ~is_stock]
    if component == "StorageUnit":
        return stores.index[stores["state_of_charge_initial"] > 0]
    least = n.get_switchable_as_dense("Store", "e_min_pu")[stores.index].iloc[-1]
    size = stores["e_nom"].where(~stores["e_nom_extendable"].astype(bool), stores["e_nom_min"])
    return stores.index[(least < 0) | (stores["e_initial"] > (least * size).fillna(0))]
