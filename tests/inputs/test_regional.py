import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from pypsa_robust.model import ScenarioYears
from tests.inputs.files import hourly


def potentials(project, text, keys=None):
    inputs = project.load({"sources.potentials.file": project.write("p.csv", text)} | (keys or {}))
    return inputs["potential"].to_pandas().T


def test_potentials_are_converted_and_aligned_by_name(project):
    text = "Region,Onshore wind,h2_store (TWh),battery\nb,2,0,1\nA,unlimited,3,1\n"
    found = potentials(project, text, {"sources.potentials.unit": "GW"})
    assert found[["onwind", "H2 Store", "battery"]].to_numpy().tolist() == [
        [np.inf, 3e6, 1e3],
        [2e3, 0, 1e3],
    ]


def test_a_column_of_no_technology_is_renamed_or_left_aside_only_on_request(project):
    text = "region,onwind (MW),caverns (GWh),lat\nA,1,2,50\nB,1,3,51\n"
    keys = {"sources.potentials": project.write("p.csv", text)}
    assert "'caverns' is no technology" in project.problems(keys)[0]
    for keys, sizes in [
        ({"sources.potentials.rename.caverns": "H2 Store"}, [2000, 3000]),
        ({"sources.potentials.ignore_others": True}, [np.inf, np.inf]),
    ]:
        assert potentials(project, text, keys)["H2 Store"].tolist() == sizes


def test_a_scenario_sets_potentials_by_region_as_a_total_or_by_a_factor(project):
    text = "region,onwind (MW)\nA,1000\nB,3000\n"
    for keys, expected in [
        ({"potential": {"a": 5}}, [5, 3000]),
        ({"potential": 2000}, [500, 1500]),
        ({"potential_factor": 2}, [2000, 6000]),
    ]:
        found = potentials(project, text, {"technologies.onwind": keys})
        assert found["onwind"].tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length (mi)\nB,A,10\nA,B,10\n",
        "km;To;From\n16,09344;a;b\n",
        ",B [m],A [m]\nA,16093.44,0\nB,,16093.44\n",
        "region,A,B (mi)\nA,-,10\nB,,-\n",
    ],
)
def test_distances_may_be_a_list_or_a_matrix(project, text):
    project.write("km.csv", text)
    assert project.load()["distance"].data[1, 0] == pytest.approx(16.09344)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "nc"])
def test_regional_tables_come_in_every_format(project, suffix):
    frame = pd.DataFrame(
        {"lat": [50.5, 48.0], "lon": [9.125, 11.0]}, pd.Index(["B", "A"], name="region")
    )
    path = project.folder / f"places.{suffix}"
    save = {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "nc": frame.to_xarray().to_netcdf}
    save[suffix](path)
    inputs = project.load({"sources.coordinates": path})
    assert (inputs["x"].data.tolist(), inputs["y"].data.tolist()) == ([11, 9.125], [48, 50.5])


def test_shapes_give_the_coordinates_and_the_outlines_of_a_result(project):
    boxes = [shapely.box(10, 50, 12, 52), shapely.box(8, 50, 10, 52)]
    path = project.folder / "regions.geojson"
    gpd.GeoDataFrame({"name": ["b", "A"]}, geometry=boxes, crs=4326).to_file(path)
    years = ScenarioYears(project.scenario({"sources.coordinates": path, "nodes": {"N": "A,B"}}))
    n = years.network(years.labels[0])
    years.add_shapes(n)
    assert n.shapes["idx"].to_dict() == {"A": "N", "B": "N"}
    assert n.shapes.geometry["B"].equals(boxes[0])


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("potentials", "region,onwind (MW)\nA,1\n", "lacks the region B"),
        ("potentials", "region,onwind (MW)\nA,1\nB,1\na,2\n", "'a' is also in row 2"),
        ("potentials", "region,onwind (MW)\nA,1\nB,-1\n", "row 3, column 'onwind': '-1' is neg"),
        ("potentials", "region,onwind\nA,1\nB,1\n", "unit is not stated"),
        ("potentials", "region,onwind (MWh)\nA,1\nB,1\n", "MWh does not fit"),
        ("potentials", "region,onwind (MW),H2 Stor\nA,1,1\nB,1,1\n", "Did you mean 'H2 Store'"),
        ("potentials", "region,solar (MW)\nA,1\nB,1\n", "has no column 'onwind'"),
        ("distances", "from,to,length (km)\nA,C,1\n", "no other file has 'C'"),
        ("distances", "from,to,length (km)\nA,B,1\nB,A,2\n", "already listed"),
        ("distances", "from,to,length (km)\nA,B,0\n", "length above 0"),
        ("distances", ",A,B (km)\nA,0,1\nB,2,0\n", "way back"),
        ("coordinates", "region,x,y\nA,4321000,1\nB,1,1\n", "not in degrees"),
    ],
)
def test_faulty_regional_tables_are_refused(project, key, text, message):
    assert message in project.problems({f"sources.{key}": project.write("t.csv", text)})[0]


@pytest.mark.parametrize("unit", ["kW", "GW"])
def test_demand_out_of_scale_with_the_potentials_gets_a_warning(project, unit, caplog):
    keys = {"sources.potentials": project.write("p.csv", "region,onwind (GW)\nA,3\nB,3\n")}
    assert project.load(keys).attrs["warnings"] == []
    project.load(keys | {"sources.demand.unit": unit})
    assert "Check the units" in caplog.text


def test_regions_without_corridors_and_tiny_factors_get_a_warning(project):
    project.write("wind.csv", hourly())
    keys = {"sources.distances": None, "sources.capacity_factors.onwind.capacity": 100}
    tiny, unlinked = project.load(keys).attrs["warnings"]
    assert "never pass 1%" in tiny
    assert "No corridor reaches A, B" in unlinked
