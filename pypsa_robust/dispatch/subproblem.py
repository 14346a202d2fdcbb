"""One year's subproblem: ask the dispatchers in turn, until the check accepts an answer."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pypsa_robust import proof
from pypsa_robust.dispatch.protocol import Dispatcher, Objective, Proposal, WholeYear
from pypsa_robust.dispatch.simplex import Bases
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.program.form import Form
from pypsa_robust.proof import Cut, Evaluation, RejectedError, Schedule, Tolerance
from pypsa_robust.solvers import UnboundedError
from pypsa_robust.solvers.extensive import SIMPLEX_ROWS
from pypsa_robust.solvers.gurobi import LicenceError
from pypsa_robust.support.quiet import FALLBACK_LOGGER

#: Shedding first costs this many times the dearest usual asset, and then that many times more.
_FIRST_PENALTY, _PENALTY_STEP, _PENALTY_STEPS = 100.0, 30.0, 6
#: A schedule counts as optimal if its duals prove a bound within this share of its value.
OPTIMAL = 1e-5
#: Within this gap, a schedule's shedding is proven to be needed, if not all of it.
_ROUGHLY = 0.5
#: No asset of a typical size serves this many times the year's demand.
_STEEPEST = 1e4

#: What a solve over several years keeps of one, on its worker. It outlives the subproblem.
Scratch = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """What the check has accepted of some proposals, and the duals behind the cuts of one."""

    schedule: Schedule | None = None
    cuts: tuple[Cut, ...] = ()
    duals: np.ndarray | None = None


@dataclass
class Subproblem:
    """Tests designs in one year, and keeps what makes the next test quicker.

    Attributes
    ----------
    form : Form
        The year as the first dispatcher gets it.
    dispatchers : list of WholeYear
        The quickest first, and the most careful last.
    solver, warm_solver : str
        The years' solver, and the one for many solves from a basis.
    kept : bool
        Whether the workers keep it between calls. If not, it is built anew for each.
    bases, aids : dict
        Warm starts, and whatever else one year can lend to another.
    digest : str or None
        That of the model, if a user's own constraints are in it.
    keeps_duals : bool
        Whether its cuts carry their duals, for prices.
    last, placed, dispatched : (bytes, Schedule) or None
        The design that was tested last, and the best schedule for it; and those of `shedding`.
    """

    form: Form
    dispatchers: Sequence[WholeYear]
    tolerance: Tolerance
    solver: str
    warm_solver: str
    kept: bool = True
    bases: Bases = field(default_factory=dict)
    aids: dict[str, Any] = field(default_factory=dict)
    scratch: Scratch = field(default_factory=dict)
    digest: str | None = None
    keeps_duals: bool = False
    last: tuple[bytes, Schedule] | None = None
    penalty: float = _FIRST_PENALTY
    _least: tuple[bytes, Answer] | None = None
    placed: tuple[bytes, Schedule] | None = None
    dispatched: tuple[bytes, Schedule] | None = None

    def __post_init__(self) -> None:
        self.block = self.form.block

    @cached_property
    def least_shedding(self) -> Objective:
        """The unserved MWh. Between a small bus and a large one, neither is lost in rounding."""
        block = self.block
        worth = self.form.hours * block.scales.typical_column[block.shedding]
        return Objective(
            "unserved", block.operation.energy, float(np.sqrt(worth.min() * worth.max()))
        )

    def priced(self) -> Objective:
        """Return the operating cost, with a penalty on what is shed without leave."""
        block = self.block
        shedding = block.operation.energy / block.scales.typical_column / block.demand.hours.max()
        cost = block.operation.cost + self.penalty * block.price * shedding
        return Objective("cost", cost, block.price)

    def first_cuts(self) -> list[Cut]:
        """Return what needs no solve: the year's limits on the capacities, and a cost's floor."""
        block, form = self.block, self.form
        duals = form.duals(block.operation.cost, np.zeros(len(form.frame.row_unit)))
        return [*proof.requirement_cuts(block), *self.cuts("cost", duals)]

    def checked(self, x: np.ndarray, y: np.ndarray) -> Schedule:
        """Return a schedule once the check has accepted it, or raise `RejectedError`."""
        return proof.check_schedule(
            self.block, x, self.block.with_excess(x, y), self.tolerance.share
        )

    def cuts(
        self, kind: proof.CutKind, duals: np.ndarray, y: np.ndarray | None = None
    ) -> list[Cut]:
        """Return the cut that some duals prove, if they prove one."""
        try:
            cut = proof.check_cut(self.block, kind, duals, y)
        except RejectedError as error:
            FALLBACK_LOGGER.debug("In %s, some duals give no cut: %s.", self.block.label, error)
            return []
        return [replace(cut, duals=duals.astype(np.float32)) if self.keeps_duals else cut]

    def judged(
        self, x: np.ndarray, schedules: Sequence[Schedule], cuts: Sequence[Cut] = ()
    ) -> Evaluation:
        """Return the verdict on a design, and remember its best schedule."""
        found = Evaluation.of(self.block, x, self.tolerance, schedules, cuts)
        if schedules:
            # A schedule of the least shedding without leave may shed anything with it.
            own = [s for s in schedules if found.lost and s.cost == found.operating_cost]
            self.last = x.tobytes(), min(own or schedules, key=lambda schedule: schedule.unserved)
        return found

    def recall(self, x: np.ndarray, y: np.ndarray | None) -> Schedule | None:
        """Return the best schedule of a design's test. A year that was built anew is given it."""
        if y is not None and (self.last is None or self.last[0] != x.tobytes()):
            with suppress(RejectedError):
                self.last = x.tobytes(), self.checked(x, y)
        return self.last[1] if self.last is not None and self.last[0] == x.tobytes() else None

    def evaluate(self, x: np.ndarray) -> Evaluation:
        """Find the least unserved energy and, if operation costs money, the least cost."""
        if broken := proof.requirement_cuts(self.block, x):
            return self.judged(x, [], broken)
        if self.block.allowance is not None and not self.block.price:
            return self._within_allowance(x)
        first = self._ask(x, self.priced() if self.block.price else self.least_shedding)
        if first.schedule is None:
            return self.judged(x, [], first.cuts)
        if not self.block.price or not first.schedule.unserved:
            return self.judged(x, [first.schedule], first.cuts)

        least, cheapest, total = (
            self._ask(x, self.least_shedding),
            first.schedule,
            self.block.demand.total,
        )
        cuts, best = [*first.cuts, *least.cuts], least.schedule or first.schedule
        # The penalty rises until the cheapest schedule sheds about as little as can be.
        most = (2 if self.tolerance.allows(best, total) else 1) * best.unserved
        most += 0 if self.tolerance.allows(best, total) else 1e-3 * total
        for _ in range(_PENALTY_STEPS):
            if cheapest.unserved <= most:
                return self.judged(x, [cheapest, best], cuts)
            self.penalty *= _PENALTY_STEP
            if (dearer := self._ask(x, self.priced())).schedule is None:
                break
            cheapest, cuts = dearer.schedule, [*dearer.cuts, *least.cuts]
        self.penalty = _FIRST_PENALTY
        return self.judged(x, [self.tidied(x, best), best], cuts)

    def _within_allowance(self, x: np.ndarray) -> Evaluation:
        """Where operation is free, the least shedding settles every allowance, and gives a cut."""
        bare, is_new = self.block.without_allowance(x), False
        if self._least is None or self._least[0] != bare.tobytes():
            self._least, is_new = (bare.tobytes(), self._ask(bare, self.least_shedding)), True
        least = self._least[1]
        if least.schedule is None:
            return self.judged(x, [], least.cuts)
        schedule = self.checked(x, least.schedule.values)
        return self.judged(x, [schedule], least.cuts if is_new or schedule.unserved else ())

    def shortfall(self, x: np.ndarray, duals: np.ndarray | None) -> tuple[float, np.ndarray | None]:
        """Return roughly the MWh that a design leaves unserved, and any duals that prove some.

        Another year's ``duals`` prove it without a solve, if both lack the same.
        """
        if proof.requirement_cuts(self.block, x):
            return np.inf, None
        least = self.least_shedding
        for cut in [] if duals is None else self.cuts("unserved", duals):
            if cut.at(x) > self._rounding(least):
                return cut.at(x), duals
        answer = None
        with suppress(RejectedError, SolverError, UnboundedError):
            rough, doubt = self._review(self.dispatchers[0], x, replace(least, gap=_ROUGHLY))
            answer = None if doubt else rough
        answer = answer or self._ask(x, least)
        return np.inf if answer.schedule is None else answer.schedule.unserved, answer.duals

    def prices(self, x: np.ndarray, voll: float) -> np.ndarray | None:
        """Return the duals of the cheapest schedule, if a MWh of lost load costs so much."""
        block, keeps, self.keeps_duals = self.block, self.keeps_duals, True
        cost = block.operation.cost + voll * block.operation.energy
        try:
            typical = block.price or voll * self.least_shedding.typical
            cuts = self._ask(x, Objective("cost", cost, typical)).cuts
        finally:
            self.keeps_duals = keeps
        return next((cut.duals for cut in reversed(cuts) if cut.kind == "cost"), None)

    def _ask(self, x: np.ndarray, objective: Objective) -> Answer:
        """Return an optimum, or a proof that there is no schedule, or else the best one found."""
        best = Answer()
        for dispatcher in self.dispatchers:
            try:
                answer, doubt = self._review(dispatcher, x, objective)
            except RejectedError as error:
                answer, doubt = Answer(), str(error)
            except (SolverError, UnboundedError) as error:
                if isinstance(error, LicenceError) or dispatcher is self.dispatchers[-1]:
                    if best.schedule is not None:
                        break
                    raise self._explained(error) from None
                answer, doubt = Answer(), str(error) or "it finds no lower limit to the cost"
            if doubt is None:
                return answer
            self.note(dispatcher.name, doubt, last=dispatcher is self.dispatchers[-1])
            found = filter(None, (best.schedule, answer.schedule))
            schedule = min(found, key=lambda own: objective.cost @ own.values, default=None)
            best = Answer(schedule, (*best.cuts, *answer.cuts))
        return best

    def _explained(self, error: Exception) -> Exception:
        if not isinstance(error, UnboundedError):
            return error
        return InputError(
            f"In {self.block.label} the operating cost has no lower limit. Look for an asset with "
            "a negative cost whose size is infinite or costs nothing."
        )

    def note(self, name: str, doubt: str, *, last: bool = False) -> None:
        """Log why a proposal was not accepted."""
        then = "No slower way is left" if last else "A slower way takes over"
        FALLBACK_LOGGER.info(
            "In %s, the check rejects %s: %s. %s.", self.block.label, name, doubt, then
        )

    def _review(
        self, dispatcher: Dispatcher, x: np.ndarray, objective: Objective
    ) -> tuple[Answer, str | None]:
        """Return what the check accepts of a dispatcher's proposal, and any doubt that is left."""
        block, kind = self.block, objective.kind
        if (found := dispatcher.propose(x, objective)) is None:
            found = dispatcher.propose(x, Objective("operability", 0 * objective.cost, 1.0))
            cuts = [] if found is None else self._cuts_of(found, "operability")
            proven = any(cut.at(x) > 0 for cut in cuts)
            return Answer(None, (*cuts,)), None if proven else "it finds no schedule and no reason"
        schedule = self.checked(x, found.schedule)
        if kind == "unserved" and not schedule.unserved:
            return Answer(schedule), None
        cuts = self._cuts_of(found, kind)
        answer, bound = Answer(schedule, (*cuts,), found.duals), cuts[0].at(x) if cuts else -np.inf
        value, terms = objective.cost @ schedule.values, abs(objective.cost) @ abs(schedule.values)
        if value - bound > max(OPTIMAL, objective.gap) * terms + self._rounding(objective):
            return answer, "its duals do not prove its schedule optimal"
        if (
            kind == "unserved"
            and bound <= 0
            and not self.tolerance.allows(schedule, block.demand.total)
        ):
            return answer, "its duals do not prove the shortfall"
        if kind == "unserved" and any(map(self._is_too_steep, cuts)):
            return answer, "its duals are too large to tell one set of modules from another"
        return answer, None

    def _rounding(self, objective: Objective) -> float:
        return proof.TOLERANCE * objective.typical * self.block.demand.load.size

    def _is_too_steep(self, cut: Cut) -> bool:
        """Return whether a slower way should replace a cut that the master cannot scale.

        Where an asset has no module at all, an interior point's duals may grow without end.
        """
        first_stage = self.block.first_stage
        steepest = abs(cut.gradient * first_stage.typical).max(initial=0)
        is_steep = steepest > _STEEPEST * self.block.demand.total
        return bool(is_steep and first_stage.modular and self._is_small)

    @property
    def _is_small(self) -> bool:
        return len(self.block.operation.row_lower) <= SIMPLEX_ROWS

    def _cuts_of(self, found: Proposal, kind: proof.CutKind) -> list[Cut]:
        return [] if found.duals is None else self.cuts(kind, found.duals, found.schedule)

    def chosen(
        self,
        x: np.ndarray,
        choose: Callable[[WholeYear], np.ndarray | None],
        as_good: Callable[[Schedule], bool],
    ) -> Schedule | None:
        """Return a choice among optimal schedules, if one is as good. A large year has one try."""
        for dispatcher in self.dispatchers[: 1 + self._is_small]:
            try:
                y = choose(dispatcher)
                if y is not None and as_good(schedule := self.checked(x, y)):
                    return schedule
            except (RejectedError, UnboundedError) as error:
                FALLBACK_LOGGER.debug("In %s, a tie stays unbroken: %s.", self.block.label, error)
        return None

    def terms(self, schedule: Schedule) -> float:
        """Return the size of a schedule's cost, in which revenues cancel nothing."""
        return float(abs(self.block.operation.cost) @ abs(schedule.values))

    def tidied(self, x: np.ndarray, given: Schedule) -> Schedule:
        """Return a cheapest schedule that sheds as this one does, and moves no energy idly."""
        block, operation = self.block, self.block.operation
        objective = (
            Objective("cost", operation.cost, block.price) if block.price else self.least_shedding
        )
        lower = operation.lower.at(x)
        ties = 1.0 * (operation.upper.slope @ block.costless.marked > 0) * (lower >= 0)
        if not block.running_price:
            ties += (np.diff(operation.matrix.indptr) == 1) & (lower == 0)
            seasonal = self.form.seasonal(self.form.operation.upper.at(x))
            short_term = block.levels[:, ~seasonal]
            ties[short_term[short_term >= 0]] -= 1e-5
        ties /= block.scales.typical_column
        shed, most = given.values[block.shedding], given.shed * (1 + 1e-2)
        dearest = given.cost + 1e-7 * self.terms(given)
        # The barrier method's ties are so light that a free store's level can still drift off.
        lavish = 100 * np.maximum(given.used, block.first_stage.typical)

        def as_good(found: Schedule) -> bool:
            has_drifted = (found.used > lavish)[block.costless.marked].any()
            return found.shed <= most and (found.cost <= dearest or most > 0) and not has_drifted

        return self.chosen(x, lambda d: d.tidy(x, shed, objective, ties), as_good) or given
