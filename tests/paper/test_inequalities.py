import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.constraints import (
    Balance,
    add_hydrogen_balance,
    add_period_balance,
    add_storage_reserve,
    add_yearly_balance,
)
from tests.by_hand import wind_only, with_hydrogen
from tests.systems import QUIET


def solved(n, function, *arguments, **keywords):
    status = n.optimize(
        extra_functionality=lambda n, _: function(n, *arguments, **keywords), **QUIET
    )
    assert status == ("ok", "optimal")
    return n


def test_the_yearly_balance_counts_fixed_plants_and_the_snapshots_lengths():
    n, calm = wind_only([1, 1]), wind_only([0.5, 0.1])
    for year in (n, calm):
        year.add("Generator", "river", bus="town", p_nom=1)
        year.snapshot_weightings.loc[:, :] = 2.0
    # 1.2 w + 4 - 40 >= 12
    solved(n, add_yearly_balance, {"calm": calm}, {"calm": 12})
    assert n.generators.p_nom_opt["wind"] == pytest.approx(40)


@pytest.mark.slow
def test_a_period_may_span_new_year():
    cold = with_hydrogen([0, 1, 0], [20, 99, 10])
    n = solved(with_hydrogen([1, 0, 1]), add_period_balance, {"cold": cold}, {"cold": [(2, 0)]})
    assert n.links.p_nom_opt["turbine"] == pytest.approx(15 / 0.5)


def test_hydrogen_for_each_period_must_be_in_store_by_its_start():
    # The lulls take 8 and 12 MWh. Before the second: 0.5 s0 + 0.25 (-8 + 0) >= 8 + 12.
    cold = with_hydrogen([0, 0, 0, 1], [8, 0, 12, 0])
    periods = {"cold": [(2, 2), (0, 0)]}
    n = solved(with_hydrogen([0, 1]), add_hydrogen_balance, {"cold": cold}, periods, reserve=False)
    assert n.stores_t.e["cavern"].iloc[-1] == pytest.approx(44)
    assert n.model.variables["Robust-hydrogen-use"].solution.sum() == pytest.approx(20)
    assert n.links.p_nom_opt["turbine"] == pytest.approx(24)


@pytest.mark.parametrize(("cyclic", "wind"), [(True, 10 + 3), (False, 10 + 3 - 2)])
@pytest.mark.thorough
def test_a_storage_unit_ends_the_year_with_its_reserve(cyclic, wind):
    n = wind_only([1, 1])
    n.add(
        "StorageUnit",
        "lake",
        bus="town",
        carrier="lake",
        p_nom=10,
        cyclic_state_of_charge=cyclic,
        state_of_charge_initial=0 if cyclic else 4,
    )
    solved(n, add_storage_reserve, 6, storage_carriers="lake")
    assert n.generators.p_nom_opt["wind"] == pytest.approx(wind)


def test_a_battery_and_load_shedding_are_neither_backup_nor_generation():
    n = with_hydrogen([0.5, 0])
    n.add("Bus", "cells", carrier="battery")
    n.add("Link", "inverter", bus0="cells", bus1="town", p_nom=100)
    n.add("Generator", "shedding", bus="town", carrier="load", p_nom=100)
    design = pd.Series({("Generator", "wind"): 40.0, ("Link", "turbine"): 8.0})
    assert list(Balance(n).margin(design)) == [20 + 4 - 10, 4 - 10]


def test_dates_stand_for_whole_days_and_strangers_are_refused():
    n = wind_only([1] * 6)
    n.set_snapshots(pd.date_range("1994-02-05", periods=6, freq="12h"))
    year = Balance(n)
    assert list(year.positions(("1994-02-06", "1994-02-07"))) == [2, 3, 4, 5]
    with pytest.raises(pr.InputError, match="no pair of snapshots between 1994-02-05"):
        year.positions(("1987-02-06", "1987-02-07"))


def test_a_network_without_hydrogen_is_told_which_option_to_set():
    with pytest.raises(pr.InputError, match=r"storage_carriers: .* Choose from: cavern"):
        add_storage_reserve(with_hydrogen([1, 0], fuel="gas"), 1)
