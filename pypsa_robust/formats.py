"""The version of each stored format, and the migrations from earlier ones.

To change a format, raise its version here, add a function that takes the stored mapping of the
version before, and keep a file of that version in ``tests/stored``.
"""

from collections.abc import Callable
from typing import Any

from pypsa_robust.errors import InputError

Stored = dict[str, Any]

VERSIONS = {"scenario": 1, "result": 1, "checkpoint": 2, "pathway": 1, "sweep": 1}


def _checkpoint_from_1(stored: Stored) -> Stored:
    """Drop what may not hold. The designs and the history stay, and find the cuts anew."""
    identity, values = stored["identity"], stored["values"]
    if identity.get("outages"):
        # Its draws were others, so only the options can be compared.
        return stored | {"identity": {k: v for k, v in identity.items() if " " not in k}}
    # The first cuts were stored unchecked. And a negative load reduced what a standard could shed.
    has_standard = any(identity.get(key) for key in ("voll", "max_eens", "max_lole"))
    if has_standard or not values.get("checked"):
        kept = {key: value for key, value in values.items() if not key.startswith("cut_")}
        return stored | {"values": kept}
    return stored


_MIGRATIONS: dict[tuple[str, int], Callable[[Stored], Stored]] = {
    ("checkpoint", 1): _checkpoint_from_1,
}


def migrated(kind: str, stored: Stored, where: object) -> Stored:
    """Return a stored mapping in the current version, or refuse one that a later release wrote."""
    found, current = stored.get("format_version", 1), VERSIONS[kind]
    if type(found) is not int or not 1 <= found <= current:
        raise InputError(
            f"{where} has format version {found!r}, but this release reads up to {current}. "
            "Update pypsa-robust."
        )
    for version in range(found, current):
        stored = _MIGRATIONS[kind, version](stored) | {"format_version": version + 1}
    return stored
