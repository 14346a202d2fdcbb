import filecmp
import json
import re

import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.report import page
from pypsa_robust.report.charts import operation
from pypsa_robust.results import wording
from tests.report import cases
from tests.report.reading import charts, words

SIZES = {"costs", "capacities"}
SHORT = {"unserved_by_year", "unserved_by_day_final", "lull"}
SOLVED = {*SIZES, "unserved_by_year", "unserved_by_day_reference", "lull", "convergence"}
SOLVED |= {"storage_levels", "network_map"}


def fail(*_):
    raise ZeroDivisionError("a fault in drawing")


@pytest.mark.parametrize(
    ("kind", "drawn", "says"),
    [
        (cases.paper_loop, SOLVED, f"the worst days of {cases.LINK}."),
        (cases.odd_names, SOLVED, "Price of robustness +"),
        (cases.infeasible, SOLVED | SHORT, "Closest design serves 1 of 2 years"),
        (cases.single_year, {*SIZES, *SHORT, "convergence"}, "calm 2.0 MWh 25.00% 2.0 MW 1"),
        (cases.regional, {*SIZES, *SHORT, "storage_levels", "network_map"}, "Made-up data"),
        (cases.inoperable, {*SIZES, "unserved_by_year"}, "A cross marks a year"),
        (cases.stopped, {"unserved_by_year"}, "The time limit ended the search."),
    ],
)
def test_each_kind_of_result_opens_with_its_verdict_and_has_its_charts(kind, drawn, says, caplog):
    result = kind()
    caplog.clear()
    source = page.render(result)
    shown = words(source)
    assert 0 < shown.index(wording.verdict(result.summary)) < 150
    assert says in shown
    assert not re.search(r"\b(nan|inf|None)\b", shown)
    assert set(charts(source)) == set(re.findall(r'class="chart" id="(\w+)"', source)) == drawn
    assert not caplog.records


def test_the_new_components_api_leaves_the_page_as_it_is():
    result = cases.odd_names()
    expected = page.render(result)
    with pypsa.option_context("api.new_components_api", True):
        same = page.render(result) == expected
    assert same


def test_four_hundred_years_stay_under_ten_megabytes(tmp_path):
    path = cases.many_years(400).report(tmp_path)
    assert len(charts(path.read_text(encoding="utf-8"))["storage_levels"]["data"]) == 400
    assert path.stat().st_size < 10e6


def test_the_command_makes_the_same_report_from_the_stored_folder(tmp_path, capsys):
    path = cases.odd_names().save(tmp_path) / "report.html"
    first = path.rename(tmp_path / "first.html")
    assert main(["report", str(tmp_path)]) == 0
    assert str(path) in capsys.readouterr().out
    assert filecmp.cmp(path, first, shallow=False)


def test_the_command_refuses_a_folder_without_a_result(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no result" in capsys.readouterr().err


def test_a_report_goes_to_a_named_file_but_never_over_another_kind_of_file(tmp_path):
    result = cases.inoperable()
    assert result.report(tmp_path / "new" / "mine.html").is_file()
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(pr.InputError, match="cannot write there"):
        result.report(tmp_path / "summary.json")
    assert (tmp_path / "summary.json").read_text() == "mine"


def test_a_fault_in_one_chart_leaves_the_rest_of_the_report(monkeypatch, caplog):
    monkeypatch.setattr(operation, "lull", fail)
    source = page.render(cases.odd_names())
    assert "The worst lull This chart could not be drawn" in words(source)
    assert "costs" in charts(source)
    assert "a fault in drawing" in caplog.text


def test_a_fault_in_the_report_keeps_the_result_and_drops_the_old_report(
    tmp_path, monkeypatch, caplog
):
    result = cases.inoperable()
    assert (result.save(tmp_path) / "report.html").is_file()
    monkeypatch.setattr(page, "render", fail)
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_bytes())["status"] == "not_robust"
    assert (tmp_path / "network.nc").is_file()
    assert not (tmp_path / "report.html").exists()
    assert "without its report" in caplog.text
