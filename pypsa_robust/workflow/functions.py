"""Load the function that a user names as ``file.py:function``."""

import inspect
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import suggest
from pypsa_robust.years import ExtraFunctionality


def load_function(name: str) -> ExtraFunctionality:
    """Run a Python file, and return one of its functions; by default the one of the file's name."""
    file, _, function = (name, "", "") if name.lower().endswith(".py") else name.rpartition(":")
    path, key = Path(file), "--extra-functionality"
    if path.suffix.lower() != ".py":
        raise InputError(f"{key}: expected file.py:function, not '{name}'.")
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}. Check the path.")
    # As in the workflow, the file may import its neighbours.
    sys.path.append(str(path.absolute().parent))
    try:
        defined = runpy.run_path(str(path), run_name=path.stem)
    except Exception as error:
        raise InputError(f"{key}: {path} fails with {type(error).__name__}: {error}") from error
    function = function or path.stem
    if not callable(found := defined.get(function)):
        known = [k for k, v in defined.items() if inspect.isfunction(v)]
        hint = suggest(function, known) if known else "It defines none."
        raise InputError(f"{key}: {path} has no function '{function}'. {hint}")
    adapted = with_two_arguments(found, f"{key}: '{function}'")

    def called(n: pypsa.Network, snapshots: pd.Index) -> None:
        try:
            adapted(n, snapshots)
        except Exception as error:
            raise InputError(
                f"{key}: '{function}' in {path} fails with {type(error).__name__}: {error}"
            ) from error

    return called


def with_two_arguments(function: Callable[..., Any] | str, name: str) -> ExtraFunctionality:
    """Give None to a third parameter, which PyPSA-Eur's functions have for Snakemake's object."""
    if not callable(function):
        raise InputError(f"{name}: expected a function, or none, not {function!r}.")
    if _takes(function, 2):
        return function
    if not _takes(function, 3):
        raise InputError(f"{name} must take the arguments (n, snapshots).")
    return lambda n, snapshots: function(n, snapshots, None)


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    return True
