"""The standards and a check with outages beside the robust run. Needs the study's data."""

import json
import tempfile
from pathlib import Path

from common import measure, plain_year, start

from pypsa_robust.model import ScenarioYears

SCENARIO = "germany-1node"
STANDARDS = {
    "robust": [],
    "voll": ["--voll", "10000"],
    "eens": ["--max-eens", "30000"],
    "lole": ["--max-lole", "3"],
}
OUTAGES = ["--outage", "H2 turbine=0.05,50,500", "--outage", "H2 Electrolysis=0.05,50,100"]
SHOWN = (
    "status",
    "total_annual_cost",
    "lower_bound",
    "eens_mwh",
    "lole_hours",
    "implied_voll",
    "outages",
)


def seconds_of(out: Path, *arguments: str | Path) -> float:
    """Run a command and print its result."""
    run = measure(["-m", "pypsa_robust", *arguments, "--quiet", "--out", out])
    summary = json.loads((out / "summary.json").read_text())
    print(f"{out.name}: {run.seconds:.0f} s, {run.gigabytes:.1f} GB", flush=True)
    print("  ", {key: summary[key] for key in SHOWN if key in summary}, flush=True)
    return run.seconds


if __name__ == "__main__":
    start()
    ScenarioYears(SCENARIO)  # warms the cache
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seconds = {k: seconds_of(folder / k, "run", SCENARIO, *own) for k, own in STANDARDS.items()}
        print({name: round(own / seconds["robust"], 2) for name, own in seconds.items()})
        drawn = seconds_of(folder / "draws", "check", folder / "robust", SCENARIO, *OUTAGES)
    plain = plain_year()
    print(f"25 draws of 40 years: {drawn / plain:.2f} P, at P = {plain:.0f} s")
