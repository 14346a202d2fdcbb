"""Plotly figures: the report's charts of a `Result`, and those of the studies' tables.

Where a result has nothing to show, such as no unserved energy, the figure says so.

Examples
--------
>>> figure = costs(load_result("results/demo"))  # doctest: +SKIP
>>> figure.update_layout(title="What robustness costs").show()  # doctest: +SKIP
"""

import pandas as pd
from plotly.graph_objects import Figure

from pypsa_robust.api.result import Result
from pypsa_robust.errors import InputError
from pypsa_robust.pathways.result import Pathway
from pypsa_robust.report import pathway as horizons
from pypsa_robust.report import side_by_side
from pypsa_robust.report.charts import (
    adequacy,
    geography,
    operation,
    shortfalls,
    studies,
    technologies,
)
from pypsa_robust.report.charts import convergence as course
from pypsa_robust.report.charts.style import figure, text
from pypsa_robust.report.charts.subject import UNDECIDED, Subject
from pypsa_robust.results.wording import listed

__all__ = [
    "alternatives",
    "capacities",
    "compare_results",
    "convergence",
    "costs",
    "cross_test",
    "leave_one_out",
    "limited_foresight",
    "lost_load",
    "lull",
    "network_map",
    "pathway",
    "payments",
    "price_of_reliability",
    "reliability",
    "storage_levels",
    "storage_values",
    "sweep",
    "unserved_by_day",
    "unserved_by_year",
    "years_needed",
]


def _subject(result: Result) -> Subject:
    if not isinstance(result, Result):
        raise InputError(
            f"Expected a Result, not {type(result).__name__}. `robustify` returns one, and "
            "`load_result` reads one from a folder."
        )
    return Subject(result)


def _nothing(subject: Subject, design: str, otherwise: str) -> str:
    """Say why a figure is empty, without a claim about years that are not decided."""
    undecided = subject.undecided(design)
    if not undecided:
        return otherwise
    return f"There is nothing to show. Years {UNDECIDED}: {text(listed(undecided))}."


