"""Time pathways, storage between years, the operator and a sweep, as whole commands.

Run it alone. It needs the study's data, and PyPSA-Eur's networks in PYPSA_ROBUST_EUR.
"""

import argparse
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import measure, plain_year, start, warm_up
from workloads import from_eur

#: Runs a command with these arguments, prints its row, and returns the folder that it wrote.
Command = Callable[..., Path]
HORIZONS = (2030, 2040, 2050)
FACTORS = ",".join(f"{factor / 100}x" for factor in range(75, 125, 5))


def _years(network: str, folder: Path) -> Path:
    workload = from_eur(network, 24, 10, 1e-3)
    if workload.lacks:
        raise SystemExit(f"{workload.lacks}.")
    return workload.write(folder / network, workload.years, None)[0].parent


def pathways(command: Command, folder: Path) -> None:
    """Three horizons on ten daily years, with either foresight."""
    networks = [f"{year}={_years(f'myopic-3-{year}', folder)}" for year in HORIZONS]
    for foresight, gap in (("myopic", 1e-3), ("perfect", 5e-3)):
        options = "--foresight", foresight, "--set", f"gap={gap}"
        command(foresight, "pathway", "--networks", *networks, *options)


def storage(command: Command, _: Path) -> None:
    """Germany in one node by each rule, and its operator who sees a week ahead."""
    results = {
        rule: command(rule, "run", "germany-1node", "--carry-over", rule, "--set", "gap=1e-4")
        for rule in ("none", "any-order", "consecutive")
    }
    command("operator", "study", "foresight", results["none"], "germany-1node", "--days", "7")


def sector(command: Command, folder: Path) -> None:
    """One run of `sector-3` on ten daily years, its operator, and ten costs of onshore wind."""
    source = "--networks", _years("sector-3", folder), "--set", "gap=1e-3"
    result = command("sector-3", "run", *source)
    command("its-operator", "study", "foresight", result, *source, "--days", "7")
    vary = f"Generator.onwind.capital_cost={FACTORS}"
    command("its-sweep", "study", "sweep", *source, "--vary", vary)


def main() -> None:
    """Run the parts that the command line names, or all."""
    parts = {part.__name__: part for part in (pathways, storage, sector)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    start()
    p = plain_year()
    print(f"P = {p:.1f} s")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def command(name: str, *arguments: str | Path) -> Path:
            out, log = folder / f"{name}-results", folder / f"{name}.log"
            took = measure(["-m", "pypsa_robust", *arguments, "--out", out], math.inf, log)
            figures = f"{took.seconds / p:5.2f} P {took.gigabytes:5.1f} GB"
            print(f"{name:14} {figures}, exit status {took.exit_status}", flush=True)
            return out

        warm_up(folder)
        for part in [parts[only]] if only else parts.values():
            part(command, folder)


if __name__ == "__main__":
    main()
