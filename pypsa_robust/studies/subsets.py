"""The optimum for some of a study's years, as if the others had never been given, and its tests."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pypsa_robust.methods.lookalikes import refuse_if_design_needs
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.studies.workspace import Setup, Workspace, open_workspace


@dataclass
class Trial:
    """The cheapest design for some years. Its figures are NaN if they have none.

    Attributes
    ----------
    cost, gap : float
        Its total annual cost on those years, and the share by which the optimum may be lower.
    rival_cost : float
        That of another design on the same years.
    tests : dict
        How it fares in each of the study's years.
    """

    labels: Sequence[str]
    design: pd.Series | None = None
    cost: float = np.nan
    gap: float = np.nan
    rival_cost: float = np.nan
    tests: dict[str, Evaluation] = field(default_factory=dict)


def shares_first_stage(engine: Engine) -> bool:
    """Return whether each year on its own gives the capacities the same costs and limits."""
    # Whether an optimum needs the lookalikes is tested on all of an engine's years.
    if engine.years.depends_on_selection or engine.years.lookalikes:
        return False
    models, first = engine.models, engine.models.template.split.first_stage
    others = (models.program(k).split.first_stage for k in engine.years.labels if models.differs(k))
    return all(
        np.array_equal(own.lower, first.lower)
        and np.array_equal(own.upper, first.upper)
        and own.rows.same_as(first.rows)
        for own in others
    )


@contextmanager
def open_subset(engine: Engine, labels: Sequence[str]) -> Iterator[Workspace]:
    """Yield a new workspace on some of an engine's years, with only their costs and limits."""
    ordered = [label for label in engine.years.labels if label in labels]
    options = engine.options.model_copy(update={"reference_year": ordered[0]})
    with open_workspace(Setup(engine.years.subset(ordered), options, engine.compute)) as workspace:
        yield workspace


def in_order_of(engine: Engine, design: pd.Series) -> np.ndarray:
    """Return a design, which is by variable and asset, as an array for an engine."""
    return design.reindex(engine.first_stage.index, fill_value=0.0).to_numpy()


def trials(
    workspace: Workspace, subsets: Sequence[Sequence[str]], rival: np.ndarray | None = None
) -> list[Trial]:
    """Design on each subset of the years, and test on the others.

    Parameters
    ----------
    rival : numpy.ndarray, optional
        A design that serves all years, to be costed on each subset. The searches start from it.
    """
    engine, found = workspace.run.engine, []
    other = None if rival is None else pd.Series(rival, engine.first_stage.index)
    if shares_first_stage(engine):
        active = list(workspace.search.active)
        for labels in subsets:
            if rival is not None:
                # Most years do not bind, and then the search ends where it starts.
                workspace.search.centre, workspace.search.active = rival, list(active)
            goal = replace(
                workspace.run.goal, weights=engine.years.subset(labels).weights.to_dict()
            )
            found.append(_design(workspace, goal, other))
            _test(engine, found[-1])
        return found
    for labels in subsets:
        with open_subset(engine, labels) as own:
            found.append(_design(own, own.run.goal, other))
    for label in engine.years.labels:
        if untested := [k for k in found if k.design is not None and label not in k.labels]:
            # On its own, a year is tested as `check` would: its limits on capacities play no part.
            with open_subset(engine, [label]) as own:
                for trial in untested:
                    _test(own.run.engine, trial)
    return found


def _design(workspace: Workspace, goal: Goal, rival: pd.Series | None) -> Trial:
    engine, labels = workspace.run.engine, list(goal.weights)
    trial = Trial(labels)
    if rival is not None:
        x = in_order_of(engine, rival)
        trial.rival_cost = goal.cost(x, engine.evaluate(x, labels))
    if (best := workspace.optimum(goal).x) is not None:
        trial.design = pd.Series(best, engine.first_stage.index)
        trial.tests = engine.evaluate(best, labels)
        trial.cost = goal.cost(best, trial.tests)
        trial.gap = workspace.gap(goal, trial.cost)
    return trial


def _test(engine: Engine, trial: Trial) -> None:
    if trial.design is not None:
        others = [label for label in engine.years.labels if label not in trial.labels]
        x = in_order_of(engine, trial.design)
        refuse_if_design_needs(engine, x)
        trial.tests |= engine.evaluate(x, others)
