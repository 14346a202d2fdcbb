import json

import pandas as pd
import pytest

import pypsa_robust
from pypsa_robust.cli.project import init, schema, validate
from pypsa_robust.scenario import load_scenario
from tests.refusals import problems_of


@pytest.fixture
def starter(tmp_path):
    init(tmp_path / "[new] project")
    return tmp_path / "[new] project"


@pytest.mark.parametrize(
    "keys", [{"resolution": 120, "nodes": 1}, pytest.param({}, marks=pytest.mark.slow)]
)
def test_the_starter_scenario_runs(starter, keys):
    summary = pypsa_robust.robustify(load_scenario(starter, keys)).summary
    assert (summary["status"], len(summary["unserved_mwh"])) == ("robust", 3)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "demand.csv").write_text("mine")
    assert "already has demand.csv" in problems_of(init, tmp_path)[0]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_starter_points_editors_to_the_schema_that_the_command_prints(starter, capsys):
    capsys.readouterr()
    schema()
    name = (starter / "scenario.yaml").read_text().splitlines()[0].partition("$schema=")[2]
    assert json.loads((starter / name).read_text()) == json.loads(capsys.readouterr().out)


def test_validate_shows_what_was_read(starter, capsys):
    validate(str(starter / "scenario.yaml"))
    shown = capsys.readouterr().out
    demand = pd.read_csv(starter / "demand.csv")["North"]
    hours = pd.read_csv(starter / "onwind.csv")["North"].sum() / 3
    row = next(line.split() for line in shown.splitlines() if line.startswith("North"))
    assert row[1:4] == [f"{value:,.1f}" for value in (demand.sum() / 1e3, demand.max(), hours)]
    for part in ("[new] project: ", "Years: 2017-2019", "Regions: 2", "The scenario is valid"):
        assert part in shown
    assert "capex 1000 EUR/kW, from costs.csv, row 4" in shown
    assert "Warning" not in shown


def test_validate_lists_the_problems_of_all_files(starter):
    for name, old, new in [
        ("costs.csv", "EUR/kWh,", "EUR,"),
        ("potentials.csv", "9000", ""),
        ("solar.csv", "2018-06-01 00:00,0.0", "2018-06-01 00:00,7"),
    ]:
        (starter / name).write_text((starter / name).read_text().replace(old, new, 1))
    problems = problems_of(validate, str(starter))
    assert [problem.split(",")[0].split("project")[-1][1:] for problem in problems] == [
        "costs.csv",
        "potentials.csv",
        "solar.csv",
    ]
