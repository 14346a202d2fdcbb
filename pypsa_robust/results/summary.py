"""Read ``summary.json``, and check that it holds all that the report and the plots use."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pypsa_robust.errors import InputError
from pypsa_robust.formats import migrated
from pypsa_robust.results.outage_summary import OutageSummary
from pypsa_robust.support.text import unreadable

_REMEDY = "Restore the file, or run again."
_ColumnType = Annotated[str, Field(pattern="^(text|number|integer|boolean)(:[0-9a-f]+)?$")]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Design(_Strict):
    total_annual_cost: float
    capacities: dict[str, float]
    unserved_mwh: dict[str, float | None] = Field(min_length=1)
    failing_years: list[str]
    undecided_years: list[str] = []


class _Reference(_Design):
    year: str


class _Origin(_Strict):
    value: float | str
    unit: str


class _Inputs(_Strict):
    name: str = ""
    synthetic: bool = False
    credit: list[str] = []
    scenario: dict[str, Any] = {}
    files: dict[str, Any] = {}
    parameters: dict[str, dict[str, _Origin]] = {}


class _Obstacle(_Strict):
    where: str
    mwh: float | None
    snapshots: int
    spans: list[Annotated[list[str], Field(min_length=2, max_length=2)]]
    more: bool


class _Summary(_Design):
    status: Literal["robust", "adequate", "not_robust", "infeasible"]
    method: str
    capital_cost: float
    operating_cost: float | None
    lower_bound: float | None
    gap: float | None
    binding_years: list[str]
    caveats: list[str] = []
    eens_mwh: float | None = None
    lole_hours: float | None = None
    lost_load_cost: float | None = None
    implied_voll: float | None = None
    outages: OutageSummary | None = None
    price_weights: dict[str, float] | None = None
    price_inputs: dict[str, str] = {}
    largest_violation: Annotated[float, Field(ge=0)] | None = None
    obstacles: dict[str, list[_Obstacle]] = {}
    capacity_units: dict[str, str]
    shared_variables: dict[str, dict[str, float]] = {}
    capacity_sectors: dict[str, str] = {}
    stand_ins: list[str] = []
    emissions_t: float | None = None
    discounted_cost: float | None = None
    periods: dict[str, dict[str, float]] = {}
    reference: _Reference | None
    premium: float | None
    resolution_hours: float
    stopped: str | None
    iterations: int
    seconds: float
    options: dict[str, Any]
    inputs: _Inputs
    versions: dict[str, str]
    created: str
    network_year: str
    tables: dict[str, dict[str, _ColumnType]]


def read_summary(path: Path) -> dict[str, Any]:
    """Return a stored summary, or raise an `InputError` that names each faulty key."""
    try:
        summary = json.loads(path.read_bytes(), object_pairs_hook=_once, parse_constant=_no_number)
        summary = {"format_version": summary["format_version"], **summary}
    except OSError as error:
        raise unreadable(path, error) from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged or not a result's summary ({cause}). {_REMEDY}"
        ) from error
    summary = migrated("result", summary, path)
    try:
        valid = _Summary.model_validate(summary)
        faults = [*_contradictions(valid), *_decided_after_all(valid)]
    except ValidationError as error:
        faults = [
            ".".join(map(str, fault["loc"]))
            + (" is missing" if fault["type"] == "missing" else f" is wrong ({fault['msg']})")
            for fault in error.errors()
        ]
    if faults:
        raise InputError(f"{path}: {fault}. {_REMEDY}" for fault in faults)
    return summary


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"'{key}' is there twice")
    return dict(pairs)


def _no_number(word: str) -> NoReturn:
    raise ValueError(f"{word} is no number")


def _contradictions(summary: _Summary) -> list[str]:
    """Describe the years and carriers that one key names and another lacks."""
    years = [*summary.failing_years, *summary.binding_years, summary.network_year]
    years += summary.undecided_years
    needs: list[tuple[str, Any, Any]] = [
        ("capacities", summary.capacities, summary.capacity_units),
        ("capacity_units", summary.capacity_units, summary.capacities),
    ]
    if (reference := summary.reference) is not None:
        years += [reference.year, *reference.failing_years, *reference.unserved_mwh]
        years += reference.undecided_years
        needs += [
            ("reference.unserved_mwh", reference.unserved_mwh, summary.unserved_mwh),
            ("reference.capacities", reference.capacities, summary.capacities),
        ]
    needs.append(("unserved_mwh", summary.unserved_mwh, dict.fromkeys(years)))
    return [
        f"{key}.{name} is missing" for key, has, names in needs for name in names if name not in has
    ]


def _decided_after_all(summary: _Summary) -> Iterator[str]:
    """Describe what gives a verdict on a year that is said to have none."""
    if summary.undecided_years and summary.status in ("robust", "adequate"):
        yield f"status is {summary.status}, but undecided_years is not empty"
    if summary.status == "adequate" and None in (summary.eens_mwh, summary.lole_hours):
        yield "status is adequate, but eens_mwh or lole_hours is missing"
    for prefix, design in (("", summary), ("reference.", summary.reference)):
        if design is None:
            continue
        for year in design.undecided_years:
            if year in design.failing_years:
                yield f"{prefix}failing_years has {year}, which is undecided"
            if design.unserved_mwh.get(year) is not None:
                yield f"{prefix}unserved_mwh.{year} is a number, but the year is undecided"
