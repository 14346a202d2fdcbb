"""Whether a design passes a year, fails it, or is undecided."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pypsa_robust.program.block import Block
from pypsa_robust.proof.cuts import Cut
from pypsa_robust.proof.schedules import TOLERANCE, Schedule


@dataclass(frozen=True)
class Tolerance:
    """The share of the demand that may go unserved: at each bus, or else in the whole year."""

    share: float = TOLERANCE
    by_bus: bool = True

    def allows(self, schedule: Schedule, demand: float) -> bool:
        """Return whether a schedule sheds little enough, in a year with these MWh of demand."""
        within = schedule.unserved <= self.share * demand
        return within and (not self.by_bus or schedule.share <= self.share)

    def serves(self, schedule: Schedule, demand: float) -> bool:
        """Return whether it does so even if no standard allows any of its shedding."""
        return self.allows(
            replace(schedule, unserved=schedule.shed, share=schedule.shed_share), demand
        )


@dataclass(frozen=True)
class Evaluation:
    """One design in one year. The defaults stand for a year of which nothing is known.

    Attributes
    ----------
    demand, hours
        The year's MWh, and the length of each of its snapshots.
    passes : bool
        Whether a checked schedule sheds no more than the tolerance, beside what is ``lost``.
    lost, lost_cost : float
        The MWh that it sheds as a standard allows, and their part of the operating cost.
    unserved, least_unserved : float
        The MWh that the best checked schedule sheds, and those that every schedule must. Both
        are infinite if the design is proven to have no schedule at all.
    allowed : float
        The MWh that a shortfall must be proven to exceed.
    operating_cost, violation, used
        See `Schedule`.
    emissions : float
        The tonnes of CO2 of the schedule that gives the cost, if the network counts any.
    cuts : tuple of Cut
        What the test proves about other designs.
    levels, gaps : pandas.DataFrame or None
        The schedule's MWh in store by snapshot and carrier; and its unserved MW by snapshot and
        bus, unless it serves all demand.
    """

    demand: float = np.nan
    hours: pd.Series = field(default_factory=lambda: pd.Series(dtype=float), repr=False)
    passes: bool = False
    unserved: float = np.nan
    least_unserved: float = 0.0
    allowed: float = 0.0
    operating_cost: float = np.nan
    violation: float = 0.0
    used: np.ndarray | None = field(default=None, repr=False)
    cuts: tuple[Cut, ...] = field(default=(), repr=False)
    levels: pd.DataFrame | None = field(default=None, repr=False)
    gaps: pd.DataFrame | None = field(default=None, repr=False)
    lost: float = 0.0
    lost_cost: float = 0.0
    emissions: float = np.nan

    @property
    def serves(self) -> bool:
        """Whether a checked schedule serves all demand, whatever a standard would allow."""
        return self.passes and not self.lost

    @property
    def shed(self) -> float:
        """All MWh that go unserved."""
        return self.unserved + self.lost

    @property
    def fails(self) -> bool:
        """Whether a cut proves a shortfall. A year that neither passes nor fails is undecided."""
        return not self.passes and self.least_unserved > self.allowed and self.unserved >= 0

    def settled(self, final: "Evaluation") -> "Evaluation":
        """Take the figures of a later schedule. The cuts that prove a failure are this one's."""
        if final.passes or final.used is None:
            return final if final.passes else self
        return replace(
            self, gaps=final.gaps, operating_cost=final.operating_cost, lost_cost=final.lost_cost
        )

    @classmethod
    def of(
        cls,
        block: Block,
        x: np.ndarray,
        tolerance: Tolerance,
        schedules: Sequence[Schedule],
        cuts: Sequence[Cut] = (),
    ) -> "Evaluation":
        """Judge a design by checked schedules and cuts. The first schedule gives the cost."""
        demand = block.demand
        total, hours = demand.total, pd.Series(demand.hours, demand.load.index)
        if not schedules:
            proven = any(cut.kind == "operability" and cut.at(x) > 0 for cut in cuts)
            unserved, least = (np.inf, np.inf) if proven else (np.nan, 0.0)
            gaps = demand.load * np.nan
            return cls(total, hours, False, unserved, least, cuts=tuple(cuts), gaps=gaps)
        passing = [schedule for schedule in schedules if tolerance.allows(schedule, total)]
        best = min(passing or schedules, key=lambda schedule: schedule.unserved)
        priced = (passing or schedules)[0]
        shown = priced if block.has_voll or (passing and block.may_shed) else best
        serves = bool(passing) and (not block.may_shed or tolerance.serves(shown, total))
        lost = shown.shed - shown.unserved if block.may_shed and not serves else 0.0
        return cls(
            demand=total,
            hours=hours,
            passes=bool(passing) and (serves or lost > 1e-12 * shown.shed),
            unserved=best.unserved,
            least_unserved=max([0.0, *(cut.at(x) for cut in cuts if cut.kind == "unserved")]),
            operating_cost=priced.cost,
            violation=max(best.violation, priced.violation),
            used=np.maximum(best.used, priced.used),
            cuts=tuple(cuts),
            allowed=0.0 if tolerance.by_bus else tolerance.share * total,
            levels=block.stored(priced.values),
            gaps=None if serves else demand.gaps(shown.values[block.shedding]),
            lost=lost if lost > 1e-12 * shown.shed else 0.0,
            lost_cost=priced.shed_cost,
            emissions=block.emitted(priced.values),
        )
