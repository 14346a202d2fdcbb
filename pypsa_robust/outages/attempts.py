"""Plan against outages until a design meets its standard on draws that it has never met.

Two kinds of draws are kept apart. Each plan is *tried* on a pool of draws, from which those for the
next plan are picked. A design that does well there is *judged* on fresh draws, which are used once
and never planned against.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import ceil, inf, sqrt

import numpy as np

from pypsa_robust.methods.checkpoint import Checkpoint
from pypsa_robust.methods.run import GRACE, Outcome, Run, Step, finite
from pypsa_robust.options import Options, limit_of, standard_of
from pypsa_robust.outages.planned import Memory, Plan, Planner
from pypsa_robust.postsolve.adequacy import Figures, Sample, most_draws
from pypsa_robust.postsolve.fleet import Failing
from pypsa_robust.program.outages import Draw
from pypsa_robust.proof.standards import draws_without_failure, risk_of
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.quiet import PROGRESS_LOGGER
from pypsa_robust.support.watch import StoppedError

#: The most rounds of planning and trying, and the most designs that are judged.
_MOST_ROUNDS, _MOST_ATTEMPTS = 12, 4
#: Over all years: the draws of the first pool, and the fewest that are picked from it.
_POOL, _PICKED = 400, 16
#: A plan aims at this share of the limit at least, however uncertain its losses are.
_LEAST_AIM = 0.5


@dataclass(frozen=True)
class Trial:
    """How a design has fared on the pool. It holds JSON values only.

    Attributes
    ----------
    promising : bool
        Whether fresh draws are likely to confirm the standard.
    mean, aim : float
        The design's expected MWh or hours, and those with which it would just be promising.
    lost, failed : list
        By year: what each draw loses, and the draws that break the standard on their own.
    """

    promising: bool
    cost: float | None
    mean: float
    aim: float
    lost: list[list[float]]
    failed: list[list[int]]


class Attempts:
    """The search for a design that fresh draws confirm, for the years of an engine."""

    def __init__(
        self,
        engine: Engine,
        checkpoint: Checkpoint | None,
        progress: Callable[[Step], None] | None,
        *,
        resume: bool,
    ) -> None:
        self._run, self._options = Run(engine, engine.options), engine.options
        self._failing, self._memory = Failing.of(engine), Memory(checkpoint, resume=resume)
        self._planner = Planner(engine, self._failing, self._memory, progress)
        self._attempt, self._rounds = 1, 0
        self._best: Plan | None = None

    def conclude(self) -> tuple[Run, Outcome, Figures]:
        """Return a run on the weather years themselves, the last design, and its figures."""
        run, watch, stopped = self._run, self._run.engine.watch, None
        try:
            plan, sample = self._search()
        except (StoppedError, KeyboardInterrupt) as stop:
            stopped = stop.reason if isinstance(stop, StoppedError) else "interrupted"
            if stopped in GRACE:
                watch.allow(GRACE[stopped], stopped)
            least = Plan(run.any_design().tolist(), False, False, {}, [])
            plan = self._best or self._planner.latest or least
            sample = self._sample(plan, Draw("", 0, attempt=self._attempt), last=True)
            sample.judge()
        about = plan.about | {"rounds": self._rounds} if plan.about else None
        figures = sample.figures(about)
        if not (stopped or figures.stopped or run.impossible or _confirm(figures)):
            stopped = "stalled"
        stopped = stopped or figures.stopped
        watch.allow(max(watch.seconds_left, GRACE["interrupted"]), watch.reason)
        run.steps = plan.steps
        return run, Outcome(sample.final.x, stopped), figures

    def _search(self) -> tuple[Plan, Sample]:
        options, limit = self._options, limit_of(self._options)
        weights, count = self._run.goal.weights, options.planning_draws
        draws = {Draw(k, n, True): w / count for k, w in weights.items() for n in range(count)}
        aim, correction, trials, candidates = limit, 1.0, [], list[tuple[float, Plan]]()
        while True:
            self._rounds += 1
            asked = options if aim is None else _limited(options, aim * correction)
            plan = self._planner.fitted(draws, asked)
            if not plan.meets and (derated := self._planner.derated()).impossible:
                self._run.impossible = True
                return derated, self._judged(derated)
            trials.append(trial := self._tried(plan))
            if trial.promising:
                candidates.append((inf if trial.cost is None else trial.cost, plan))
            self._best = min(candidates, key=lambda pair: pair[0], default=(inf, plan))[1]

            # The first draws are few and picked blindly, so a limit may be out of reach by chance.
            is_last = not plan.meets and (limit is None or self._rounds > 1)
            is_last |= self._rounds == _MOST_ROUNDS or not trial.lost
            is_settled = self._is_settled(plan, trial, len(draws))
            is_settled |= limit is not None and len(candidates) > 1
            if is_last or (candidates and (is_settled or self._rounds > 3)):
                is_last |= self._attempt == _MOST_ATTEMPTS
                key = self._memory.key("missed", self._best.design, self._attempt)
                if is_last or key not in self._memory.done:
                    sample = self._judged(self._best)
                    # If all draws pass but `max_draws` is too small, no other design fares better.
                    is_last |= limit is None and sample.verdict() == "open"
                    if is_last or sample.stopped or _confirm(sample.figures()):
                        return self._best, sample
                    self._memory.keep(key, True)
                self._attempt, correction, candidates = self._attempt + 1, 0.7 * correction, []
                trials.append(self._tried(self._best))
            elif limit is not None and self._rounds > 1:
                # The next draws already show what this design has missed, hence the root.
                ratio = trial.aim / trial.mean if trial.mean else inf
                step = np.clip(ratio, 1, 4) if trial.promising else np.clip(ratio, 0.25, 0.8)
                correction = min(correction * sqrt(step), 1.0)
            aim, draws = limit and trial.aim, self._picked(trials)

    def _is_settled(self, plan: Plan, trial: Trial, draws: int) -> bool:
        """Return whether another plan is unlikely to be much cheaper than a promising one."""
        if not trial.promising or not standard_of(self._options):
            return trial.promising
        if limit_of(self._options):
            return trial.mean >= 0.8 * trial.aim
        planned, is_informed = plan.about["cost"], self._rounds > 1 or draws >= 2 * _PICKED
        return is_informed and abs((trial.cost or 0) - planned) <= 1e-2 * abs(planned)

    def _sample(self, plan: Plan, kind: Draw, *, last: bool = False) -> Sample:
        run = self._run
        x = np.pad(plan.design, (0, len(run.engine.first_stage) - len(plan.design)))
        final = run.test(x, last=last)
        return Sample(run, final, self._failing.fleet(final.x), kind)

    def _judged(self, plan: Plan) -> Sample:
        sample = self._sample(plan, Draw("", 0, attempt=self._attempt))
        sample.judge()
        PROGRESS_LOGGER.info(
            "On %d fresh draws of outages a year, the standard is %s.",
            sample.count,
            sample.verdict(),
        )
        return sample

    def _pool(self) -> int:
        """Return the draws of each year to try a design on. Each missed attempt doubles them."""
        options, weights = self._options, list(self._run.goal.weights.values())
        growth = 2 ** (self._attempt - 1)
        if limit_of(options) or isinstance(options.voll, float):
            count = max(options.draws, ceil(_POOL / len(weights))) * growth
            return min(count, most_draws(options, len(weights)))
        # A design that passes three times the draws passes the fresh ones three times in four.
        count = 3 * max(options.draws, draws_without_failure(weights, risk_of(self._attempt)))
        return min(count * growth, max(options.draws, options.max_draws or count * growth))

    def _tried(self, plan: Plan) -> Trial:
        pool, memory = self._pool(), self._memory
        if (key := memory.key("tried", plan.design, pool, self._attempt)) not in memory.done:
            sample = self._sample(plan, Draw("", 0, for_planning=True))
            memory.keep(key, asdict(self._trial(sample, pool)))
            # The years' subproblems make room for those of the next plan.
            self._run.engine.workers.reset()
        return Trial(**memory.done[key])

    def _trial(self, sample: Sample, pool: int) -> Trial:
        options, limit = self._options, limit_of(self._options)
        if not sample.can_be_tested:
            return Trial(False, None, 0.0, 0.0, [], [])
        sample.extend(min(options.draws, pool))
        while sample.count < pool and sample.is_random and sample.verdict() != "missed":
            if limit and sample.verdict() == "met":
                break
            sample.extend(min(2 * sample.count, pool))
        (mean, _, high), verdict = sample.bounds(), sample.verdict()
        promising, aim = verdict != "missed", 0.0
        if limit:
            # The margin that the whole pool would need, as a share of the mean.
            margin = (high / mean - 1) * sqrt(sample.count / pool) if mean else inf
            aim = limit * max(0.98 / (1 + margin), _LEAST_AIM) if sample.is_random else limit
            promising = verdict == "met" or (verdict == "open" and mean <= 1.2 * _LEAST_AIM * limit)
        lost = sample.limited()
        failed = [
            [n for n, loss in enumerate(own) if not (loss.operable if limit else loss.passes)]
            for own in sample.found.values()
        ]
        PROGRESS_LOGGER.info(
            "Round %d: on %d draws of outages a year, the design loses %.4g %s.",
            *(self._rounds, sample.count, mean, "hours" if options.max_lole else "MWh"),
        )
        cost = self._run.goal.capital_cost @ sample.final.x + sample.costs()[0]
        return Trial(promising, finite(cost), mean, aim, lost.tolist(), failed)

    def _picked(self, trials: list[Trial]) -> dict[Draw, float]:
        """Return the draws for the next plan, with their probabilities.

        Those that lost load stand for the pool by importance sampling. Where a single draw breaks
        the standard, the worst of each trial are added, with no weight in the expected values.
        """
        options, weights = self._options, self._run.goal.weights
        share = ceil(_PICKED / len(weights))
        count = max(options.planning_draws, share * (2 if self._rounds > 3 else 1))
        draws: dict[Draw, float] = {}
        for year, (label, weight) in enumerate(weights.items()):
            own = dict.fromkeys(range(options.planning_draws), 1 / options.planning_draws)
            if standard_of(options):
                own = important([np.array(trial.lost[year]) for trial in trials], count)
            for trial in trials:
                worst = sorted(trial.failed[year], key=lambda n: -np.float32(trial.lost[year][n]))
                own = dict.fromkeys(worst[: ceil(share / 2)], 0.0) | own
            draws |= {Draw(label, n, True): weight * own[n] for n in sorted(own)}
        return draws


def important(lost: list[np.ndarray], count: int) -> dict[int, float]:
    """Pick at most so many draws, with weights that make them stand for all.

    A draw's chance is its loss under the last design, as a multiple of the mean, plus the mean of
    that for the earlier designs and of 1. Its weight is the inverse. The picks are evenly spaced
    among the draws in the order of their chances.
    """
    size, relative = len(lost[-1]), []
    for own in lost:
        relative.append(np.ones(size))
        if own.any():
            relative[-1][: len(own)] = (own / own.mean())[:size]
    # Rounded, so that a solver's last digits do not change the order.
    chance = (
        (relative[-1] + np.mean([np.ones(size), *relative[:-1]], axis=0)).round(3).clip(min=1e-3)
    )
    order = np.argsort(chance, kind="stable")
    marks = (np.arange(count) + 0.5) / count * chance.sum()
    picked = order[np.searchsorted(chance[order].cumsum(), marks)]
    weights = np.bincount(picked, 1 / chance[picked])
    return {int(n): float(weights[n] / weights.sum()) for n in np.unique(picked)}


def _limited(options: Options, limit: float) -> Options:
    return options.model_copy(update={"max_eens" if options.max_eens else "max_lole": float(limit)})


def _confirm(figures: Figures) -> bool:
    return figures.adequate or figures.serves
