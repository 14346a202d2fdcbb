"""One seed's system, as the product gets it and as the oracle sees it."""

import time
from functools import cached_property

import numpy as np
import pandas as pd

import pypsa_robust as pr
from tests.tester.draw import stream
from tests.tester.extra import extra_functionality
from tests.tester.figures.plain import Plain
from tests.tester.figures.systems import networks_of, source_of
from tests.tester.system import NOMINAL

#: The outputs that are read from a solved network.
_OUTPUTS = {
    "Generator": ["p"],
    "Load": ["p"],
    "Store": ["p", "e", "mu_energy_balance"],
    "StorageUnit": ["p", "p_dispatch", "p_store", "state_of_charge", "mu_energy_balance"],
    "Link": ["p0", "p1", "p2"],
    "Process": ["p", "p0", "p1", "p2"],
    "Line": ["p0", "p1"],
    "Transformer": ["p0", "p1"],
    "Bus": ["marginal_price"],
}


class Case:
    def __init__(self, seed, system, time_limit):
        self.seed, self.system, self.time_limit = seed, system, time_limit
        #: CPU seconds in the product.
        self.seconds = 0.0

    def rng(self, purpose):
        return stream(self.seed, purpose)

    @cached_property
    def networks(self):
        return networks_of(self.system)

    @cached_property
    def source(self):
        return source_of(self.system, {k: n.copy() for k, n in self.networks.items()})

    @cached_property
    def plain(self):
        system, networks = self.system, {k: n.copy() for k, n in self.networks.items()}
        for n in networks.values() if system.switched_off else ():
            n.remove("Generator", system.switched_off)
        return Plain(
            networks,
            {label: system.weight(label) for label in networks},
            worst=system.objective == "worst",
            extra=extra_functionality(system),
            losses=system.losses,
        )

    def call(self, function, *arguments, **options):
        """Call the product with these options alone."""
        started = time.process_time()
        try:
            return function(*arguments, workers=1, **options)
        finally:
            self.seconds += time.process_time() - started

    def again(self, function, *arguments, **options):
        """Call the product with a result, which must know the options that it was made with."""
        extra = extra_functionality(self.system)
        return self.call(function, *arguments, extra_functionality=extra, **options)

    def solve(self, function, *arguments, **options):
        """Call the product with all options that state the system."""
        stated = {"objective": self.system.objective, "transmission_losses": self.system.losses}
        return self.again(function, *arguments, **stated | options)

    def run(self, **options):
        return self.solve(pr.robustify, self.source, time_limit=self.time_limit, **options)

    def read_result(self, result):
        """Return a result's figures as plain data."""
        summary = {k: v for k, v in result.summary.items() if k not in ("options", "inputs")}
        return {
            "summary": summary,
            "tables": dict(result.tables),
            "history": result.history,
            "prices": result.prices,
            "network": self.read_network(result.network),
        }

    def read_network(self, n):
        capacities = self.plain.capacities
        sizes = [n.c[c].static.at[name, f"{NOMINAL[c]}_opt"] for c, name in capacities]
        spent = n.statistics.capex(groupby=False, round=12, drop_zero=False)
        return {
            "design": np.array(sizes, dtype=float),
            "capex": np.array([spent.get(key, 0.0) for key in capacities]),
            "mu": pd.Series(n.global_constraints["mu"]),
            "series": {
                f"{c}-{attr}": table.reset_index(drop=True)
                for c, attrs in _OUTPUTS.items()
                for attr in attrs
                if (table := n.c[c].dynamic.get(attr)) is not None and not table.empty
            },
        }

    def network_with(self, design):
        """Return a design as a user would state it."""
        n = next(iter(self.networks.values())).copy()
        for (c, name), size in zip(self.plain.capacities, design, strict=True):
            n.c[c].static.loc[name, f"{NOMINAL[c]}_opt"] = size
        return n