def _table(table: pd.DataFrame, study: str, column: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or column not in table or table.empty:
        raise InputError(f"Expected the table that `{study}` returns, with its columns and rows.")
    return table


def costs(result: Result) -> Figure:
    """Plot the annual cost by technology, of the reference year's design and of the final one."""
    return figure(technologies.costs(_subject(result)), "The design costs nothing.")


def capacities(result: Result) -> Figure:
    """Plot the capacity by technology, of the reference year's design and of the final one."""
    return figure(technologies.capacities(_subject(result)), "The design has no capacity.")


def unserved_by_year(result: Result) -> Figure:
    """Plot each year's unserved energy, for each design that is not proven to pass all."""
    return figure(shortfalls.unserved_by_year(_subject(result)), "All demand is served.")


def unserved_by_day(result: Result, design: str | None = None) -> Figure:
    """Plot one design's unserved energy as a calendar, with a row for each year.

    Parameters
    ----------
    design : {"final", "reference"}, optional
        By default the final design unless it passes every year, and else the reference year's.
    """
    subject = _subject(result)
    if design is None:
        design = (subject.unproven_designs or ["final"])[-1]
    if design not in subject.designs:
        choices = ", ".join(subject.designs)
        raise InputError(f"design: this result has no '{design}'. Choose from: {choices}.")
    empty = _nothing(subject, design, "No day has unserved energy.")
    return figure(shortfalls.unserved_by_day(subject, design), empty)


def lull(result: Result) -> Figure:
    """Plot supply and demand in the fortnight around the worst shortfall, for each design."""
    subject = _subject(result)
    empty = _nothing(subject, "final", "No design has a shortfall to show.")
    return figure(operation.lull(subject), empty)


def storage_levels(result: Result, carrier: str | None = None) -> Figure:
    """Plot the energy in the final design's stores through every year.

    Parameters
    ----------
    carrier : str, optional
        By default the hydrogen store's, or else that of the store that holds most.
    """
    subject = _subject(result)
    stores = list(result.tables["levels"]["carrier"].unique())
    if carrier is None:
        carrier = operation.main_store(subject)
    elif carrier not in stores:
        none = _nothing(subject, "final", "It has no stores.")
        choices = f"Choose from: {', '.join(stores)}." if stores else none
        raise InputError(f"carrier: this result has no store of '{carrier}'. {choices}")
    empty = _nothing(subject, "final", "The design stores no energy.")
    return figure(operation.storage_levels(subject, carrier), empty)


def convergence(result: Result) -> Figure:
    """Plot each iteration's cost, bounds and unserved energy."""
    return figure(course.convergence(_subject(result)), "There was no search.")


def network_map(result: Result) -> Figure:
    """Plot the final design's generators and corridors at the buses' coordinates."""
    return figure(
        geography.network_map(_subject(result)), "A map needs buses at two places or more."
    )


def reliability(result: Result) -> Figure:
    """Plot cost against expected lost load, for the design and for it at other sizes."""
    empty = "This needs a standard, a small network, and neither modules nor outages."
    return figure(adequacy.reliability(_subject(result)), empty)


def lost_load(result: Result) -> Figure:
    """Plot the expected lost load by month, hour of the day and bus; with outages, by year too."""
    empty = "This needs a standard or outages, and a design that loses load."
    return figure(adequacy.lost_load(_subject(result)), empty)


def payments(result: Result) -> Figure:
    """Plot the years and hours in which the demand pays for the system."""
    return figure(adequacy.payments(_subject(result)), "This needs a run with prices=True.")


def sweep(table: pd.DataFrame) -> Figure:
    """Plot each point's annual cost by technology."""
    return figure(studies.sweep(_table(table, "sweep", "lower_bound")))


def alternatives(table: pd.DataFrame) -> Figure:
    """Plot the least and the most of each technology."""
    return figure(studies.alternatives(_table(table, "alternatives", "sense")))


def price_of_reliability(table: pd.DataFrame) -> Figure:
    """Plot the annual cost against the energy allowed."""
    return figure(studies.price_of_reliability(_table(table, "price_of_reliability", "allowance")))


def years_needed(table: pd.DataFrame) -> Figure:
    """Plot cost and failures against the number of years designed on."""
    return figure(studies.years_needed(_table(table, "years_needed", "years_failing")))


def leave_one_out(table: pd.DataFrame) -> Figure:
    """Plot each year's unserved energy under the design for all others."""
    return figure(studies.leave_one_out(_table(table, "leave_one_out", "saving")))


def cross_test(table: pd.DataFrame) -> Figure:
    """Plot each design's unserved energy in each year, and cost against full-load hours."""
    return figure(studies.cross_test(_table(table, "cross_test", "test_year")))


def limited_foresight(table: pd.DataFrame) -> Figure:
    """Plot each year's unserved energy for each look-ahead."""
    return figure(studies.limited_foresight(_table(table, "limited_foresight", "hidden_mwh")))


def storage_values(table: pd.DataFrame, name: str | None = None) -> Figure:
    """Plot a store's value by week and fill; by default that of the store that is worth most."""
    worth = (_table(table, "storage_values", "fill")["level"] * table["value"]).abs()
    name = table["name"][worth.idxmax()] if name is None else name
    if name not in (names := list(table["name"].unique())):
        raise InputError(f"name: the table has no store '{name}'. Choose from: {', '.join(names)}.")
    return figure(studies.storage_values(table[table["name"] == name]))


def compare_results(table: pd.DataFrame) -> Figure:
    """Plot each result's annual cost by technology."""
    if not isinstance(table, pd.DataFrame) or table.index.names != ["figure", "name", "unit"]:
        raise InputError("Expected the table that `compare_results` returns.")
    return figure(side_by_side.costs(table))


def pathway(path: Pathway, what: str = "capacities") -> Figure:
    """Plot each horizon's ``capacities``, their ``changes``, or its ``costs``, by technology."""
    if not isinstance(path, Pathway):
        raise InputError(f"Expected what `pathway` returns, not {type(path).__name__}.")
    charts = horizons.charts(path.summary, path.table, path.results)
    if what not in charts:
        raise InputError(f"what: there is no '{what}'. Choose from: {', '.join(charts)}.")
    return figure(charts[what])
