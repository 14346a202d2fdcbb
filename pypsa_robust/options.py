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

    The manual's page on methods explains each key.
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
