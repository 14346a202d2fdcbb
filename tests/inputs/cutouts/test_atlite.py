import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import pypsa_robust
from pypsa_robust.cli import data
from pypsa_robust.errors import SolverError
from pypsa_robust.inputs.assemble import load_inputs
from pypsa_robust.inputs.cutouts import era5, plants
from pypsa_robust.scenario import load_scenario
from tests.inputs.files import hourly
from tests.refusals import problems_of

atlite = pytest.importorskip("atlite")
gpd = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

X, Y = np.array([9.0, 9.25, 9.5, 9.75]), np.array([52.0, 52.25])
SCENARIO = """
resolution: 120
sources:
  demand: {file: demand.csv, unit: MW}
  distances: km.csv
  atlite:
    cutouts: era5-{year}.nc
    shapes: land.geojson
    offshore_shapes: sea.geojson
    wind:
      onwind: {hub_height: 100}
      offwind: {turbine: NREL_ReferenceTurbine_5MW_offshore}
    pv:
      solar:
    heating: {mw_per_degree: {A: 10, B: 20}}
technologies:
  offwind: {potential: {B: 0}}
"""


def weather(time, x=X, y=Y):
    """ERA5's variables. It is windier to the east, and 2018 is three degrees colder."""
    hour = np.arange(len(time))
    winter = np.cos(2 * np.pi * hour / 8760)
    altitude = 0.25 - 0.4 * winter - 0.65 * np.cos(2 * np.pi * (hour % 24) / 24)
    top = 1361 * np.sin(altitude).clip(0)
    by_feature = {
        "wind": {"wnd100m": 7 + 4 * np.sin(hour / 50 + time[0].year), "roughness": 0.1},
        "influx": {
            "influx_toa": top,
            "influx_direct": 0.35 * top,
            "influx_diffuse": 0.15 * top,
            "albedo": 0.2,
            "solar_altitude": altitude,
            "solar_azimuth": 2 * np.pi * (hour % 24) / 24,
        },
        "temperature": {"temperature": 283.15 - 10 * winter - 3 * (time[0].year == 2018)},
    }
    dataset = xr.Dataset(coords={"time": time, "y": y, "x": x, "lon": ("x", x), "lat": ("y", y)})
    for feature, variables in by_feature.items():
        for name, values in variables.items():
            cube = np.reshape(values, (-1, 1, 1)) + np.zeros((len(time), len(y), len(x)))
            cube += np.arange(len(x)) * (name == "wnd100m")
            dataset[name] = (("time", "y", "x"), cube, {"module": "era5", "feature": feature})
    return dataset.assign_attrs(module="era5", prepared_features=list(by_feature))


def save_shapes(path, **boxes):
    outlines = [shapely.box(west, 51.875, east, 52.375) for west, east in boxes.values()]
    gpd.GeoDataFrame({"name": list(boxes)}, geometry=outlines, crs=4326).to_file(path)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atlite")
    for year in (2017, 2018):
        weather(hourly(year).index.rename(None)).to_netcdf(folder / f"era5-{year}.nc")
    save_shapes(folder / "land.geojson", A=(8.875, 9.125), B=(9.125, 9.625))
    save_shapes(folder / "sea.geojson", A=(9.625, 9.875))
    (hourly() * 0 + 100).to_csv(folder / "demand.csv")
    (folder / "km.csv").write_text("from,to,km\nA,B,30\n")
    (folder / "scenario.yaml").write_text(SCENARIO)
    return folder


def only(folder, **keys):
    """Load 2017 with onshore wind alone, which is quicker."""
    off = dict.fromkeys(["pv", "heating", "wind.offwind"])
    keys = {f"sources.atlite.{key}": value for key, value in (off | keys).items()}
    return load_inputs(load_scenario(folder, keys, years=2017))


