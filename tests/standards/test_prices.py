import pandas as pd
import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.studies.operation import operated
from tests.proof.forcing import force_barrier
from tests.refusals import problems_of
from tests.systems import QUIET, fuelled_system, hydrogen_system, one_bus, regional_system


def recovered(result, years):
    """Return the share of its capital cost that each built asset earns, by PyPSA's statistics."""
    earned, own = 0, {"groupby": False, "round": None, "drop_zero": False}
    for label, n in operated(result, years, None):
        profit = n.statistics.revenue(**own).sub(n.statistics.opex(**own), fill_value=0)
        earned += result.summary["price_weights"][label] * profit
    built = result.tables["capacities"].query("design == 'final' and extendable")
    built = built.set_index(["component", "name"])
    cost = built["capital_cost"][built["capital_cost"] > 1e-4 * built["capital_cost"].sum()]
    return earned.rename_axis(cost.index.names)[cost.index] / cost


def capped():
    years = fuelled_system(1)
    for n in years.values():
        n.generators.loc["diesel", "marginal_cost"] = 1.0
        n.add("Carrier", "diesel", co2_emissions=0.3)
        n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=9)
        n.add("StorageUnit", "dam", bus="bus", p_nom=2, max_hours=4, cyclic_state_of_charge=True)
        n.snapshot_weightings.loc[:, :] = 2.0
    return years


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: fuelled_system(2), {}),
        *(
            pytest.param(*case, marks=pytest.mark.thorough)
            for case in [
                (lambda: regional_system(0, years=2, steps=40), {"barrier": True}),
                (lambda: regional_system(0, years=2, steps=40), {"max_eens": 200}),
                (lambda: fuelled_system(3), {"voll": 90}),
                (lambda: fuelled_system(3), {"max_eens": 5, "barrier": True}),
                (lambda: fuelled_system(3), {"risk_alpha": 0.5, "risk_omega": 0.5}),
            ]
        ),
    ],
)
def test_every_built_asset_earns_its_costs_back(make, options, monkeypatch):
    years, options = make(), dict(options)
    if options.pop("barrier", False):
        force_barrier(monkeypatch)
    shares = recovered(pr.robustify(years, prices=True, **options), years)
    assert len(shares) >= 2
    assert shares.to_numpy() == pytest.approx(1, abs=5e-3)


@pytest.mark.thorough
def test_one_years_prices_are_where_and_what_pypsa_has_them():
    n = capped()["2001"]
    ours = pr.operate(pr.robustify({"year": n}, prices=True), {"year": n}, "year")
    n.optimize(**QUIET, assign_all_duals=True)
    assert ours.global_constraints["mu"].item() == pytest.approx(
        n.global_constraints["mu"].item(), rel=1e-3
    )
    assert n.global_constraints["mu"].item() < 0
    for name, attr in (
        ("Bus", "marginal_price"),
        ("Store", "mu_energy_balance"),
        ("StorageUnit", "mu_energy_balance"),
    ):
        found, wanted = (own.c[name].dynamic[attr].to_numpy() for own in (ours, n))
        assert found.mean() == pytest.approx(wanted.mean(), rel=2e-2)


def test_only_the_hours_that_decide_the_design_pay_and_a_stored_result_keeps_them(tmp_path):
    years = {"a": one_bus([100, 90], gas=[1, 1]), "b/1": one_bus([90, 80], gas=[1, 1])}
    result = pr.robustify(years, prices=True, out=tmp_path / "result")
    assert result.prices["Bus", "bus"].to_list() == pytest.approx([2, 0, 0, 0], abs=1e-6)
    assert result.tables["payments"]["payment"].sum() == pytest.approx(100)
    pd.testing.assert_frame_equal(
        pr.load_result(tmp_path / "result").prices,
        result.prices,
        check_index_type=False,
        check_column_type=False,
    )

    years["a"].export_to_netcdf(tmp_path / "a.nc")
    assert main(["operate", str(tmp_path / "result"), "--networks", str(tmp_path / "a.nc")]) == 0
    n = pypsa.Network(tmp_path / "result/operation/operation-a.nc")
    assert n.buses_t.marginal_price["bus"].to_list() == pytest.approx([2, 0], abs=1e-6)
    assert n.generators_t.p["gas"].to_list() == pytest.approx([100, 90])

    (tmp_path / "result/prices.nc").write_bytes(b"")
    assert "prices.nc" in problems_of(pr.load_result, tmp_path / "result")[0]


@pytest.mark.thorough
def test_a_year_is_operated_with_the_load_that_its_standard_sheds():
    years = hydrogen_system(1, years=2, steps=24)
    result = pr.robustify(years, max_eens=100)
    label = result.summary["failing_years"][0]
    n = pr.operate(result, years, label)
    lost = (n.loads_t.p_set - n.loads_t.p).sum(axis=1) @ n.snapshot_weightings["generators"]
    assert lost == pytest.approx(result.summary["unserved_mwh"][label], rel=1e-4)
    assert n.buses_t.marginal_price.empty
    assert n.statistics()["Supply"].sum() > 0
