"""What ``summary["outages"]`` must hold."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

_Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Planned(_Strict):
    draws: int
    cost: float | None
    lower_bound: float | None
    eens_mwh: float | None
    lole_hours: float | None
    limit: float | None = None
    rounds: int = 1


class OutageSummary(_Strict):
    """The draws that a design was judged on, and those that it was planned against."""

    draws: int
    eens_interval: _Interval | None
    lole_interval: _Interval | None
    verdict: Literal["met", "missed", "open"] | None = None
    confidence: float | None = None
    upper_bound: float | None = None
    attempts: int = 1
    planned: _Planned | None = None
