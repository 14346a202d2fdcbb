"""PyPSA-Eur's solve step: its options, its changes to a network, and its further constraints."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import listing
from pypsa_robust.workflow import constraints
from pypsa_robust.workflow.meta import is_composed, release
from pypsa_robust.workflow.settings import SOLAR, Settings, merged
from pypsa_robust.years.attributes import active_assets

NAME = "pypsa-eur"
_CLIPPED = {
    "Generator": ("p_max_pu", "p_min_pu"),
    "Link": ("p_max_pu", "p_min_pu"),
    "StorageUnit": ("inflow",),
}
_LIMIT = "co2_sequestration_limit"
_HEAT_STORES = "water tanks|water pits|aquifer thermal energy storage"


@dataclass(frozen=True)
class Preset:
    """The solve step with these settings.

    Attributes
    ----------
    takes_land : bool
        Whether standing plants have yet to be taken from the potentials, as in a myopic horizon.
    is_solved : bool
        Whether such networks hold a solution, and so may have been through that step.
    config : mapping
        The caller's configuration, which custom constraints may read.
    """

    settings: Settings
    takes_land: bool = False
    is_solved: bool = False
    config: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def options(self) -> dict[str, Any]:
        """The values of `Options` that it stands for."""
        keys = {"transmission_losses", "linearized_unit_commitment"}
        return self.settings.model_dump(include=keys)

    def describe(self, *, with_config: bool = False) -> dict[str, Any]:
        """Return the name and the settings as JSON values, and the configuration if it is read."""
        found = {"name": NAME, **self.settings.model_dump(mode="json")}
        if with_config and self.config:
            # As text, since a configuration may hold dates and infinite numbers.
            found["config"] = json.dumps(self.config, default=str)
        return found

    @classmethod
    def described_by(cls, stored: Mapping[str, Any]) -> "Preset":
        """Return the preset that `describe` has given."""
        return cls(Settings.of(stored), config=json.loads(stored.get("config", "{}")))

    def differences(self, other: "Preset") -> list[str]:
        """Return the keys of the configuration in which another solve step differs."""
        keys = [
            ".".join(Settings.key_of(name))
            for name, value in self.settings
            if value != getattr(other.settings, name)
        ]
        if not keys and self != other:
            return ["whether land use is applied already (by version, or by being solved)"]
        return keys

    def prepare(self, n: pypsa.Network) -> None:
        """Set tiny values in the series to 0, and limit the land used and the CO2 sequestered."""
        self._refuse_what_would_change(n)
        for component, attrs in _CLIPPED.items():
            series = n.c[component].dynamic
            for attr in attrs:
                series[attr] = series[attr].mask(
                    series[attr].abs() <= self.settings.clip_p_max_pu, 0
                )
        is_limited = _LIMIT in n.c.global_constraints.static.index
        # Up to v0.8, the stored CO2 was the sequestered CO2.
        carriers = ["co2 sequestered", *["co2 stored"] * (release(n.meta)[:1] == (0,))]
        carrier = next((c for c in carriers if (n.c.stores.static["carrier"] == c).any()), None)
        # A network that the workflow has solved has the limit, unless it sequesters nothing.
        if self.takes_land and not (self.is_solved and (is_limited or carrier is None)):
            constraints.subtract_standing_plants(n)
        if carrier is not None and not is_limited:
            years = n.snapshot_weightings["generators"].sum() / 8760
            # PyPSA counts what leaves a store, so what goes in is negative.
            n.add(
                "GlobalConstraint",
                _LIMIT,
                type="operational_limit",
                carrier_attribute=carrier,
                sense=">=",
                constant=-1e6 * self._sequestration_mt() * years,
            )

    def _refuse_what_would_change(self, n: pypsa.Network) -> None:
        """Refuse the settings that cannot be honoured, where they apply to this network."""
        own, problems = self.settings, []
        if not own.skip_iterations and active_assets(n, "Line")["s_nom_extendable"].any():
            problems.append(
                "solving.options.skip_iterations: reactances that follow the lines' sizes are not "
                "linear. Set it to true in `config`."
            )
        if own.autarky and self._trades(n):
            problems.append(
                "electricity.autarky.enable: it cannot be honoured. Switch it off in `config`, and "
                "remove the lines and links from the networks."
            )
        if problems:
            raise InputError(problems)

    def _trades(self, n: pypsa.Network) -> bool:
        """Return whether autarky would remove a branch. Up to v2026.08.0, the files lack them."""
        links, by_country = active_assets(n, "Link"), self.settings.autarky_by_country
        if not (by_country and is_composed(n.meta)):
            links = links[links["carrier"] == "DC"]
        ends = pd.concat([own[["bus0", "bus1"]] for own in (active_assets(n, "Line"), links)])
        if by_country and (country := n.c.buses.static.get("country")) is not None:
            ends = ends[
                ends["bus0"].map(country).to_numpy() != ends["bus1"].map(country).to_numpy()
            ]
        return not ends.empty

    def _sequestration_mt(self) -> float:
        """Return the potential in the planning horizon, between the years listed."""
        potential, horizons = self.settings.sequestration_mt, self.settings.planning_horizons
        if not isinstance(potential, dict):
            return potential
        if len(horizons) > 1:
            raise InputError(
                "The limit on CO2 sequestration depends on the planning horizon, which the network "
                f"does not state. Keep one of {listing(horizons)} in `planning_horizons`."
            )
        listed = sorted(potential)
        return float(np.interp(horizons[0], listed, [potential[year] for year in listed]))

    def constrain(self, n: pypsa.Network, snapshots: pd.Index) -> None:
        """Add the further constraints to ``n.model``, and give custom ones their ``n.config``."""
        n.config = merged(n.meta, self.config)  # type: ignore[attr-defined]
        own = self.settings
        constraints.charger_ratio(n, "battery", "Link-charger_ratio")
        if own.heat_storage:
            constraints.charger_ratio(n, _HEAT_STORES, "TES_charger_ratio")
            constraints.energy_to_power_ratio(n)
        constraints.equal_directions(n)
        constraints.pipeline_retrofit(n, own.h2_per_ch4)
        if own.renewable_carriers == own.extendable_carriers == SOLAR:
            constraints.solar_potential(n, own.fixed_pv_density / own.tracking_pv_density)
