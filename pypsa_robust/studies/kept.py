"""The years that a result has been operated in, so that none is solved twice."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from weakref import WeakKeyDictionary

import pypsa

from pypsa_robust.api.checking import Design, read_design
from pypsa_robust.api.result import Result
from pypsa_robust.methods.given import sizes_of
from pypsa_robust.results.files import OPERATION, year_files
from pypsa_robust.results.manifest import is_ours
from pypsa_robust.support.netcdf import NETCDF_LOCK
from pypsa_robust.years.digest import digest
from pypsa_robust.years.files import read_network
from pypsa_robust.years.series import align

#: A result holds so many values in memory, and further years in temporary files.
_MOST_VALUES = 50_000_000
_IRRELEVANT = ("workers", "scheduler", "memory_limit")


class _Shelf:
    def __init__(self) -> None:
        self.networks: dict[str, pypsa.Network | Path] = {}
        self.values = 0
        self.folder: TemporaryDirectory | None = None


_SHELVES = WeakKeyDictionary[Result, _Shelf]()


class Kept:
    """Finds a year by a digest of all that its dispatch depends on.

    A `Result` keeps what it is given. A folder has what the commands wrote into it. A function has
    no digest, so nothing is kept of a run with an ``extra_functionality``.
    """

    def __init__(self, result: Design, keywords: Mapping[str, Any]) -> None:
        self._shelf = _SHELVES.setdefault(result, _Shelf()) if isinstance(result, Result) else None
        is_folder = isinstance(result, str | os.PathLike) and Path(result).is_dir()
        self._folder = Path(result, OPERATION) if is_folder else None  # type: ignore[arg-type]
        stated = {key: value for key, value in keywords.items() if key not in _IRRELEVANT}
        is_opaque = callable(stated.get("extra_functionality")) or "config" in stated
        self.is_on = not is_opaque and (self._shelf is not None or is_folder)
        n = read_design(result)[0] if self.is_on else None
        sizes = n and {k: own.to_dict() for k, own in sizes_of(n, "The design").items()}
        self._common = json.dumps([sizes, n and n.meta, stated], default=str, sort_keys=True)

    def key(self, label: str, read: Callable[[], pypsa.Network]) -> str:
        """Return the digest of a year as it is given."""
        n = align(read())
        about = json.dumps([self._common, label, digest(n), n.meta], default=str)
        return hashlib.sha256(about.encode()).hexdigest()[:24]

    def find(self, label: str, key: str) -> pypsa.Network | None:
        """Return a copy of an operated year, if there is one."""
        found = None if self._shelf is None else self._shelf.networks.get(key)
        if self._folder is not None:
            file = self._folder / year_files([label], "operation-")[label]
            found = file if file.is_file() and is_ours(file) else None
        if isinstance(found, Path):
            n = read_network(found)
            operated = n.meta.get("pypsa_robust", {}).get("operated", {})
            return n if operated.get("digest") == key else None
        return None if found is None else found.copy()

    def add(self, key: str, n: pypsa.Network) -> None:
        """Keep a copy of an operated year."""
        if (shelf := self._shelf) is None:
            return
        shelf.values += sum(table.size for c in n.components for table in c.dynamic.values())
        if shelf.values <= _MOST_VALUES:
            shelf.networks[key] = n.copy()
            return
        shelf.folder = shelf.folder or TemporaryDirectory(prefix="pypsa-robust-")
        with NETCDF_LOCK:
            n.export_to_netcdf(file := Path(shelf.folder.name, f"{key}.nc"))
        shelf.networks[key] = file
