"""Make the first years active, and test the designs that a search starts with."""

from collections.abc import Iterator

from pypsa_robust.proof import keeps_limits
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate


def propose(search: Search) -> Iterator[None]:
    """Test the state's centre and its best design. The history has them already."""
    if search.active:
        return
    engine, goal, state, years = search.engine, search.goal, search.state, search.years
    search.activate(label for label in state.active if label in goal.weights)
    start = state.centre = None if state.centre is None else engine.pool.pinned(state.centre)
    # Where all years go into one extensive form anyway, a start's tests would tell it nothing.
    is_joint = engine.strategy.extensive and engine.models.shape.has_costs and not goal.worst
    if (
        start is not None
        and is_joint
        and goal.is_plain
        and len(years) <= engine.strategy.years_at_once
    ):
        start = (
            start if all(own.cuts or own.passes for own in engine.known(start).values()) else None
        )
    if start is not None and len(years) > 1:
        search.activate_failing(engine.evaluate(start, search.active or years))
    engine.introduce(years)
    # A year whose only cost is lost load may have none.
    is_costly = engine.models.shape.has_costs or engine.options.voll is None
    if goal.counts == "cost" and is_costly and (not goal.worst or not search.active):
        search.activate(label for label in years if engine.pool.has_costs[label])
    # Each year hands its storage to the next, so none can be left out.
    search.activate(years if engine.options.carry_over == "consecutive" else ())
    search.activate(search.active or years[:1])
    # A start for one year comes from another problem, unless it is known to pass.
    if start is not None and len(years) == 1 and not engine.known(start)[years[0]].passes:
        start = None
    for x, labels in ((start, search.active), (state.best, years)):
        if x is not None and keeps_limits(search.master.first_stage, x):
            search.test(Candidate(x, labels))
    yield None
