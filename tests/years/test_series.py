import numpy as np
import pandas as pd
import pytest

from pypsa_robust.years.networks import NetworkYears
from tests.refusals import problems_of
from tests.years.grids import grid, table


def inflow(n):
    return n.c["StorageUnit"].dynamic["inflow"]


def with_inflow(change, year=2002):
    n = grid(year)
    n.c["StorageUnit"].dynamic["inflow"] = change(inflow(n))
    return n


def beside_2001(n):
    return NetworkYears({2001: grid(2001), 2002: n})


def test_rows_and_columns_are_read_by_their_labels():
    def untidy(own):
        other_year = 9 * own.set_axis(grid(2003).snapshots)
        return pd.concat([other_year, own]).iloc[::-1, ::-1].assign(gone=np.nan)

    n = with_inflow(untidy)
    given, years = inflow(n).copy(), beside_2001(n)
    pd.testing.assert_frame_equal(
        inflow(years.network("2002")), inflow(grid(2002)), check_like=True, check_freq=False
    )
    assert inflow(years.network("2002")).index.equals(n.snapshots)
    assert years.series("2002") is not None
    pd.testing.assert_frame_equal(inflow(n), given)


def test_years_that_share_one_long_table_differ_in_their_own_rows():
    networks = {year: grid(year) for year in (2001, 2002)}
    long = pd.concat([inflow(networks[2001]), 2 * inflow(networks[2002])])
    for n in networks.values():
        n.c["StorageUnit"].dynamic["inflow"] = long
    years = NetworkYears(networks)
    assert years.series("2002").tables["StorageUnit", "inflow"]["lake"].tolist() == [2, 0, 4]
    assert inflow(years.network("2002"))["lake"].tolist() == [2, 0, 4]


def test_a_static_value_is_the_same_as_a_constant_series():
    n = grid(2002)
    n.c["Generator"].static.loc["gas", "marginal_cost"] = 77
    n.c["Generator"].dynamic["marginal_cost"] = table(n, gas=1.0)
    n.c["Load"].dynamic["p_set"] = table(n)
    n.c["Load"].static["p_set"] = 7.0
    n.c["Generator"].dynamic["p_max_pu"] = table(n, wind=[0.1, 0.2, 0.3]).iloc[::-1]
    tables = beside_2001(n).series("2002").tables
    assert tables["Load", "p_set"].to_dict("list") == {"town": [7, 7, 7]}
    assert tables["Generator", "p_max_pu"].to_dict("list") == {
        "wind": [0.1, 0.2, 0.3],
        "gas": [1, 1, 1],
    }


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda t: t.iloc[1:], "no row for 1 of the 3 snapshots, first for 2002-01-01 00:00"),
        (lambda t: t.iloc[:0], "no row for 3 of the 3"),
        (lambda t: t.reset_index(drop=True), "no row for 3 of the 3"),
        (lambda t: t.tz_localize("UTC"), "no row for 3 of the 3"),
        (lambda t: pd.concat({2030: t}), "no row for 3 of the 3"),
        (lambda t: t.iloc[[0, 1, 1, 2]], "more than one row for 2002-01-01 01:00"),
        (lambda t: t[["lake", "lake"]], "two columns"),
        (lambda t: t.replace(2.0, np.nan).iloc[::-1], "no value at 2002-01-01 02:00"),
    ],
)
def test_a_table_without_one_value_for_each_snapshot_is_refused_by_name(change, says):
    (problem,) = problems_of(NetworkYears, {"dry": with_inflow(change)})
    assert problem.startswith("In dry: StorageUnit 'lake'")
    assert says in problem


def test_missing_rows_are_refused_in_optional_series_and_further_ports_but_not_when_unused():
    n = grid()
    n.add("Load", "closed", bus="b", active=False)
    n.c["Link"].static["bus2"] = "low"
    n.c["Link"].dynamic["efficiency2"] = table(n, boiler=0.5).iloc[:1]
    n.c["Generator"].dynamic["p_set"] = table(n, gas=1.0).iloc[:1]
    n.c["Load"].dynamic["q_set"] = table(n, town=1.0).iloc[:1]
    n.c["Load"].dynamic["p_set"] = table(n, closed=1.0).iloc[:1]
    problems = sorted(problems_of(NetworkYears, {"a": n}))
    assert [problem.partition(" has no row")[0] for problem in problems] == [
        "In a: Generator 'gas': `p_set`",
        "In a: Link 'boiler': `efficiency2`",
    ]


