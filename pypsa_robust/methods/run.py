"""What all methods share: the years, the engine, the history, the clock and the checkpoint."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.methods.checkpoint import Checkpoint, State, pack_cuts, unpack_cuts
from pypsa_robust.methods.lookalikes import refuse_if_optimum_differs
from pypsa_robust.options import Options, limit_of, standard_of
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.program.zones import Zone, zones_of
from pypsa_robust.proof import NEUTRAL, WORST, Evaluation, Risk, expected_loss, standards
from pypsa_robust.results.wording import gap_in_words, listed, money
from pypsa_robust.search.earnings import Earnings
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import EensLimit, Goal
from pypsa_robust.search.sizes import as_used, at_least, sized
from pypsa_robust.support.quiet import PROGRESS_LOGGER
from pypsa_robust.support.watch import StoppedError, current, progress_line

#: Once the time is up, or after Ctrl-C, the last tests of the best design get so many seconds.
GRACE = {"time_limit": 10.0, "interrupted": 3.0}
_PHASES = {
    "reference": "designing for the reference year alone",
    "exact": "designing for all years",
    "check": "testing the design",
    "shortfall": "looking for the design that comes closest",
    "trim": "making that design cheaper",
}


@dataclass(frozen=True)
class Step:
    """One iteration of a method: a design, and how it fared in the years that it was tested on.

    Attributes
    ----------
    stage : str
        ``reference`` while the reference year's own design is sought, and then the method's own.
    cost : float or None
        The design's EUR/a, with the operating cost of the tested years.
    lower_bound, upper_bound : float or None
        EUR/a that no design can undercut, and of the best one that passed every year. In the
        ``reference`` stage, both are about that year alone.
    tested : int
        The number of years tested.
    failing : dict
        Unserved MWh by year; None where there is no schedule at all, or none was found.
    note : str
        What was done next, and why.
    """

    iteration: int
    stage: str
    seconds: float
    cost: float | None
    lower_bound: float | None
    upper_bound: float | None
    tested: int
    failing: dict[str, float | None]
    note: str
    design: np.ndarray = field(repr=False)

    @property
    def gap(self) -> float | None:
        """The distance between the bounds, as a share of the upper one."""
        return relative_gap(self.lower_bound, self.upper_bound)

    def __str__(self) -> str:
        worst = sorted(self.failing, key=lambda label: -(self.failing[label] or np.inf))
        fares = f"fails {listed(worst, 4)}" if worst else f"passes {self.tested} of {self.tested}"
        cost = f"costs {money(self.cost)} and " if self.cost else ""
        design = f"design {self.iteration} {cost}{fares}" * bool(self.tested)
        bounds = bounds_in_words(self.lower_bound, self.upper_bound)
        phase = ", ".join(filter(None, (current().topic, phase_of(self.stage))))
        return progress_line(self.seconds, phase, bounds, design, self.note)


def phase_of(stage: str) -> str:
    """Return a stage of the history in plain words."""
    return _PHASES.get(stage, f"designing by {stage}")


def bounds_in_words(lower: float | None, upper: float | None) -> str:
    """Return the best cost, the bound and their gap, as far as they are known."""
    known = (("best", upper), ("bound", lower))
    parts = [f"{name} {money(value)}" for name, value in known if value is not None]
    gap = relative_gap(lower, upper)
    return ", ".join(parts + ([] if gap is None else [gap_in_words(gap)]))


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """Return the distance between two bounds as a share of the upper one, if both are known."""
    if lower is None or upper is None:
        return None
    return max(upper - lower, 0.0) / abs(upper) if upper else 0.0


def finite(value: float | None) -> float | None:
    """Return a plain float, or None in place of NaN and infinity, which JSON lacks."""
    return float(value) if value is not None and np.isfinite(value) else None


@dataclass(frozen=True)
class Tested:
    """A design, tested on every year's unmodified data.

    Attributes
    ----------
    gaps : dict
        Unserved MW by snapshot and bus, for each year that is proven to fail, or that sheds load
        as a standard allows.
    """

    x: np.ndarray
    evaluations: dict[str, Evaluation]
    gaps: dict[str, pd.DataFrame]

    @property
    def robust(self) -> bool:
        """Whether all demand is served in every year."""
        return all(found.serves for found in self.evaluations.values())

    @property
    def undecided(self) -> list[str]:
        """The years that neither pass nor fail."""
        return [k for k, found in self.evaluations.items() if not found.passes and not found.fails]


@dataclass(frozen=True)
class Outcome:
    """What a method ends with. The status and the bound come from the check, not from the method.

    Attributes
    ----------
    stopped : str or None
        Why the method ended early, such as ``time_limit``, ``max_iterations`` or ``stalled``.
    optimal_for : Goal or None
        The goal for which the design is proven optimal. Prices and binding years are about it.
    details : dict
        Further entries for the summary.
    """

    x: np.ndarray
    stopped: str | None = None
    optimal_for: Goal | None = None
    details: dict[str, Any] = field(default_factory=dict)


class Run:
    """One run of one method.

    Attributes
    ----------
    reference : str
        The year that the first design is made for.
    zones : tuple of Zone
        Those of the standard, if it is by zone or by investment period.
    baseline : Tested or None
        That year's own design, once it is known.
    state : dict
        The method's own arrays and JSON values. `record` stores them in the checkpoint, and a
        resumed run starts with them.
    caveats : list of str
        What qualifies the verdict or a figure, beside what the years themselves say.
    impossible : bool
        Whether the check has confirmed that no design is robust, or meets the standard.
    fallback : Outcome or None
        What to end with if the run is stopped, where the history does not tell it.
    latest : numpy.ndarray or None
        The design to end with if it is stopped before any has passed.
    """

    def __init__(
        self,
        engine: Engine,
        options: Options,
        *,
        progress: Callable[[Step], None] | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.engine, self.years, self.options = engine, engine.years, options
        self.reference = options.reference_year or engine.years.labels[0]
        weights = engine.years.weights.to_dict()
        risk = WORST if options.objective == "worst" else NEUTRAL
        if options.risk_alpha is not None and options.risk_omega:
            risk = Risk(options.risk_alpha, options.risk_omega)
        template = engine.models.template
        self.zones = zones_of(options, template.network, template.split.demand)
        limits = {z.name: z.limit for z in self.zones if z.limit} or {"": limit_of(options) or 0.0}
        limit = EensLimit.of(limits, weights) if standard_of(options) == "max_eens" else None
        self.goal = Goal(weights, engine.first_stage.cost, risk, eens=limit)
        self.fallback: Outcome | None = None
        self.latest: np.ndarray | None = None
        self.iterates = None if checkpoint is None else checkpoint.iterates
        self.baseline: Tested | None = None
        self.state: State = {}
        self.caveats: list[str] = []
        self.steps: list[Step] = []
        self.impossible = False
        self._progress, self._checkpoint = progress, checkpoint
        self._earlier_seconds = 0.0
        self._tested: Tested | None = None

    def resume(self) -> None:
        """Take up the history, the cuts and the method's state from the checkpoint, if any."""
        stored = None if self._checkpoint is None else self._checkpoint.load()
        if stored is None:
            # A run may be killed inside its first solve.
            if self._checkpoint is None or not self._checkpoint.iterates.exists():
                PROGRESS_LOGGER.warning(
                    "There is no checkpoint to resume from, so the run starts anew."
                )
            return
        # Stored cuts lack the duals that prices need. The designs find them anew.
        if "cut_years" in stored and not self.options.prices:
            self.engine.pool.cuts += unpack_cuts(stored)
            self.engine.pool.has_costs |= stored["has_costs"]
        pairs = zip(stored["steps"], stored["designs"], strict=True)
        self.steps = [Step(**step, design=design) for step, design in pairs]
        self.state = {
            k.removeprefix("method_"): v for k, v in stored.items() if k.startswith("method_")
        }
        self._earlier_seconds = self.steps[-1].seconds if self.steps else 0.0
        self.latest = self.steps[-1].design if self.steps else None

    def start_from(self, x: np.ndarray, binding: Iterable[str] | None) -> None:
        """Let the exact search begin at an earlier design, with the years that have bound it.

        Without those, it is no optimum, and says nothing of what is worth building.
        """
        engine, first_stage = self.engine, self.engine.first_stage
        if (
            "exact_centre" in self.state
            or (start := at_least(x, engine.pool.choices(self.goal))) is None
        ):
            return
        active = [label for label in binding or () if label in self.goal.weights]
        self.state |= {"exact_centre": start, "exact_active": active, "is_started": True}
        if binding is not None:
            engine.earnings = Earnings(start, first_stage.cost * (start > 0))

    @property
    def seconds(self) -> float:
        """The time spent so far, also before the run was resumed."""
        return self._earlier_seconds + self.engine.watch.seconds

    def alone(self, label: str) -> Goal:
        """Return the goal of designing for one year."""
        return Goal({label: 1.0}, self.goal.capital_cost)

    def conclude(self, method: Callable[["Run"], Outcome]) -> Outcome:
        """Run a method. If a limit or Ctrl-C stops it, end with the best design so far."""
        watch = self.engine.watch
        try:
            outcome = method(self)
            refuse_if_optimum_differs(self.engine, self.goal, outcome.x)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = stop.reason if isinstance(stop, StoppedError) else "interrupted"
            watch.allow(GRACE.get(reason, max(watch.seconds_left, GRACE["time_limit"])), reason)
            self.save()
            watch.figures = ""
            return replace(self.fallback or Outcome(self._best_design()), stopped=reason)
        watch.allow(max(watch.seconds_left, GRACE["time_limit"]))
        return outcome

    def _best_design(self) -> np.ndarray:
        everywhere = [s for s in self.steps if s.tested == len(self.years.labels) and not s.failing]
        robust = [(s.cost, s.design) for s in everywhere if s.cost is not None]
        if (first := self.baseline) is not None and first.robust:
            robust.append((self.goal.cost(first.x, first.evaluations), first.x))
        if robust and not self.impossible:
            return min(robust, key=lambda pair: pair[0])[1]
        if self.latest is not None:
            return self.latest
        self.caveats.append("No design was found in time, so this one has the least capacities.")
        return self.any_design()

    def any_design(self) -> np.ndarray:
        """Return the smallest design that the limits allow."""
        first_stage = self.engine.first_stage
        least = np.clip(0, first_stage.lower, first_stage.upper)
        with self.engine.watch.suspended():
            allowed = at_least(least, first_stage)
        return least if allowed is None else allowed

    def failing(self, evaluations: Mapping[str, Evaluation]) -> dict[str, float]:
        """Return the unserved MWh of the years that do not pass."""
        return {label: found.unserved for label, found in evaluations.items() if not found.passes}

    def test(self, x: np.ndarray, *, last: bool = False) -> Tested:
        """Test a design on every year, and find the hours of the gaps.

        If time runs out in the ``last`` test of a run, the years that are left stay undecided.
        """
        engine, errors = self.engine, (StoppedError,) * last
        x = x.copy()
        for label, position in (
            () if self.zones else engine.first_stage.positions(ALLOWANCE).items()
        ):
            # Hours are those of the least shedding. A year of no weight would shed all it can.
            if self.options.max_lole or not (self.goal.weights[label] or self.goal.worst):
                x[position] = 0
        for known in (self._tested, self.baseline):
            if known is not None and engine.key(known.x) == engine.key(x):
                return known
        engine.watch.phase = "testing the design on every year"
        with suppress(*errors):
            engine.evaluate(x)
        evaluations = {
            label: found if found.passes or found.fails else Evaluation(found.demand, found.hours)
            for label, found in engine.known(x).items()
        }
        short = [k for k, e in evaluations.items() if e.fails or e.lost]
        if standard_of(self.options):
            settled: dict[str, Evaluation] = {}
            with suppress(*errors):
                engine.settle(x, short, settled)
            for label in short:
                if label in settled:
                    evaluations[label] = evaluations[label].settled(settled[label])
                elif self.options.max_lole:
                    # Its hours have not been found by the rule.
                    evaluations[label] = Evaluation(
                        evaluations[label].demand, evaluations[label].hours
                    )
        short = [label for label in short if not evaluations[label].serves]
        gaps = {k: own for k in short if (own := evaluations[k].gaps) is not None}
        if not engine.strategy.rolling and not standard_of(self.options):
            with suppress(*errors):
                gaps |= engine.gaps(x, list(gaps))
        evaluations = {k: replace(found, gaps=None) for k, found in evaluations.items()}
        self._tested = Tested(*sized(engine, x, evaluations), gaps)
        return self._tested

    def expected_loss(self, tested: Tested) -> tuple[float, float]:
        """Return a tested design's expected MWh and hours of lost load."""
        return expected_loss(self.goal.weights, tested.evaluations, tested.gaps)

    def losses_by_zone(self, tested: Tested) -> list[tuple[Zone, tuple[float, float]]]:
        """Return each zone with its expected MWh and hours of lost load."""
        about = self.goal.weights, tested.evaluations, tested.gaps
        return [(zone, standards.loss_in(zone, *about)) for zone in self.zones]

    def meets(self, tested: Tested) -> bool:
        """Return whether a tested design meets the options' standard, if there is one."""
        passes = all(found.passes for found in tested.evaluations.values())
        if not self.zones:
            return standards.meets(self.options, *self.expected_loss(tested), passes=passes)
        losses = self.losses_by_zone(tested)
        return passes and all(standards.keeps(zone, self.options, *own) for zone, own in losses)

    def lower_bound(self) -> float | None:
        """Return the bound that all tests so far prove. They were all on unmodified years."""
        pool = self.engine.pool
        bounds = [pool.lower_bound(self.goal)]
        # One year is a relaxation of all, unless its operating cost counts only in part.
        is_free = not any(pool.has_costs.get(k, True) for k in self.years.labels)
        if (self.goal.worst or is_free) and self.goal.eens is None:
            bounds.append(pool.note_bound(self.alone(self.reference), None))
        return max((bound for bound in bounds if bound is not None), default=None)

    def record(
        self,
        stage: str,
        x: np.ndarray,
        evaluations: Mapping[str, Evaluation],
        *,
        cost: float | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        note: str = "",
    ) -> None:
        """Add an iteration to the history, store the checkpoint, and show the progress."""
        step = Step(
            iteration=len(self.steps) + 1,
            stage=stage,
            seconds=self.seconds,
            cost=finite(self.goal.cost(x, evaluations) if cost is None else cost),
            lower_bound=finite(lower_bound),
            upper_bound=finite(upper_bound),
            tested=len(evaluations),
            failing={label: finite(value) for label, value in self.failing(evaluations).items()},
            note=note,
            design=as_used(self.engine, x, evaluations),
        )
        self.steps.append(step)
        self.engine.watch.figures = bounds_in_words(step.lower_bound, step.upper_bound)
        self.save()
        # Each single test is too much for a log, but one of all years is worth a line.
        PROGRESS_LOGGER.log(
            logging.INFO if step.tested == len(self.years.labels) > 1 else logging.DEBUG, "%s", step
        )
        if self._progress is not None:
            self._progress(step)

    def save(self) -> None:
        """Store the checkpoint, if the run has one."""
        if self._checkpoint is None:
            return
        steps = [{k: v for k, v in vars(step).items() if k != "design"} for step in self.steps]
        self._checkpoint.save(
            {
                **pack_cuts(self.engine.pool.cuts),
                "has_costs": self.engine.pool.has_costs,
                "steps": steps,
                "designs": np.array([step.design for step in self.steps]),
                **{f"method_{key}": value for key, value in self.state.items()},
            }
        )
