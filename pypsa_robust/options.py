"""The settings of a run. Each is a scenario key and a keyword of `robustify`."""

import math
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
)

#: A weather year's name. People write years as numbers; results key them by text.
Label = Annotated[
    str,
    BeforeValidator(lambda v: str(v) if isinstance(v, Integral) and not isinstance(v, bool) else v),
]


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


def _no_truth(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _as_dict(value: Any) -> object:
    return value.to_dict() if hasattr(value, "to_dict") else value


def _as_mapping(value: Any) -> object:
    value = _as_dict(value)
    if isinstance(value, Mapping) and not value:
        raise ValueError("must be a number, or name a carrier, bus or country with its number")
    return value


def _outage(value: object) -> object:
    if not isinstance(value, Mapping | Outage):
        raise ValueError("must hold the keys rate and mttr, and may hold unit_size")
    return value


Number = Annotated[float, BeforeValidator(_no_truth)]
Whole = Annotated[int, BeforeValidator(_no_truth)]
Price = Annotated[Number, Field(gt=0, le=1e12)]
Prices = Annotated[
    Annotated[Price, Tag("<number>")] | Annotated[dict[Label, Price], Tag("<named>")],
    Discriminator(lambda value: "<named>" if isinstance(value, Mapping) else "<number>"),
    BeforeValidator(_as_mapping),
]
Amount = Annotated[Number, Field(ge=0)]
Limits = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[dict[Label, Amount], Tag("<named>")],
    Discriminator(lambda value: "<named>" if isinstance(value, Mapping) else "<number>"),
    BeforeValidator(_as_mapping),
]
Weights = Annotated[dict[Label, Amount], BeforeValidator(_as_dict)]
STANDARDS = ("voll", "max_eens", "max_lole")
RELIABILITY = (*STANDARDS, "outages")
#: The values that ask for all demand to be served on the unmodified data, and nothing else.
ROBUST: dict[str, Any] = {**dict.fromkeys(RELIABILITY), "prices": False}
#: Where all demand must be served, draws confirm that at most this share of the years would fail.
FAILING_SHARE = 0.02


class Outage(BaseModel):
    """How the units of a generator or a link fail.

    Attributes
    ----------
    rate : float
        The share of the time that a unit is down: its forced outage rate.
    mttr : float
        The mean time to repair, in hours.
    unit_size : float or None
        A unit's MW, counted as results count capacities. By default, an asset is one unit.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    rate: Number = Field(ge=0, le=1)
    mttr: Number = Field(ge=1)
    unit_size: Number | None = Field(None, gt=0)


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
    weights : dict or None
        Each year's weight in the expected operating cost and lost load. Only their ratios count.
    carry_over : str
        What a cyclic store begins a year with: its own end (`none`), the end of the year before
        (`consecutive`), or one level at which all years begin and end (`any-order`).
    objective : str
        Whether the `expected` operating cost is added to the capital cost, or that of the `worst`
        year.
    risk_alpha : float or None
        PyPSA's `alpha`: the dearest years, of the probability 1 - `risk_alpha`, count more.
    risk_omega : float or None
        PyPSA's `omega`: the weight of those years' mean operating cost, beside the expected one.
    voll : float or dict or None
        The value of lost load in EUR/MWh: one number, or one for each carrier, bus or country that
        may shed.
    max_eens : float or dict or None
        The most expected energy not served, in MWh a year: in all, or by carrier, bus or country.
    max_lole : float or dict or None
        The most expected hours of lost load a year: in all, or by carrier, bus or country.
    outages : dict or None
        Forced outages of generators and links, by carrier or by name.
    draws : int
        The draws of outages in each year, on which a design is judged at first.
    max_draws : int or None
        The most that they grow to, while the verdict is open. By default 3,200 over all years
        under a limit, and otherwise as many as it takes.
    planning_draws : int
        The other draws in each year, against which it is planned at first.
    seed : int
        Gives the draws.
    prices : bool
        Keep the prices of the design problem in the result.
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
    supply_generators : list or None
        The generators or carriers that look like load shedding, but are real supply.
    enforced_constraints : list or None
        The global constraints, by name or type, that your `extra_functionality` enforces.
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
    weights: Weights | None = None
    carry_over: Literal["none", "consecutive", "any-order"] = "none"
    objective: Literal["expected", "worst"] = "expected"
    tolerance: float = Field(1e-8, gt=0, lt=1)
    gap: float | None = Field(None, gt=0, lt=1)
    max_iterations: int | None = Field(None, ge=1)
    time_limit: float | None = Field(None, gt=0)
    memory_limit: Memory | None = None

    risk_alpha: Number | None = Field(None, gt=0, lt=1)
    risk_omega: Number | None = Field(None, ge=0, le=1)
    voll: Prices | None = None
    max_eens: Limits | None = None
    max_lole: Limits | None = None
    outages: dict[Label, Annotated[Outage, BeforeValidator(_outage)]] | None = None
    draws: Whole = Field(25, ge=2, le=1_000_000)
    max_draws: Whole | None = Field(None, ge=2, le=1_000_000)
    planning_draws: Whole = Field(2, ge=1, le=10_000)
    seed: Whole = Field(0, ge=0)
    prices: bool = False

    # How a user's own networks become models.
    transmission_losses: Losses = False
    linearized_unit_commitment: bool = False
    shedding_carriers: Names | None = None
    supply_generators: Names | None = None
    enforced_constraints: Names | None = None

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


def standard_of(options: Options) -> str | None:
    """Return the key of the standard that lets load be shed. A limit of 0 asks for robustness."""
    given = {key: getattr(options, key) for key in STANDARDS}
    return next(
        (k for k, v in given.items() if (any(v.values()) if isinstance(v, dict) else v)), None
    )


def limit_of(options: Options) -> float | None:
    """Return the standard's limit on the expected MWh or hours, if it has one for all buses."""
    limit = options.max_eens or options.max_lole or None
    return None if isinstance(limit, dict) else limit


def conflicts(options: Options) -> Iterator[tuple[str, str]]:
    """Yield each key that contradicts another, and why."""
    given = [key for key in STANDARDS if getattr(options, key) is not None]
    if len(given) > 1:
        yield given[1], f"{' and '.join(given)} each set how much load is shed. Give only one."
    if options.outages and given and isinstance(options.max_eens or options.max_lole, dict):
        yield given[0], "draws of `outages` confirm one limit for all buses. Give a number."
    if options.carry_over != "none" and (options.outages or options.method != "exact"):
        yield "carry_over", "it needs the method exact, and no `outages`."
    has_risk = [key for key in ("risk_alpha", "risk_omega") if getattr(options, key) is not None]
    if len(has_risk) == 1:
        yield has_risk[0], "a risk preference needs both risk_alpha and risk_omega."
    if has_risk and options.objective == "worst":
        yield "objective", "`worst` contradicts the risk preference (risk_alpha). Give only one."
