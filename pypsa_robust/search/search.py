"""One search: its goal, its bounds, and the test of a candidate."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.active import years_to_add
from pypsa_robust.search.bounds import Bounds
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.extensive import ExtensiveForm
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import Relaxed
from pypsa_robust.search.sizes import at_its_cost
from pypsa_robust.search.state import Candidate, Observer, SearchState, Trial
from pypsa_robust.support.watch import StoppedError

#: A year that has passed this often in a row, at no cost, is tested only when the others pass.
_PATIENCE = 2


class Search:
    """All that a proposer works with.

    Parameters
    ----------
    gap : float or None
        For a rough answer. By default, that of the strategy.
    iterates : Path or None
        The folder in which long solves store their iterates.

    Attributes
    ----------
    active : list of str
        The years that a candidate must pass first. While it is empty, all count alike.
    is_lenient : bool
        Whether a design may shed within the tolerance. At first it may shed nothing at all.
    is_exhausted : bool
        Whether no proposer is left that can cope with the problem.
    """

    def __init__(
        self,
        engine: Engine,
        goal: Goal,
        state: SearchState,
        observe: Observer | None,
        gap: float | None,
        iterates: Path | None,
    ) -> None:
        self.engine, self.goal, self.state, self._observe = engine, goal, state, observe
        self.years, self._iterates = list(goal.weights), iterates or engine.scratch_folder
        self.on_gurobi = engine.options.solver == "gurobi" and gap is None
        self.master = engine.pool.master(goal, "gurobi" if self.on_gurobi else "highs")
        self.bounds = Bounds(self.master, engine.pool, gap or engine.strategy.gap)
        self.master.gap = self.bounds.gap / 4
        self.active: list[str] = []
        self.is_lenient = self.is_exhausted = self.has_reported = False
        self.callback_cuts: int | None = None
        self._tried: set[bytes] = set()
        self._idle: Counter[str] = Counter()

    def relaxed(self) -> Relaxed | None:
        """Return the master's optimum. Until years are active, only its bound is of use."""
        return self.bounds.relaxed(quick=not self.active)

    @property
    def looks_closed(self) -> bool:
        """Whether the master leaves nothing to gain in the active years."""
        return self.bounds.looks_closed(self.relaxed())

    def extensive_form(
        self,
        goal: Goal,
        starts: Mapping[str, np.ndarray | None],
        gap: float,
        first_stage: FirstStage | None = None,
    ) -> ExtensiveForm:
        """Return some years as one program; by default over all designs that can be operated."""
        pool = self.engine.pool
        if first_stage is None:
            self.engine.introduce(list(starts))
            first_stage = pool.choices(goal).within(pool.operable(goal))
        return ExtensiveForm(self.engine, goal, starts, first_stage, gap, self._iterates)

    def test(self, candidate: Candidate) -> Trial:
        """Test a candidate, and update the upper bounds."""
        key = self._key(candidate.x)
        candidate = replace(candidate, x=at_its_cost(self.engine, self.goal, candidate.x))
        if candidate.is_solved:
            self.state.proposed = candidate.x
        if candidate.years is not None:
            return self._entered(self._on(candidate, candidate.years))
        self._tried.add(key)
        busy = [label for label in self.active if self._idle[label] < _PATIENCE]
        trial = self._within_limit(self._on(candidate, busy or self.active or self.years))
        if self._accepts(trial) and len(trial.evaluations) < len(self.active):
            if self._is_dearer(trial):
                return trial
            trial = self._within_limit(self._on(trial.candidate, self.active))
        for label, found in trial.evaluations.items():
            is_idle = self.serves(label, found) and not self.goal.yearly(found) and not found.lost
            self._idle[label] = self._idle[label] + 1 if is_idle else 0
        self._entered(trial)
        self.state.centre = (self.bounds.incumbent or trial).x
        return trial

    def report(self, trial: Trial) -> None:
        """Show a trial to the observer, with the bounds that follow from it."""
        self.has_reported = True
        self.state.active = list(self.active or self.state.active)
        self.state.proposed = self.state.centre
        if self._observe is not None:
            with suppress(StoppedError):
                self.relaxed()
            self._observe(trial, self.bounds.lower, self.bounds.upper)

    def _on(self, candidate: Candidate, years: Iterable[str]) -> Trial:
        found = self.engine.screen(candidate.x, list(years), decide=candidate.decide)
        evaluations = {label: own.evaluation for label, own in found.items()}
        return Trial(candidate, evaluations, self.goal.value(candidate.x, evaluations))

    def _entered(self, trial: Trial) -> Trial:
        bounds, tested = self.bounds, set(trial.evaluations)
        if not (tested >= set(self.active or self.years) and self._accepts(trial)):
            return trial
        if bounds.incumbent is None or trial.value < bounds.incumbent.value:
            bounds.incumbent = trial
        if tested >= set(self.years) and (bounds.best is None or trial.value < bounds.best.value):
            bounds.best, self.state.best = trial, trial.x
            self.engine.keep(trial.x, trial.evaluations)
        return trial

    def serves(self, label: str, evaluation: Evaluation) -> bool:
        """Return whether a year sheds no more than the goal allows."""
        is_lenient = self.is_lenient or not self.active
        return not self.goal.excess(label, evaluation) or (is_lenient and evaluation.passes)

    def _accepts(self, trial: Trial) -> bool:
        serves, budget = (
            all(self.serves(*own) for own in trial.evaluations.items()),
            self.goal.budget,
        )
        return serves and self.goal.cost(trial.x, trial.evaluations) <= budget + 1e-7 * abs(budget)

    def _is_dearer(self, trial: Trial) -> bool:
        """Return whether lost load makes a design worse than the best, whatever other years add."""
        best = self.bounds.incumbent
        is_lost = any(own.lost_cost for own in trial.evaluations.values())
        is_free = not self.engine.models.shape.has_costs
        return is_lost and is_free and best is not None and trial.value > best.value

    def _within_limit(self, trial: Trial) -> Trial:
        """Share the goal's limit out among the years anew, if a design fails by that alone."""
        if self.goal.eens is None or self._accepts(trial):
            return trial
        x = self.goal.eens.shared_out(trial.x, trial.evaluations, self.master.first_stage)
        return trial if x is None else self._on(replace(trial.candidate, x=x), trial.evaluations)

    def _key(self, x: np.ndarray) -> bytes:
        return ((x / self.engine.first_stage.typical).round(11) + 0.0).tobytes()

    def has_tried(self, x: np.ndarray) -> bool:
        """Return whether the current proposer has had this design tested on the active years."""
        return self._key(x) in self._tried

    def hand_over(self) -> None:
        """Let the next proposer try any design again."""
        self._tried.clear()

    def activate_failing(self, evaluations: Mapping[str, Evaluation]) -> bool:
        """Add the years that fail worst and those that add to the cost; return whether any did."""
        failing = [k for k, found in evaluations.items() if self.goal.excess(k, found)]
        failing = [k for k in failing if not (self.is_lenient and evaluations[k].passes)]
        return self.activate(
            years_to_add(self.goal, evaluations, failing, self.active, self.master.scale)
        )

    def activate(self, labels: Iterable[str]) -> bool:
        """Make these years active, and return whether any is new."""
        if joining := [label for label in labels if label not in self.active]:
            self.active += joining
            self.bounds.incumbent = self.bounds.best
            self.bounds.module_sets.clear()
        return bool(joining)
