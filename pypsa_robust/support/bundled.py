"""Where the scenarios and tables that ship with the package are."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["scenarios", "data"]) -> Path:
    """Return a bundled folder: inside the installed wheel, or at the top of a source checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
