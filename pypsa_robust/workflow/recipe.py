"""How a design's model was made, as its result stores it. Later steps start from that."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

from pypsa_robust.options import STANDARDS, Options
from pypsa_robust.workflow.preset import Preset
from pypsa_robust.years.formulation import Formulation

FORMULATION = tuple(own.name for own in fields(Formulation))
_RISK = ("risk_alpha", "risk_omega")
#: The options that say what the model is and what a design must meet, and not how it is solved.
_KEPT = (
    *(*FORMULATION, "objective", *_RISK, "tolerance", "weights", "carry_over"),
    *(*STANDARDS, "outages", "draws", "max_draws", "seed"),
    *("backup_carriers", "storage_carriers", "periods_per_year"),
)
#: A caller who states any of the first keys sets the stored values of the second aside.
_RIVALS = ((STANDARDS, STANDARDS), (("objective",), _RISK), (_RISK, ("objective",)))


@dataclass(frozen=True)
class Recipe:
    """The preset, the options and the constraints that a design was made with.

    Attributes
    ----------
    options : mapping
        The options in `_KEPT`, but for those that the preset has set.
    had_function : bool
        Whether the run had an ``extra_functionality``, which cannot be stored.
    scenario : mapping
        The keys of the run's scenario, if it had one.
    """

    options: Mapping[str, Any]
    preset: Preset | None = None
    had_function: bool = False
    scenario: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, design: pypsa.Network, folder: Path | None = None) -> "Recipe | None":
        """Return that of a result's network, which may lie in ``folder``; None for any other."""
        summary = design.meta.get("pypsa_robust")
        if not isinstance(summary, Mapping):
            return None
        inputs, options = summary.get("inputs"), summary.get("options")
        if not isinstance(inputs, Mapping) or not isinstance(options, Mapping):
            return None
        stored = inputs.get("preset")
        preset = Preset.described_by(stored) if isinstance(stored, Mapping) else None
        implied = {} if preset is None else preset.options
        kept = {
            key: options[key]
            for key in _KEPT
            if key in options and options[key] != implied.get(key, ...)
        }
        had_function = bool(inputs.get("extra_functionality"))
        if folder is not None and preset is None and not had_function:
            had_function = _checkpoint_has_constraints(folder, options)
        return cls(kept, preset, had_function, inputs.get("scenario") or {})

    def without(self, *keys: str) -> "Recipe":
        """Return the recipe without some options."""
        return replace(self, options={k: v for k, v in self.options.items() if k not in keys})

    def over(self, below: Mapping[str, Any], stated: Mapping[str, Any]) -> dict[str, Any]:
        """Return options: the stored ones over those ``below``, and the ``stated`` ones on top."""
        defaults = Options().model_dump(mode="json")
        # A default stays unset, since a `tolerance` that is set means something else.
        kept = {k: v for k, v in self.options.items() if v != defaults[k] or k in below}
        aside = [key for given, keys in _RIVALS if stated.keys() & {*given} for key in keys]
        found = {k: v for k, v in ({**below} | kept).items() if k not in aside}
        return found | {**stated}


def _checkpoint_has_constraints(folder: Path, options: Mapping[str, Any]) -> bool:
    """Return whether the run's checkpoint tells of a function. Summaries of release 0.1 do not."""
    try:
        with np.load(folder / "checkpoint.npz", allow_pickle=False) as stored:
            identity = dict(json.loads(stored["header"].tobytes())["identity"])
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return False
    is_this_run = all(identity[key] == options[key] for key in identity.keys() & options.keys())
    return is_this_run and identity.get("the constraints") is not None
