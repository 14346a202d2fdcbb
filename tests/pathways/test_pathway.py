"""Pathways small enough to work out on paper."""

import json

import pandas as pd
import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.pathways import designing
from pypsa_robust.pathways.horizons import horizon_weights
from tests.by_hand import wind_only
from tests.refusals import problems_of


def horizon(load, cost, lifetime=20, **more):
    """Two years. In the calmer, each MW of load takes 2 MW of wind."""
    years = {"windy": wind_only([1, 1], load), "calm": wind_only([1, 0.5], load)}
    for n in years.values():
        for attr, value in {"capital_cost": cost, "lifetime": lifetime, **more}.items():
            n.generators[attr] = float(value)
    return years


def growing():
    return {2030: horizon(10, 3), 2040: horizon(15, 2), 2050: horizon(15, 1)}


def costs(path):
    return [own.summary["total_annual_cost"] for own in path.results.values()]


@pytest.fixture(scope="module")
def myopic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("myopic")
    return pr.pathway(growing(), discount_rate=0, out=folder, workers=1), folder


def test_vintages_keep_their_cost_until_they_retire(myopic):
    path, _ = myopic
    assert costs(path) == pytest.approx([60, 60 + 20, 20 + 20], rel=1e-5)
    assert path.summary["discounted_cost"] == pytest.approx(10 * 180, rel=1e-5)
    table = path.table.set_index("horizon")
    assert table["built"].tolist() == pytest.approx([20, 10, 20], rel=1e-5)
    assert table["retired"].tolist() == pytest.approx([0, 0, 20], rel=1e-5)
    assert path.summary["horizons"]["2040"]["binding_years"] == ["calm"]
    assert [bar.name for bar in pr.plots.pathway(path, "changes").data] == ["wind"]


def test_a_saved_pathway_loads_and_has_a_page(myopic):
    path, folder = myopic
    assert pr.load_pathway(folder).summary == path.summary
    assert "Robust: 2030, 2040 and 2050" in (folder / "pathway.html").read_text("utf-8")


def test_each_horizon_lasts_until_the_next():
    weights = horizon_weights([2030, 2032, 2033], 0.25)
    assert weights["discounted"].tolist() == pytest.approx([1.8, 0.64, 0.512])


def test_horizons_must_have_the_same_weather_years():
    given = {2030: horizon(10, 1), 2040: {"windy": horizon(10, 1)["windy"]}}
    assert "calm" in problems_of(pr.pathway, given)[0]


@pytest.mark.thorough
def test_a_horizon_can_be_tested_with_its_vintages(myopic):
    path, _ = myopic
    checked = pr.check(path.results[2040], path.years(growing(), 2040))
    assert checked.summary["status"] == "robust"
    assert checked.summary["total_annual_cost"] == pytest.approx(80, rel=1e-5)


@pytest.mark.thorough
def test_it_resumes_at_the_first_horizon_that_is_not_finished(tmp_path, monkeypatch):
    solved, robustify = [], designing.robustify

    def counted(years, **keywords):
        solved.append(keywords["out"].name)
        if solved == ["2030", "2040"]:
            raise KeyboardInterrupt
        return robustify(years, **keywords)

    monkeypatch.setattr(designing, "robustify", counted)
    with pytest.raises(KeyboardInterrupt):
        pr.pathway(growing(), out=tmp_path)
    assert pr.load_pathway(tmp_path).summary["status"] == "not_robust"
    assert costs(pr.pathway(growing(), out=tmp_path, resume=True)) == pytest.approx(
        [60, 80, 40], 1e-5
    )
    assert solved == ["2030", "2040", "2040", "2050"]


@pytest.mark.thorough
def test_perfect_foresight_builds_ahead_of_a_rising_cost():
    given = {2030: horizon(10, 1), 2040: horizon(20, 5)}
    assert costs(pr.pathway(given, discount_rate=0)) == pytest.approx([20, 120], rel=1e-5)
    path = pr.pathway(given, "perfect", discount_rate=0)
    assert costs(path) == pytest.approx([40, 40], rel=1e-5)
    assert path.summary["lower_bound"] == pytest.approx(800, rel=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("foresight", ["myopic", "perfect"])
def test_vintages_share_the_land(foresight):
    given = {2030: horizon(10, 1, p_nom_max=25), 2040: horizon(15, 1, p_nom_max=25)}
    assert pr.pathway(given, foresight).summary["status"] == "infeasible"


@pytest.mark.thorough
def test_what_lasts_for_ever_has_no_vintages_and_only_grows():
    given = {2030: horizon(20, 1, "inf"), 2040: horizon(10, 1, "inf")}
    sizes = pr.pathway(given).results[2040].network.generators["p_nom_opt"]
    assert sizes.to_dict() == pytest.approx({"wind": 40}, rel=1e-5)


@pytest.mark.thorough
def test_the_command_takes_a_folder_for_each_horizon(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for year, years in list(growing().items())[:2]:
        (tmp_path / str(year)).mkdir()
        for label, n in years.items():
            n.export_to_netcdf(f"{year}/{label}.nc")
    assert main(["pathway", "--networks", "2030=2030", "2040=2040", "--out", "out"]) == 0
    assert "Robust: 2030 and 2040" in capfd.readouterr().out
    assert pd.read_csv("out/pathway.csv")["capacity"].tolist() == pytest.approx([20, 30], 1e-5)
    assert json.loads((tmp_path / "out/pathway.json").read_text())["format_version"] == 1


@pytest.mark.thorough
def test_a_scenario_has_horizons():
    scenario = pr.load_scenario("demo-pathway", {"resolution": 73}, years="2001-2002")
    path = pr.pathway(scenario, gap=1e-4)
    emitted = [own.summary["emissions_t"] for own in path.results.values()]
    assert path.summary["status"] == "robust"
    assert emitted[0] > emitted[1] > 1.01e6 > emitted[2]
    assert "horizons" in problems_of(pr.robustify, scenario)[0]


def test_each_year_is_exported_with_its_own_series(myopic, tmp_path):
    path, _ = myopic
    files = path.results[2030].export_networks(path.years(growing(), 2030), tmp_path)
    n = pypsa.Network(files["calm"])
    assert n.generators_t.p_max_pu["wind-2030"].tolist() == [1, 0.5]
    assert n.generators.p_nom_opt.item() == pytest.approx(20, rel=1e-5)
