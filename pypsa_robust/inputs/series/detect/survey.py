"""What a scenario wants of a file, and what is known of the file while it is looked at."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from pypsa_robust.inputs.calendar import YearCalendar
from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.series.detect.notes import Note
from pypsa_robust.scenario.sources import DemandFiles, NumberFiles, ReadSpec, SeriesFiles
from pypsa_robust.tables.table import Table


@dataclass(frozen=True)
class Request:
    """The `files` that a scenario names under a `key`, for a carrier or a demand, the `quantity`.

    `regions` are folded names that are known to be regions, be they "2001" or "hydro".
    """

    quantity: str
    key: str
    files: SeriesFiles
    calendar: YearCalendar
    regions: Collection[str] = ()

    @property
    def is_demand(self) -> bool:
        """Whether the files hold a demand, and not capacity factors."""
        return isinstance(self.files, DemandFiles)

    @property
    def is_plain(self) -> bool:
        """Whether they hold temperatures or efficiencies."""
        return isinstance(self.files, NumberFiles)


@dataclass
class Survey:
    """One file, with the `spec` as far as it is known."""

    request: Request
    match: Match
    table: Table
    notes: list[Note]
    spec: ReadSpec

    def found(self, **fields: Any) -> None:
        """Note some fields of the spec."""
        self.spec = self.spec.model_copy(update=fields)

    @property
    def roles(self) -> dict[str, int]:
        """The column of each part of the time."""
        named = self.spec.time_columns or {}
        return {role: self.table.named(name) for role, name in named.items()}

    @property
    def columns(self) -> list[int]:
        """The columns of values."""
        return [self.table.named(name) for name in self.spec.value_columns]
