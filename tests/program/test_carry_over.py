import pytest

import pypsa_robust as pr
from pypsa_robust.program.carry_over import require_consecutive
from pypsa_robust.results.wording import verdict
from tests.by_hand import wind_only
from tests.refusals import problems_of


def stored(*winds, labels=("1993/94", "1994/95")):
    years = dict(zip(labels, map(wind_only, winds), strict=True))
    for n in years.values():
        n.add(
            "Store", "cavern", bus="town", e_nom_extendable=True, e_cyclic=True, capital_cost=0.01
        )
    return years


@pytest.fixture(scope="module")
def in_a_row():
    years = stored([1, 1], [0.25, 0.25])
    return pr.robustify(years, carry_over="consecutive", workers=1), years


def test_a_windy_year_fills_the_store_for_a_calm_one(in_a_row):
    """16 MW give 32 and 8 MWh for the 20 of each year."""
    summary = in_a_row[0].summary
    assert summary["capacities"] == pytest.approx({"wind": 16, "cavern": 12}, rel=1e-4)
    assert "order" in verdict(summary)


@pytest.mark.thorough
def test_later_steps_carry_the_storage_too(in_a_row):
    result, years = in_a_row
    assert pr.check(result, years).summary["status"] == "robust"
    assert pr.check(result, years, carry_over="none").summary["failing_years"] == ["1994/95"]
    levels = pr.operate(result, years, "1994/95").stores_t.e["cavern"]
    assert levels.tolist() == pytest.approx([6, 0], abs=1e-3)


@pytest.mark.thorough
def test_a_standard_counts_what_is_carried():
    result = pr.robustify(stored([1, 1], [0.25, 0.25]), carry_over="consecutive", max_eens=2.5)
    assert result.summary["status"] == "adequate"
    assert result.summary["capacities"]["wind"] == pytest.approx(14, rel=1e-4)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["1990", "1992"], "missing"),
        (["w_1991", "w_1990"], "out of order"),
        (["1993/94", "1995/96"], "missing"),
    ],
)
def test_consecutive_years_must_follow_each_other(labels, cause):
    assert cause in problems_of(require_consecutive, labels)[0]
