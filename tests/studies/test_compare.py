import json

import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from tests.by_hand import wind_only


def two_sites(wind, pv, load=10.0):
    n = wind_only(wind, load)
    n.add(
        "Generator",
        "pv",
        bus="town",
        carrier="pv",
        p_nom_extendable=True,
        capital_cost=1.0,
        p_max_pu=pd.Series(pv, dtype=float),
    )
    return n


def years():
    # Alone: 10 MW of wind, and 12 MW of PV. Together: w + p / 2 = 10 and w / 2 + p = 12.
    return {"windy": two_sites([1, 1], [0.5, 0.5]), "sunny": two_sites([0.5, 0.5], [1, 1], 12)}


@pytest.mark.thorough
def test_the_command_measures_methods_against_the_bounds_and_the_optimum(tmp_path, capsys):
    files = [str(tmp_path / f"{label}.nc") for label in years()]
    for n, file in zip(years().values(), files, strict=True):
        n.export_to_netcdf(file)
    out = tmp_path / "out"
    command = ["compare", "--networks", *files, "--methods", "mod4", "--out", str(out)]
    assert main([*command, "--reference-years", "windy"]) == 0
    figures = json.loads((out / "comparison.json").read_text())
    expected = {"lower_bound": 12, "optimum": 44 / 3, "upper_bound": 22}
    assert {key: figures[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    row = pd.read_csv(out / "comparison.csv", index_col="method").loc["mod4"]
    assert row["average_above_lower_bound"] == pytest.approx(44 / 3 / 12 - 1, rel=1e-3)
    assert row["least_above_optimum"] == pytest.approx(0, abs=1e-4)
    assert (row["robust"], row["average_iterations"]) == (1, 1)
    first = capsys.readouterr()
    assert "+22.22%" in first.out
    assert "mod4 from windy: robust" in first.err

    assert main([*command, "--resume"]) == 0
    second = capsys.readouterr()
    assert (second.out, "from windy" in second.err) == (first.out, False)


@pytest.mark.slow
def test_with_operating_costs_the_dearest_year_is_no_lower_bound():
    costly = {"cheap": wind_only([1]), "dear": wind_only([1])}
    for n, price in zip(costly.values(), (1.0, 5.0), strict=True):
        n.generators["marginal_cost"] = price
    bounds = pr.cost_bounds(costly)
    assert list(bounds.single_years["cost"]) == pytest.approx([20, 60], rel=1e-5)
    assert (bounds.lower, bounds.upper) == pytest.approx((40, 40), rel=1e-5)


def test_all_mistakes_in_the_plan_are_listed_before_anything_is_solved():
    with pytest.raises(pr.InputError) as error:
        pr.compare(years(), "mod2,mod5,mod2", "windy,1066")
    assert [problem.split(":")[0] for problem in error.value.problems] == [
        "method",
        "methods",
        "reference_years",
    ]


@pytest.mark.slow
def test_the_modifications_end_robust_within_the_papers_ranges(real_data):
    scenario = pr.load_scenario("germany-1node-published", data=real_data)
    found = pr.compare(scenario, reference_years="1987,1990,1996,2010,2018")
    assert (found.runs["status"] == "robust").all()
    assert found.optimum == pytest.approx(60.5967e9, rel=1e-4)
    assert found.runs["cost"].min() >= found.optimum
    for method, top in {"mod1": 69.7, "mod1-smoothed": 72.7, "mod2": 63.15, "mod3": 72.1}.items():
        assert found.table.loc[method, "greatest_cost"] <= top * 1e9
    assert found.table.loc["mod2", "average_above_lower_bound"] <= 0.025
    assert found.bounds.lower == pytest.approx(59.6629e9, rel=1e-4)
    assert round(found.bounds.upper / 1e9, 1) == 67.6
