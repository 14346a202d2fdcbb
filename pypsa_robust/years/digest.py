"""The digest of a year's inputs.

Checkpoints hold it, so it must stay the same from release to release. Whatever is added to it may
apply only to networks in which the rest would miss a change.
"""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.years.attributes import AVAILABILITY, LOAD, NOT_MODELLED, outputs

#: The years share most static tables, and pandas takes long to turn one into text.
_STATIC: dict[bytes, bytes] = {}
_MOST_STATIC = 200


def digest(n: pypsa.Network) -> str:
    """Hash the inputs of a network whose series are aligned."""
    frame, series = hashlib.sha256(), hashlib.sha256()
    _update(frame, "weightings", n.snapshot_weightings.astype(float), index=False)
    _update(series, "snapshots", n.snapshot_weightings, index=True)
    for c in n.components.values():
        if c.name in NOT_MODELLED:
            continue
        results = outputs(c)
        _update_static(frame, c.name, c.static.drop(columns=results, errors="ignore"))
        for attr, table in sorted(c.dynamic.items()):
            if attr not in results:
                part = series if (c.name, attr) in (AVAILABILITY, LOAD) else frame
                # Only a table of the user's own can have other rows than the snapshots.
                _update(part, attr, table, index=not table.index.equals(n.snapshots))
        for attr, table in sorted(c.piecewise.items()):
            _update(frame, attr, table, index=True)
    if n.has_periods:
        _update(frame, "periods", n.investment_period_weightings.astype(float), index=True)
    limits = n.c.global_constraints.static
    if ((limits["type"] == "co2_atmosphere") & (limits["sense"] == ">=")).any():
        # No cut may be taken from a checkpoint that read this floor as a cap.
        frame.update(b"floor")
    return f"{frame.hexdigest()} {series.hexdigest()}"


def digest_of_numbers(n: pypsa.Network) -> str:
    """Hash the numbers that are not PyPSA's defaults. Saving or reordering leaves it the same."""
    found = hashlib.sha256(n.snapshot_weightings.sort_index(axis=1).to_numpy("f4").tobytes())
    for c in sorted(n.components.values(), key=lambda c: c.name):
        if c.name in NOT_MODELLED or c.static.empty:
            continue
        inputs = c.defaults.drop(outputs(c), errors="ignore")
        for attr, default in sorted(inputs.loc[inputs["typ"].isin([float]), "default"].items()):
            for table in (c.static.reindex(columns=[attr]).T, c.dynamic.get(attr, pd.DataFrame())):
                values = (table := table.sort_index(axis=1)).to_numpy("f4") + 0.0
                is_set = ((values != np.float32(default)) & ~np.isnan(values)).any(axis=0)
                if is_set.any():
                    found.update(repr((c.name, attr, list(table.columns[is_set]))).encode())
                    found.update(values[:, is_set].tobytes())
    return found.hexdigest()[:16]


def _update_static(part: Any, name: str, static: pd.DataFrame) -> None:
    if static.empty:
        return
    values = static.to_numpy(dtype=object).tolist()
    about = name, *map(list, static.axes), static.dtypes.astype(str).tolist(), values
    key = hashlib.sha256(repr((about, np.get_printoptions()["legacy"])).encode()).digest()
    if (found := _STATIC.get(key)) is None:
        if len(_STATIC) > _MOST_STATIC:
            _STATIC.clear()
        found = _STATIC[key] = _static_bytes(name, static)
    part.update(found)


def _static_bytes(name: str, static: pd.DataFrame) -> bytes:
    texts = static.astype(str)
    found = _bytes(name, texts, index=True)
    # Text loses digits in single precision, and under NumPy's legacy print options.
    numbers = static.select_dtypes("floating").astype(float)
    if not texts[numbers.columns].astype(float).equals(numbers):
        found += _bytes(name, numbers, index=False)
    return found


def _update(part: Any, name: str, table: pd.DataFrame, *, index: bool) -> None:
    part.update(_bytes(name, table, index=index))


def _bytes(name: str, table: pd.DataFrame, *, index: bool) -> bytes:
    if table.empty:
        return b""
    rows = pd.util.hash_pandas_object(table, index=index).to_numpy()
    return repr((name, list(table.columns))).encode() + rows.tobytes()
