"""Take a stochastic network apart into one network a scenario."""

from collections.abc import Iterator

import pandas as pd
import pypsa

from pypsa_robust.errors import Problems
from pypsa_robust.years.problems import named
from pypsa_robust.years.unsolved import unsolved_copy


class Scenarios:
    """The scenarios of a network, which is not changed.

    ``n.get_scenario`` fails on a table that has no column for the scenario, although
    ``n.optimize`` takes the static values there. So the series are kept apart and shared out here.

    Attributes
    ----------
    frame : pypsa.Network
        The stochastic network without its series.
    """

    def __init__(self, n: pypsa.Network) -> None:
        self.frame = unsolved_copy(n)
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        problems = Problems()
        for c in self.frame.components.values():
            for attr, table in list(c.dynamic.items()):
                if len(table.columns):
                    self._tables[c.name, attr] = table
                    if table.columns.nlevels != 2:
                        problems.append(
                            f"{named(c.name, table.columns)}: `{attr}` names no scenario, so PyPSA "
                            "would ignore it. Label its columns with (scenario, name)."
                        )
                c.dynamic[attr] = pd.DataFrame(
                    index=n.snapshots, columns=c.static.index[:0], dtype=float
                )
        problems.raise_if_any()

    def partial_series(self) -> Iterator[str]:
        """Describe the series that some scenarios lack. A file cannot tell that from all NaN."""
        for (component, attr), table in self._tables.items():
            counts = table.columns.get_level_values(-1).value_counts(sort=False)
            if (names := counts.index[counts < len(self.frame.scenarios)]).size:
                yield (
                    f"{named(component, names, 3)}: `{attr}` has no series in some scenarios, "
                    "which take its static value."
                )

    def network(self, scenario: str) -> pypsa.Network:
        """Return a new network for one scenario."""
        n = self.frame.get_scenario(scenario)
        for (component, attr), table in self._tables.items():
            own = table.loc[:, table.columns.get_level_values(0) == scenario].copy()
            n.c[component].dynamic[attr] = own.droplevel(0, axis=1).rename_axis(columns="name")
        return n
