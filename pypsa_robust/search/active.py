"""Which years a search must test each candidate on."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pypsa_robust.proof import Evaluation
from pypsa_robust.search.goal import Goal

_MOST_FAILING, _FIRST_LOSING = 3, 4
#: Cuts whose directions have a larger cosine than this tell the same story.
_ALIKE = 0.98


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
