"""A long solve's iterate on disk, from which it goes on after a kill or the loss of a worker.

Each block has a file with its own copy of the design, so files of different ages fit together.
An iterate proves nothing, and one that cannot be read only costs time.
"""

import re
import time
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from pypsa_robust.support.drafts import DRAFT_SUFFIX, draft_of
from pypsa_robust.support.quiet import FALLBACK_LOGGER

FORMAT_VERSION = 1
#: Between two saves lie at least so many seconds, and so many times as long as the last one took.
INTERVAL_SECONDS, _RARITY = 30.0, 25
_OWN_NAME = re.compile(rf"\d+\.npz|\.[0-9a-f]{{32}}{re.escape(DRAFT_SUFFIX)}")

State = dict[str, np.ndarray]


class Iterates:
    """The files of one solve, in a folder of their own."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._due = folder, time.monotonic() + INTERVAL_SECONDS

    @property
    def is_due(self) -> bool:
        """Whether enough work has been done since the last save."""
        return time.monotonic() >= self._due

    def save(self, states: Iterable[State]) -> bool:
        """Store the blocks' states, one at a time. Return False if the disk does not take them."""
        began = time.monotonic()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for number, state in enumerate(states):
                with draft_of(self._folder / f"{number}.npz") as draft, draft.open("wb") as file:
                    np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **state)
        except OSError as error:
            FALLBACK_LOGGER.warning("The solve goes on without storing its iterate: %s.", error)
            self.clear()
            self._due = np.inf
            return False
        now = time.monotonic()
        self._due = now + max(INTERVAL_SECONDS, _RARITY * (now - began))
        return True

    def load(self, number: int) -> State | None:
        """Return a block's state, or None if there is none that this release can read."""
        try:
            with (self._folder / f"{number}.npz").open("rb") as file:
                state = dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            return None
        return state if np.array_equal(state.pop("format_version", 0), FORMAT_VERSION) else None

    def clear(self) -> None:
        """Delete the files, and their folder unless it holds others."""
        with suppress(OSError):
            for file in self._folder.iterdir():
                if _OWN_NAME.fullmatch(file.name):
                    file.unlink()
            self._folder.rmdir()
