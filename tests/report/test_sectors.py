"""The report and the table of a network with dozens of carriers."""

import pytest

import pypsa_robust as pr
from pypsa_robust.cli.display import show_result
from tests.report.reading import charts, words
from tests.systems import one_bus


@pytest.fixture(scope="module")
def result():
    """Two towns with heat and vehicles, and a pool of oil that lies far off."""
    n, grow = one_bus([4, 4], wind=[1, 0.5]), {"p_nom_extendable": True}
    n.buses[["x", "y"]] = [10.0, 50.0]
    n.add("Bus", ["town", "heat", "cars"], carrier=["AC", "rural heat", "EV battery"], x=11, y=51)
    n.add("Bus", "EU oil", carrier="oil", x=-5, y=46)
    n.add("Load", ["heat", "cars"], bus=["heat", "cars"], p_set=[3, 1])
    n.add("Link", "cable", bus0="bus", bus1="town", carrier="DC", capital_cost=1, **grow)
    n.add("Link", "plug", bus0="town", bus1="cars", carrier="BEV charger", p_nom=2)
    n.add("Link", "boiler", bus0="EU oil", bus1="heat", carrier="boiler", capital_cost=2, **grow)
    n.add("Generator", "well", bus="EU oil", carrier="refining", marginal_cost=1, **grow)
    wood = {"bus": "heat", "carrier": "wood", "marginal_cost": 1e3}
    n.add("Generator", ["forest", "yard"], p_nom=[1e6, 1], **wood)
    dear = [f"dear {k}" for k in range(12)]
    n.add("Generator", dear, bus="town", carrier=dear, capital_cost=1e5, **grow)
    return pr.robustify({"2001": n}, workers=1, supply_generators=["wood"])


def test_what_is_built_stands_apart_from_what_is_given_free_or_not_built(result, tmp_path, capsys):
    said = words(result.report(tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Heat: 6.00 EUR a year" in said
    assert "Transport Technology" in said
    assert "BEV charger 2.0 MW 2.0 MW given" in said
    assert "Not built: 12 technologies" in said
    assert "Their sizes are no decision: refining, wood." in said
    show_result(result.summary, tmp_path)
    printed = capsys.readouterr().out
    assert "boiler" in printed
    assert "wood" not in printed


def test_the_map_has_neither_pools_nor_converters_nor_sources_of_fuel(result, tmp_path):
    source = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    traces = charts(source)["network_map"]["data"]
    assert {own["name"] for own in traces if "name" in own} == {"Grid", "wind"}
    assert min(traces[-1]["x"]) == 10
