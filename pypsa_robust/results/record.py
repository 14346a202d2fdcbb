"""What a run found, as plain data, and its files."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.results.csv import column_signatures, read_table, write_table
from pypsa_robust.results.files import NETWORK, OPTIONAL_TABLES, PRICES, SUMMARY, TABLES
from pypsa_robust.results.folder import finish_pending, replacing
from pypsa_robust.results.manifest import is_ours
from pypsa_robust.results.price_file import read_prices, write_prices
from pypsa_robust.results.summary import read_summary
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years.files import read_network


@dataclass(repr=False, eq=False)
class Record:
    """A design and its test on every weather year. `pypsa_robust.Result` describes the fields."""

    network: pypsa.Network
    summary: dict[str, Any]
    history: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    prices: pd.DataFrame | None = None


@contextmanager
def writing(record: Record, folder: Path) -> Iterator[Path]:
    """Write a record's files, which replace an earlier result's together when the block ends.

    Yields
    ------
    Path
        Where the block may write further files of the result.
    """
    tables = {"history": record.history, **record.tables}
    stored = {
        **record.summary,
        "tables": {k: column_signatures(table) for k, table in tables.items()},
    }
    with replacing(folder) as staging, quiet_libraries():
        with NETCDF_LOCK:
            record.network.export_to_netcdf(staging / NETWORK)
        if record.prices is not None:
            write_prices(record.prices, staging / PRICES)
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        text = json.dumps(stored, indent=2, ensure_ascii=False, allow_nan=False)
        (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        yield staging


def read_record(folder: Path) -> Record:
    """Read the files that this or an earlier release wrote."""
    finish_pending(folder)
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(
            f"{folder} has no {SUMMARY}, so it holds no result. Pass a run's --out folder."
        )
    summary = read_summary(path)
    types, tables, problems = summary.pop("tables"), {}, Problems()
    for name in (*TABLES, *OPTIONAL_TABLES):
        file = folder / f"{name}.csv"
        if name in types:
            with problems.gathered():
                tables[name] = read_table(file, types[name])
        elif name in TABLES or is_ours(file):
            problems.append(f"{path}: tables.{name} is missing. Restore the file, or run again.")
    problems.raise_if_any()
    with quiet_libraries():
        n = read_network(folder / NETWORK)
    prices = read_prices(folder / PRICES) if summary.get("price_weights") else None
    return Record(n, summary, tables.pop("history"), tables, prices)
