"""Whether checked schedules meet a reliability standard."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pypsa_robust.options import Options, standard_of
from pypsa_robust.proof.verdict import Evaluation

#: The rows that hold a limit on energy are exact to this share of it.
_ROUNDING = 1e-7


def lost_hours(gaps: pd.DataFrame, hours: pd.Series) -> float:
    """Return the hours in which any bus sheds load."""
    return float(np.sign(gaps.sum(axis=1, skipna=False).to_numpy()) @ hours.to_numpy())


def expected_loss(
    weights: Mapping[str, float],
    evaluations: Mapping[str, Evaluation],
    gaps: Mapping[str, pd.DataFrame],
) -> tuple[float, float]:
    """Return the expected MWh and hours of lost load; NaN unless every year has a schedule."""
    if not all(np.isfinite(evaluations[label].shed) for label in weights):
        return np.nan, np.nan
    eens = sum(weight * evaluations[label].shed for label, weight in weights.items())
    lole = sum(weights[k] * lost_hours(own, evaluations[k].hours) for k, own in gaps.items())
    # Forty fortieths of three hours must not come to more than three.
    return float(eens), round(float(lole), 10)


def meets(options: Options, eens: float, lole: float, *, passes: bool) -> bool:
    """Return whether these figures meet the options' standard, if there is one.

    ``passes`` says that nothing is shed without leave, as at a bus that has no price.
    """
    standard = standard_of(options)
    if standard == "voll":
        return passes
    if standard is None:
        return False
    return (eens if standard == "max_eens" else lole) <= getattr(options, standard) * (
        1 + _ROUNDING
    )
