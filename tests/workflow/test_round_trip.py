"""From the workflow's files to a result that goes back into it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pypsa
import pytest
import yaml
from shapely import box

from pypsa_robust.cli import main
from tests.trust.islands import series
from tests.workflow.test_constraints import battery

RULES = Path(__file__).parents[2] / "integrations/pypsa-robust.smk"
YEARS = {1987: 1.0, 1994: 0.5, 2010: 0.8}
#: The dullest year doubles the solar plant.
COST = battery()[1] + 25
LARGE_STORE = """
def large(n, snapshots, snakemake):
    n.model.add_constraints(n.model["Store-e_nom"] >= 50, name="large")
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(LARGE_STORE)
    paths = []
    for year, sun in YEARS.items():
        n = battery()[0]
        n.generators_t.p_max_pu["solar"] = series([sun] * 4 + [0])
        n.meta = {"run": {"name": f"weather {year}"}, "solving": {"options": {}}}
        n.buses["country"] = "NO"
        n.add("Carrier", "solar", color="#f9d002", nice_name="Solar")
        n.add("Shape", "coast", geometry=box(0, 0, 1, 1), component="Bus", idx="island")
        paths.append(Path(f"resources/weather {year}/networks/base_s_1.nc"))
        paths[-1].parent.mkdir(parents=True)
        n.export_to_netcdf(paths[-1])
    return list(map(str, paths))


@pytest.fixture
def workflow_python():
    if not (python := os.environ.get("PYPSA_ROBUST_WORKFLOW_PYTHON")):
        pytest.skip("set PYPSA_ROBUST_WORKFLOW_PYTHON to a Python with Snakemake and PyPSA 1.2.4")
    return python


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.thorough
def test_the_command_takes_the_workflows_files_and_keeps_what_they_hold(files, capfd):
    options = ["--extra-functionality", "mine.py:large"]
    assert main(["run", "--networks", *files, *options, "--out", "out"]) == 0
    assert summary("out")["total_annual_cost"] == pytest.approx(COST + 75, rel=1e-5)
    assert list(summary("out")["unserved_mwh"]) == [f"weather {year}" for year in YEARS]

    n = pypsa.Network("out/network.nc")
    assert n.meta["run"] == {"name": "weather 1987"}
    assert n.buses.country["island"] == "NO"
    assert n.carriers.color["solar"] == "#f9d002"
    assert n.shapes.geometry["coast"].area == 1
    assert n.statistics()["Capital Expenditure"].sum() == pytest.approx(n.objective, rel=1e-5)
    assert n.statistics.supply().loc["Generator", "Solar"] >= 12.5 - 1e-6

    capfd.readouterr()
    assert main(["check", "out", "--networks", *files]) == 2
    assert "extra_functionality: the design was made with one" in capfd.readouterr().err
    assert main(["check", "out", "--networks", *files, *options, "--out", "again"]) == 0
    assert summary("again")["inputs"]["preset"] == summary("out")["inputs"]["preset"]
    without = ["--extra-functionality", "none"]
    assert main(["operate", "out/network.nc", "--networks", files[0], *without]) == 0
    assert len(list(Path("out/operation").glob("*.nc"))) == 1


@pytest.mark.thorough
def test_the_rule_file_runs_in_snakemake(files, workflow_python):
    robust = {
        "years": list(YEARS),
        "networks": "resources/weather {year}/networks/base_s_{clusters}.nc",
        "out": "results/robust_{clusters}",
        "command": shutil.which("pypsa-robust", path=Path(sys.executable).parent),
        "extra_functionality": "mine.py:large",
    }
    solving = {"options": {"transmission_losses": 0, "noisy_costs": True}}
    Path("config.yaml").write_text(yaml.dump({"robust": robust, "solving": solving}))
    Path("Snakefile").write_text(f'configfile: "config.yaml"\ninclude: {str(RULES)!r}\n')
    command = [workflow_python, "-m", "snakemake", "--cores", "1", "results/robust_1.nc"]
    subprocess.run(command, check=True)
    found = summary("results/robust_1")
    assert found["total_annual_cost"] == pytest.approx(COST + 75, rel=1e-5)
    assert found["options"]["transmission_losses"] is False
    assert pypsa.Network("results/robust_1.nc").stores.e_nom_opt.item() == pytest.approx(50)


