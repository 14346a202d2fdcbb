"""Hand PyPSA a folder that it reads rightly: the user's own, or a mended copy."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.support.names import fold, listing
from pypsa_robust.support.text import decode, unreadable
from pypsa_robust.years.csv_folder import edited, untouched
from pypsa_robust.years.csv_folder.schema import Layout, Names, layouts
from pypsa_robust.years.csv_folder.untouched import Snapshots

_JSON = ("meta.json", "crs.json")
_OTHER_FORMATS = re.compile(r"(\.csv)?\.(xlsx?|ods|txt|csv)$", re.IGNORECASE)


def import_folder(
    n: pypsa.Network, folder: Path, check_attributes: Callable[[Iterable[str], Path], None]
) -> None:
    """Fill an empty network from a CSV folder, which is never written to.

    Parameters
    ----------
    check_attributes : callable
        Sees the columns of ``network.csv`` before PyPSA sets them on the network.
    """
    files = _files(folder)
    if "buses.csv" not in files:
        raise InputError(f"{folder}: this folder has no buses.csv, so it is no PyPSA network.")

    def load(source: Path) -> None:
        if "network.csv" in files:
            attributes = pd.read_csv(source / "network.csv")
            check_attributes(attributes.columns, files["network.csv"])
            if len(attributes) != 1:
                raise InputError(f"{files['network.csv']}: needs one row below its header. Fix it.")
        n.import_from_csv_folder(source)

    if _is_untouched(files):
        load(folder)
    else:
        with tempfile.TemporaryDirectory(prefix="pypsa-robust-") as scratch:
            _mend(files, Path(scratch))
            load(Path(scratch))
    _check_names_survived(n, folder)


def _proper_name(stem: str) -> str | None:
    """Return PyPSA's spelling of a file's stem, if it reads such a file."""
    tables = {fold(name): name for name in (*layouts(), "snapshots")}
    if fold(stem) in tables:
        return tables[fold(stem)]
    head, _, attr = stem.partition("-")
    owner = tables.get(fold(head))
    if not attr or owner in (None, "network", "snapshots", "investment_periods"):
        return None
    attr, curve = (attr[:-3], "-pw") if attr.lower().endswith("-pw") else (attr, "")
    return f"{owner}-{layouts()[owner].spelling(attr) or attr}{curve}"


def _files(folder: Path) -> dict[str, Path]:
    """Return the files that belong to the network, by the names that PyPSA looks for."""
    files: dict[str, Path] = {}
    others, problems = {}, Problems()
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise unreadable(folder, error) from None
    for path in paths:
        stem = _OTHER_FORMATS.sub("", path.name)
        if path.name.lower() in _JSON:
            files[path.name.lower()] = path
        elif stem != path.name and (proper := _proper_name(stem)):
            name = f"{proper}.csv"
            if path.name[len(stem) :].lower() != ".csv":
                others[name] = path
            elif files.setdefault(name, path) != path:
                problems.append(f"{path} and {files[name].name} are the same table. Keep one.")
    problems += [
        f"{path}: PyPSA reads only CSV files. Save it as {name}, or move it away."
        for name, path in others.items()
        if name not in files
    ]
    problems.raise_if_any()
    return files


def _statics(files: dict[str, Path]) -> Iterator[tuple[str, Layout, Path]]:
    for stem, layout in layouts().items():
        if f"{stem}.csv" in files:
            yield stem, layout, files[f"{stem}.csv"]


def _series(files: dict[str, Path]) -> Iterator[tuple[str, str, Path]]:
    for name, path in files.items():
        stem, _, attr = name.removesuffix(".csv").partition("-")
        if attr:
            yield stem, attr, path


def _series_fits(stem: str, attr: str, path: Path, assets: Names, steps: Snapshots) -> bool:
    if attr.endswith("-pw"):
        return untouched.curves(path, assets)
    return untouched.series(path, layouts()[stem].attribute(attr), assets, steps)


def _only_now() -> Snapshots:
    return Snapshots(["0"], ["now"])


def _is_untouched(files: dict[str, Path]) -> bool:
    if any(name != path.name for name, path in files.items()):
        return False
    try:
        for name in files.keys() & _JSON:
            dict(json.loads(files[name].read_text("ascii")))
    except (OSError, ValueError, TypeError):
        return False
    names: dict[str, Names] = {}
    for stem, layout, path in _statics(files):
        own = untouched.static(path, layout, names, padding=True)
        if own is None:
            return False
        names[stem] = Names(own)
    steps = untouched.snapshots(files["snapshots.csv"]) if "snapshots.csv" in files else _only_now()
    return steps is not None and all(
        _series_fits(stem, attr, path, names.get(stem, Names()), steps)
        for stem, attr, path in _series(files)
    )


def _mend(files: dict[str, Path], scratch: Path) -> None:
    """Write each file as PyPSA would have, or raise the problems of all of them."""
    problems = Problems()
    for name in sorted(files.keys() & _JSON):
        with problems.gathered():
            (scratch / name).write_text(json.dumps(_json(files[name])), "ascii")

    # A table that cannot be read leaves no entry, and nothing is checked against it.
    names = {stem: Names() for stem in layouts() if f"{stem}.csv" not in files}
    for stem, layout, path in _statics(files):
        with problems.gathered():
            checkable = "buses" in names or stem == "buses"
            own = untouched.static(path, layout, names, padding=False) if checkable else None
            if own is None:
                table = edited.static(path, layout, names)
                table.to_csv(scratch / f"{stem}.csv")
                own = list(table.index)
            else:
                shutil.copyfile(path, scratch / f"{stem}.csv")
            names[stem] = Names(own)

    steps: Snapshots | None = _only_now()
    if source := files.get("snapshots.csv"):
        with problems.gathered():
            if steps := untouched.snapshots(source):
                shutil.copyfile(source, scratch / "snapshots.csv")
            else:
                table, steps = edited.snapshots(source)
                table.to_csv(scratch / "snapshots.csv")

    for stem, attr, path in _series(files):
        if steps is None or stem not in names:
            continue
        target = scratch / f"{stem}-{attr}.csv"
        with problems.gathered():
            if _series_fits(stem, attr, path, names[stem], steps):
                shutil.copyfile(path, target)
            elif attr.endswith("-pw"):
                edited.curves(path, stem, names[stem]).to_csv(target)
            else:
                about = layouts()[stem].attribute(attr)
                edited.series(path, stem, about, names[stem], steps).to_csv(target)
    problems.raise_if_any()


def _json(path: Path) -> dict[str, object]:
    try:
        content = json.loads(decode(path.read_bytes(), path))
    except OSError as error:
        raise unreadable(path, error) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not JSON ({error.msg}). Export it again."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold keys and values within {{}}. Export it again.")
    return content


def _check_names_survived(n: pypsa.Network, folder: Path) -> None:
    """Refuse names that PyPSA's importer turns into others, which parts them from their series."""
    problems = Problems()
    for c in n.components.values():
        layout = layouts()[c.list_name]
        lost = {
            name
            for attr, table in c.dynamic.items()
            if len(table.columns) and layout.attribute(attr).kind != "custom"
            if not layout.attribute(attr).output
            for name in table.columns.difference(c.static.index)
        }
        if lost or (c.name != "Carrier" and c.static.index.hasnans):
            problems.append(
                f"{folder / c.list_name}.csv, column 'name': PyPSA reads "
                f"{listing(sorted(lost)) or 'a name such as NA'} as a number or as missing. "
                "Add a letter to the name, or use netCDF."
            )
    problems.raise_if_any()
