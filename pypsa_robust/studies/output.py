"""A study's table as files, and shortened to one row a design."""

from pathlib import Path

import pandas as pd

from pypsa_robust import plots
from pypsa_robust.results.csv import write_table
from pypsa_robust.results.folder import replacing

_DETAILS = ["carrier", "unit", "capacity", "capital_cost", "design_years"]


def study_files(study: str) -> tuple[str, str]:
    """Return the names of the table and its plot, which are that of the study's function."""
    return f"{study}.csv", f"{study}.html"


def save_study(study: str, table: pd.DataFrame, folder: Path, design: Path | None = None) -> None:
    """Write the table and its plot. ``design`` is the result that the study is about, if any."""
    csv, page = study_files(study)
    with replacing(folder, design) as staging:
        write_table(table, staging / csv)
        figure = getattr(plots, study)(table)
        figure.write_html(staging / page, config={"displayModeBar": False}, div_id="pypsa-robust")


def overview(study: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each design in a study's table."""
    if study == "alternatives":
        return table[table["target"] == table["carrier"]].drop(columns="carrier")
    if study == "storage_values":
        means = table.pivot_table("value", "name", "fill", sort=False)
        return means.rename(columns="{:.0%} full".format).rename_axis(columns=None).reset_index()
    if study == "cross_test":
        return table.groupby("design_year", sort=False, as_index=False).agg(
            total_annual_cost=("total_annual_cost", "first"),
            years_passing=("passes", "sum"),
            worst_unserved_mwh=("unserved_mwh", "max"),
        )
    table = table.drop(columns=_DETAILS, errors="ignore")
    return table[~table.astype(str).duplicated()]
