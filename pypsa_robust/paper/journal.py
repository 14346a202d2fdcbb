"""The loop's tests: which years come next, whether they still improve, and their checkpoint."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pypsa_robust.methods.run import Run
from pypsa_robust.paper.modifications.base import Findings
from pypsa_robust.paper.weather import Weather, sizes
from pypsa_robust.proof import Evaluation

#: A year has improved if its gap falls below this share of its least one so far.
_IMPROVED = 0.95
_FRESH_STARTS = 2
#: The rounds that one year gets in a row when they are visited one by one.
ROUNDS_A_YEAR = 20


class Journal:
    """The findings that have been acted on, kept in ``run.state`` so that a run can be resumed.

    Attributes
    ----------
    past : list of Findings
        One for each modification so far.
    """

    def __init__(self, run: Run, weather: Weather) -> None:
        self._run, self._weather = run, weather
        state = run.state
        self.past = [
            self._findings(x, dict(unserved), self._stored_gaps(number))
            for number, (x, unserved) in enumerate(
                zip(state.get("loop_designs", []), state.get("loop_unserved", []), strict=True)
            )
        ]

    def _findings(
        self, x: np.ndarray, unserved: dict[str, float], placed: Mapping[str, pd.DataFrame]
    ) -> Findings:
        engine = self._run.engine
        design = sizes(engine.first_stage, x)
        return Findings(design, unserved, x, partial(engine.gaps, x), dict(placed))

    def test(self, x: np.ndarray) -> dict[str, Evaluation]:
        """Test a design. It passes only by a test of every year."""
        run = self._run
        if run.baseline is not None and self._is_baseline(x):
            return run.baseline.evaluations
        # With operating costs, a design's cost is known only from all years.
        if self.past and run.options.sweep != "all" and not any(run.engine.pool.has_costs.values()):
            doubtful = [] if self._moves_on() else list(self.past[-1].unserved)
            if run.failing(evaluations := run.engine.evaluate(x, doubtful)):
                return evaluations
        return run.engine.evaluate(x)

    def _is_baseline(self, x: np.ndarray) -> bool:
        key, baseline = self._run.engine.key, self._run.baseline
        return baseline is not None and key(x) == key(baseline.x)

    def _moves_on(self) -> bool:
        """Return whether the year that is being visited has had all its rounds."""
        visited = {year for past in self.past[-ROUNDS_A_YEAR:] for year in past.unserved}
        one_by_one = self._run.options.sweep == "one-by-one"
        return one_by_one and len(self.past) >= ROUNDS_A_YEAR and len(visited) == 1

    def findings(self, x: np.ndarray, failing: Mapping[str, float]) -> Findings:
        """Return what a modification is to act on. A year that is inoperable has no gap."""
        run = self._run
        years = sorted((k for k in failing if np.isfinite(failing[k])), key=lambda k: -failing[k])
        if run.options.sweep == "one-by-one" and years:
            labels = run.years.labels
            last = next((past.worst for past in self.past[::-1] if past.unserved), labels[0])
            here = labels.index(last) + self._moves_on()
            years = [min(years, key=lambda year: (labels.index(year) - here) % len(labels))]
        known = run.baseline.gaps if run.baseline and self._is_baseline(x) else {}
        unserved = {year: failing[year] for year in years}
        return self._findings(x, unserved, {k: known[k] for k in years if k in known})

    def stalled(self, findings: Findings) -> bool:
        """Return whether no year has improved for as many iterations as ``patience`` allows."""
        failures = [found.unserved for found in (*self.past, findings)]
        return idle_iterations(failures) >= self._run.options.patience

    def add(self, findings: Findings) -> None:
        """Note that a modification has acted on these findings."""
        state, labels = self._run.state, self._run.years.labels
        entries = [state.get("loop_gaps", np.empty((0, 5)))]
        for year, gaps in findings.placed.items():
            when, where = np.nonzero(power := gaps.to_numpy())
            keys = np.tile([len(self.past), labels.index(year)], (len(when), 1))
            entries.append(np.column_stack([keys, when, where, power[when, where]]))
        self.past.append(findings)
        state["loop_gaps"] = np.vstack(entries)
        state["loop_designs"] = np.array([past.x for past in self.past])
        state["loop_unserved"] = [list(past.unserved.items()) for past in self.past]

    def _stored_gaps(self, number: int) -> dict[str, pd.DataFrame]:
        run, found = self._run, {}
        entries = run.state["loop_gaps"][run.state["loop_gaps"][:, 0] == number]
        for position in np.unique(entries[:, 1]).astype(int):
            year, own = run.years.labels[position], entries[entries[:, 1] == position]
            snapshots = self._weather.balance(year).hours.index
            power = np.zeros((len(snapshots), len(run.engine.buses)))
            power[own[:, 2].astype(int), own[:, 3].astype(int)] = own[:, 4]
            found[year] = pd.DataFrame(power, snapshots, run.engine.buses)
        return found


def idle_iterations(failures: Sequence[Mapping[str, float]]) -> int:
    """Count the iterations since a year last passed, failed anew, or lacked less than before.

    A year that passes and fails by turns counts only the first few times, so a cycle is idle.
    """
    least: dict[str, float] = {}
    passes: Counter[str] = Counter()
    idle = 0
    # Without a gap, the design was inoperable, and a cut has ruled it out for good.
    for unserved in filter(None, failures):
        passed = [k for k in least if k not in unserved and passes[k] < _FRESH_STARTS]
        better = {k: v for k, v in unserved.items() if v < _IMPROVED * least.get(k, np.inf)}
        passes.update(passed)
        least = {k: v for k, v in least.items() if k not in passed} | better
        idle = 0 if better or passed else idle + 1
    return idle
