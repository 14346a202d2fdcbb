"""A model with exchanged series counts as a year's own only if it states that year's tables."""

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.program.split import Split
from pypsa_robust.proof.schedules import RejectedError
from pypsa_robust.years import YearSeries


def check_series(split: Split, n: pypsa.Network, series: YearSeries) -> None:
    """Read a year's series back from a model, or raise `RejectedError`.

    ``n`` holds the assets, which all years share.
    """
    operation, layout = split.operation, split.layout
    available, p_set = series.tables["Generator", "p_max_pu"], series.tables["Load", "p_set"]

    probe = pd.Series(2.0 + np.arange(len(split.first_stage)), split.first_stage.index)
    upper = operation.upper.at(probe.to_numpy())
    generators = n.c.generators.static
    for name in available.columns.intersection(generators.index[generators["active"]]):
        size = probe.get(("Generator-p_nom", name), generators.loc[name, "p_nom"])
        columns = layout.columns["Generator-p"][name].to_numpy()
        if not n.has_periods and (columns < 0).any():
            raise RejectedError(f"{name} has no dispatch in some snapshots")
        factor, stated = available[name].to_numpy()[columns >= 0], upper[columns[columns >= 0]]
        if not np.allclose(stated, factor * np.where(factor > 0, size, 0), rtol=1e-12, atol=0):
            raise RejectedError(f"the availability of {name} is not this year's")

    loads = n.c.loads.static.query("active")
    for bus, own in loads.groupby("bus"):
        wanted = p_set[own.index].to_numpy() @ -own["sign"].to_numpy()
        rows = layout.balance_rows[bus].to_numpy()
        for limits in (operation.row_lower, operation.row_upper):
            stated = np.where(rows >= 0, limits[rows], 0)
            if not np.allclose(stated, wanted, rtol=0, atol=1e-12 * abs(wanted).max()):
                raise RejectedError(f"the load at {bus} is not this year's")

    if (inflow := series.tables.get(("StorageUnit", "inflow"))) is not None:
        _check_inflow(split, n, inflow)
    for (component, attr), table in series.tables.items():
        if component == "Link":
            _check_efficiency(split, n, attr, table)


def _check_efficiency(split: Split, n: pypsa.Network, attr: str, table: pd.DataFrame) -> None:
    layout, port = split.layout, attr.removeprefix("efficiency") or "1"
    for name, bus in n.c.links.static.loc[table.columns, f"bus{port}"].items():
        if bus in layout.balance_rows:
            at = layout.balance_rows[bus].to_numpy(), layout.columns["Link-p"][name].to_numpy()
            if not np.array_equal(split.operation.matrix[at], table[name]):
                raise RejectedError(f"the {attr} of {name} is not this year's")


def _check_inflow(split: Split, n: pypsa.Network, inflow: pd.DataFrame) -> None:
    operation, layout, units = split.operation, split.layout, n.c.storage_units.static
    spill = layout.columns.get("StorageUnit-spill", {})
    for name in inflow.columns.intersection(units.index[units["active"]]):
        power = inflow[name].to_numpy(dtype=float)
        energy = power * n.snapshot_weightings["stores"].to_numpy()
        if not units.loc[name, "cyclic_state_of_charge"]:
            energy[0] += units.loc[name, "state_of_charge_initial"]
        rows, columns = layout.storage_rows[name].to_numpy(), np.asarray(spill.get(name, -1))
        stated = np.array([operation.row_lower[rows], operation.row_upper[rows]])
        spilled = np.where(columns >= 0, operation.upper.constant[columns], 0)
        if (spilled != power.clip(min=0)).any() or not np.allclose(
            -stated, energy, rtol=0, atol=1e-12 * abs(energy).max()
        ):
            raise RejectedError(f"the inflow of {name} is not this year's")
