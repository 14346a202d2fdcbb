"""Turn a file's bytes into text, for scenarios and tables alike."""

import contextlib
import re
import unicodedata
from pathlib import Path

import chardet

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import suggest

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def unreadable(path: Path, error: OSError) -> InputError:
    """Return the message for a file that cannot be opened."""
    if isinstance(error, FileNotFoundError):
        try:
            others = sorted(other.name for other in path.parent.iterdir())
        except OSError:
            others = []
        hint = suggest(path.name, others)
        remedy = hint if hint.startswith("Did") else "Check the path."
        return InputError(f"{path}: there is no such file. {remedy}")
    return InputError(f"{path}: cannot be read ({error.strerror or error}). Check the file.")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Return a file's text, with a plain newline at the end of each line and composed accents."""
    whole = max(len(data), 1)
    found = (
        encoding or chardet.detect(data, max_bytes=whole, include_encodings=_ENCODINGS)["encoding"]
    )
    with contextlib.suppress(UnicodeError):
        if found and "\0" not in (text := data.decode(found)):
            text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").replace("\u200b", "")
            return unicodedata.normalize("NFC", text).rstrip("\x1a")
    raise InputError(
        f"{path}: is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as UTF-8."
    )