@pytest.mark.thorough
def test_series_follow_the_cutouts_weather(folder):
    inputs = load_inputs(load_scenario(folder))
    assert inputs["year"].data.tolist() == [2017, 2018]
    cells = weather(hourly(2018).index).isel(y=0)
    curve = atlite.resource.get_windturbineconfig("Vestas_V112_3MW")
    output = np.interp(cells["wnd100m"], curve["V"], curve["POW"] / curve["P"])
    assert_allclose(
        inputs["onwind"][1], np.c_[output[:, 0], output[:, 1:3].mean(axis=1)], atol=1e-9
    )
    assert inputs["offwind"][..., 0].mean() > inputs["onwind"][..., 0].mean()
    assert inputs["solar"][:, ::24].max() == 0
    cutout = atlite.Cutout(folder / "era5-2018.nc", chunks={"time": -1})
    by_cell = cutout.pv("CSi", "latitude_optimal", aggregate_time=None)
    assert_allclose(inputs["solar"][1, :, 0], by_cell.isel(x=0).mean("y"), atol=1e-4)
    celsius = cells["temperature"].data[:, 0].reshape(-1, 24).mean(axis=1) - 273.15
    heating = np.outer(np.repeat((15 - celsius).clip(0), 24), [10, 20])
    assert_allclose(inputs["demand"][1], 100 + heating)
    assert_allclose(inputs["x"], [9, 9.375])
    assert any("Copernicus" in line for line in inputs.attrs["credit"])


def test_a_cutout_leads_to_a_robust_design_with_paired_demand(folder):
    scenario = load_scenario(folder, {"nodes": 1})
    annual = load_inputs(scenario)["demand"].sum(["hour", "region"])
    assert annual.sel(year=2018) > 1.1 * annual.sel(year=2017)
    summary = pypsa_robust.robustify(scenario).summary
    assert summary["status"] == "robust"
    assert set(summary["unserved_mwh"]) == {"2017", "2018"}


def test_conversions_are_cached_across_choices_of_nodes_and_factors(folder, monkeypatch):
    whole = only(folder)["onwind"]
    monkeypatch.setattr(plants, "run", None)
    assert_allclose(only(folder, **{"wind.onwind.correction_factor": 0.9})["onwind"], 0.9 * whole)


def test_layouts_move_plants_within_a_region(folder, tmp_path):
    even = only(folder)["onwind"].mean(["year", "hour"])
    by_yield = only(folder, **{"wind.onwind.layout": "yield"})["onwind"].mean(["year", "hour"])
    xr.DataArray([[1, 0, 1, 0]] * 2, {"y": Y, "x": X}).to_netcdf(tmp_path / "layout.nc")
    east = only(folder, **{"wind.onwind.layout_file": tmp_path / "layout.nc"})["onwind"]
    assert even[1] < by_yield[1] < east[..., 1].mean()
    assert by_yield[0] == pytest.approx(even[0])


def test_own_turbines_panels_and_heating_profiles_take_effect(folder, tmp_path):
    (tmp_path / "t.yaml").write_text("HUB_HEIGHT: 100\nV: [0, 20, 20]\nPOW: [0, 2, 0]")
    keys = {
        "wind.onwind.turbine_file": tmp_path / "t.yaml",
        "pv": {"solar": {"slope": 30}, "solar rooftop": {"slope": 30, "azimuth": 0}},
        "heating": {"mw_per_degree": 1, "daily_profile": [0] * 12 + [5] * 12},
    }
    inputs = only(folder, **keys)
    assert_allclose(inputs["onwind"][0, :, 0], weather(hourly(2017).index)["wnd100m"][:, 0, 0] / 20)
    assert inputs["solar rooftop"].mean() < 0.7 * inputs["solar"].mean()
    assert_allclose(inputs["demand"][0, [0, 12], 0], [100, 130], atol=0.01)


def test_bad_settings_shapes_and_cutouts_are_named(folder, tmp_path):
    beyond = save_shapes(tmp_path / "beyond.geojson", A=(8.875, 9.125), B=(9.5, 11))
    weather(hourly(2017).index).drop_vars("wnd100m").to_netcdf(tmp_path / "calm.nc")
    weather(hourly(2017).index[:8000]).to_netcdf(tmp_path / "short.nc")
    for keys, message in [
        ({"wind.onwind.turbine": "Vestas V112"}, "Did you mean 'Vestas_V112_3MW'?"),
        ({"shapes": beyond}, "no onwind for B. Check that the cutout covers"),
        ({"name_column": "NUTS"}, "Set name_column"),
        ({"cutouts": tmp_path / "calm.nc"}, "features wind"),
        ({"cutouts": tmp_path / "short.nc"}, "2017 is incomplete"),
        ({"cutouts": tmp_path / "{year}.nc"}, "--prepare"),
        ({"cutouts": folder / "demand.csv"}, "cannot be opened as a cutout"),
        ({"heating": {"mw_per_degree": {"B": None}}}, "lacks B"),
    ]:
        assert message in problems_of(only, folder, **keys)[0]


