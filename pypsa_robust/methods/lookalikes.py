"""Generators that look like load shedding are switched off. Refuse where that changes a result.

Only the user can tell whether such a generator is lost load or real supply. So the question is
answered under both readings, and it is put to the user if the answers differ.
"""

from dataclasses import replace

import numpy as np

from pypsa_robust.errors import InputError
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise
from pypsa_robust.search.state import SearchState
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.problems import named

#: A cost or a shortfall counts as less if it is so by this share.
_NOTICEABLE = 1e-5


def refusal(years: WeatherYears) -> InputError:
    """Return the error that asks what these years' lookalikes are."""
    return InputError(
        f"{named('Generator', years.lookalikes)}: by name or price, this or its link looks like "
        "load shedding, and the result depends on it. If it is real supply, name it or its carrier "
        "in `supply_generators`. If it stands for lost load, give it the carrier `load`, or name "
        "its carrier in `shedding_carriers`."
    )


def refuse_if_optimum_differs(engine: Engine, goal: Goal, near: np.ndarray | None = None) -> None:
    """Raise `InputError` if the lookalikes allow a design that is proven cheaper than any other."""
    if not engine.years.lookalikes:
        return
    engine.watch.phase = "testing whether the generators that look like load shedding are needed"
    with Engine(engine.years.with_lookalikes(), engine.options, engine.compute) as other:
        theirs = replace(goal, capital_cost=other.first_stage.cost)
        start = None if near is None else _carried_over(near, engine, other)
        if (x := optimise(other, theirs, SearchState(centre=start)).x) is None:
            return
        tested = other.evaluate(x, list(goal.weights))
        if not all(found.passes for found in tested.values()):
            return
        cost = theirs.cost(x, tested)
    bound = engine.pool.lower_bound(goal)
    if bound is not None and bound >= cost - 2 * engine.strategy.gap * abs(cost):
        is_impossible = engine.pool.is_infeasible(goal)
    else:
        found = optimise(engine, goal, SearchState(centre=near))
        bound, is_impossible = found.bound, found.status == "infeasible"
    if is_impossible or (bound is not None and cost < bound - _NOTICEABLE * abs(bound)):
        raise refusal(engine.years)


def refuse_if_design_needs(engine: Engine, x: np.ndarray) -> None:
    """Raise `InputError` if a given design would shed less or run cheaper with the lookalikes."""
    if not engine.years.lookalikes:
        return
    without = engine.evaluate(x)
    years = engine.years.with_lookalikes()
    with Engine(years, engine.options, engine.compute, given=None) as other:
        for label, own in other.evaluate(_carried_over(x, engine, other)).items():
            theirs = without[label]
            saved = theirs.operating_cost - own.operating_cost
            sheds_less = not theirs.serves and own.shed < (1 - _NOTICEABLE) * theirs.shed
            if sheds_less or (own.passes and saved > _NOTICEABLE * abs(theirs.operating_cost)):
                raise refusal(engine.years)


def _carried_over(x: np.ndarray, engine: Engine, other: Engine) -> np.ndarray:
    """Return a design for the other engine, in which an extendable lookalike is ample."""
    first_stage = other.first_stage
    design = np.clip(1e3 * first_stage.typical, first_stage.lower, first_stage.upper)
    design[first_stage.index.get_indexer(engine.first_stage.index)] = x
    return design
