"""Which files in a folder are ours: those that it lists, for as long as they are unchanged.

The list is a hidden file with one JSON object a line. A line is added before its file is put in
place, so that no kill leaves a file of ours unlisted. Adding a line needs no lock.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from pypsa_robust.results.unlisted import is_recognised
from pypsa_robust.support.drafts import draft_of

MANIFEST = ".pypsa-robust.jsonl"


class Entry(NamedTuple):
    """A file as it was written.

    Attributes
    ----------
    file : str
        Its path from the folder.
    sha256 : str
        The checksum of its content.
    design : str or None
        If the file goes with the folder's result, the checksum of that result's summary.
    """

    file: str
    sha256: str
    design: str | None = None

    def holds_in(self, folder: Path) -> bool:
        """Return whether the file is in the folder as it was written."""
        return _is_plain_file(folder, self.file) and checksum(folder / self.file) == self.sha256


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or an empty text if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _is_plain_file(folder: Path, name: str) -> bool:
    """Return whether a path leads to a file inside the folder, by way of no link and no ``..``."""
    parts = PurePath(name).parts
    if PurePath(name).anchor or ".." in parts:
        return False
    with suppress(OSError, ValueError):
        steps = (folder.joinpath(*parts[: end + 1]) for end in range(len(parts)))
        return (folder / name).is_file() and not any(step.is_symlink() for step in steps)
    return False


def entries(folder: Path) -> list[Entry]:
    """Return what a folder lists, the oldest first. A damaged line lists nothing."""
    found = []
    with suppress(OSError):
        for line in (folder / MANIFEST).read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                own = json.loads(line)
                design = own["design"] and str(own["design"])
                found.append(Entry(str(own["file"]), str(own["sha256"]), design or None))
    return found


def _lines(listed: Iterable[Entry]) -> bytes:
    # Each line starts with its line break, so that none is joined to one that was cut off.
    return "".join(f"\n{json.dumps(entry._asdict())}" for entry in listed).encode()


def add(folder: Path, listed: Iterable[Entry]) -> None:
    """List files as ours."""
    with (folder / MANIFEST).open("ab", buffering=0) as file:
        file.write(_lines(listed))


def shorten(folder: Path) -> None:
    """Keep only the last line on each file that is still there."""
    latest = {entry.file: entry for entry in entries(folder)}
    with draft_of(folder / MANIFEST) as draft:
        draft.write_bytes(_lines(e for e in latest.values() if os.path.lexists(folder / e.file)))


def is_ours(path: Path) -> bool:
    """Return whether we wrote a file, and nobody has changed it since. A link is never ours."""
    if not _is_plain_file(path.parent, path.name):
        return False
    if written := {entry.sha256 for entry in entries(path.parent) if entry.file == path.name}:
        return checksum(path) in written
    return is_recognised(path)
