import pandas as pd
import pytest

from pypsa_robust.results.wording import findings
from tests.trust.islands import islands, robustify, series


def text(years):
    summary = robustify(years).summary
    assert summary["status"] == "infeasible"
    return " ".join(findings(summary))


@pytest.mark.thorough
def test_a_year_that_no_design_serves_names_the_bus_and_the_hours():
    years = islands()
    for label, n in years.items():
        n.add("Bus", "islet")
        n.add("Link", "cable", bus0="island", bus1="islet", p_nom=5)
        n.add(
            "Load", "farm", bus="islet", p_set=series([5, 7, 8, 1] if label == "dull" else [1] * 4)
        )
        hours = pd.date_range("1994-01-01", periods=4, freq="h")
        for table in (n.loads_t.p_set, n.generators_t.p_max_pu):
            table.index = hours
        n.set_snapshots(hours)
    span = "1994-01-01 01:00:00 to 1994-01-01 02:00:00"
    assert f"In dull, Bus 'islet' lacks 5.0 MWh in 2 snapshots ({span})." in text(years)


@pytest.mark.thorough
def test_a_limit_that_no_schedule_keeps_is_named():
    years = islands()
    for n in years.values():
        n.add("Generator", "coal", bus="island", p_nom=5, p_min_pu=0.5)
    years["dull"].generators_t.p_max_pu["coal"] = [1, 1, 0.2, 1]
    assert "In dull, the bounds on Generator-p 'coal' cannot hold in 1 snapshot (2)." in text(years)


@pytest.mark.thorough
@pytest.mark.parametrize("counted_by", ["primary_energy", "co2_atmosphere"])
def test_a_cap_that_a_minimum_load_breaks_is_named_with_the_plant(counted_by):
    years = islands()
    for n in years.values():
        n.add(
            "Carrier", ["coal", "co2"], co2_emissions=[1.0 * (counted_by == "primary_energy"), -1]
        )
        n.add("Bus", ["mine", "air"], carrier=["coal", "co2"])
        n.add("Generator", "pit", bus="mine", carrier="coal", p_nom=100)
        ends = {"bus0": "mine", "bus1": "island", "bus2": "air"}
        n.add("Link", "plant", **ends, efficiency2=1.0, p_nom=2, p_min_pu=0.25)
        if counted_by == "co2_atmosphere":
            n.add("Store", "air", bus="air", carrier="co2", e_nom=1e3, e_min_pu=-1)
        else:
            n.add("Generator", "vent", bus="air", p_nom=100, p_min_pu=-1, p_max_pu=0)
        cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": 1.0}
        n.add("GlobalConstraint", "cap", type=counted_by, **cap)
    found = robustify(years).summary["obstacles"]["dull"]
    assert [own["where"] for own in found] == [
        "GlobalConstraint 'cap'",
        "the bounds on Link-p 'plant'",
    ]
