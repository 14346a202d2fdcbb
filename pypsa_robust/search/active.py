"""Which years a search must test each candidate on, and which decide the design."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import Master

_MOST_FAILING, _FIRST_LOSING, _BATCH = 3, 4, 4
#: Cuts whose directions have a larger cosine than this tell the same story.
_ALIKE = 0.98
#: A year is on the edge if it fails with this share less of every capacity, and twice the gap:
#: an interior design has that much to spare.
_NUDGE = 1e-4


def years_to_add(
    goal: Goal,
    evaluations: Mapping[str, Evaluation],
    failing: Sequence[str],
    active: Collection[str],
    scale: np.ndarray,
) -> list[str]:
    """Return the inactive years that fail worst, and those that add to the cost.

    ``scale`` makes the capacities comparable.
    """
    yearly = {label: goal.yearly(found) for label, found in evaluations.items()}
    costly = [label for label, value in yearly.items() if value != 0]
    if goal.worst:
        costly = [max(yearly, key=lambda label: np.nan_to_num(yearly[label], nan=-np.inf))]
    waiting = [label for label in failing if label not in active]
    worst = worst_failures(goal, evaluations, waiting, scale)
    # Under a standard, many years shed at the optimum, and more at a design that is too small.
    losing = [k for k in costly if k not in active and yearly[k] == evaluations[k].lost_cost]
    costly = [label for label in costly if label not in losing]
    losing += waiting * (goal.eens is not None)
    worst += sorted(losing, key=lambda k: -evaluations[k].shed)[: max(len(active), _FIRST_LOSING)]
    return [label for label in dict.fromkeys([*worst, *costly]) if label not in active]


def worst_failures(
    goal: Goal, evaluations: Mapping[str, Evaluation], failing: list[str], scale: np.ndarray
) -> list[str]:
    """Pick the worst failures whose cuts point in different directions.

    Years that lack energy fail by far more than those that lack power, so size alone would pick
    only the first kind.
    """
    picked: dict[str, np.ndarray] = {}
    for label in sorted(failing, key=lambda k: -goal.excess(k, evaluations[k])):
        gradients = (cut.gradient for cut in evaluations[label].cuts if cut.kind != "cost")
        gradient = next(gradients, 0) * scale
        direction = gradient / (np.linalg.norm(gradient) or 1)
        if len(picked) < _MOST_FAILING and all(direction @ d < _ALIKE for d in picked.values()):
            picked[label] = direction
    return list(picked)


def binding_years(
    engine: Engine, master: Master, solved: Sequence[str], x: np.ndarray | None
) -> list[str]:
    """Return the years whose demand raises the cost, as if modules were divisible.

    Parameters
    ----------
    solved, x
        The years of the last extensive form, and its design if there was one. It gives a year
        with operating costs one cut for both its cost and its demand, so the master cannot tell.
    """
    binding = master.binding_years()
    if x is not None and master.goal.is_plain:
        unclear = [k for k in solved if k not in binding and engine.ledger.has_costs[k]]
        # Modules and the like follow from the sizes, and meet no year.
        nudge = (_NUDGE + 2 * engine.strategy.gap) * abs(x)
        smaller = engine.ledger.pinned(np.maximum(x - nudge, master.capacities.lower))
        # A year on the edge pays for capacity, so the search goes down the list of payers.
        slopes = engine.ledger.slopes(x)
        unclear.sort(key=lambda label: slopes[label] @ x if label in slopes else -np.inf)
        for first in range(0, len(unclear), _BATCH):
            batch = dict.fromkeys(unclear[first : first + _BATCH], (smaller,))
            sheds = engine.map(Subproblem.sheds, batch, anywhere=True)
            failing = [label for label in batch if sheds[label]]
            if not failing:
                break
            binding += failing
    return [label for label in master.goal.weights if label in binding]
