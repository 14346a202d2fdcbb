"""What several charts need to know about a result: its designs, carriers and calendar."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.report.charts.style import Carriers, axis
from pypsa_robust.results.record import Record

UNDECIDED = "not decided"


class Subject:
    """A result, as its charts see it.

    Attributes
    ----------
    years : list of str
    designs : dict
        The name to show for ``reference``, if it is another design, and for ``final``.
    carriers : Carriers
    """

    def __init__(self, result: Record) -> None:
        self.network, self.summary = result.network, result.summary
        self.history, self.tables = result.history, result.tables
        self.years = list(self.summary["unserved_mwh"])
        self.designs = _design_names(self.summary)
        drawn = [table["carrier"] for table in self.tables.values() if "carrier" in table]
        self.carriers = Carriers({name for names in drawn for name in names.unique()}, self.network)

    def figures_of(self, design: str) -> dict[str, Any]:
        """Return the part of the summary with a design's cost, capacities and failing years."""
        return self.summary if design == "final" else self.summary["reference"]

    def rows(self, table: str, design: str) -> pd.DataFrame:
        """Return one design's rows of a table."""
        found = self.tables[table]
        return found[found["design"] == design]

    def undecided(self, design: str) -> list[str]:
        """Return the years in which a design is proven neither to pass nor to fail."""
        figures = self.figures_of(design)
        # A year without a figure is inoperable only if it is also listed as failing.
        unknown = [year for year, mwh in figures["unserved_mwh"].items() if mwh is None]
        return [year for year in unknown if year not in figures["failing_years"]]

    @property
    def failing_designs(self) -> list[str]:
        """The designs that fail in any year."""
        return [design for design in self.designs if self.figures_of(design)["failing_years"]]

    @property
    def unproven_designs(self) -> list[str]:
        """The designs that fail or are undecided in any year."""
        return [
            name for name in self.designs if name in self.failing_designs or self.undecided(name)
        ]

    def day_axis(self, last: int) -> dict[str, Any]:
        """Return an axis of days from 1, marked with months if the snapshots are a real year's."""
        n, limits = self.network, [0.5, last + 0.5]
        hours = n.snapshot_weightings["generators"]
        if isinstance(n.snapshots, pd.DatetimeIndex) and 360 <= hours.sum() / 24 <= 366:
            days = ((hours.cumsum() - hours) / 24).to_numpy()
            # Weighted sample days are no calendar. A dropped leap day still is one.
            if np.abs((n.snapshots - n.snapshots[0]).days - days).max() <= 2:
                start = n.snapshots[0].normalize().tz_localize(None)
                months = pd.date_range(start, periods=12, freq="MS")
                return axis(
                    "Day of the weather year",
                    range=limits,
                    tickvals=((months - start).days + 1).tolist(),
                    ticktext=[name[:3] for name in months.month_name()],
                )
        whole_days = {"dtick": 1} if last < 8 else {}
        return axis("Day of the weather year", range=limits, **whole_days)

    @property
    def days(self) -> int:
        """The length of the saved year."""
        return int(np.ceil(self.network.snapshot_weightings["generators"].sum() / 24 - 1e-6))


def _design_names(summary: dict[str, Any]) -> dict[str, str]:
    names = {
        "robust": "Robust design",
        "adequate": "Adequate design",
        "infeasible": "Closest design",
    }
    final = names.get(summary["status"], "Last design")
    if summary["method"] == "check":
        return {"final": "Tested design"}
    if summary["reference"] is None:
        return {"final": final}
    alone = f"Design for {summary['reference']['year']} alone"
    if summary["method"] == "single-year":
        return {"final": alone}
    return {"reference": alone, "final": final}
