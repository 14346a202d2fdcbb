"""Bring each kind of edited table back to the form in which PyPSA writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.tables.grid import is_date
from pypsa_robust.tables.table import SHOWN, Table
from pypsa_robust.years.csv_folder import cells
from pypsa_robust.years.csv_folder.schema import SNAPSHOTS, Attribute, Layout, Names
from pypsa_robust.years.csv_folder.untouched import Snapshots

_TIME_HEADERS = ("", "snapshot", "snapshots", "timestep", "name", "time", "index", "unnamed: 0")


def _open(path: Path, layout: Layout) -> tuple[Table, int, list[int]]:
    """Return a table with PyPSA's headers, the column that names its rows, and the unnamed ones."""
    keys = [fold(key) for key in layout.keys]
    table = cells.open_table(path, lambda cell: fold(cell) in keys or layout.resembles(cell))
    problems, names = Problems(), []
    for column, header in enumerate(table.names):
        name = layout.resembles(header)
        if name and not layout.spelling(header):
            unit = layout.attribute(name).unit
            if fold(header) not in (fold(f"{name} ({unit})"), fold(f"{name} [{unit}]")):
                problems.append(
                    f"{table.where(None, column)}: call it '{name}'"
                    + (f", and give its values in {unit}." if unit else ".")
                )
        names.append(name or (fold(header) if fold(header) in keys else header))
    problems += _doubled_headers(table, names)
    problems.raise_if_any()
    unnamed = [column for column, name in enumerate(names) if fold(name) in ("", "unnamed: 0")]
    key = next((names.index(key) for key in keys if key in names), 0 if 0 in unnamed else None)
    if key is None:
        raise InputError(
            f"{path}: has no column '{layout.keys[0]}', only {listing(table.names)}. "
            "Add it, or rename one."
        )
    return replace(table, names=names), key, [column for column in unnamed if column != key]


def _doubled_headers(table: Table, names: Sequence[str]) -> list[str]:
    return [
        f"{table.source}, columns {table.positions[names.index(name)]} and "
        f"{table.positions[column]}: both are called '{name}'. Keep one."
        for column in np.flatnonzero(pd.Index(names).duplicated()).tolist()
        if (name := names[column])
    ]


def _stray(table: Table, column: int) -> list[str]:
    cause = "'{}' stands under no name. Name the column, or check the row for a stray separator."
    filled = list(map(bool, cells.texts(table, column)))
    return cells.faults(table, column, filled, cause.format)[:1]


def _values(
    table: Table, layout: Layout, skip: Sequence[int], problems: Problems, *, blanks: bool
) -> dict[str, Any]:
    """Read the columns by their kinds."""
    read: dict[int, Any] = {}
    numeric = {}
    for column, name in enumerate(table.names):
        if column in skip:
            continue
        about = layout.attribute(name)
        if about.kind == "custom":
            about = Attribute(cells.custom_kind(table, column))
        if about.kind == "boolean":
            read[column] = cells.booleans(table, column, about.default, problems)
        else:
            read[column] = cells.texts(table, column)
        if about.kind in ("number", "integer"):
            numeric[column] = about
    for column, values in cells.numbers(table, numeric, problems, blanks=blanks).items():
        whole = numeric[column].kind == "integer" or all(map(str.isdecimal, read[column]))
        read[column] = [f"{v:.0f}".replace("nan", "") for v in values] if whole else values
    return {table.names[column]: values for column, values in read.items()}


def static(path: Path, layout: Layout, names: Mapping[str, Names]) -> pd.DataFrame:
    """Read a table of assets, or the network's own attributes."""
    table, key, unnamed = _open(path, layout)
    problems, own = Problems(), cells.texts(table, key)
    problems += cells.doubled(table, key, own)
    if path.stem.lower() not in ("network", "carriers"):
        nameless = [not name for name in own]
        problems += cells.faults(table, key, nameless, lambda _: "the name is missing. Add it.")
    for column in unnamed:
        # pandas adds a column that counts the rows.
        if set(cells.texts(table, column)) != set(map(str, range(len(table)))):
            problems += _stray(table, column)
    values = _values(table, layout, [key, *unnamed], problems, blanks=True)
    problems += [
        f"{path}: has no column '{name}'. Add it."
        for name, about in layout.attributes.items()
        if about.required and name not in values
    ]
    buses = names.get("buses")
    for name in values:
        about = layout.attribute(name)
        if about.kind == "bus" and buses is not None:
            found = [buses.find(cell) if cell or about.required else "" for cell in values[name]]
            wrong, values[name] = [bus is None for bus in found], found
            problems += cells.faults(
                table, table.names.index(name), wrong, lambda cell: _no_such(cell, buses, "buses")
            )
    problems.raise_if_any()
    return pd.DataFrame(values, pd.Index(own, name=layout.keys[0]))


def _no_such(name: str, names: Names, stem: str) -> str:
    if not name:
        return "the cell is empty. Fill it in, or delete the row."
    hint = suggest(name, names.exact) if names.exact else "Add it there."
    return f"there is no '{name}' in {stem}.csv. {hint}"


