"""What a reliability standard and drawn outages change in each year's model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pypsa_robust.options import Options, standard_of
from pypsa_robust.program.block import Block, Costless
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.lost_load import LostLoad, prices_by_bus
from pypsa_robust.program.outages import Draw, DrawnYears, Fleet
from pypsa_robust.program.split import Split
from pypsa_robust.program.template import Program
from pypsa_robust.years import WeatherYears


@dataclass(frozen=True)
class Changes:
    """They are made to PyPSA's whole model, so the check takes the changed one as unreduced."""

    lost_load: LostLoad | None = None
    fleet: Fleet | None = None
    draws: Mapping[str, Draw] = field(default_factory=dict)

    @classmethod
    def of(cls, years: WeatherYears, options: Options, template: Program) -> "Changes":
        """Return the changes for some years, of which one has this program."""
        lost_load = LostLoad(labels=years.labels) if standard_of(options) else None
        if options.voll is not None:
            lost_load = LostLoad(
                prices_by_bus(options.voll, template.network, template.split.demand)
            )
        if isinstance(years, DrawnYears):
            return cls(lost_load, years.fleet, years.draws)
        return cls(lost_load)

    def split(self, label: str, split: Split) -> Split:
        """Return a year's model under the standard."""
        return split if self.lost_load is None else self.lost_load.applied(label, split)

    def block(self, label: str, split: Split, shared: FirstStage, costless: Costless) -> Block:
        """Return a year under the standard and with its outages."""
        block = Block.of(label, self.split(label, split), shared, costless)
        return block if self.fleet is None else self.fleet.applied(block, self.draws[label])
