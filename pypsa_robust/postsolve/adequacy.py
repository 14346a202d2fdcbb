"""A design's expected lost load, and whether draws of outages confirm its standard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import InputError
from pypsa_robust.methods.run import Run, Tested, finite
from pypsa_robust.options import Options, limit_of, standard_of
from pypsa_robust.postsolve.adequacy_table import adequacy_table, totals
from pypsa_robust.postsolve.draws import Loss, losses
from pypsa_robust.postsolve.fleet import Failing
from pypsa_robust.program.outages import Draw, Fleet
from pypsa_robust.proof import standards
from pypsa_robust.support.watch import StoppedError

#: By default, the draws of all years together grow to so many at most.
_MOST_DRAWS = 3200

Verdict = Literal["met", "missed", "open"]


@dataclass(frozen=True)
class Figures:
    """What a design sheds and costs over all years, and over all draws if there are outages.

    Attributes
    ----------
    adequate, serves : bool
        Whether it meets the options' standard, if there is one; and whether it sheds nothing.
    table : pandas.DataFrame or None
        The result's table ``adequacy``.
    stopped : str or None
        Why draws that were due have not been tested.
    outages : dict or None
        The summary's entry of that name.
    """

    eens: float = np.nan
    lole: float = np.nan
    operating_cost: float = np.nan
    lost_cost: float = np.nan
    adequate: bool = False
    serves: bool = False
    table: pd.DataFrame | None = None
    stopped: str | None = None
    outages: dict[str, Any] | None = None


def most_draws(options: Options, years: int) -> int:
    """Return the most draws of each year on which a design is held to a limit."""
    return max(options.draws, options.max_draws or _MOST_DRAWS // years)


def judged(run: Run, final: Tested) -> Figures:
    """Return a tested design's figures. With outages, this tests it on their draws."""
    options = run.options
    if options.outages:
        sample = Sample(run, final, Failing.of(run.engine).fleet(final.x), Draw("", 0))
        sample.judge()
        if years := [k for k, own in sample.found.items() if not all(e.operable for e in own)]:
            raise InputError(
                f"outages: in a draw of {years[0]}, the design cannot be operated even with load "
                "shedding. Look for a flow that must go on, such as through a link from a plant "
                "with a minimum load, and give that asset a rate of 0."
            )
        return sample.figures()
    evaluations, (eens, lole) = final.evaluations, run.expected_loss(final)
    found = {label: [Loss.of(own, final.gaps.get(label))] for label, own in evaluations.items()}
    table = None
    if np.isfinite(eens) and standard_of(options):
        hours = {label: own.hours for label, own in evaluations.items()}
        table = adequacy_table(run.goal.weights, found, hours, run.engine.buses)
        lost = [("zone", zone.name, *own) for zone, own in run.losses_by_zone(final)]
        zones = pd.DataFrame(lost, columns=["by", "key", "eens_mwh", "lole_hours"])
        table = pd.concat([table, zones], ignore_index=True) if lost else table
    return Figures(eens, lole, *_costs(run, found), run.meets(final), final.robust, table)


