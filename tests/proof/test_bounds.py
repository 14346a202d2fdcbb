"""Bounds from cuts on two capacities that cost 2 and 3 EUR."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pypsa_robust.errors import SolverError
from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.proof import (
    NEUTRAL,
    WORST,
    Certificate,
    Cut,
    RejectedError,
    Risk,
    check_bound,
    check_impossible,
    keeps_limits,
    reconciled,
)

TWO = FirstStage(
    index=pd.MultiIndex.from_product([["Generator-p_nom"], ["wind", "gas"]]),
    cost=np.array([2.0, 3.0]),
    lower=np.zeros(2),
    upper=np.full(2, np.inf),
    integer=np.zeros(2, dtype=bool),
    rows=Rows.none(2),
    typical=np.full(2, 10.0),
)
#: Together they must reach 10 MW.
PEAK = Cut("a", "unserved", 10.0, np.array([-1.0, -1.0]))
FUEL = {year: Cut(year, "cost", cost, np.zeros(2)) for year, cost in (("a", 100.0), ("b", 40.0))}


def limited(*upper):
    return replace(TWO, upper=np.array(upper, dtype=float))


def with_row(factors, lower, upper):
    rows = Rows(sparse.csr_array([factors], dtype=float), np.array([lower]), np.array([upper]))
    return replace(TWO, rows=rows)


def certificate(*pairs, rows=()):
    cuts, multipliers = [cut for cut, _ in pairs], np.array([m for _, m in pairs], dtype=float)
    return Certificate(cuts, multipliers, np.array(rows, dtype=float), np.array([10.0, 0.0]))


def bound(*pairs, of=TWO, weights=None, worst=False, rows=()):
    """Return the bound for a year a. A weight of 0 leaves its operating cost out."""
    return check_bound(
        of, weights or {"a": 0.0}, WORST if worst else NEUTRAL, certificate(*pairs, rows=rows)
    )


@pytest.mark.parametrize(("multiplier", "proven"), [(2, 20), (1, 10), (0, 0), (-5, 0)])
def test_the_right_multiplier_proves_the_optimum_and_a_smaller_one_less(multiplier, proven):
    assert bound((PEAK, multiplier)) == proven


def test_a_multiplier_that_is_too_large_is_rejected_or_pays_for_the_capacitys_limit():
    with pytest.raises(RejectedError, match="beyond any limit"):
        bound((PEAK, 2.001))
    assert bound((PEAK, 2.5), of=limited(30, np.inf)) == 25 - 0.5 * 30


def test_rounding_in_a_multiplier_keeps_the_bound_and_does_not_raise_it():
    assert 20 - 1e-9 < bound((PEAK, 2 + 1e-12)) <= 20 + 1e-14


def test_the_price_of_a_capacity_that_runs_away_is_no_rounding():
    paid_to_build = replace(TWO, cost=np.array([-2.0, 3.0]))
    far = replace(certificate(), x=np.array([1e9 * TWO.typical[0], 0.0]))
    with pytest.raises(RejectedError, match="beyond any limit"):
        check_bound(paid_to_build, {"a": 0.0}, NEUTRAL, far)


def test_a_constraint_between_capacities_raises_the_bound_at_its_price():
    no_more_wind_than_gas = with_row([1, -1], -np.inf, 0.0)
    assert bound((PEAK, 2.5), of=no_more_wind_than_gas, rows=[-0.5]) == 25
    assert bound((PEAK, 2), of=no_more_wind_than_gas, rows=[7]) == 20


def test_each_years_operating_cost_counts_at_its_weight_whatever_the_multipliers_are():
    cuts = (PEAK, 2), (FUEL["a"], 9), (FUEL["b"], 1e-3)
    assert bound(*cuts, weights={"a": 0.25, "b": 0.75}) == pytest.approx(20 + 25 + 30)


def test_the_worst_years_cost_is_bounded_by_a_mean_of_the_years():
    cuts, weights = [(FUEL["a"], 3), (FUEL["b"], 1)], {"a": 0.5, "b": 0.5}
    assert bound(*cuts, weights=weights, worst=True) == pytest.approx(75 + 10)
    assert bound(cuts[0], weights=weights, worst=True) == pytest.approx(100)


def test_a_year_without_a_cut_on_its_operating_cost_leaves_no_bound():
    with pytest.raises(RejectedError, match="operating cost"):
        bound((FUEL["a"], 1), (FUEL["b"], 0), weights={"a": 0.5, "b": 0.5})


@pytest.mark.parametrize(
    "pair", [(replace(PEAK, year="other"), 2), (PEAK, np.nan)], ids=["another year", "nan"]
)
def test_a_cut_of_another_year_or_a_multiplier_that_is_no_number_is_rejected(pair):
    with pytest.raises(RejectedError, match="not about these years"):
        bound(pair)


def test_no_multipliers_prove_a_bound_above_the_optimum():
    rng, weights = np.random.default_rng(0), {"a": 0.5, "b": 0.5}
    cuts = [PEAK, Cut("b", "unserved", 4.0, np.array([0.0, -1.0])), *FUEL.values()]
    bounds = [
        bound(*zip(cuts, multipliers, strict=True), of=limited(50, 50), weights=weights)
        for multipliers in rng.uniform([-1, -1, 0.1, 0.1], [4, 4, 9, 9], (300, 4))
    ]
    optimum = 2 * 6 + 3 * 4 + 70
    assert optimum - 3 < max(bounds) <= optimum


def is_impossible(first_stage, *pairs, allowance=0.0, rows=()):
    try:
        check_impossible(first_stage, {"a": allowance}, certificate(*pairs, rows=rows))
    except RejectedError:
        return False
    return True


@pytest.mark.parametrize(("gas", "impossible"), [(5, True), (6 - 1e-6, True), (6, False)])
def test_no_design_exists_only_if_even_the_largest_breaks_a_cut(gas, impossible):
    assert is_impossible(limited(4, gas), (PEAK, 1)) is impossible


def test_a_capacity_without_a_limit_leaves_a_design_however_little_it_helps():
    assert not is_impossible(limited(4, np.inf), (PEAK, 1))
    hardly = Cut("a", "unserved", 10.0, np.array([-1.0, -1e-6]))
    assert not is_impossible(limited(4, np.inf), (hardly, 1))


def test_an_allowance_excuses_unserved_energy_but_not_a_design_without_a_schedule():
    assert is_impossible(limited(4, 5), (PEAK, 3), allowance=0.9)
    assert not is_impossible(limited(4, 5), (PEAK, 3), allowance=1)
    assert is_impossible(limited(4, 5), (replace(PEAK, kind="operability"), 3), allowance=99)


def test_neither_a_cost_nor_a_negative_multiplier_rules_out_a_design():
    assert not is_impossible(limited(4, 5), (FUEL["a"], 1))
    assert not is_impossible(TWO, (replace(PEAK, constant=-10.0), -1))
    assert not is_impossible(TWO)


def test_a_joint_limit_rules_out_every_design_only_at_its_price():
    together = with_row([1, 1], -np.inf, 9.0)
    assert is_impossible(together, (PEAK, 1), rows=[-1])
    assert not is_impossible(together, (PEAK, 1), rows=[0])


def test_limits_that_cross_need_no_cut():
    assert is_impossible(replace(limited(4, 5), lower=np.array([4.5, 0])))


@pytest.mark.parametrize(
    ("x", "keeps"),
    [
        ([4, 5], True),
        ([0, 0], True),
        ([4.001, 5], False),
        ([-1e-9, 5], False),
        ([np.nan, 1], False),
    ],
)
def test_a_design_must_keep_each_capacitys_own_limits_exactly(x, keeps):
    assert keeps_limits(limited(4, 5), np.array(x, dtype=float)) is keeps


def test_a_count_of_modules_must_be_whole():
    modular = replace(TWO, integer=np.array([False, True]))
    assert keeps_limits(modular, np.array([0.5, 2.0]))
    assert not keeps_limits(modular, np.array([0.5, 2.000001]))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_constraint_between_capacities_is_judged_on_its_own_scale(unit):
    between = with_row([unit, unit], 5 * unit, 9 * unit)
    found = [keeps_limits(between, np.array([4, gas])) for gas in (0.9999, 1, 5 + 1e-9, 5.0001)]
    assert found == [False, True, True, False]


def test_a_bound_below_the_cost_stays_and_one_above_it_by_rounding_becomes_the_cost():
    assert reconciled(90.0, 100.0, terms=100.0) == 90
    assert reconciled(100 + 1e-7, 100.0, terms=100.0) == 100
    assert reconciled(1e-7, 0.0, terms=100.0) == 0


@pytest.mark.parametrize(("above", "cost"), [(100.01, 100.0), (-99.99, -100.0), (1.01e-9, 1e-9)])
def test_a_bound_above_a_checked_cost_is_raised_as_a_bug(above, cost):
    with pytest.raises(SolverError, match="lies above the checked cost"):
        reconciled(above, cost, terms=abs(cost))


def test_a_proof_from_the_limits_alone_allows_for_rounding():
    at_most = with_row([1.0, -1e-17], -np.inf, 0)
    assert is_impossible(replace(at_most, lower=np.array([1.0, 0])), rows=[-1])
    assert not is_impossible(at_most, rows=[-1])


@given(st.data())
def test_no_weights_that_the_check_allows_give_more_than_the_cost_at_risk(data):
    def numbers(least):
        return np.array(data.draw(st.lists(st.floats(least, 9), min_size=4, max_size=4)))

    shares, costs, wanted = numbers(0.1), numbers(-9), numbers(0)
    shares /= shares.sum()
    alpha, omega = data.draw(st.floats(0, 0.99)), data.draw(st.floats(0, 1))
    # Rockafellar and Uryasev's formula has its minimum at one of the costs.
    tail = min(level + shares @ (costs - level).clip(min=0) / (1 - alpha) for level in costs)
    exact, risk = (1 - omega) * shares @ costs + omega * tail, Risk(alpha, omega)
    assert risk.weights(shares, costs) @ costs == pytest.approx(exact, abs=1e-9)
    assert risk.allowed(shares, wanted) @ costs <= exact + 1e-9
