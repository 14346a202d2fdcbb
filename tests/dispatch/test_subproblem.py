import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pypsa_robust as pr
from pypsa_robust.dispatch.protocol import stated
from pypsa_robust.solvers import Problem, highs
from tests.subproblems import regional_case
from tests.systems import (
    NOMINAL,
    hydrogen_system,
    mixed_system,
    one_bus,
    optimum,
    plain_unserved,
    with_design,
)


def design_for(n, **sizes):
    design = n.copy()
    for component, attr in NOMINAL.items():
        static = design.c[component].static
        static[f"{attr}_opt"] = [
            float(sizes.get(name, size)) for name, size in static[attr].items()
        ]
    return design


@settings(max_examples=4)
@example(922)  # its standing losses make near ties
@given(st.integers(0, 10_000))
@pytest.mark.thorough
def test_the_fast_and_the_plain_test_agree_hour_by_hour(seed):
    check_that_the_ways_agree(seed)


def check_that_the_ways_agree(seed):
    years = hydrogen_system(seed, years=2)
    rng = np.random.default_rng(seed)
    typical = {
        "wind": 130,
        "pv": 150,
        "battery": 100,
        "cavern": 9000,
        "electrolysis": 40,
        "turbine": 70,
    }
    design = design_for(years["2001"], **{k: v * rng.uniform(0.8, 1.2) for k, v in typical.items()})
    fast, plain = (pr.check_feasibility(design, years, engine=way) for way in ("fast", "plain"))
    assert not fast.robust
    pd.testing.assert_frame_equal(fast.by_year, plain.by_year, rtol=1e-5)
    np.testing.assert_allclose(fast.unserved, plain.unserved, atol=1e-2)
    assert fast.unserved_mwh["2002"] == pytest.approx(
        plain_unserved(years["2002"], design), rel=1e-6
    )
    np.testing.assert_allclose(fast.unserved.groupby("year").sum()["town"], fast.unserved_mwh)


@pytest.mark.slow
def test_the_two_ways_agree_on_operating_costs_in_a_mixed_network():
    years = mixed_system(1, years=1)
    sizes = {
        "wind": 200,
        "pv": 100,
        "gas": 120,
        "chp": 100,
        "pump": 30,
        "ab": 150,
        "bc": 150,
        "step": 100,
    }
    design = design_for(years["y0"], **sizes)
    fast, plain = (pr.check_feasibility(design, years, engine=way) for way in ("fast", "plain"))
    assert fast.by_year["operating_cost"].item() > 0
    pd.testing.assert_frame_equal(fast.by_year, plain.by_year, rtol=1e-6)
    by_pypsa = optimum(with_design(years["y0"], design))
    assert fast.by_year["operating_cost"].item() == pytest.approx(by_pypsa, rel=1e-6)


def test_a_gap_that_storage_could_move_is_taken_off_the_residual_peak():
    n = one_bus([16, 16, 16, 16], wind=[1, 0.25, 0, 0.5])
    n.snapshot_weightings.loc[:, :] = 2.0
    n.add("Store", "battery", bus="bus", e_nom=28, e_cyclic=True)
    # The residual load is -16, 8, 16 and 0 MW. The battery covers 14 MW of the 24.
    gaps = pr.check_feasibility(design_for(n, wind=32), {"year": n})
    np.testing.assert_allclose(gaps.unserved["bus"], [0, 4, 16, 0], atol=1e-6)
    row = gaps.by_year.loc["year"]
    assert row[
        ["unserved_mwh", "peak_shortfall_mw", "loss_of_load_hours"]
    ].tolist() == pytest.approx([20, 8, 4])


def test_shedding_is_limited_to_buses_with_load_and_to_that_load():
    n = one_bus([10, 0], wind=[0, 0])
    n.add("Bus", "heat")
    n.add("Load", "heat", bus="heat", p_set=6)
    n.add("Link", "pump", bus0="bus", bus1="heat", efficiency=3, p_nom=100)
    gaps = pr.check_feasibility(design_for(n, wind=1), {"year": n})
    assert gaps.unserved.to_numpy().tolist() == [[10, 6], [0, 6]]


def test_a_design_may_exceed_the_potentials_and_resize_fixed_assets():
    n = one_bus([10], wind=[0.5])
    n.generators["p_nom_max"] = 5.0
    n.add("Generator", "gas", bus="bus", p_nom=1)
    design = design_for(n, wind=12)
    design.generators.loc["gas", "p_nom"] = 3
    assert pr.check_feasibility(design, {"year": n}).unserved_mwh.item() == pytest.approx(1)


def test_a_design_must_be_optimised_and_fit_the_years():
    n = one_bus([10], wind=[1])
    with pytest.raises(pr.InputError, match="holds no design"):
        pr.check_feasibility(n, {"year": n})
    with pytest.raises(pr.InputError, match=r"(?s)lacks Generator 'wind'.*has Generator 'pv'"):
        pr.check_feasibility(design_for(one_bus([10], pv=[1]), pv=3), {"year": n})


def test_any_duals_give_a_cut_below_the_least_unserved_energy():
    case, rng = regional_case(), np.random.default_rng(0)
    sub, form, x = case.subproblem(), case.form, 0.8 * case.x
    least, objective = sub.evaluate(x).unserved, sub.least_shedding
    operation, cost, worth = stated(form, objective)
    exact = highs.solve(Problem.of(operation, x, cost)).row_duals
    values = []
    for noise in (0, 1e-6, 1e-3, 1):
        duals = worth * (exact + noise * rng.normal(size=len(exact)))
        (cut,) = sub.cuts("unserved", form.duals(objective.cost, duals))
        values.append(cut.at(x))
    assert values[0] == pytest.approx(least, rel=1e-7)
    assert max(values[1:]) < least
