"""A run's state on disk, from which ``--resume`` goes on."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_robust.errors import InputError, OtherRunError
from pypsa_robust.formats import VERSIONS, migrated
from pypsa_robust.options import Options
from pypsa_robust.proof import Cut
from pypsa_robust.search.engine import Engine
from pypsa_robust.solvers.barrier.iterates import Iterates

FILE_NAME, _ITERATES = "checkpoint.npz", "iterates"
#: The folders of a run and of each of its solves have such names.
_DIGEST = "[0-9a-f]" * 16

#: Arrays and JSON values by name.
State = dict[str, Any]


def identity_of(engine: Engine, options: Options, free: set[str]) -> dict[str, Any]:
    """Return all that must stay the same for a run to go on. The options ``free`` may change."""
    # A function has no digest, so the model that it made stands in for it. That may change with
    # the libraries' versions, and so counts only where it must.
    has_extra = engine.years.extra_functionality is not None
    return {
        "the networks or data": engine.years.fingerprint(),
        "the capacities to choose": engine.first_stage.index.tolist(),
        "the constraints": engine.models.template.split.fingerprint() if has_extra else None,
        "the constraints in some year": engine.digests() if has_extra else None,
        **options.model_dump(mode="json", exclude=free),
    }


class Checkpoint:
    """One file of plain arrays and one JSON text, replaced in one step.

    Parameters
    ----------
    identity : mapping
        All that must be the same for a run to go on, by a name that the user knows it by.
    """

    def __init__(self, folder: Path, identity: Mapping[str, Any]) -> None:
        self.path = folder / FILE_NAME
        self.identity = json.loads(json.dumps(dict(identity)))
        self._is_ours = False

    @property
    def iterates(self) -> Path:
        """The folder for the iterates of this run's long solves."""
        identity = json.dumps(self.identity, sort_keys=True).encode()
        return self.path.parent / _ITERATES / hashlib.sha256(identity).hexdigest()[:16]

    @contextmanager
    def tidying(self, *, resume: bool) -> Iterator[None]:
        """Delete the iterates that this run cannot use; and after it, the folders left empty."""
        for solve in list(self.iterates.parent.glob(f"{_DIGEST}/{_DIGEST}")):
            is_linked = solve.is_symlink() or solve.parent.is_symlink()
            if not is_linked and (not resume or solve.parent != self.iterates):
                Iterates(solve).clear()
                with suppress(OSError):
                    solve.parent.rmdir()
        try:
            yield
        finally:
            for folder in (self.iterates, self.iterates.parent):
                with suppress(OSError):
                    folder.rmdir()

    def load(self) -> State | None:
        """Return the stored state, or None if there is none. Refuse that of other inputs."""
        if not self.path.exists():
            return None
        again = "Leave out --resume to start again."
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            header = json.loads(arrays.pop("header").tobytes())
            stored = {key: header[key] for key in ("format_version", "identity")}
            stored["values"] = {**header["values"], **arrays}
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path} is damaged or no checkpoint. {again}") from error
        stored = migrated("checkpoint", stored, self.path)
        identity = stored["identity"]
        # A key that one side lacks is an option that a later release added.
        if changed := [
            key for key in identity if self.identity.get(key, identity[key]) != identity[key]
        ]:
            raise OtherRunError(
                f"{self.path} belongs to a different run; these have changed: "
                f"{', '.join(changed)}. Restore them, or use another --out. {again}"
            )
        self._is_ours = True
        return stored["values"]

    def save(self, state: State) -> None:
        """Replace the stored state. That of an earlier run is set aside, not overwritten."""
        arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
        values = {key: value for key, value in state.items() if key not in arrays}
        header = {
            "format_version": VERSIONS["checkpoint"],
            "identity": self.identity,
            "values": values,
        }
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
        partial = self.path.with_name(f".{FILE_NAME}.partial")
        partial.unlink(missing_ok=True)
        with partial.open("xb") as file:
            np.savez(file, allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if not self._is_ours and self.path.exists():
            self.path.replace(self.path.with_name("checkpoint.previous.npz"))
        partial.replace(self.path)
        self._is_ours = True


def pack_cuts(cuts: Sequence[Cut]) -> State:
    """Return cuts as a state's entries."""
    return {
        "cut_years": [cut.year for cut in cuts],
        "cut_kinds": [cut.kind for cut in cuts],
        "cut_constants": np.array([cut.constant for cut in cuts]),
        "cut_gradients": np.array([cut.gradient for cut in cuts]),
    }


def unpack_cuts(state: State) -> list[Cut]:
    """Return the cuts in a state."""
    columns = (state[f"cut_{key}"] for key in ("years", "kinds", "constants", "gradients"))
    return [Cut(year, kind, float(c), g) for year, kind, c, g in zip(*columns, strict=True)]
