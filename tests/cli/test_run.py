import json

import pytest

from pypsa_robust.cli import main
from pypsa_robust.solvers import SOLVERS, highs
from tests.systems import one_bus

COARSE = ["demo", "--set", "resolution=24"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.thorough
def test_demo_fails_on_one_year_and_is_robust_on_all(tmp_path, capfd):
    assert main(["run", *COARSE, "--method", "single-year", "--out", "one"]) == 1
    assert "Not robust" in capfd.readouterr().out
    assert main(["check", "one/network.nc", *COARSE]) == 1
    checked = summary(tmp_path / "results/demo-check")["unserved_mwh"]
    assert checked == pytest.approx(summary(tmp_path / "one")["unserved_mwh"], rel=1e-6, abs=1e-3)
    capfd.readouterr()

    assert main(["run", *COARSE]) == 0
    printed = capfd.readouterr()
    for text in ("Robust:", "synthetic", "H2 turbine", "steps of 24 hours", "results"):
        assert text in printed.out
    assert "bound 7." in printed.err
    assert "0.00 EUR" not in printed.err
    assert "HiGHS" not in printed.out + printed.err
    assert summary(tmp_path / "results/demo")["premium"] > 0.01


@pytest.fixture
def files():
    for label, wind in (("1987", 0.5), ("1994", 0.25)):
        one_bus([10, 10], **{"[red]wind": [1, wind]}).export_to_netcdf(f"{label}.nc")
    return ["1987.nc", "1994.nc"]


def test_networks_are_run_and_checked_by_file_stem(files, tmp_path, capfd):
    assert main(["run", "--networks", *files, "--out", "out", "--set", "gap=1e-7"]) == 0
    assert "[red]wind" in capfd.readouterr().out
    assert summary(tmp_path / "out")["unserved_mwh"] == {"1987": 0, "1994": 0}
    assert main(["check", "out", "--networks", *files, "--years", "1994"]) == 0
    assert main(["check", "out/network.nc", "--networks", *files, "--out", "out"]) == 2
    assert summary(tmp_path / "out")["method"] == "exact"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere"),
        ([*COARSE, "--method", "exakt"], "Did you mean 'exact'"),
        ([*COARSE, "--reference-year", "1066"], "reference_year: 1066"),
        ([*COARSE, "--solver", "abacus"], "'abacus' is not installed"),
        ([*COARSE, "--workers", "0"], "workers"),
        ([*COARSE, "--time-limit", "-1"], "time_limit"),
        (["a.nc", "b.nc"], "--networks"),
        (["--networks", "a.nc"], "a.nc: no such file"),
        (["--networks", "a.nc", "--set", "tolerence=1e-6"], "Did you mean 'tolerance'"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(arguments, message, tmp_path, capfd):
    assert main(["run", *arguments, "--quiet"]) == 2
    error = capfd.readouterr().err
    assert message in error
    assert error.count("Error:") == 1
    assert "Traceback" not in error
    assert not list(tmp_path.iterdir())


def test_a_solver_failure_gives_status_3_and_no_result(files, tmp_path, monkeypatch, capfd):
    monkeypatch.setitem(
        SOLVERS,
        "highs",
        lambda p, basis: highs.solve(p, None, {"time_limit": 0.0, "presolve": "off"}),
    )
    assert main(["run", "--networks", *files, "--out", "out"]) == 3
    assert "stopped short" in capfd.readouterr().err
    assert not (tmp_path / "out/summary.json").exists()
