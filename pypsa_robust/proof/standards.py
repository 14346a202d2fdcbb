"""Whether checked schedules meet a reliability standard, in the years or on draws of outages."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammainccinv, stdtrit

from pypsa_robust.options import FAILING_SHARE, Options, standard_of
from pypsa_robust.program.zones import Zone
from pypsa_robust.proof.verdict import Evaluation

#: The rows that hold a limit on energy are exact to this share of it.
_ROUNDING = 1e-7
#: Of the runs whose designs miss their standard under outages, at most 1 in 20 says otherwise.
CONFIDENCE = 0.95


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


def loss_in(
    zone: Zone,
    weights: Mapping[str, float],
    evaluations: Mapping[str, Evaluation],
    gaps: Mapping[str, pd.DataFrame],
) -> tuple[float, float]:
    """Return a zone's expected MWh and hours of lost load, where every year has a schedule."""
    eens = lole = 0.0
    for label, own in gaps.items():
        inside, hours = own * zone.marks(own), evaluations[label].hours
        eens += weights[label] * float(inside.sum(axis=1).to_numpy() @ hours.to_numpy())
        lole += weights[label] * lost_hours(inside, hours)
    return eens, round(lole, 10)


def keeps(zone: Zone, options: Options, eens: float, lole: float) -> bool:
    """Return whether a zone's own figures are within its limit."""
    return (eens if options.max_eens else lole) <= zone.limit * (1 + _ROUNDING)


def risk_of(attempt: int, look: int | None = None) -> float:
    """Return the chance of a wrong verdict that one design may take, or one look at its draws.

    The k-th of any number of tests gets the share ``1 / (k (k + 1))``, and those shares sum to 1.
    """
    return (1 - CONFIDENCE) / (attempt * (attempt + 1)) / (look * (look + 1) if look else 1)


def draws_without_failure(weights: Sequence[float], risk: float) -> int:
    """Return the draws of each year that must all pass, to confirm `FAILING_SHARE`.

    If the years fail with the mean probability p, then n draws of each all pass with a probability
    of at most ``exp(-n p / largest weight)``.
    """
    return int(np.ceil(-np.log(risk) * max(weights) / FAILING_SHARE))


def estimate(
    weights: Sequence[float], samples: np.ndarray, events: np.ndarray, risk: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the years' weighted mean, and a lower and an upper bound on its expected value.

    Both bounds are Student's, with Welch's degrees of freedom. That upper bound is too low where
    few draws lose load. So it is raised to that of a gamma distribution, whose mean and variance
    are those of the estimate with one more loss. That loss is twice the size-weighted mean of
    the losses seen and one of the ``events``. The factor makes up for the long outages that few
    draws tend to lack: with it, the bound holds as often as it claims in simulations.

    Parameters
    ----------
    samples : numpy.ndarray
        By year and draw, and then by any further axes.
    events : numpy.ndarray
        What one outage may lose, by year and those further axes.
    risk : float
        The chance that either one bound is wrong.
    """
    count = samples.shape[1]
    counted = np.reshape(weights, (-1,) + (1,) * (samples.ndim - 2)) / count
    mean = (counted * samples.sum(axis=1)).sum(axis=0)
    if count == 1:
        return mean, mean * np.nan, mean * np.nan
    parts = counted**2 * count * samples.var(axis=1, ddof=1)
    variance = parts.sum(axis=0)
    freedom = _ratio(variance**2, np.square(parts).sum(axis=0)).clip(min=1) * (count - 1)
    half = stdtrit(freedom, 1 - risk) * np.sqrt(variance)

    # What every draw of a year loses is certain, and makes the rest no less skewed.
    seen = counted[:, None] * (samples - samples.min(axis=1, keepdims=True))
    total, unseen = seen.sum(axis=(0, 1)), (counted * events).max(axis=0)
    more = 2 * _ratio(np.square(seen).sum(axis=(0, 1)) + unseen**2, total + unseen)
    scale = _ratio(variance + more**2, total + more)
    skewed = mean - total + scale * gammainccinv(_ratio(total + more, scale).clip(min=1), risk)
    return mean, (mean - half).clip(min=0), np.maximum(mean + half, skewed)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=below > 0)
