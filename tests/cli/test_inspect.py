import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from pypsa_robust.cli import data
from tests.inputs.files import Project
from tests.inputs.series.exports import ISO, LOAD, WIND, csv, written


def inspect(*words):
    return CliRunner().invoke(data.app, ["inspect", *map(str, words)])


def test_the_output_is_yaml_that_a_scenario_reads_as_it_is(tmp_path):
    project = Project(tmp_path)
    times = {"Ende (CET)": written("%d.%m.%Y %H:%M", "Europe/Berlin", 1)}
    body = csv(times | {"A [GW]": LOAD / 1e3, "B [MW]": 1}, sep=";", decimal=",")
    output = inspect(project.write("load.csv", f"Load\n\n{body}")).output
    keys = yaml.safe_load(output)
    expected = {"header_rows": [3], "timezone": "Europe/Brussels", "timestamps": "end", "step": 60}
    assert expected.items() <= keys.items()
    assert f"2018 {LOAD.sum():,.1f} 8,760.0" in output
    np.testing.assert_allclose(project.load({"sources.demand": keys})["demand"][:, 0], LOAD)


@pytest.mark.parametrize(
    ("columns", "lack"),
    [({"time": ISO[::6], "A": 70}, "Set sources.demand.unit"), ({"A": WIND[::6]}, "{year}")],
)
def test_values_are_shown_with_what_a_run_would_still_need(tmp_path, columns, lack):
    (path := tmp_path / "a.csv").write_text(csv(columns))
    result = inspect(path)
    assert (result.exit_code, yaml.safe_load(result.output)["column"]) == (0, ["A"])
    assert lack in result.output


def test_an_open_field_is_named_and_can_be_tried(tmp_path):
    (path := tmp_path / "a.csv").write_text(csv({"Local time": ISO[::6], "pv": WIND[::6]}))
    assert "sources.capacity_factors.solar.timezone" in str(inspect(path).exception)
    assert yaml.safe_load(inspect(path, "--set", "timezone=UTC+2").output)["timezone"] == "UTC+2"


def test_a_plot_replaces_no_file(tmp_path):
    (path := tmp_path / "a.csv").write_text(csv({"time": ISO[::6], "wind": WIND[::6]}))
    image = tmp_path / "a.svg"
    assert inspect(path, "--plot", image).exit_code == 0
    assert "Daily means" in image.read_text("utf-8")
    image.write_text("mine")
    assert "Choose another path" in str(inspect(path, "--plot", image).exception)
    assert image.read_text() == "mine"
