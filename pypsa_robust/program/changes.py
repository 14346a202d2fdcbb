"""What carried storage, a reliability standard and drawn outages change in each year's model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pypsa_robust.options import Options
from pypsa_robust.program.block import Block, Costless
from pypsa_robust.program.carry_over import carry_over
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.lost_load import standard
from pypsa_robust.program.outages import Draw, DrawnYears, Fleet
from pypsa_robust.program.split import Split
from pypsa_robust.program.template import Program
from pypsa_robust.years import WeatherYears

#: Takes a year's label and its model, and returns the changed model.
Change = Callable[[str, Split], Split]

#: Each returns its change for a run, or None if it does not apply. They are made in this order.
CHANGES: list[Callable[[WeatherYears, Options, Program], Change | None]] = [carry_over, standard]


@dataclass(frozen=True)
class Changes:
    """They are made to PyPSA's whole model, so the check takes the changed one as unreduced."""

    changes: tuple[Change, ...] = ()
    fleet: Fleet | None = None
    draws: Mapping[str, Draw] = field(default_factory=dict)

    @classmethod
    def of(cls, years: WeatherYears, options: Options, template: Program) -> "Changes":
        """Return the changes for some years, of which one has this program."""
        changes = tuple(filter(None, (make(years, options, template) for make in CHANGES)))
        if isinstance(years, DrawnYears):
            return cls(changes, years.fleet, years.draws)
        return cls(changes)

    def split(self, label: str, split: Split) -> Split:
        """Return a year's changed model, without any outage."""
        for change in self.changes:
            split = change(label, split)
        return split

    def block(self, label: str, split: Split, shared: FirstStage, costless: Costless) -> Block:
        """Return a year under the standard and with its outages."""
        block = Block.of(label, self.split(label, split), shared, costless)
        return block if self.fleet is None else self.fleet.applied(block, self.draws[label])
