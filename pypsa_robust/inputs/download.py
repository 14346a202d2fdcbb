"""Download the study's data from the authors' repository, and check it against its checksums."""

import gzip
import hashlib
import logging
import os
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import urlsplit

import pooch
import requests

from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.inputs.study import YEARS, on_disk, require_covered
from pypsa_robust.support.bundled import bundled

COMMIT = "125366fc24a3a43ef7d94ef78baa7f3333b71c7f"
BASE_URL = f"https://raw.githubusercontent.com/FZJ-IEK3-VSA/Robust-Capacity-Expansion/{COMMIT}"
_TIMEOUT_SECONDS = 30


def manifest(years: Iterable[str] | None = None) -> dict[str, str]:
    """Return the SHA-256 of each file that some weather years, or all, need."""
    wanted = {str(year) for year in (YEARS if years is None else years)}
    require_covered(map(int, wanted), "--years")
    files = {}
    for line in (bundled("data") / "study.sha256").read_text("utf-8").splitlines():
        checksum, name = line.split(maxsplit=1)
        year = re.search(r"data(\d{4})\.csv$", name)
        if not year or year[1] in wanted:
            files[name] = checksum
    return files


def fault(folder: Path, name: str, checksum: str) -> str | None:
    """Return ``missing``, ``changed`` or ``unreadable`` for a file that is not as published."""
    path = on_disk(folder / name)
    try:
        with gzip.open(path) if path != folder / name else path.open("rb") as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return "missing"
    except (OSError, EOFError, zlib.error):
        return "unreadable"
    return None if found == checksum else "changed"


def fetch(
    folder: Path,
    files: dict[str, str],
    base_url: str = BASE_URL,
    retries: int = 3,
    done: Callable[[str], None] = lambda name: None,
) -> int:
    """Download the files that are missing, and return how many those were.

    A file appears only once it is whole and its checksum is right, so a run that was interrupted
    can simply be repeated. A file that differs from the published one is therefore the user's, and
    is refused before anything is downloaded.

    Parameters
    ----------
    files : dict
        Checksums by path, as from `manifest`.
    done : callable
        Called with each file's name once it is in place.
    """
    if urlsplit(base_url).scheme not in ("http", "https"):
        raise InputError(f"--base-url: '{base_url}' is no web address. Start it with https://.")
    faulty = [name for name, checksum in files.items() if fault(folder, name, checksum)]
    if taken := [name for name in faulty if os.path.lexists(on_disk(folder / name))]:
        raise InputError(
            f"{folder}: these files are not as published, and a download would replace them: "
            f"{', '.join(taken)}. Move or delete them, or choose another folder with --data."
        )
    pooch.get_logger().setLevel(logging.WARNING)
    mirror = pooch.Pooch(folder, f"{base_url.rstrip('/')}/", files, retry_if_failed=retries)
    for name in files:
        if name in faulty:
            _download(mirror, name)
        done(name)
    return len(faulty)


def _download(mirror: pooch.Pooch, name: str) -> None:
    try:
        mirror.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS))
    except (requests.RequestException, ValueError) as error:
        url, response = mirror.get_url(name), getattr(error, "response", None)
        if response is not None and response.status_code in (400, 401, 404, 410):
            raise InputError(
                f"{url}: the server answered {response.status_code}. Check --base-url."
            ) from None
        is_network = isinstance(error, requests.RequestException)
        cause = type(error).__name__ if is_network else "it does not have the published checksum"
        raise SolverError(
            f"{url}: the download failed ({cause}). Run the command again, which keeps the files "
            "that arrived, or give a mirror with --base-url."
        ) from None
    except OSError as error:
        raise InputError(
            f"{mirror.path / name}: cannot be written ({error.strerror or error}). Free some "
            "space, or choose another folder with --data."
        ) from None
