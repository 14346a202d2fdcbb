"""Files that a release wrote must open in every later one. Never write these again."""

import shutil
from pathlib import Path

import pytest

import pypsa_robust as pr
from pypsa_robust.formats import migrated

STORED = Path(__file__).parent


@pytest.mark.parametrize("version", ["v1"])
def test_a_stored_result_opens_whole_and_its_checkpoint_resumes(version, tmp_path):
    folder = shutil.copytree(STORED / version / "result", tmp_path / "result")
    stored = pr.load_result(folder)
    assert stored.summary["status"] == "not_robust"
    assert set(stored.tables) == {"capacities", "years", "unserved", "levels", "lull"}
    capital = stored.network.statistics()["Capital Expenditure"].sum()
    assert capital == pytest.approx(stored.summary["total_annual_cost"])
    assert stored.report(tmp_path / "report.html").stat().st_size > 0

    scenario, steps = STORED / version / "scenario.yaml", []
    resumed = pr.robustify(scenario, out=folder, resume=True, progress=steps.append).summary
    assert steps[0].iteration == len(stored.history) + 1
    assert resumed["status"] == "robust"
    assert resumed["total_annual_cost"] >= stored.summary["lower_bound"]


def test_a_stored_result_with_a_standard_and_prices_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "v1-standard/result", tmp_path / "result")
    stored, steps = pr.load_result(folder), []
    assert {"adequacy", "reliability", "payments"} < set(stored.tables)
    assert stored.prices["Bus"].max(axis=None) > 0
    assert stored.report(tmp_path / "report.html").stat().st_size > 0

    scenario = STORED / "v1-standard/scenario.yaml"
    resumed = pr.robustify(scenario, out=folder, resume=True, progress=steps.append).summary
    assert steps[0].iteration == len(stored.history) + 1
    expected = stored.summary["total_annual_cost"]
    assert resumed["total_annual_cost"] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("identity", "checked", "keeps_cuts"),
    [({}, True, True), ({}, False, False), ({"voll": 3000}, True, False)],
)
def test_an_old_checkpoint_keeps_only_the_cuts_that_still_hold(identity, checked, keeps_cuts):
    values = {"checked": checked, "cut_years": ["a"], "steps": []}
    new = migrated("checkpoint", {"format_version": 1, "identity": identity, "values": values}, "")
    assert (new["format_version"], "steps" in new["values"]) == (2, True)
    assert ("cut_years" in new["values"]) == keeps_cuts