WRITE = """
import pandas as pd, pypsa
assert pypsa.__version__ == "1.2.4"
for year, wind in ((1987, 0.5), (1994, 0.25)):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range(str(year), periods=2, freq="h"))
    n.add("Carrier", ["AC", "wind", "H2"])
    n.add("Bus", ["a", "b"], v_nom=380, carrier="AC", country="DE")
    n.add("Bus", "h", carrier="H2")
    n.add("Line", "ab", bus0="a", bus1="b", x=1, r=1e-9, s_nom=99, carrier="AC")
    n.add("Link", "bh", bus0="b", bus1="h", p_nom=9, efficiency=0.5, carrier="H2")
    n.add("Store", "h", bus="h", e_nom=float("inf"), e_cyclic=True, carrier="H2")
    n.add("Load", ["b", "h"], bus=["b", "h"], p_set=[10, 1])
    n.add("Generator", "wind", bus="a", carrier="wind", p_nom_extendable=True, capital_cost=2,
          p_max_pu=[1, wind])
    n.meta = {"version": "v2026.08.0"}
    n.export_to_netcdf(f"{year}.nc")
"""
READ = """
import pypsa
n = pypsa.Network("out/network.nc")
n.consistency_check()
assert n.meta["version"] == "v2026.08.0" and n.buses.country["a"] == "DE"
assert abs(n.statistics()["Capital Expenditure"].sum() - 80) < 1e-3
assert abs(n.statistics.energy_balance(bus_carrier="AC").sum()) < 1e-3
n.optimize.fix_optimal_capacities()
n.generators["marginal_cost"] = 1.0
assert n.optimize() == ("ok", "optimal")
"""


@pytest.mark.thorough
def test_the_workflows_own_pypsa_writes_the_input_and_opens_the_result(
    tmp_path, monkeypatch, workflow_python
):
    monkeypatch.chdir(tmp_path)
    subprocess.run([workflow_python, "-c", WRITE], check=True)
    assert main(["run", "--networks", "1987.nc", "1994.nc", "--preset=pypsa-eur", "--out=out"]) == 0
    subprocess.run([workflow_python, "-c", READ], check=True)


MYOPIC = """
configfile: "config.yaml"

rule compose_network:
    input:
        own="resources/weather {year}/networks/base_s_1.nc",
        earlier=lambda w: [f"results/{w.year}/solved_2030.nc"] * (w.horizon == "2040"),
    output: "resources/{year}/composed_{horizon}.nc"
    run:
        import pypsa
        n = pypsa.Network(input.own)
        for file in input.earlier:
            n.generators["p_nom_min"] = 2 * pypsa.Network(file).generators["p_nom_opt"]
        n.export_to_netcdf(output[0])

rule solve_network:
    input: "resources/{year}/composed_{horizon}.nc"
    output: "results/{year}/solved_{horizon}.nc"
    shell: "false"
"""


@pytest.mark.slow
def test_the_rule_takes_the_place_of_the_solve_step_in_a_myopic_run(files, workflow_python):
    robust = {
        "years": list(YEARS)[:2],
        "networks": "resources/{year}/composed_{horizon}.nc",
        "solved": "results/{year}/solved_{horizon}.nc",
        "out": "results/robust_{horizon}",
        "command": shutil.which("pypsa-robust", path=Path(sys.executable).parent),
    }
    solving = {"options": {"transmission_losses": 0}}
    Path("config.yaml").write_text(yaml.dump({"robust": robust, "solving": solving}))
    Path("Snakefile").write_text(f"{MYOPIC}\ninclude: {str(RULES)!r}\n")
    command = [workflow_python, "-m", "snakemake", "--cores", "1", "results/1994/solved_2040.nc"]
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert re.search(r"mem_mb=\d{3}", log)
    assert re.search(r"runtime=\d\d", log)
    first = summary("results/robust_2030")["capacities"]["solar"]
    for year in (1987, 1994):
        n = pypsa.Network(f"results/{year}/solved_2040.nc")
        assert n.generators.p_nom_opt["solar"] == pytest.approx(2 * first)
        assert n.generators_t.p_max_pu["solar"].iloc[0] == YEARS[year]