def test_the_command_writes_tables_that_read_back_the_same(folder, tmp_path):
    result = CliRunner().invoke(data.app, ["atlite", str(folder), "--out", str(tmp_path)])
    assert "onwind, 2017-2018, full-load hours" in result.output
    keys = {"sources.atlite": None, "sources.capacity_factors.solar": tmp_path / "atlite-solar.csv"}
    converted, reread = (load_inputs(load_scenario(folder, k))["solar"] for k in ({}, keys))
    assert_allclose(reread, converted, rtol=0, atol=0)


@pytest.fixture
def unprepared(folder, tmp_path, monkeypatch):
    """A scenario without cutouts, and a stand-in for the Climate Data Store."""
    requests = []

    def get_data(cutout, feature, **_):
        requests.append(feature)
        full = weather(cutout.data.indexes["time"], cutout.data["x"].data, cutout.data["y"].data)
        found = full.filter_by_attrs(feature=feature).drop_attrs(deep=False)
        for name in atlite.datasets.era5.features[feature]:
            found[name] = found.get(name, full["albedo"])
        return found

    monkeypatch.setattr(atlite.datasets.era5, "get_data", get_data)
    monkeypatch.setattr(atlite.datasets.era5.cdsapi, "Client", None)
    monkeypatch.setenv("CDSAPI_RC", str(tmp_path / "key"))
    monkeypatch.delenv("CDSAPI_KEY", raising=False)
    keys = dict.fromkeys(["pv", "heating"]) | {"cutouts": tmp_path / "new" / "{year}.nc"}
    return load_scenario(folder, {"sources.atlite": keys}, years=2019), requests


def test_preparing_needs_a_key_and_asks_only_for_what_is_missing(unprepared, tmp_path):
    scenario, requests = unprepared
    assert "your own key" in problems_of(era5.prepare_cutouts, scenario, scenario.sources.atlite)[0]
    (tmp_path / "key").touch()
    for _ in range(2):
        (path,) = era5.prepare_cutouts(scenario, scenario.sources.atlite)
    assert requests == ["wind"]
    with xr.open_dataset(path) as cutout:
        assert cutout.indexes["time"][-1] == pd.Timestamp("2019-12-31 23:00")
    assert load_inputs(scenario)["onwind"].mean() > 0.1


@pytest.mark.thorough
def test_preparing_completes_its_own_cutout_but_not_the_users(unprepared, tmp_path):
    scenario, requests = unprepared
    (tmp_path / "key").touch()
    (path,) = era5.prepare_cutouts(scenario, scenario.sources.atlite)
    users = xr.load_dataset(path).drop_attrs(deep=False)
    more = scenario.with_overrides({"sources.atlite.heating": {"mw_per_degree": 1}})
    era5.prepare_cutouts(more, more.sources.atlite)
    assert requests == ["wind", "temperature"]

    users.assign_attrs(module="era5", prepared_features=["wind"]).to_netcdf(path)
    before = path.read_bytes()
    assert "lacks temperature" in problems_of(era5.prepare_cutouts, more, more.sources.atlite)[0]
    assert path.read_bytes() == before


def test_a_refusal_by_the_store_is_reported(unprepared, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("licence not accepted")

    scenario, _ = unprepared
    (tmp_path / "key").touch()
    monkeypatch.setattr(atlite.datasets.era5, "get_data", refuse)
    with pytest.raises(SolverError, match="licence not accepted"):
        era5.prepare_cutouts(scenario, scenario.sources.atlite)
    assert not list(tmp_path.rglob("*.nc"))
