"""What a search over designs minimises, and what it accepts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import ALLOWANCE, FirstStage, Rows
from pypsa_robust.proof import NEUTRAL, WORST, CutKind, Evaluation, Risk

#: A year of no weight may shed this many typical allowances, which is far more than its demand.
_AMPLE = 1e4


@dataclass(frozen=True)
class EensLimit:
    """The most MWh that the years' allowances may come to, at these probabilities."""

    mwh: float
    weights: Mapping[str, float]

    def imposed_on(self, first_stage: FirstStage) -> FirstStage:
        """Return the first stage with this limit as its last row."""
        lower, upper = first_stage.lower.copy(), first_stage.upper.copy()
        shares = np.zeros((1, len(first_stage)))
        for label, position in first_stage.positions(ALLOWANCE).items():
            if weight := self.weights.get(label):
                shares[0, position], upper[position] = weight, np.inf
            elif weight is not None:
                lower[position] = upper[position] = _AMPLE * first_stage.typical[position]
        row = Rows(sparse.csr_array(shares), np.array([-np.inf]), np.array([self.mwh]))
        return replace(first_stage, lower=lower, upper=upper, rows=first_stage.rows.joined(row))

    def shared_out(
        self, x: np.ndarray, evaluations: Mapping[str, Evaluation], first_stage: FirstStage
    ) -> np.ndarray | None:
        """Return a design with allowances that cover what these years shed, if the limit does."""
        expected = sum(self.weights[label] * found.shed for label, found in evaluations.items())
        if not 0 < expected <= self.mwh:
            return None
        x = x.copy()
        for label, position in first_stage.positions(ALLOWANCE).items():
            x[position] = (
                evaluations[label].shed * self.mwh / expected if label in evaluations else 0
            )
        return x.clip(first_stage.lower, first_stage.upper)


@dataclass(frozen=True)
class Goal:
    """Minimise capital cost plus operating cost, and serve demand in all these years.

    Attributes
    ----------
    weights : mapping
        The years, with their weight in the expected operating cost.
    capital_cost : numpy.ndarray
        EUR/a per unit of each capacity.
    risk : Risk
        How the years' operating costs add up.
    allowance : mapping
        MWh that may go unserved, by year.
    fixed : mapping
        Values for some capacities, by their position in a design.
    direction, budget
        If given, minimise ``direction @ x`` instead, among designs that cost at most ``budget``.
        Scale the direction to EUR/a, so that the gap keeps its meaning.
    counts : str
        What a year adds to the cost: its operating ``cost``; or its ``unserved`` MWh, which are
        then allowed; or, with None, nothing.
    eens : EensLimit or None
        Where the capacities hold allowances. Without it, those that are not fixed are 0.
    divisible : bool
        Whether modules may be divided.
    """

    weights: Mapping[str, float]
    capital_cost: np.ndarray
    risk: Risk = NEUTRAL
    allowance: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[int, float] = field(default_factory=dict)
    direction: np.ndarray | None = None
    budget: float = np.inf
    counts: CutKind | None = "cost"
    eens: EensLimit | None = None
    divisible: bool = False

    @property
    def worst(self) -> bool:
        """Whether the dearest year's operating cost alone counts."""
        return self.risk == WORST

    @property
    def key(self) -> tuple:
        """What is the same for goals that allow the same designs."""
        limit = self.eens and (self.eens.mwh, *self.eens.weights.items())
        held = (*self.fixed.items(),), (*self.allowance.items(),)
        return (*self.weights,), *held, limit, self.divisible

    @property
    def is_plain(self) -> bool:
        """Whether this asks for the cheapest design that serves all demand, and nothing else."""
        limited = self.allowance or self.direction is not None or np.isfinite(self.budget)
        return self.counts == "cost" and not limited

    def imposed_on(self, first_stage: FirstStage) -> FirstStage:
        """Return the first stage with this goal's costs, limit and fixed values."""
        upper = first_stage.without(ALLOWANCE, first_stage.upper)
        whole = first_stage.integer & (not self.divisible)
        own = replace(first_stage, cost=self.capital_cost, upper=upper, integer=whole)
        own = own if self.eens is None else self.eens.imposed_on(own)
        lower, upper = own.lower.copy(), own.upper.copy()
        for position, value in self.fixed.items():
            lower[position] = upper[position] = value
        return replace(own, lower=lower, upper=upper)

    def yearly(self, evaluation: Evaluation) -> float:
        """Return what a year adds to the cost, before weighting."""
        if self.counts is None:
            return 0.0
        return evaluation.operating_cost if self.counts == "cost" else evaluation.unserved

    def cost(self, x: np.ndarray, evaluations: Mapping[str, Evaluation]) -> float:
        """Return a design's total annual cost, as far as these years tell it."""
        yearly = np.array([self.yearly(evaluation) for evaluation in evaluations.values()])
        return float(self.capital_cost @ x + self.counted(evaluations) @ yearly)

    def counted(self, evaluations: Mapping[str, Evaluation]) -> np.ndarray:
        """Return the weight of each of these years at its cost. The others cost nothing."""
        weights = np.array([self.weights[label] for label in evaluations], dtype=float)
        yearly = np.array([self.yearly(evaluation) for evaluation in evaluations.values()])
        rest = sum(self.weights.values()) - weights.sum()
        costs = np.append(yearly, -np.inf if self.worst else 0.0)
        return self.risk.weights(np.append(weights, max(rest, 0)), costs)[:-1]

    def value(self, x: np.ndarray, evaluations: Mapping[str, Evaluation]) -> float:
        """Return what is minimised."""
        return self.cost(x, evaluations) if self.direction is None else float(self.direction @ x)

    def excess(self, label: str, evaluation: Evaluation) -> float:
        """Return the unserved energy that is not allowed, as a share of the year's demand."""
        if not np.isfinite(evaluation.unserved):
            return np.inf
        allowed = self.allowance.get(label, 0.0)
        if self.counts == "unserved" or evaluation.unserved <= allowed * (1 + 1e-9):
            return 0.0
        return (evaluation.unserved - allowed) / (evaluation.demand or 1.0)
