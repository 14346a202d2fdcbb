"""Investment periods: their weights, and the assets that stand in each."""

import numpy as np
import pandas as pd
import pypsa


def total_weight(n: pypsa.Network) -> float:
    """Return the discounted years that a network's objective counts.

    All costs are divided by it, and so are EUR a year whether or not there are periods.
    """
    return float(n.investment_period_weightings["objective"].sum()) if n.has_periods else 1.0


def objective_weights(n: pypsa.Network) -> np.ndarray:
    """Return what an hour's cost in each snapshot counts for in those EUR a year; never 0."""
    weights = n.snapshot_weightings["objective"].to_numpy(dtype=float)
    weights = np.where(weights > 0, weights, 1.0)
    if not n.has_periods:
        return weights
    periods = n.investment_period_weightings["objective"][n.snapshots.get_level_values(0)]
    return weights * periods.to_numpy(dtype=float) / total_weight(n)


def stands(static: pd.DataFrame, period: int) -> pd.Series:
    """Mark the assets that are built and not yet retired in a period, as PyPSA does."""
    return (static["build_year"] <= period) & (period < static["build_year"] + static["lifetime"])


def snapshot_texts(snapshots: pd.Index) -> pd.Index:
    """Return snapshots as text, each after its period if it has one."""
    if not isinstance(snapshots, pd.MultiIndex):
        return snapshots.astype(str)
    return (
        snapshots.get_level_values(0).astype(str) + " " + snapshots.get_level_values(-1).astype(str)
    )
