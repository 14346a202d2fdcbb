"""A label for each of the networks or files that a user passes in."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pypsa

from pypsa_robust.errors import InputError

NetworkLike = pypsa.Network | str | os.PathLike[str]
Networks = (
    pypsa.Network
    | pypsa.NetworkCollection
    | Mapping[Any, NetworkLike]
    | Iterable[str | os.PathLike[str]]
)


def by_label(networks: Networks) -> dict[str, pypsa.Network | Path]:
    """Return the networks and paths by label."""
    pairs: Iterable[tuple[Any, Any]]
    if isinstance(networks, pypsa.Network):
        return {str(networks.meta.get("weather_year", "network")): networks}
    if isinstance(networks, pypsa.NetworkCollection):
        pairs = (
            ("/".join(map(str, key)) if isinstance(key, tuple) else key, n)
            for key, n in networks.networks.items()
        )
    elif isinstance(networks, Mapping):
        pairs = networks.items()
    elif isinstance(networks, Iterable):
        paths = [own for path in networks for own in _within(path)]
        pairs = zip(_path_labels(paths), paths, strict=True)
    else:
        raise InputError(f"Expected a scenario or networks by year, not {type(networks).__name__}.")
    sources: dict[str, pypsa.Network | Path] = {}
    for label, source in pairs:
        if not isinstance(source, pypsa.Network | str | os.PathLike):
            raise InputError(f"{label}: expected a network or a path, not {type(source).__name__}.")
        if str(label) in sources:
            raise InputError(
                f"Two years are labelled '{label}'. Name each file once, or pass a mapping of "
                "labels."
            )
        sources[str(label)] = source if isinstance(source, pypsa.Network) else Path(source)
    return sources


def _within(path: Any) -> list[Any]:
    """Return the netCDF files of a folder that has no CSV files, and otherwise the path itself."""
    is_folder = isinstance(path, str | os.PathLike) and Path(path).is_dir()
    files = sorted(Path(path).glob("*.nc")) if is_folder else []
    return files if files and not any(Path(path).glob("*.[cC][sS][vV]")) else [path]


def _path_labels(paths: list[Any]) -> list[str]:
    """Return the files' stems if those differ, and otherwise the parts of the paths that do."""
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("Networks need labels. Pass a mapping, such as {1987: n, 1994: m}.")
    # Links are not followed, since their names may be all that tells the years apart.
    absolute = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100
    parts = [[*path.parent.parts, path.name if path.is_dir() else path.stem] for path in absolute]
    stems = [own[-1] for own in parts]
    if len(set(stems)) == len(stems) or len(set(map(tuple, parts))) < len(parts):
        return stems
    if len(set(map(len, parts))) == 1:
        differing = [i for i, names in enumerate(zip(*parts, strict=True)) if len(set(names)) > 1]
        return ["/".join(own[i] for i in differing) for own in parts]
    for end in (0, -1):
        while min(map(len, parts)) > 1 and len({own[end] for own in parts}) == 1:
            for own in parts:
                del own[end]
    return ["/".join(own) for own in parts]
