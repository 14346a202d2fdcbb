"""PyPSA's options for the model, and the constraints that only the workflows enforce."""

import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from tests.systems import QUIET
from tests.trust.islands import (
    CAPPED_COST,
    assert_proven,
    bare,
    build,
    islands,
    robustify,
    thorough,
)


def far_wind():
    n = bare([900.0, 400, 1000])
    n.add("Bus", "far", carrier="AC")
    n.buses["v_nom"] = 380.0
    build(n, "wind", 100, bus="far", p_max_pu=pd.Series([0.9, 0.3, 0.7]))
    build(n, "gas", 120, marginal_cost=30)
    limits = {"s_nom_extendable": True, "s_nom_max": 1500, "capital_cost": 5}
    n.add("Line", "line", bus0="far", bus1="island", x=50, r=9, **limits)
    return n


def plain_optimum(n, **options):
    n = n.copy()
    assert n.optimize(**options, **QUIET) == ("ok", "optimal")
    return n.objective


@pytest.mark.filterwarnings("ignore:Passing an int")
@pytest.mark.parametrize("losses", [2, thorough(True), thorough({"mode": "secants", "atol": 9})])
def test_losses_mean_what_they_do_in_pypsa_and_the_saved_dispatch_balances(losses):
    result = robustify({"a": far_wind()}, transmission_losses=losses)
    assert_proven(result, plain_optimum(far_wind(), transmission_losses=losses))
    n = result.network
    assert (n.lines_t.p0 + n.lines_t.p1).sum().item() > 10
    np.testing.assert_allclose(n.lines_t.p0["line"], n.generators_t.p["wind"], atol=1e-5)
    np.testing.assert_allclose(n.buses_t.p["far"], n.generators_t.p["wind"], atol=1e-5)


def test_losses_need_a_largest_size():
    n = far_wind()
    n.lines["s_nom_max"] = np.inf
    with pytest.raises(pr.InputError, match=r"Line 'line'.*finite `s_nom_max`"):
        robustify({"a": n}, transmission_losses=2)


@pytest.mark.parametrize("losses", [-1, 1.5, "many", {"mode": "tangents"}, {"atol": 0}])
def test_a_bad_value_for_the_losses_is_refused_by_name(losses):
    with pytest.raises(pr.InputError, match="transmission_losses"):
        robustify(islands(), transmission_losses=losses)


def test_a_scenario_has_no_lines_to_lose_on():
    with pytest.raises(pr.InputError, match="transmission_losses: it is for your own networks"):
        pr.robustify("demo", years=2001, transmission_losses=2)


@pytest.mark.thorough
def test_linearized_unit_commitment_is_pypsas():
    n = bare([10.0, 2, 9, 1, 10, 10])
    build(n, "peaker", 30, marginal_cost=60)
    costs = {"marginal_cost": 5, "start_up_cost": 90, "shut_down_cost": 90}
    times = {"min_up_time": 3, "up_time_before": 0}
    n.add(
        "Generator", "coal", bus="island", p_nom=9, p_min_pu=0.6, committable=True, **costs, **times
    )
    result = robustify({"a": n}, linearized_unit_commitment=True)
    assert_proven(result, plain_optimum(n, linearized_unit_commitment=True))


def with_atmosphere(kind):
    years = islands()
    for n in years.values():
        n.remove("Generator", "diesel")
        n.add("Carrier", "co2", co2_emissions=-1.0)
        n.add("Bus", ["oil", "air"], carrier=["oil", "co2"])
        n.add("Store", "air", bus="air", e_nom=np.inf, e_min_pu=-1)
        n.add("Generator", "oil", bus="oil", p_nom=np.inf, marginal_cost=50)
        ports = {"bus0": "oil", "bus1": "island", "bus2": "air", "efficiency2": 0.8}
        n.add("Link", "diesel", p_nom_extendable=True, capital_cost=20, **ports)
        n.add("GlobalConstraint", "cap", type=kind, constant=0.8 * 18)
    return years


@pytest.mark.thorough
def test_the_cap_on_the_atmosphere_binds_among_infinite_sizes(tmp_path):
    assert_proven(robustify(with_atmosphere("co2_atmosphere"), out=tmp_path), CAPPED_COST)
    assert pr.load_result(tmp_path).network.stores.e_nom["air"] == np.inf