def static(component, name, attr, value):
    def change(n):
        n.c[component].static.loc[name, attr] = value

    return change


def series(component, attr, rows=slice(None), **columns):
    def change(n):
        n.c[component].dynamic[attr] = table(n, **columns).iloc[rows]

    return change


def heavier_stores(n):
    n.snapshot_weightings["stores"] = 2.0


def other_order(n):
    n.c["Generator"].static = n.c["Generator"].static.iloc[::-1]


def curve(n):
    gas = n.c["Generator"].static.loc["gas", ["bus", "carrier", "p_nom"]]
    n.remove("Generator", "gas")
    n.add("Generator", "gas", marginal_cost={0: 0, 0.5: 1, 1: 2}, **gas)


CHANGES = {
    "weightings": heavier_stores,
    "carrier": static("Carrier", "gas", "co2_emissions", 0.3),
    "global constraint": static("GlobalConstraint", "co2", "constant", np.nextafter(0.5, 1)),
    "line type": static("LineType", "Al/St 240/40 4-bundle 380.0", "x_per_length", 0.3),
    "voltage": static("Bus", "a", "v_nom", 220),
    "own column": static("Generator", "gas", "reserve", 0.1),
    "static gap": static("Generator", "gas", "p_max_pu", np.nan),
    "series": series("Link", "efficiency", boiler=[1, 1, 0.9]),
    "own series": series("Generator", "reserve", gas=0.1),
    "piecewise": curve,
}


@pytest.fixture(scope="module")
def unchanged():
    return beside_2001(grid(2002))


@pytest.mark.parametrize("change", CHANGES.values(), ids=list(CHANGES))
def test_any_other_difference_withholds_the_series_and_changes_the_fingerprint(change, unchanged):
    change(n := grid(2002))
    years = beside_2001(n)
    assert unchanged.series("2002") is not None
    assert years.series("2001") is years.series("2002") is None
    assert years.fingerprint() != unchanged.fingerprint()


def test_assets_in_another_order_are_sorted_and_share_the_model():
    other_order(n := grid(2002))
    years = beside_2001(n)
    assert years.series("2002") is not None
    assert years.network("2002").generators.index.equals(grid().generators.index)


def fingerprint(n):
    return NetworkYears({"a": n}).fingerprint()


def test_the_fingerprint_of_ordinary_networks_is_the_one_in_released_checkpoints(unchanged):
    pinned = "fda9aad394c258e24317b16d15dc99604c66e94b3e3c2843c7d22affee9826a6"
    assert unchanged.fingerprint() == pinned
    n = grid()
    n.set_scenarios({"a": 0.25, "b": 0.75})
    pinned = "90433107192b04026c0e54096991f1979fb662c7cf13b526f4c2f743056edd04"
    assert NetworkYears(n).fingerprint() == pinned


def test_the_fingerprint_follows_the_labels_of_rows_and_not_their_order():
    plain = fingerprint(grid(2002))
    assert fingerprint(with_inflow(lambda t: t.iloc[::-1])) == plain
    assert fingerprint(with_inflow(lambda t: t.set_axis(t.index[::-1]))) != plain


def test_the_fingerprint_follows_the_rows_of_a_table_of_the_users_own():
    a, b = grid(), grid()
    series("Generator", "reserve", [0], gas=0.1)(a)
    series("Generator", "reserve", [1], gas=0.1)(b)
    assert fingerprint(a) != fingerprint(b)


def test_digits_that_text_would_lose_still_count():
    a, b = grid(), grid()
    b.c["Carrier"].static = b.c["Carrier"].static.astype({"co2_emissions": "float32"})
    assert fingerprint(a) != fingerprint(b)
    assert NetworkYears({"a": a, "b": b}).series("b") is None