def snapshots(path: Path) -> tuple[pd.DataFrame, Snapshots]:
    """Read the snapshots and their weightings, in the order of their row numbers."""
    table, key, unnamed = _open(path, SNAPSHOTS)
    if not len(table):
        raise InputError(f"{path}: has a header but no rows of data. Export it again.")
    problems, labels = Problems(), cells.labels(table, key)
    values = _values(table, SNAPSHOTS, [key, *unnamed], problems, blanks=False)
    values = {"timestep" if "period" in values else "snapshot": labels, **values}
    if "period" in values:
        labels = [" ".join(pair) for pair in zip(values["period"], labels, strict=True)]
    problems += cells.doubled(table, key, labels)
    numbers = [str(number) for number in range(len(table))]
    if unnamed:
        numbers = cells.labels(table, unnamed[0])
        problems += cells.doubled(table, unnamed[0], numbers)
        wrong = [not number.isdecimal() for number in numbers]
        problems += cells.faults(table, unnamed[0], wrong, "'{}' is no row number. Fix it.".format)
    elif is_date(labels[0]):
        early = np.array(labels) < np.array(labels[:1] + labels[:-1])
        cause = "'{}' is earlier than the row above. Sort the rows, or number them in a new column."
        problems += cells.faults(table, key, early, cause.format)[:1]
    for column in unnamed[1:]:
        problems += _stray(table, column)
    # PyPSA drops a weighting that has no column, and only fails much later.
    given = [name for name in ("objective", "stores", "generators") if name in values]
    if 0 < len(given) < 3:
        problems.append(
            f"{path}: needs the columns objective, stores and generators, but has only "
            f"{listing(given)}. Add the rest."
        )
    problems.raise_if_any()
    order = np.argsort([int(number) for number in numbers])
    steps = Snapshots([numbers[row] for row in order], [labels[row] for row in order])
    return pd.DataFrame(values, numbers).iloc[order], steps


def series(
    path: Path, stem: str, about: Attribute, assets: Names, steps: Snapshots
) -> pd.DataFrame:
    """Read a series, in the order of the snapshots."""
    table = cells.open_table(path, assets.find)
    found = [assets.find(name) if name else None for name in table.names]
    free = [column for column, name in enumerate(found) if name is None]
    times = [column for column in free if fold(table.names[column]) in _TIME_HEADERS]
    if not times and 0 not in free:
        raise InputError(
            f"{path}: has no column of row numbers or times. Add that of snapshots.csv."
        )
    key, problems = (times or [0])[0], Problems()
    names = [name or header for name, header in zip(found, table.names, strict=True)]
    problems += _doubled_headers(table, names)
    strict = about.kind != "custom" and not about.output
    for column in [column for column in free if column != key][:SHOWN]:
        if not names[column]:
            problems += _stray(table, column)
        elif strict:
            problems.append(f"{table.where(None, column)}: {_no_such(names[column], assets, stem)}")
    skip = [key, *(column for column in free if strict or not names[column])]
    layout = Layout((), dict.fromkeys(names, about))
    values = _values(replace(table, names=names), layout, skip, problems, blanks=False)
    order = None
    with problems.gathered():
        order = _order(table, key, steps)
    problems.raise_if_any()
    return pd.DataFrame(values, range(len(table))).iloc[order].reset_index(drop=True)


def _order(table: Table, key: int, steps: Snapshots) -> np.ndarray:
    """Return the row of each snapshot."""
    labels = cells.labels(table, key)
    given = set(labels)
    wanted = max(steps.numbers, steps.labels, key=lambda known: len(given.intersection(known)))
    known = set(wanted)
    problems = Problems(cells.doubled(table, key, labels))
    cause = "'{}' is not in snapshots.csv. Add it there, or delete the row."
    problems += cells.faults(table, key, [label not in known for label in labels], cause.format)
    if missing := [label for label in wanted if label not in given]:
        problems.append(
            f"{table.where(None, key)}: has no row for {listing(missing, SHOWN)} of snapshots.csv. "
            "Give each snapshot one row."
        )
    problems.raise_if_any()
    return pd.Index(labels).get_indexer(wanted)


def curves(path: Path, stem: str, assets: Names) -> pd.DataFrame:
    """Read piecewise curves, whose header has a row of assets and a row of attributes."""
    table = cells.open_table(path, assets.find)
    first = [fold(cell) for cell in [table.names[0], *cells.texts(table, 0)[:2]]]
    if first[:2] != ["name", "attribute"]:
        raise InputError(
            f"{path}: its first column must start with 'name' and 'attribute'. Export it again."
        )
    problems, header = Problems(), []
    for column, name in enumerate(table.names[1:], 1):
        header.append((assets.find(name), fold(table.text(0, column)).replace(" ", "_")))
        if header[-1][0] is None:
            problems.append(f"{table.where(None, column)}: {_no_such(name, assets, stem)}")
    top = 2 if first[2:] == ["breakpoint"] else 1
    table = replace(table, columns=[cut[top:] for cut in table.columns], rows=table.rows[top:])
    wanted = dict.fromkeys(range(1, len(table.names)), Attribute("number"))
    values = cells.numbers(table, wanted, problems, blanks=True)
    points = cells.numbers(table, {0: Attribute("integer", 0)}, problems, blanks=False)[0]
    problems += cells.doubled(table, 0, list(points))
    problems.raise_if_any()
    frame = pd.DataFrame(values, pd.Index(points.astype(int), name="breakpoint")).sort_index()
    return frame.set_axis(pd.MultiIndex.from_tuples(header, names=["name", "attribute"]), axis=1)