@dataclass
class Sample:
    """The draws of outages that one design has been tested on.

    Attributes
    ----------
    kind : Draw
        The draws differ from this one in their year and number alone.
    found : dict
        Each year's draws so far.
    looks : int
        How often they have been held to the standard.
    """

    run: Run
    final: Tested
    fleet: Fleet
    kind: Draw
    found: dict[str, list[Loss]] = field(default_factory=dict)
    looks: int = 0
    stopped: str | None = None
    _events: dict[str, np.ndarray] = field(default_factory=dict)
    _must_serve: bool = True

    @property
    def count(self) -> int:
        """The draws of each year."""
        return min(map(len, self.found.values()), default=0)

    @property
    def can_be_tested(self) -> bool:
        """Whether every year has a schedule without outages."""
        return bool(np.isfinite(self.run.expected_loss(self.final)[0]))

    @property
    def is_random(self) -> bool:
        """Whether the draws can differ."""
        return any(event.any() for event in self._events.values())

    @property
    def needed(self) -> int:
        """The draws of each year that must all pass, where no load may be shed."""
        weights, risk = self.run.goal.weights.values(), standards.risk_of(self.kind.attempt)
        return standards.draws_without_failure(list(weights), risk) if self.is_random else 1

    def all_draws(self, quality: Literal["passes", "serves", "operable"]) -> bool:
        """Return whether there are draws, and all have this quality."""
        every = (getattr(loss, quality) for own in self.found.values() for loss in own)
        return bool(self.found) and all(every)

    def extend(self, count: int) -> None:
        """Test further draws, up to so many of each year."""
        engine = self.run.engine
        if not self._events:
            years = engine.map(_demand, dict.fromkeys(engine.years.labels, ()))
            self._must_serve = any(must for _, must in years.values())
            self._events = {
                label: _event(self.fleet.of(label), peak, self.final.evaluations[label].hours)
                for label, (peak, _) in years.items()
            }
        more = losses(engine, self.final.x, self.fleet, self.kind, range(self.count, count))
        self.found = {label: self.found.get(label, []) + own for label, own in more.items()}
        self.looks += 1

    def judge(self) -> None:
        """Test the options' draws, and double them while more could change the status."""
        options = self.run.options
        count, most = options.draws, most_draws(options, len(self.run.years.labels))
        try:
            while self.can_be_tested and count > self.count:
                self.extend(count)
                if self.verdict() == "open" and limit_of(options) and self.is_random:
                    count = min(2 * count, most)
                elif self.verdict() == "open" or self.all_draws("serves"):
                    count = min(2 * count, self.needed, options.max_draws or self.needed)
        except StoppedError as stop:
            self.stopped = stop.reason

    def limited(self) -> np.ndarray:
        """Return what each draw loses, by year: hours under ``max_lole``, and otherwise MWh."""
        evaluations, column = self.final.evaluations, int(bool(self.run.options.max_lole))
        return np.array([totals(own, evaluations[k].hours) for k, own in self.found.items()])[
            ..., column
        ]

    def bounds(self) -> tuple[float, float, float]:
        """Return the mean of what is `limited`, and the lower and upper bound of this look."""
        weights, column = self.run.goal.weights, int(bool(self.run.options.max_lole))
        mean, low, high = standards.estimate(
            [weights[label] for label in self.found],
            self.limited()[..., None],
            np.array([self._events[label][[column]] for label in self.found]),
            standards.risk_of(self.kind.attempt, self.looks),
        )
        return mean.item(), low.item(), high.item()

    def verdict(self) -> Verdict:
        """Return whether the draws so far confirm the standard, refute it, or do neither."""
        options = self.run.options
        if not self.found:
            return "open"
        if not self.all_draws("operable" if limit_of(options) else "passes"):
            return "missed"
        if not limit_of(options):
            return "met" if self.count >= self.needed or not self._must_serve else "open"
        _, low, high = self.bounds()
        if standards.meets(options, high, high, passes=True):
            return "met"
        return "open" if standards.meets(options, low, low, passes=True) else "missed"

    def costs(self) -> tuple[float, float]:
        """Return the operating cost that counts, and the lost load's part of it."""
        return _costs(self.run, self.found)

    def figures(self, planned: Mapping[str, Any] | None = None) -> Figures:
        """Return the means over the draws, and the verdict."""
        run, verdict = self.run, self.verdict()
        about: dict[str, Any] = {
            "draws": self.count,
            "eens_interval": None,
            "lole_interval": None,
            "verdict": verdict,
            "confidence": standards.CONFIDENCE,
            "upper_bound": None,
            "attempts": self.kind.attempt,
            "planned": planned,
        }
        figures = Figures(stopped=self.stopped, outages=about)
        if not self.all_draws("operable"):
            return figures
        hours = {label: own.hours for label, own in self.final.evaluations.items()}
        table = adequacy_table(run.goal.weights, self.found, hours, run.engine.buses, self._events)
        total = table.iloc[0]
        for key in ("eens", "lole"):
            about[f"{key}_interval"] = [float(total[f"{key}_{end}"]) for end in ("low", "high")]
        about["upper_bound"] = finite(self.bounds()[2]) if limit_of(run.options) else None
        operating_cost, lost_cost = self.costs()
        return replace(
            figures,
            eens=float(total["eens_mwh"]),
            lole=float(total["lole_hours"]),
            operating_cost=operating_cost,
            lost_cost=lost_cost,
            adequate=verdict == "met" and standard_of(run.options) is not None,
            serves=self.all_draws("serves") and self.count >= self.needed,
            table=table,
        )


def _costs(run: Run, found: Mapping[str, Sequence[Loss]]) -> tuple[float, float]:
    every = [loss for own in found.values() for loss in own]
    shares = np.array([run.goal.weights[k] / len(own) for k, own in found.items() for _ in own])
    costs, lost = np.array([(loss.operating_cost, loss.lost_cost) for loss in every]).T
    counted = run.goal.risk.weights(shares, costs)
    return float(counted @ costs), float(counted @ lost)


def _demand(sub: Subproblem) -> tuple[float, bool]:
    """Return a year's peak load, and whether it has load that may not be shed at a price."""
    year = sub.block
    unpriced = year.operation.upper.constant[year.slack].any()
    return float(year.demand.energy.sum(axis=1).max()), bool(unpriced)


def _event(assets: pd.DataFrame, peak: float, hours: pd.Series) -> np.ndarray:
    """Return the most MWh and hours that one unit loses in its mean time to repair."""
    assets = assets[(assets["rate"] < 1) & (assets["size"] > 1e-6 * peak)]
    power = (assets["factor"] * assets["size"] / assets["units"]).clip(upper=peak).to_numpy()
    duration = assets["mttr"].clip(hours.max(), hours.sum()).to_numpy()
    return np.array([(power * duration).max(initial=0), duration.max(initial=0)])
