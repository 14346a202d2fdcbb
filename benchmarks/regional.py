"""Germany in regions: four of them robust over three years, then all 38, hourly, over 40.

Usage: python benchmarks/regional.py [FOLDER]. Needs the study's data. FOLDER keeps the results.
"""

import sys
import tempfile
from pathlib import Path

from common import measure, run_command, start, verdict

import pypsa_robust as pr

FOUR = ("--set", "regions=[DE50,DE92,DE93,DE94]", "--set", "resolution=3")
#: The paper's cheapest robust design, in EUR a year.
PAPERS_BEST = 116.9e9


def main(folder: Path) -> None:
    """Print the time, memory and cost of each run."""
    years = ("--years", "1987,1994,2010", "--reference-year", "1987")
    run = run_command("germany-38node", *FOUR, *years, "--out", folder / "four")
    summary = pr.load_result(folder / "four").summary
    alone, robust = summary["reference"]["total_annual_cost"], summary["total_annual_cost"]
    print(f"4 regions: 1987 alone {alone / 1e9:.4f}, robust {robust / 1e9:.4f} bn EUR/a")
    print(f"  {run.seconds:.0f} s (under 180: {verdict(run.seconds < 180)})", flush=True)

    run = run_command("germany-38node", "--out", folder / "all")
    summary = pr.load_result(folder / "all").summary
    cost, gap, minutes = summary["total_annual_cost"], summary["gap"], run.seconds / 60
    print(f"38 regions: {cost / 1e9:.3f} bn EUR/a (at most 116.9: {verdict(cost <= PAPERS_BEST)})")
    print(f"  bound {summary['lower_bound'] / 1e9:.3f}, gap {gap:.2%}", end=" ")
    print(f"(at most 6%: {verdict(gap <= 0.06)}; the aim of 1%: {verdict(gap <= 0.01)})")
    print(f"  {minutes:.1f} min (at most 60: {verdict(minutes <= 60)};", end=" ")
    print(f"the aim of 15: {verdict(minutes <= 15)})")
    print(f"  {run.gigabytes:.1f} GB (at most 16: {verdict(run.gigabytes <= 16)})", flush=True)

    design, out = folder / "all" / "network.nc", folder / "check"
    test = measure(["-m", "pypsa_robust", "check", design, "germany-38node", "--out", out])
    minutes = test.seconds / 60
    print(f"testing it on 40 years: {minutes:.1f} min (at most 12: {verdict(minutes <= 12)})")
    print(f"  {test.gigabytes:.1f} GB")


if __name__ == "__main__":
    start()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
