import jsonschema
import pytest

from pypsa_robust.scenario import load_scenario
from pypsa_robust.scenario.json_schema import json_schema
from pypsa_robust.scenario.yamlfile import parse_yaml, read_yaml
from pypsa_robust.support.bundled import bundled
from pypsa_robust.support.carriers import TECHNOLOGIES
from tests.refusals import problems_of

PUMP = {"type": "converter", "input": "electricity", "output": "heat"}
HEAT = {"demands.heat": {"carrier": "heat", "annual": 1}}


def test_own_technologies_follow_the_bundled_ones_and_take_overrides_in_any_spelling():
    scenario = load_scenario("demo-gas", ["technologies.ccgt.capex=1", "technologies.ocgt="])
    technologies = scenario.all_technologies()
    assert list(technologies) == [*TECHNOLOGIES, "CCGT", "biomass"]
    assert (technologies["CCGT"].capex, technologies["CCGT"].efficiency) == (1, 0.58)
    assert scenario.with_overrides({}) == scenario


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"technologies.coal.capex": 1}, "give it a `type`"),
        ({"technologies.CCTG.capex": 1}, "Did you mean 'CCGT'?"),
        ({"technologies.coal.type": "generater"}, "Did you mean 'generator'?"),
        ({"technologies.CCGT.max_hours": 1}, "CCGT has no such parameter"),
        ({"technologies.ccgt.efficiency": 58}, "override: technologies.CCGT.efficiency"),
        ({"technologies.H2 turbine.efficiency": 1.5}, "must be 1 or less"),
        ({"technologies.battery.carrier": "H2"}, "add a technology of another name"),
        ({"technologies.load.type": "generator"}, "another meaning"),
        ({"technologies.a/b.type": "generator"}, "cannot be a name"),
        ({"technologies.CCGT.profile": "wind.csv"}, "sources.capacity_factors.CCGT"),
        ({"technologies.pump": {"type": "converter", "input": "H2"}}, "output: is missing"),
        ({"technologies.pump": PUMP}, "no demand or converter takes 'heat'"),
        ({"technologies.pump": PUMP | {"input": "electricty"}} | HEAT, "mean 'electricity'?"),
        ({"technologies.pump": PUMP | {"enabled": False}} | HEAT, "no enabled generator"),
        ({"technologies.pump": PUMP | {"output": "CO2"}}, "use `co2_intensity`"),
        ({"technologies.DC.existing": 5}, "by corridor"),
        ({"demands.steel.carrier": "H2"}, "either `series`"),
        ({"sources.capacity_factors.battery": "a.csv"}, "no generator under `technologies`"),
    ],
)
def test_technologies_and_demands_that_cannot_be_built_are_refused(keys, message):
    assert message in problems_of(load_scenario, "demo-gas", keys)[0]


@pytest.fixture(scope="module")
def editor():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    return jsonschema.Draft202012Validator(json_schema())


def test_the_json_schema_accepts_what_ships_and_the_short_forms(editor):
    files = [*bundled("scenarios").iterdir(), bundled("data") / "starter/scenario.yaml"]
    written = [read_yaml(path)[0] for path in files]
    written.append({"technologies": read_yaml(bundled("data") / "technologies.yaml")[0]})
    short = """
        years: [1990, 1992-1994]
        regions: A,B
        nodes:
        memory_limit: 16GB
        technologies: {solar: {potential: {A: unlimited}}, offwind: }
        demands: {heat: {carrier: heat, series: [a.csv, b.csv]}}
        sources: {demand: {file: {A: a.csv}}, costs: {file: c.csv, select: {year: 2030}}}
    """
    written.append(parse_yaml(short, "short")[0])
    assert [error.message for values in written for error in editor.iter_errors(values)] == []


@pytest.mark.parametrize(
    "values",
    [
        {"resolutoin": 3},
        {"resolution": 0},
        {"co2": {"cap": -1}},
        {"technologies": {"gas": {"type": "plant"}}},
        {"technologies": {"battery": {"capx": 1}}},
    ],
)
def test_the_json_schema_marks_mistakes(editor, values):
    assert not editor.is_valid(values)


def test_the_json_schema_explains_every_key(editor):
    sections = editor.schema, *editor.schema["$defs"].values()
    keys = [item for section in sections for item in section["properties"].items()]
    assert [name for name, key in keys if "description" not in key] == []
