"""Years whose assets differ as a workflow makes them."""

import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.years.networks import NetworkYears
from tests.systems import stochastic
from tests.trust.islands import COST, SIZES, assert_proven, islands, robustify


def differing(asset, attr, bright, dull):
    years = islands()
    for n, value in zip(years.values(), (bright, dull), strict=True):
        n.generators.loc[asset, attr] = value
    return years


def test_capital_costs_count_at_their_mean_and_that_is_said_once():
    result = robustify(differing("solar", "capital_cost", 28, 36))
    assert_proven(result, COST + 2 * 20, SIZES)
    (note,) = [line for line in result.summary["caveats"] if "differs between the years" in line]
    assert "by 8: from 28 in bright to 36 in dull" in note


def test_the_mean_follows_the_weights_of_a_stochastic_network():
    n = stochastic(islands(), [0.25, 0.75])
    n.generators.loc[("dull", "solar"), "capital_cost"] = 34.0
    assert NetworkYears(n).network("bright").generators.capital_cost["solar"] == 33


@pytest.mark.parametrize(
    ("attr", "values", "counted"),
    [
        ("p_nom_max", (16, 18), 16),
        ("p_nom_max", (float("inf"), 18), 18),
        ("p_nom_min", (25, 3), 25),
    ],
)
def test_limits_count_at_the_tightest(attr, values, counted):
    years = NetworkYears(differing("solar", attr, *values))
    assert {years.network(k).generators.at["solar", attr] for k in years.labels} == {counted}


def test_limits_that_cross_between_years_name_both_years():
    years = differing("solar", "p_nom_min", 25, 0)
    years["dull"].generators.loc["solar", "p_nom_max"] = 20
    with pytest.raises(
        pr.InputError, match=r"'solar': `p_nom_min` is 25 in bright, but .* in dull"
    ):
        NetworkYears(years)


def test_a_fixed_asset_keeps_each_years_size_also_when_the_design_is_tested():
    years = islands()
    for n, size in zip(years.values(), (1.0, 4.0), strict=True):
        n.add("Generator", "river", bus="island", p_nom=size, p_max_pu=pd.Series([1.0, 0, 0, 0]))
    # The nights then need 9 and 8 MW of diesel.
    result = robustify(years)
    assert_proven(result, COST - 20 * 3 - 50 * (1 + 4) / 2, {"diesel": 9})
    assert pr.check_feasibility(result, {"dull": years["dull"]}).robust


@pytest.mark.parametrize("attr", ["weight", "build_year", "my_column", "p_nom"])
def test_what_the_model_never_reads_is_ignored_and_reported(attr):
    years = NetworkYears(differing("solar", attr, 1, 2))
    assert years.series("dull") is not None
    (note,) = years.provenance["differences"]
    assert f"`{attr}` differs between the years; the model does not read it" in note
    assert note not in years.provenance["caveats"]


def test_other_buses_are_refused_with_the_hint_about_the_busmap():
    years = islands()
    years["dull"].add("Bus", "islet")
    with pytest.raises(pr.InputError, match=r"In dull: Bus 'islet'.*one shared busmap"):
        NetworkYears(years)


def test_a_leap_year_with_overnight_costs_names_the_asset_the_year_and_the_way_out():
    years = islands()
    years["dull"].snapshot_weightings["objective"] = 8784 / 8760
    for n in years.values():
        n.generators.loc["solar", ["overnight_cost", "discount_rate", "lifetime"]] = 1e5, 0.07, 25
    with pytest.raises(pr.InputError, match=r"In dull: Generator 'solar'.*`overnight_cost`.*leap"):
        NetworkYears(years)


def test_a_subset_is_settled_as_if_the_other_years_had_never_been_given():
    given = differing("solar", "p_nom_max", 16, 18)
    given["dull"].generators.loc["solar", "capital_cost"] = 34.0
    years = NetworkYears(given)
    counted = [
        own.network("dull").generators.loc["solar", ["p_nom_max", "capital_cost"]].tolist()
        for own in (years.subset(["dull"]), years)
    ]
    assert counted == [[18, 34], [16, 32]]
    assert years.depends_on_selection
    assert not NetworkYears(islands()).depends_on_selection
