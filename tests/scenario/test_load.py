import json
import subprocess
import sys

import pytest

from pypsa_robust.scenario import (
    bundled_scenarios,
    format_years,
    load_scenario,
    parse_overrides,
    parse_years,
)
from tests.refusals import problems_of


@pytest.fixture
def write(tmp_path):
    def write(text, name="own.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_load_under_their_own_name(name):
    assert load_scenario(name).name == name


def test_extends_merges_key_by_key(write):
    scenario = load_scenario(write("extends: germany-38node\ntechnologies: {Battery: {capex: 9}}"))
    battery = scenario.technologies["battery"]
    assert (battery.capex, battery.efficiency_store, scenario.name) == (9, 0.96, "own")


def test_an_empty_key_takes_back_what_was_inherited():
    assert load_scenario("germany-1node", ["nodes="]).nodes is None


def test_paths_are_relative_to_the_file_that_names_them(write, tmp_path):
    write("sources: {demand: in\\d.csv}", "base/base.yaml")
    scenario = load_scenario(write("extends: base/base.yaml"), ["sources.demand.unit=GW"])
    assert scenario.sources.demand.file == (tmp_path / "base/in/d.csv",)
    assert scenario.sources.demand.unit == "GW"


def test_overrides_take_any_spelling_of_a_carrier_and_leave_the_original_alone():
    base = load_scenario("germany-1node-published")
    changed = base.with_overrides({"technologies.h2_turbine.capex": 1, "method": "single-year"})
    assert changed.technologies["H2 turbine"].capex == 1
    assert changed.technologies["H2 turbine"].opex == "3%"
    assert base.technologies["H2 turbine"].capex is None
    assert changed.method == "single-year"
    assert base.with_overrides({}) == base


def test_an_inherited_reference_year_is_dropped_if_the_years_leave_it_out():
    assert load_scenario("germany-1node", years="1980-1989").reference_year is None
    assert load_scenario("germany-1node", years="2017-2019").reference_year == "2018"
    assert load_scenario("demo", ["reference_year=1999"], years="2001").reference_year == "1999"


def test_years_are_parsed_and_written_as_ranges():
    assert parse_years("1994, 1980-1982") == ("1980", "1981", "1982", "1994")
    assert format_years(parse_years([1994, "1980-1982"])) == "1980-1982,1994"


@pytest.mark.parametrize(
    ("years", "cause"),
    [("1989-1980", "backwards"), ("80-89", "four digits"), ("", "No years"), ("1000-9999", "2000")],
)
def test_bad_years_are_refused(years, cause):
    assert cause in problems_of(parse_years, years)[0]


def test_values_mean_what_people_mean(write):
    scenario = load_scenario(write("regions: [NO, ON, 01, 12]\ngap: 1e-3\nresolution: '3'"))
    assert (scenario.regions, scenario.gap) == (("NO", "ON", "01", "12"), 0.001)
    assert scenario.resolution == 3
    assert parse_overrides(["a.b=NO", "c=1e-3"]) == {"a.b": "NO", "c": 0.001}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("indent", ["  ", "\t", "\xa0\xa0"])
def test_files_saved_on_windows_read_the_same(write, encoding, indent):
    text = f"---\r\nregions: [Süd]\r\ncalendar:\r\n{indent}first_month: 7 \r\n"
    scenario = load_scenario(write(text, encoding=encoding))
    assert (scenario.regions, scenario.calendar.first_month) == (("Süd",), 7)


def test_all_problems_come_at_once_with_file_line_and_remedy(write):
    path = write(
        "resolutoin: 3\ndiscount_rate: 8\ntechnologies:\n  batery: {}\n"
        "  solar: {capx: 1, max_hours: 2, opex: '1,5'}\ncalendar: {timezone: Europe/Berln}\n"
        "sources: {capacity_factors: {onwnd: a.csv}}"
    )
    problems = "\n".join(problems_of(load_scenario, path))
    for expected in (
        f"{path}, line 1: resolutoin: unknown key. Did you mean 'resolution'?",
        "line 2: discount_rate: must be less than 1, not '8'. Write 8% as 0.08.",
        "line 4: technologies.batery: unknown technology. Did you mean 'battery'?",
        "line 5: technologies.solar.capx: unknown key. Did you mean 'capex'?",
        "solar has no such parameter",
        "technologies.solar.opex: '1,5' is not a number",
        "Did you mean 'Europe/Berlin'?",
        "Did you mean 'onwind'?",
    ):
        assert expected in problems


LAUGHS = "a0: &a0 [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(10)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("resolution: 1\nresolution: 2", "also on line 1"),
        ("technologies: {h2_store: {}, H2 Store: {}}", "given twice"),
        ("years: [1", "not valid YAML"),
        ("technologies: {solar: {capex: 1,200}}", "'200' has no key"),
        ("technologies: {solar: {capex: 35,5 EUR/kW, lifetime: 2}}", "'5 EUR/kW' has no key"),
        ("", "holds no 'key: value'"),
        ("format_version: 2", "Upgrade"),
        ("extends: own.yaml", "circle"),
        ("extends: germany-1nod", "Did you mean 'germany-1node'"),
        ("regions: [A, a]", "twice"),
        ("resolution: true", "must be a number"),
        ("technologies: {solar: {potential: nan}}", "potential"),
        ("sources: {demand: {unit: MW}}", "sources.demand.file: is missing"),
        ("sources: {demand: {file: {}}}", "at least 1 item"),
        ("name: !!python/object/apply:os.getcwd []", "must be text"),
        ("a: &a [*a]", "refers to itself"),
        pytest.param(LAUGHS, "aliases", id="aliases"),
        pytest.param("a: " + "[" * 5000, "nested more than", id="nesting"),
        pytest.param("#" * 1_000_001, "larger than", id="size"),
    ],
)
def test_bad_scenarios_are_refused_with_their_cause(write, text, cause):
    assert cause in problems_of(load_scenario, write(text))[0]


def test_a_long_chain_of_extends_is_refused(write):
    paths = [write(f"extends: s{n + 1}.yaml", f"s{n}.yaml") for n in range(25)]
    assert "files deep" in problems_of(load_scenario, paths[0])[0]


def test_an_override_needs_a_value():
    assert "key.path=value" in problems_of(load_scenario, "demo", ["resolution"])[0]


def test_the_portable_form_is_json_without_machine_paths(write, tmp_path):
    path = write("sources: {demand: d.csv}\ntechnologies: {solar: {potential: unlimited}}")
    text = json.dumps(load_scenario(path, data=tmp_path).portable(), allow_nan=False)
    assert "d.csv" in text
    assert tmp_path.name not in text


def test_reading_inputs_does_not_import_pypsa():
    code = "import sys, pypsa_robust.inputs.assemble; sys.exit('pypsa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_inherited_german_years_end_with_the_data_when_they_run_from_july():
    july = {"calendar.first_month": 7}
    assert load_scenario("germany-1node", july).years == tuple(map(str, range(1980, 2019)))
    assert load_scenario("germany-1node", july, years="2018-2019").years == ("2018", "2019")
    assert load_scenario("demo", july).years == load_scenario("demo").years
