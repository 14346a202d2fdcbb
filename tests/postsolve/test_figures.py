"""The figures beside the optimum, against values that are worked out on paper."""

import pytest

from tests.trust.islands import islands, robustify


def test_the_premium_compares_both_designs_in_the_reference_year():
    years = islands()
    # The dull year burns more fuel than the mean, so its own design costs more than the robust one.
    summary = robustify(years, reference_year="dull").summary
    assert summary["reference"]["total_annual_cost"] > summary["total_annual_cost"]
    assert summary["premium"] == pytest.approx(0, abs=1e-5)
    # In the bright year, the two differ by 2 MW of diesel.
    assert robustify(years).summary["premium"] == pytest.approx(2 * 20 / 1300, rel=1e-3)


@pytest.mark.parametrize(
    "costs",
    [
        {"capital_cost": 15, "fom_cost": 5},
        {"overnight_cost": 1e5, "discount_rate": 0.05, "lifetime": 9, "fom_cost": 5},
        {"capital_cost": {0: 0, 5: 10, 50: 30}, "p_nom_max": 50},
    ],
)
def test_pypsas_statistics_give_the_summarys_capital_cost(costs):
    years = islands()
    for n in years.values():
        n.remove("Generator", "diesel")
        n.add("Generator", "diesel", bus="island", p_nom_extendable=True, marginal_cost=50, **costs)
    result = robustify(years)
    statistics, capital = result.network.statistics, result.summary["capital_cost"]
    assert statistics.capex().sum() == pytest.approx(capital, rel=1e-6)
    assert statistics.system_cost().sum() - statistics.opex().sum() == pytest.approx(capital)
