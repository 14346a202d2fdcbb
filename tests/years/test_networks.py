from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.years import networks
from pypsa_robust.years.networks import NetworkYears
from tests.systems import QUIET, hydrogen_system, one_bus, stochastic


def test_all_that_cannot_be_proven_is_listed_at_once_by_name():
    a, b = one_bus([10, 10], wind=[1, 1]), one_bus([10, np.nan], wind=[1, 1])
    for n in (a, b):
        n.add("Generator", "coal", bus="bus", p_nom=5, committable=True)
        n.add("Generator", "oil", bus="bus", p_nom=5, marginal_cost_quadratic=1)
        n.add("Generator", "retired", bus="bus", committable=True, active=False)
    b.add("Store", "tank", bus="nowhere")
    b.generators.loc["wind", "carrier"] = "gas"
    with pytest.raises(pr.InputError) as caught:
        NetworkYears({1987: a, 1994: b})
    expected = [
        "every year: Generator 'coal': unit commitment",
        "every year: Generator 'oil': quadratic",
        "1994: Store 'tank': `bus` names no Bus",
        "1994: Load 'load': `p_set` has no value at 1",
        "1994: Generator 'wind': `carrier` is gas, but wind in 1987",
        "1994: Store 'tank': missing or inactive in 1987",
    ]
    assert len(caught.value.problems) == len(expected)
    for text in expected:
        assert text in str(caught.value)


def test_a_store_that_is_not_cyclic_stays_as_modelled_and_is_named():
    n = one_bus([10, 10], wind=[1, 0.1])
    n.add("Store", "reservoir", bus="bus", e_nom=9, e_initial=9)
    summary = pr.robustify({"a": n}).summary
    assert summary["capacities"]["wind"] == pytest.approx(10)
    assert "Store 'reservoir': not cyclic" in summary["caveats"][0]


def test_a_yearly_stock_of_pypsa_eur_needs_no_caveat():
    n = one_bus([10, 10], wind=[1, 0.5])
    n.add("Store", "wood", bus="bus", carrier="solid biomass", e_nom=9, e_initial=9)
    assert not [text for text in pr.robustify({"a": n}).summary["caveats"] if "cyclic" in text]


def test_a_year_operated_alone_keeps_its_own_fixed_sizes():
    years = {label: one_bus([10, 10], wind=[1, 0.5]) for label in "abc"}
    for n, size in zip(years.values(), (2, 2, 6), strict=True):
        n.add("Generator", "old", bus="bus", p_nom=size)
    result = pr.robustify(years, years=["a", "b"])
    assert pr.operate(result, years, "c").generators.at["old", "p_nom"] == 6


def test_a_year_without_a_priced_load_can_be_operated_alone():
    years = {label: one_bus([10, 10], wind=[1, 0.5]) for label in "ab"}
    for n in years.values():
        n.add("Bus", "works")
        n.add("Link", "spur", bus0="bus", bus1="works", p_nom=9)
    years["a"].add("Load", "works", bus="works", p_set=3)
    result = pr.robustify(years, voll={"works": 0.01})
    assert pr.operate(result, years, "b").loads_t.p.sum().sum() == pytest.approx(20)


def test_other_data_under_a_priced_label_gets_no_prices_and_says_what_it_lacks():
    years = {"a": one_bus([10, 10], wind=[1, 0.5])}
    result = pr.robustify(years, prices=True)
    assert pr.operate(result, years, "a").buses_t.marginal_price.to_numpy().any()
    n = pr.operate(result, {"a": one_bus([10, 13], wind=[1, 0.5])}, "a")
    assert not n.buses_t.marginal_price.to_numpy().any()
    assert n.meta["pypsa_robust"]["operated"]["unserved_mwh"] == pytest.approx(3, abs=1e-3)


def test_the_users_networks_are_not_changed_even_when_solved():
    years = {"a": one_bus([10, 10], wind=[1, 0.5]), "b": one_bus([10, 10], wind=[1, 0.25])}
    for n in years.values():
        n.add("Generator", "shed", bus="bus", carrier="load", p_nom=99, marginal_cost=1e3)
    years["a"].optimize(**QUIET)
    model, before = years["a"].model, {k: n.generators.copy() for k, n in years.items()}
    dispatch = years["a"].generators_t.p.copy()
    assert pr.robustify(years).summary["total_annual_cost"] == pytest.approx(40)
    assert years["a"].model is model
    pd.testing.assert_frame_equal(years["a"].generators_t.p, dispatch)
    for label, n in years.items():
        pd.testing.assert_frame_equal(n.generators, before[label])
        assert not n.meta


def test_files_and_folders_are_labelled_by_name_and_watched(tmp_path):
    years = hydrogen_system(0, years=2, steps=8)
    years["2001"].export_to_netcdf(tmp_path / "dry.nc")
    years["2002"].export_to_csv_folder(tmp_path / "wet.v2")
    found = NetworkYears([tmp_path / "dry.nc", str(tmp_path / "wet.v2")])
    assert found.labels == ("dry", "wet.v2")
    np.testing.assert_allclose(found.network("wet.v2").loads_t.p_set, years["2002"].loads_t.p_set)
    years["2002"].export_to_netcdf(tmp_path / "dry.nc")
    with pytest.raises(pr.InputError, match="changed during the run"):
        found.network("dry")


@pytest.mark.parametrize(("room", "reads"), [(1000, 2), (0, 4)])
def test_files_stay_in_memory_if_they_fit_and_each_call_gets_its_own_network(
    room, reads, tmp_path, monkeypatch
):
    files = [tmp_path / "a.nc", tmp_path / "b.nc"]
    for file in files:
        one_bus([10, 10], wind=[1, 0.5]).export_to_netcdf(file)
    reader = Mock(wraps=networks.read_network)
    monkeypatch.setattr(networks, "read_network", reader)
    monkeypatch.setattr(networks, "_KEPT_VALUES", room)
    years = NetworkYears(files)
    years.network("b").loads_t.p_set.iloc[0] = 99
    assert years.network("b").loads_t.p_set["load"].tolist() == [10, 10]
    assert reader.call_count == reads
    years.network("a")
    assert reader.call_count == reads + (room == 0)


def test_a_stochastic_file_gives_its_scenarios_and_weights(tmp_path):
    years = hydrogen_system(0, years=3, steps=8)
    stochastic(years, [0.1, 0.3, 0.6]).export_to_netcdf(tmp_path / "all.nc")
    found = NetworkYears([tmp_path / "all.nc"], only=["2001", "2002"])
    assert found.weights.to_dict() == pytest.approx({"2001": 0.25, "2002": 0.75})
    np.testing.assert_allclose(found.network("2002").loads_t.p_set, years["2002"].loads_t.p_set)


def test_series_are_offered_only_if_nothing_else_differs():
    years = hydrogen_system(0, years=2, steps=8)
    assert NetworkYears(years).series("2002") is not None
    years["2002"].links.loc["turbine", "efficiency"] = 0.5
    assert NetworkYears(years).series("2002") is None


def test_every_unreadable_file_is_named(tmp_path):
    (tmp_path / "text.nc").write_text("no network")
    (tmp_path / "old.h5").write_text("")
    (tmp_path / "empty").mkdir()
    with pytest.raises(pr.InputError) as caught:
        NetworkYears([tmp_path / name for name in ("text.nc", "old.h5", "empty", "gone.nc")])
    causes = ["cannot read", "can run code", "no buses.csv", "no such file"]
    for problem, cause in zip(caught.value.problems, causes, strict=True):
        assert str(tmp_path) in problem
        assert cause in problem
