"""Match names as people type them, and suggest the nearest."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator


def _as_name(value: Any) -> Any:
    return str(value).strip() if isinstance(value, str) or type(value) is int else value


#: A name in settings, where YAML may have read it as a number.
Name = Annotated[str, BeforeValidator(_as_name)]


@functools.lru_cache(maxsize=1 << 14)
def fold(name: str) -> str:
    """Return a name without case, padding or the difference between space, ``_`` and ``-``."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cut short if they are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the choices, or else lists them."""
    known = {fold(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(fold(name)[:200], known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {listing(known.values(), 40)}."
