"""The paper's robust loop: design on the reference year, test, and stop or modify."""

from itertools import count

import numpy as np

from pypsa_robust.methods.run import Outcome, Run, phase_of
from pypsa_robust.methods.search import design_for_reference
from pypsa_robust.paper.journal import ROUNDS_A_YEAR, Journal
from pypsa_robust.paper.modifications.base import Findings, Modification
from pypsa_robust.paper.modified import ModifiedYear
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.sizes import as_used

_MOST_ITERATIONS = 100


def robust_loop(run: Run, modification: Modification) -> Outcome:
    """Modify the reference year's problem until its design serves every year."""
    problem = ModifiedYear(run)
    modification.start(problem)
    if (ended := design_for_reference(run)) is not None:
        return ended
    run.engine.watch.phase = phase_of(modification.name)
    loop = _Loop(run, modification, problem)

    for redesigns in count():
        x = loop.design()
        if x is None:
            break
        evaluations = loop.journal.test(x)
        x = as_used(run.engine, x, evaluations)
        if not (failing := run.failing(evaluations)):
            loop.record(x, evaluations, "Every year passes.")
            break
        findings = loop.journal.findings(x, failing)
        stop = loop.must_stop(findings, redesigns, undecided=all(map(np.isnan, failing.values())))
        note = None if stop else loop.modify(findings)
        loop.record(x, evaluations, note or "")
        if note is None:
            break
    return loop.outcome()


class _Loop:
    """The steps of `robust_loop`. On creation it repeats the modifications of a checkpoint."""

    def __init__(self, run: Run, modification: Modification, problem: ModifiedYear) -> None:
        self.run, self.modification, self.problem = run, modification, problem
        self.journal = Journal(run, problem.weather)
        self.stopped: str | None = None
        problem.callback_cuts = run.state.get("loop_callback_cuts")
        for findings in self.journal.past:
            if findings.unserved:
                modification.modify(problem, findings)
        if not self.journal.past:
            run.state["loop_design"] = run.state["reference_design"]

    def design(self) -> np.ndarray | None:
        """Return the design for the problem as it stands, or None if the run ends without one."""
        state = self.run.state
        if "loop_design" not in state:
            found = self.problem.solve(self.journal.past[-1].x)
            if found.status != "optimal":
                # A modified problem is no relaxation, so this proves nothing about the real one.
                self.stopped = "stalled" if found.status == "stalled" else "modified_infeasible"
                return None
            state |= {"loop_design": found.x, "loop_callback_cuts": self.problem.callback_cuts}
            self.run.save()
        return state["loop_design"]

    def must_stop(self, findings: Findings, redesigns: int, *, undecided: bool) -> bool:
        """Return whether a limit has been reached."""
        run, limit = self.run, _MOST_ITERATIONS
        if run.options.sweep == "one-by-one":
            limit = max(limit, ROUNDS_A_YEAR * len(run.years.labels))
        if run.engine.watch.seconds_left <= 0:
            self.stopped = "time_limit"
        elif redesigns >= (run.options.max_iterations or limit):
            self.stopped = "max_iterations"
        elif self.journal.stalled(findings) or (undecided and not findings.unserved):
            self.stopped = "stalled"
        return self.stopped is not None

    def modify(self, findings: Findings) -> str | None:
        """Let the modification act, and return what it did."""
        note: str | None = "Ruled out the design, which cannot be operated even with shedding."
        if findings.unserved:
            note = self.modification.modify(self.problem, findings)
        if note is None:
            self.stopped = "stalled"
            return None
        self.journal.add(findings)
        del self.run.state["loop_design"]
        return str(note)

    def record(self, x: np.ndarray, evaluations: dict[str, Evaluation], note: str) -> None:
        """Add the iteration to the history and the checkpoint."""
        run = self.run
        cost = None if run.failing(evaluations) else run.goal.cost(x, evaluations)
        bounds = {"lower_bound": run.lower_bound(), "upper_bound": cost}
        run.record(self.modification.name, x, evaluations, note=note, **bounds)
        run.fallback = self.outcome()

    def outcome(self) -> Outcome:
        """Return the design whose worst year lacked the least, and of equals the first."""
        run = self.run
        steps = [step for step in run.steps if step.stage == self.modification.name]
        worst = [max((v or np.inf for v in step.failing.values()), default=0) for step in steps]
        best = steps[int(np.argmax(np.array(worst) <= min(worst) * (1 + 1e-6)))]
        details = {
            "modifications": len(self.journal.past),
            "callback_cuts": self.problem.callback_cuts,
        }
        return Outcome(best.design, self.stopped, details=details)
