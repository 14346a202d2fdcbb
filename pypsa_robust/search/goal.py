"""What a search over designs minimises, and what it accepts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from scipy import sparse

from pypsa_robust.program.first_stage import ALLOWANCE, FirstStage, Rows
from pypsa_robust.program.zones import allowance_name
from pypsa_robust.proof import NEUTRAL, WORST, CutKind, Evaluation, Risk

#: A year of no weight may shed this many typical allowances, which is far more than its demand.
AMPLE = 1e4


@dataclass(frozen=True)
class EensLimit:
    """The most MWh that the years' allowances in a zone may come to, at these probabilities.

    The limits of ``further`` zones hold too.
    """

    mwh: float
    weights: Mapping[str, float]
    zone: str = ""
    further: tuple["EensLimit", ...] = ()

    @classmethod
    def of(cls, limits: Mapping[str, float], weights: Mapping[str, float]) -> "EensLimit":
        """Return the limits of some zones, by their names."""
        first, *others = (cls(mwh, weights, zone) for zone, mwh in limits.items())
        return replace(first, further=(*others,))

    @property
    def key(self) -> tuple:
        """What is the same for equal limits."""
        return self.mwh, self.zone, *self.weights.items(), *(own.key for own in self.further)

    def among(self, labels: Collection[str]) -> "EensLimit":
        """Return the same limits for some of the years alone, which then count alike."""
        own = [label for label in labels if label in self.weights]
        further = (*(limit.among(labels) for limit in self.further),)
        return replace(self, weights={label: 1 / len(own) for label in own}, further=further)

    def imposed_on(self, first_stage: FirstStage) -> FirstStage:
        """Return the first stage with these limits as its last rows."""
        lower, upper = first_stage.lower.copy(), first_stage.upper.copy()
        shares, positions = np.zeros((1, len(first_stage))), first_stage.positions(ALLOWANCE)
        for label, weight in self.weights.items():
            position = positions[allowance_name(label, self.zone)]
            if weight:
                shares[0, position], upper[position] = weight, np.inf
            else:
                lower[position] = upper[position] = AMPLE * first_stage.typical[position]
        row = Rows(sparse.csr_array(shares), np.array([-np.inf]), np.array([self.mwh]))
        limited = replace(first_stage, lower=lower, upper=upper, rows=first_stage.rows.joined(row))
        return reduce(lambda own, limit: limit.imposed_on(own), self.further, limited)

    def shared_out(
        self, x: np.ndarray, evaluations: Mapping[str, Evaluation], first_stage: FirstStage
    ) -> np.ndarray | None:
        """Return a design with allowances that cover what these years shed, if the limit does."""
        if self.zone or self.further:
            return None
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
    is_given : bool
        Whether the fixed values are a given design, which need not keep the constraints among them.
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
    is_given: bool = False

    @property
    def worst(self) -> bool:
        """Whether the dearest year's operating cost alone counts."""
        return self.risk == WORST

    @property
    def key(self) -> tuple:
        """What is the same for goals that allow the same designs."""
        limit = self.eens and self.eens.key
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
        own = replace(own, rows=Rows.none(len(own))) if self.is_given else own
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
