"""The German models against independent LPs and the paper's published results."""

import subprocess
import sys

import pytest

import pypsa_robust as pr
from tests.systems import plain_unserved

PUBLISHED, TABLE = "germany-1node-published", "germany-1node"
ALONE = {
    PUBLISHED: {1990: 52.0965, 2018: 55.3275, 1987: 59.6629},
    TABLE: {1990: 57.5914, 2018: 62.1798, 1987: 67.9497},
}
UNSERVED_GWH = {
    PUBLISHED: {(1987, 1994): 1191.7, (1990, 1987): 69472, (2018, 1987): 45952},
    TABLE: {(1987, 1994): 1161.8, (1990, 1987): 71846, (2018, 1987): 46582},
}
ROBUST = {
    PUBLISHED: {"1980-1989": 59.9876, "1980-2019": 60.5967},
    TABLE: {"1980-1989": 68.2709, "1980-2019": 69.0340},
}
CARRIERS = (
    "onwind",
    "offwind",
    "solar",
    "solar rooftop",
    "battery",
    "H2 Electrolysis",
    "H2 turbine",
    "H2 Store",
)
OPTIMUM_GW = {
    PUBLISHED: (239.5, 0, 330.2, 471.0, 851, 128.6, 117.5, 212e3),
    TABLE: (287.1, 0, 347.5, 351.0, 792, 126.6, 120.7, 201e3),
}

pytestmark = pytest.mark.usefixtures("real_data")


@pytest.mark.thorough
def test_three_critical_years_give_the_forty_year_optimum():
    summary = pr.robustify(TABLE, years="1987,1994,2010", reference_year=1987).summary
    assert summary["total_annual_cost"] == pytest.approx(ROBUST[TABLE]["1980-2019"] * 1e9, rel=1e-4)
    reference = summary["reference"]
    assert reference["total_annual_cost"] == pytest.approx(ALONE[TABLE][1987] * 1e9, rel=1e-4)
    assert reference["unserved_mwh"]["1994"] == pytest.approx(1161.8e3, rel=5e-3)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's peak of resident memory")
def test_forty_years_give_their_optimum_in_about_the_memory_that_was_planned(tmp_path):
    # A child's `ru_maxrss` starts at its parent's, so it reports its own peak.
    script = (
        "import sys; from pypsa_robust.cli import main; main(sys.argv[1:]); "
        "print(open('/proc/self/status').read())"
    )
    arguments = ["run", TABLE, "--quiet", "--out", tmp_path, "--workers", "2"]
    status = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    peak = 1024 * int(status.partition("VmHWM:")[2].split()[0])
    summary = pr.load_result(tmp_path).summary
    assert summary["total_annual_cost"] == pytest.approx(ROBUST[TABLE]["1980-2019"] * 1e9, rel=1e-4)
    assert summary["binding_years"] == ["1987", "1994", "2010"]
    assert pr.plan(TABLE, workers=2).memory == pytest.approx(peak, rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PUBLISHED, TABLE])
@pytest.mark.parametrize(("designed", "tested"), [(1987, 1994), (1990, 1987), (2018, 1987)])
def test_single_year_costs_and_their_gaps(name, designed, tested):
    summary = pr.robustify(
        name, years=[designed, tested], reference_year=designed, method="single-year"
    ).summary
    assert summary["status"] == "not_robust"
    assert summary["total_annual_cost"] == pytest.approx(ALONE[name][designed] * 1e9, rel=1e-4)
    expected = UNSERVED_GWH[name][designed, tested] * 1e3
    assert summary["unserved_mwh"][str(tested)] == pytest.approx(expected, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PUBLISHED, TABLE])
def test_robust_cost_of_the_first_decade(name):
    summary = pr.robustify(name, years="1980-1989").summary
    assert summary["total_annual_cost"] == pytest.approx(ROBUST[name]["1980-1989"] * 1e9, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reference_year"), [(PUBLISHED, 2018), (TABLE, 1990), (TABLE, 1987)]
)
def test_forty_year_optimum_from_any_reference_year(name, reference_year):
    result = pr.robustify(name, reference_year=reference_year)
    summary = result.summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(ROBUST[name]["1980-2019"] * 1e9, rel=1e-4)
    expected = {
        carrier: size * 1e3 for carrier, size in zip(CARRIERS, OPTIMUM_GW[name], strict=True)
    }
    assert summary["capacities"] == pytest.approx(expected, rel=3e-3, abs=1)


@pytest.mark.slow
def test_plain_pypsa_confirms_the_saved_design(tmp_path):
    pr.robustify(TABLE, out=tmp_path)
    design = pr.load_result(tmp_path).network
    for year in (1987, 1994, 2010):
        assert plain_unserved(pr.build_network(TABLE, year), design) == pytest.approx(0, abs=1e-3)
    design.stores["e_nom_opt"] *= 0.99
    assert plain_unserved(pr.build_network(TABLE, 1994), design) > 1e3


@pytest.mark.slow
def test_four_regions_alone_and_robust():
    size = {"regions": ["DE50", "DE92", "DE93", "DE94"], "resolution": 3}
    scenario = pr.load_scenario("germany-38node", size)
    summary = pr.robustify(scenario, years="1987,1994,2010", reference_year=1987).summary
    assert summary["status"] == "robust"
    assert summary["reference"]["total_annual_cost"] == pytest.approx(9.5229e9, rel=2e-3)
    assert summary["total_annual_cost"] == pytest.approx(9.6672e9, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("resolution", "cost"), [(4, 107.464e9), (1, 108.890e9)])
def test_38_regions_with_free_transport(resolution, cost):
    size = {"resolution": resolution}
    regions = pr.build_network(pr.load_scenario("germany-38node", size), 1987).c["Generator"]
    n = pr.build_network(pr.load_scenario("germany-38node", size | {"nodes": 1}), 1987)
    n.remove("Generator", n.generators.index)
    given = regions.static[["carrier", "capital_cost", "p_nom_max", "p_nom_extendable"]]
    bus = n.loads["bus"].item()
    n.add("Generator", given.index, bus=bus, p_max_pu=regions.dynamic.p_max_pu, **given)
    assert pr.robustify({1987: n}).summary["total_annual_cost"] == pytest.approx(cost, rel=2e-3)
