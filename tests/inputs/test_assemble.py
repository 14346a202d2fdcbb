import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

from pypsa_robust.inputs import assemble, cache
from pypsa_robust.inputs.assemble import load_inputs
from pypsa_robust.scenario import load_scenario
from tests.inputs.files import hourly
from tests.refusals import problems_of


def zones(count, **keys):
    keys |= {"sources.synthetic.zones": count}
    return load_inputs(load_scenario("demo", keys, years=2001))


def test_the_cache_gives_the_same_numbers_without_reading_again(project, monkeypatch):
    project.write("demand.csv", hourly() / 3)
    first = project.load()
    monkeypatch.setattr(assemble, "open_sources", None)
    assert project.load({"resolution": 3, "technologies.battery.capex": 1}).identical(first)


def test_a_changed_file_is_noticed_even_with_its_old_size_and_time(project):
    path = project.folder / "wind.csv"
    before, status = project.load()["onwind"].data[0], path.stat()
    path.write_text(path.read_text().replace("A,B", "B,A"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert_array_equal(project.load()["onwind"].data[0], before[:, ::-1])


def test_a_damaged_or_unwritable_cache_only_costs_time(project, monkeypatch):
    first = project.load()
    (entry,) = (project.folder / "cache").rglob("*.nc")
    data = entry.read_bytes()
    middle = len(data) // 2
    for damaged in (data[:middle], data[:middle] + b"\x01" * 64 + data[middle + 64 :]):
        entry.write_bytes(damaged)
        assert project.load().identical(first)
    monkeypatch.setenv("PYPSA_ROBUST_CACHE", str(project.folder / "wind.csv"))
    assert project.load().identical(first)


def test_the_cache_drops_its_oldest_entries_when_full(project, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 1_200_000)
    for seed in range(12):
        zones(1, **{"sources.synthetic.seed": seed})
    sizes = [entry.stat().st_size for entry in (project.folder / "cache").rglob("*.nc")]
    assert 0 < len(sizes) < 12
    assert sum(sizes) <= 1_200_000


def test_more_data_than_fits_in_memory_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(assemble, "_memory_bytes", lambda: 16e9)
    scenario = load_scenario("demo", {"sources.synthetic.zones": 200}, years="1001-3000")
    assert "Choose fewer `years` or `regions`" in problems_of(load_inputs, scenario)[0]


def test_a_synthetic_year_depends_only_on_the_seed_and_its_number():
    one = load_inputs(load_scenario("demo", years=2003))
    several = load_inputs(load_scenario("demo"))
    assert_array_equal(one["onwind"][0], several["onwind"].sel(year=2003))
    other = load_inputs(load_scenario("demo", ["sources.synthetic.seed=1"], years=2003))
    assert not np.array_equal(one["onwind"], other["onwind"])


def test_synthetic_weather_has_seasons_persistence_and_cold_dark_lulls():
    inputs = load_inputs(load_scenario("demo")).isel(region=0)
    wind, sun, demand = (inputs[name].data for name in ("onwind", "solar", "demand"))
    january, july = np.s_[:, :744], np.s_[:, 4344:5088]
    assert sun[july].mean() > 3 * sun[january].mean()
    assert sun[:, ::24].max() == 0
    assert demand[january].mean() > 1.2 * demand[july].mean()
    assert np.corrcoef(wind[:, 24:].ravel(), wind[:, :-24].ravel())[0, 1] > 0.4
    assert np.ptp(wind.mean(axis=1)) > 0.1 * wind.mean()
    days = [series.reshape(-1, 24).mean(axis=1) for series in (wind, demand)]
    assert days[0][np.argsort(days[1])[-20:]].mean() < wind.mean() / 3


@pytest.mark.parametrize("count", [1, 2, 5])
def test_merged_nodes_are_connected_and_keep_demand_and_possible_output(count):
    regions, nodes = zones(9), zones(9, nodes=count)
    assert nodes.sizes["region"] == count
    names = regions["region"].data.tolist()
    for members in nodes.attrs["members"].values():
        rows = [names.index(name) for name in members]
        corridors = np.nan_to_num(regions["distance"].data[np.ix_(rows, rows)])
        assert connected_components(corridors)[0] == 1
    assert connected_components(np.nan_to_num(nodes["distance"].data))[0] == 1
    assert_allclose(nodes["demand"].sum("region"), regions["demand"].sum("region"))
    for carrier, series in [("offwind", "offwind"), ("solar rooftop", "solar")]:
        merged = nodes[carrier] * nodes["potential"].sel(carrier=carrier)
        apart = regions[series] * regions["potential"].sel(carrier=carrier)
        assert_allclose(merged.sum("region"), apart.sum("region"))


def test_named_groups_leave_the_other_regions_as_they_are():
    regions = zones(4)
    nodes = zones(4, nodes={"north": ["z1", "Z2"]}, node_weather="plain-mean")
    assert nodes.attrs["members"] == {"north": ["Z1", "Z2"], "Z3": ["Z3"], "Z4": ["Z4"]}
    assert_allclose(nodes["onwind"][..., 0], regions["onwind"][..., :2].mean("region"))
    km = regions["distance"].data
    assert nodes["distance"].data[1, 2] == km[2, 3]
    assert nodes["distance"].data[0, 2] == min(km[0, 1] + km[1, 3], km[0, 2] + km[2, 3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nodes": 5}, "more than the 4 regions"),
        ({"nodes": {"a": ["Z1"], "b": ["Z1"]}}, "also in 'a'"),
        ({"nodes": {"Z2": ["Z1"]}}, "Rename it"),
        ({"regions": ["Z1", "Z44"]}, "Did you mean 'Z4'?"),
        ({"technologies.solar.potential.Z9": 1}, "unknown region 'Z9'"),
    ],
)
def test_bad_choices_of_regions_are_refused(keys, message):
    assert message in problems_of(zones, 4, **keys)[0]


def test_islands_are_not_merged_by_number():
    problem = problems_of(zones, 9, regions=["Z1", "Z3", "Z9"], nodes=2)[0]
    assert "3 separate parts" in problem
