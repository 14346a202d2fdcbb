"""A pathway's results, their summary and their files."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_robust.api.result import Result, load_result
from pypsa_robust.errors import InputError
from pypsa_robust.formats import migrated
from pypsa_robust.methods.given import sizes_of
from pypsa_robust.pathways.horizons import Horizons, open_horizons
from pypsa_robust.pathways.vintages import HorizonYears
from pypsa_robust.report.pathway import write_pathway
from pypsa_robust.results.csv import write_table
from pypsa_robust.results.files import PATHWAY
from pypsa_robust.results.folder import finish_pending, replacing, replacing_file
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.support.text import unreadable
from pypsa_robust.workflow import Recipe
from pypsa_robust.years import ExtraFunctionality, WeatherYears
from pypsa_robust.years.attributes import NOMINAL

SUMMARY, TABLE, PAGE = PATHWAY


@dataclass(repr=False, eq=False)
class Pathway:
    """What is built in each horizon, and each horizon's test on every weather year.

    Attributes
    ----------
    results : dict
        A `Result` for each horizon. Its cost includes the annuities of the vintages that it
        inherits. A myopic pathway ends at the first horizon that has no robust design.
    summary : dict
        ``status``, ``foresight``, ``discounted_cost`` and each horizon's figures; the content of
        ``pathway.json``.
    """

    results: dict[int, Result]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        years = ", ".join(map(str, self.results))
        return f"<Pathway: {self.summary['status']} in {years}, {self.summary['foresight']}>"

    @property
    def table(self) -> pd.DataFrame:
        """For each ``horizon`` and ``carrier``: ``capacity``, what is ``built`` and ``retired``.

        Those two are since the horizon before, and ``capital_cost`` is that of all that stands.
        """
        keys, tables = ["component", "name", "carrier", "unit"], {}
        before = None
        for year, result in self.results.items():
            now = result.tables["capacities"].query("design == 'final'").set_index(keys)
            old = now.iloc[:0] if before is None else before
            every = now.index.append(old.index).unique()
            ours, theirs = (own["capacity"].reindex(every, fill_value=0.0) for own in (now, old))
            more = ours - theirs
            if before is None:
                # What is fixed, or the least that a line may have, stands there already.
                more = (ours - _standing(result, now)).clip(lower=0) * now["extendable"]
            cost = now["capital_cost"].reindex(every, fill_value=0.0)
            columns = {
                "capacity": ours,
                "built": more.clip(lower=0),
                "retired": (-more).clip(lower=0),
            }
            rows = pd.DataFrame(columns | {"capital_cost": cost})
            tables[year], before = rows.groupby(["carrier", "unit"], sort=False).sum() + 0.0, now
        return pd.concat(tables, names=["horizon"]).reset_index()

    def years(
        self,
        horizons: Horizons,
        horizon: int,
        extra_functionality: ExtraFunctionality | str | None = None,
    ) -> WeatherYears:
        """Return one horizon's weather years with its vintages, for `check`, `operate` and others.

        ``horizons`` and ``extra_functionality`` are what `pathway` was given.
        """
        if horizon not in self.results:
            raise InputError(f"horizon: there is no {horizon}. Choose from {list(self.results)}.")
        result = self.results[horizon]
        recipe = Recipe.of(result.network) or Recipe({})
        settings = {k: v for k, v in recipe.over({}, {}).items() if v is not None}
        with quiet_libraries():
            opened = open_horizons(horizons, None, extra_functionality, settings)[0]
            upto = [own for own in opened if own.year <= horizon]
            return HorizonYears(upto, sizes_of(result.network, "The design"))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write each horizon's result into a subfolder, and the summary, a table and a page."""
        for year, result in self.results.items():
            result.save(Path(folder, str(year)))
        return write_summary(self, Path(folder))

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the page alone into a file that ends in ``.html``, or into a folder."""
        path = Path(path)
        path = path if path.suffix.lower() in (".html", ".htm") else path / PAGE
        with replacing_file(path) as draft:
            write_pathway(draft, self.summary, self.table, self.results)
        return path


def _standing(result: Result, assets: pd.DataFrame) -> pd.Series:
    """Return the part of each extendable asset's capacity that its ``*_nom`` says was there."""
    shares = {}
    for component, name, *rest in assets.index:
        row, attr = result.network.c[component].static.loc[name], NOMINAL[component]
        shares[component, name, *rest] = row[attr] / row[f"{attr}_opt"] if row[f"{attr}_opt"] else 0
    return assets["capacity"] * pd.Series(shares, dtype=float).to_numpy()


def write_summary(path: Pathway, folder: Path) -> Path:
    """Write the pathway's own files, beside its horizons' folders."""
    with replacing(folder) as staging:
        write_table(table := path.table, staging / TABLE)
        write_pathway(staging / PAGE, path.summary, table, path.results)
        text = json.dumps(path.summary, indent=2, ensure_ascii=False, allow_nan=False)
        (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
    return folder


def load_pathway(folder: str | os.PathLike[str]) -> Pathway:
    """Read a pathway that `Pathway.save` or ``--out`` wrote."""
    finish_pending(Path(folder))
    file = Path(folder, SUMMARY)
    try:
        summary = migrated("pathway", dict(json.loads(file.read_bytes())), file)
        created = {int(year): own["created"] for year, own in summary["horizons"].items()}
    except OSError as error:
        raise unreadable(file, error) from error
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged or no pathway's. Restore it, or run again.") from error
    results = {year: load_result(Path(folder, str(year))) for year in created}
    if other := [year for year, own in results.items() if own.summary["created"] != created[year]]:
        raise InputError(
            f"{Path(folder, str(other[0]))} holds the result of another run than {file}. Run again."
        )
    return Pathway(results, summary)
