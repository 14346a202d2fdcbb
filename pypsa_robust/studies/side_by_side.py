"""Several results side by side."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_robust.api.result import Result, load_result
from pypsa_robust.errors import InputError
from pypsa_robust.report.side_by_side import CAPACITY, COST, SUMMARY, write_comparison
from pypsa_robust.results.csv import write_table
from pypsa_robust.results.folder import replacing, require_ours

Saved = Result | str | os.PathLike[str]
_FILES = ("compare_results.csv", "compare_results.html")
_UNITS = {
    **dict.fromkeys(
        ("total_annual_cost", "capital_cost", "operating_cost", "lost_load_cost"), "EUR/a"
    ),
    "gap": "",
    "emissions_t": "t",
    "eens_mwh": "MWh",
    "lole_hours": "h",
    "resolution_hours": "h",
}


def compare_results(
    results: Mapping[Any, Saved] | Iterable[Saved], out: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """Return the figures, capacities and costs of some results, with a column for each.

    Parameters
    ----------
    results : mapping or list
        Results or their folders, by name. In a list, a folder gives its name.
    out : str or path, optional
        A folder for the table as a CSV file, and for a page with the verdicts and the charts.

    Returns
    -------
    pandas.DataFrame
        By ``figure``, ``name`` and ``unit``. The figure ``summary`` has the costs and the numbers
        of years that were tested and that are served. ``capacity`` and ``capital_cost`` are by
        carrier. `plots.compare_results` draws it.
    """
    given = _by_name(results)
    if out is not None:
        require_ours(Path(out), _FILES)
    loaded = {k: own if isinstance(own, Result) else load_result(own) for k, own in given.items()}
    table = pd.concat({name: _column(own) for name, own in loaded.items()}, axis=1)
    is_summary = table.index.get_level_values("figure") == SUMMARY
    figures, carriers = table[is_summary].dropna(how="all"), table[~is_summary].fillna(0.0)
    carriers = carriers.sort_index(level="figure", sort_remaining=False, kind="stable")
    table = pd.concat([figures, carriers]).rename_axis(columns="result")
    if out is not None:
        with replacing(Path(out)) as staging:
            write_table(table.reset_index(allow_duplicates=True), staging / _FILES[0])
            write_comparison(staging / _FILES[1], table, loaded)
    return table


def _by_name(results: Mapping[Any, Saved] | Iterable[Saved]) -> dict[str, Saved]:
    if isinstance(results, Result | str | os.PathLike):
        raise InputError("results: expected several, in a list or by name.")
    if isinstance(results, Mapping):
        pairs = [(str(name), own) for name, own in results.items()]
    else:
        listed = list(results)
        names = [
            str(k) if isinstance(v, Result) else Path(v).resolve().name
            for k, v in enumerate(listed, 1)
        ]
        pairs = [
            (k if names.count(k) == 1 else str(v), v) for k, v in zip(names, listed, strict=True)
        ]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("results: give at least one, and each once with a name of its own.")
    if taken := {"figure", "name", "unit"} & dict(pairs).keys():
        raise InputError(f"results: '{min(taken)}' is a column of the table. Choose another name.")
    return dict(pairs)


def _column(result: Result) -> pd.Series:
    summary, years = result.summary, result.tables["years"].query("design == 'final'")
    found = {(SUMMARY, key, unit): summary.get(key) for key, unit in _UNITS.items()}
    found[SUMMARY, "years_tested", ""] = len(years)
    found[SUMMARY, "years_served", ""] = years["passes"].sum()
    assets = result.tables["capacities"].query("design == 'final'")
    for (carrier, unit), own in assets.groupby(["carrier", "unit"], sort=False):
        found[CAPACITY, carrier, unit] = own["capacity"].sum()
        found[COST, carrier, "EUR/a"] = own["capital_cost"].sum()
    return pd.Series(found, dtype=float).rename_axis(["figure", "name", "unit"])
