"""The settings of a run. Each is a scenario key and a keyword of `robustify`."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    TypeAdapter,
)

#: A weather year's name. People write years as numbers; results key them by text.
Label = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]


def _as_list(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _centred(weights: tuple[float, ...]) -> tuple[float, ...]:
    if len(weights) % 2 == 0 or min(weights) < 0 or not any(weights):
        raise ValueError("must be an odd number of weights, none negative and not all 0")
    return weights


def _bytes(value: object) -> int:
    try:
        size = TypeAdapter(ByteSize).validate_python(value)
    except ValueError:
        size = ByteSize(0)
    if size < 1e6:
        raise ValueError("must be a size with its unit, such as 16GB")
    return int(size)


def _losses(value: object) -> object:
    """Spell PyPSA's short forms out: True for secants, and a number for so many tangents."""
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    elif isinstance(value, str):
        value = {"true": True, "secants": True, "false": False}.get(value.strip().lower(), value)
    if value is True:
        return {"mode": "secants"}
    if isinstance(value, Integral) and int(value) >= 0:
        return {"mode": "tangents", "segments": int(value)} if value else False
    if isinstance(value, Mapping):
        given = {"mode": "secants", **value}
        limits = _LOSS_KEYS.get(str(given["mode"]), {})
        valid = all(
            key in limits and type(v) in limits[key][0] and limits[key][1] <= v < math.inf
            for key, v in given.items()
            if key != "mode"
        )
        if limits and valid and (given["mode"] == "secants" or "segments" in given):
            return given
    raise ValueError(
        "must be true for secants, a number of tangents, or a mapping of mode: tangents with "
        "segments, or of mode: secants with any of atol, rtol and max_segments"
    )


#: The types and the least value of each key.
_LOSS_KEYS: dict[str, dict[str, tuple[tuple[type, ...], float]]] = {
    "tangents": {"segments": ((int,), 1)},
    "secants": {
        "atol": ((int, float), 1e-300),
        "rtol": ((int, float), 0),
        "max_segments": ((int,), 1),
    },
}
Losses = Annotated[bool | dict[str, str | int | float], BeforeValidator(_losses)]
Memory = Annotated[int, BeforeValidator(_bytes)]
Names = Annotated[tuple[Label, ...], BeforeValidator(_as_list)]
Kernel = Annotated[tuple[float, ...], BeforeValidator(_as_list), AfterValidator(_centred)]


class Options(BaseModel):
    """How to design and test, whatever the model is.

    Attributes
    ----------
    method : str
        `exact` finds the cheapest robust design, and `single-year` tests the reference year's own.
        `mod1`, `mod2` and the like are the paper's heuristics.
    reference_year : str or None
        The year of the first design, and by default the first. It changes the premium, but not the
        optimum.
    objective : str
        Whether the `expected` operating cost is added to the capital cost, or that of the `worst`
        year.
    tolerance : float
        The share of a year's demand that may go unserved. Unless you set it, it also holds for each
        bus on its own.
    gap : float or None
        `exact` ends when its bound is within this share of the cost. The default is 1e-6, and wider
        on large networks.
    max_iterations : int or None
        The most iterations after those for the reference year.
    time_limit : float or None
        After so many seconds, the run ends with the best design so far.
    memory_limit : str or None
        A size such as `16GB`, for each process. By default, what the machine has.
    transmission_losses : bool or int or dict
        As in PyPSA, for your own networks: a number of tangents, or `true` for secants.
    linearized_unit_commitment : bool
        As in PyPSA, for your own networks: a committable asset's status may lie between 0 and 1.
    shedding_carriers : list or None
        Further carriers whose generators stand for lost load in your own networks.
    engine : str
        `plain` takes no shortcuts, and is far slower than `fast`.
    route : str
        `small` or `large` overrules the choice by the network's size.
    segments : int or None
        Designs on so many merged snapshots, in one round.
    solver : str
        `highs`, `gurobi`, or any other solver that linopy finds.
    year_solver : str or None
        The solver for the years' operation, if it is another.
    sweep : str
        Which years the paper's loop tests in each iteration.
    never_shrink : bool
        In the paper's loop, no capacity may fall below the last design's.
    patience : int
        The paper's loop has stalled after so many iterations without progress.
    smoothing : list
        The weights of `mod1-smoothed`, one for each snapshot.
    periods_per_year : int
        The number of periods into which the modifications cluster a year.
    backup_carriers : list or None
        What the modifications take for the plants that run when the weather fails.
    storage_carriers : list or None
        What the modifications take for long-term storage.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    method: str = "exact"
    reference_year: Label | None = None
    objective: Literal["expected", "worst"] = "expected"
    tolerance: float = Field(1e-8, gt=0, lt=1)
    gap: float | None = Field(None, gt=0, lt=1)
    max_iterations: int | None = Field(None, ge=1)
    time_limit: float | None = Field(None, gt=0)
    memory_limit: Memory | None = None

    # How a user's own networks become models.
    transmission_losses: Losses = False
    linearized_unit_commitment: bool = False
    shedding_carriers: Names | None = None

    engine: Literal["fast", "plain"] = "fast"
    route: Literal["auto", "small", "large"] = "auto"
    segments: int | None = Field(None, ge=2)
    solver: str = "highs"
    year_solver: str | None = None

    # The paper's loop and its modifications.
    sweep: Literal["failing-first", "all", "one-by-one"] = "failing-first"
    never_shrink: bool = False
    patience: int = Field(8, ge=1)
    smoothing: Kernel = (1.0, 2.0, 3.0, 2.0, 1.0)
    periods_per_year: int = Field(100, ge=1)
    backup_carriers: Names | None = None
    storage_carriers: Names | None = None
