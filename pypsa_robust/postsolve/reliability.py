"""Cost against reliability, near a design."""

from contextlib import suppress

import numpy as np
import pandas as pd

from pypsa_robust.errors import SolverError
from pypsa_robust.methods.run import Run, Tested
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.sizes import at_least, priced_fairly
from pypsa_robust.support.watch import StoppedError

_SCALES = 0.97, 0.99, 1.01, 1.03


def reliability_table(run: Run, final: Tested) -> pd.DataFrame:
    """Return the cost and the expected lost load of a design, and of it at other sizes.

    A large network has only the first, since each further one takes a test of every year.
    """
    engine, first_stage = run.engine, run.engine.first_stage
    tested = [(final.x, final.evaluations)]
    rows = [_row(run, 1.0, *tested[0])]
    grows = engine.models.monotone & first_stage.is_asset & (first_stage.cost > 0)
    engine.watch.phase = "testing the design at other sizes"
    is_scalable = engine.strategy.tests_are_cheap and grows.any() and not first_stage.modular
    with suppress(StoppedError, SolverError):
        for scale in _SCALES if is_scalable else ():
            wanted = np.where(grows, scale * final.x, final.x * first_stage.is_capacity)
            if (x := at_least(wanted, first_stage)) is None:
                continue
            x = priced_fairly(x, first_stage)
            # Where operation is free, a larger design serves the same years at no cost.
            known = {
                label: own
                for smaller, evaluations in tested
                if (smaller <= x)[first_stage.is_capacity].all()
                for label, own in evaluations.items()
                if own.serves and not own.operating_cost and not engine.models.shape.has_costs
            }
            found = engine.evaluate(x, [label for label in run.years.labels if label not in known])
            tested.append((x, known | found))
            rows.append(_row(run, scale, *tested[-1]))
    table = pd.DataFrame(rows).replace(np.inf, np.nan).dropna()
    return table.drop_duplicates("total_annual_cost").sort_values("scale", ignore_index=True)


def _row(run: Run, scale: float, x: np.ndarray, found: dict[str, Evaluation]) -> dict[str, float]:
    lost = run.goal.counted(found) @ [own.lost_cost for own in found.values()]
    return {
        "scale": scale,
        "total_annual_cost": run.goal.cost(x, found) - lost,
        "eens_mwh": sum(run.goal.weights[label] * own.shed for label, own in found.items()),
    }
