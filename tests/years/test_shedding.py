"""What stands for lost load, and what is no energy at all."""

import logging

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.years.networks import NetworkYears
from pypsa_robust.years.shedding import own_shedding
from tests.trust.islands import COST, SIZES, assert_proven, islands, operated, robustify


def with_generator(name="short", **attributes):
    years = islands()
    for n in years.values():
        n.add("Generator", name, **{"bus": "island", "p_nom": 99, "marginal_cost": 1} | attributes)
    return years


@pytest.mark.parametrize(
    "carrier", ["load", "LOAD", "load shedding", "Load_Shedding", "load-shedding"]
)
def test_the_usual_carriers_are_shedding_and_the_log_says_so(carrier, caplog):
    caplog.set_level(logging.INFO, "pypsa_robust")
    years = NetworkYears(with_generator(carrier=carrier))
    assert list(own_shedding(years.network("dull"))) == ["short"]
    assert "Generator 'short': taken as load shedding" in caplog.text


def test_shedding_may_differ_in_size_sign_and_price_and_is_never_supply():
    years = islands()
    years["bright"].add(
        "Generator", "a", bus="island", carrier="ens", p_nom=np.inf, marginal_cost=1
    )
    years["dull"].add("Generator", "b", bus="island", carrier="ens", p_nom=1e9, sign=1e-3)
    assert_proven(robustify(years, shedding_carriers="ENS"), COST, SIZES)


def test_a_misspelt_shedding_carrier_is_refused():
    with pytest.raises(pr.InputError, match=r"no Generator has the carrier 'diesle'.*'diesel'"):
        robustify(islands(), shedding_carriers=["diesle"])


@pytest.mark.parametrize(
    "attributes",
    [
        {"name": "VoLL north", "marginal_cost": 0},
        {"name": "energy_not_served"},
        {"name": "slack", "p_nom_extendable": True},
    ],
)
def test_a_generator_that_looks_like_shedding_is_refused_if_the_optimum_needs_it(attributes):
    with pytest.raises(pr.InputError, match=f"'{attributes['name']}'.*`supply_generators`"):
        robustify(with_generator(**attributes))


def test_so_is_a_dear_one_without_which_there_is_no_design_unless_it_is_declared_supply():
    years = with_generator(marginal_cost=2000, carrier="response")
    for n in years.values():
        n.generators.loc["diesel", "p_nom_max"] = 11
    with pytest.raises(pr.InputError, match="looks like load shedding"):
        robustify(years)
    assert_proven(robustify(years, supply_generators="response"), COST - 20 + (2000 - 50) / 2)
    assert robustify(years, shedding_carriers="response").summary["status"] == "infeasible"


def test_an_unused_one_changes_no_figure():
    plain, other = (
        robustify(own).summary for own in (islands(), with_generator(marginal_cost=1e4))
    )
    for key in ("total_annual_cost", "premium", "capacities"):
        assert other[key] == pytest.approx(plain[key], rel=1e-5)
    assert other["binding_years"] == plain["binding_years"]
    assert other["reference"]["failing_years"] == ["dull"]
    assert any("'short': switched off" in line for line in other["caveats"])


def test_a_given_design_is_refused_only_if_it_needs_one():
    years = with_generator(marginal_cost=1e4)
    assert operated(years, SIZES).robust
    with pytest.raises(pr.InputError, match="looks like load shedding"):
        operated(years, SIZES | {"diesel": 11})


def test_a_sink_takes_no_surplus():
    years = with_generator(carrier="load", sign=-1, p_nom=np.inf)
    for n in years.values():
        n.add("Generator", "must run", bus="island", p_nom=11, p_min_pu=1)
    summary = robustify(years).summary
    assert summary["status"] == "infeasible"
    cause, obstacle = summary["obstacles"]["dull"]
    assert cause["where"] == "the bounds on Generator-p 'must run'"
    assert (obstacle["where"], obstacle["spans"]) == ("the balance of Bus 'island'", [["1", "3"]])


def test_co2_and_negative_loads_never_count_as_unserved_energy():
    years = islands()
    for n in years.values():
        n.add("Bus", ["air", "tank"], carrier=["co2", "co2 stored"])
        n.add("Store", ["air", "tank"], bus=["air", "tank"], e_nom=np.inf, e_initial=1e4)
        n.add("Load", ["cement", "drinks"], bus=["air", "tank"], p_set=[-500, 700])
        n.add("Generator", "air load", bus="air", carrier="load", p_nom=np.inf)
    found = operated(years, {"solar": 20, "diesel": 11})
    assert found.by_year["demand_mwh"].to_dict() == {"bright": 40, "dull": 42}
    assert found.unserved_mwh.to_dict() == pytest.approx({"bright": 0, "dull": 1})


def test_shedding_through_a_link_is_no_supply():
    years = islands()
    for n in years.values():
        n.add("Bus", "nowhere")
        n.add("Generator", "source", bus="nowhere", p_nom=99)
        n.add("Link", "load shedding", bus0="nowhere", bus1="island", p_nom=99)
    with pytest.raises(pr.InputError, match=r"'source'.*looks like load shedding"):
        robustify(years)


def test_a_sink_that_a_global_constraint_forces_to_run_is_refused():
    years = with_generator(carrier="load", sign=-1)
    floor = {"type": "operational_limit", "carrier_attribute": "load", "sense": ">="}
    for n in years.values():
        n.add("GlobalConstraint", "works", constant=5, **floor)
    with pytest.raises(pr.InputError, match="'works' forces generators to run"):
        NetworkYears(years)
