"""The command `plan`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.support.watch import duration

if TYPE_CHECKING:
    from pypsa_robust.api.planning import Plan

_IGNORED = typer.Option(hidden=True)


@arg.with_network_options
def plan(
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    reference_year: arg.ReferenceYear = None,
    method: Annotated[str | None, _IGNORED] = None,
    voll: arg.Voll = None,
    max_eens: arg.MaxEens = None,
    max_lole: arg.MaxLole = None,
    outages: arg.Outages = None,
    draws: arg.Draws = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    solver: arg.Solver = None,
    year_solver: arg.YearSolver = None,
    engine: arg.EngineName = None,
    carry_over: arg.CarryOver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    processes: Annotated[
        int | None,
        typer.Option(help="Plan for so many Dask workers, each with --workers threads."),
    ] = None,
    memory_limit: arg.MemoryLimit = None,
    out: Annotated[str | None, _IGNORED] = None,
    export: Annotated[str | None, _IGNORED] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print bytes and seconds as JSON.")
    ] = False,
    time_limit: Annotated[float | None, _IGNORED] = None,
    resume: Annotated[bool, typer.Option("--resume", hidden=True)] = False,
    prices: Annotated[bool | None, typer.Option("--prices/--no-prices", hidden=True)] = None,
    verbose: arg.Verbose = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", hidden=True)] = False,
) -> None:
    """Take the arguments of `run`, and print its size, strategy, time and memory."""
    from pypsa_robust.api import planning

    arg.set_verbose(verbose)
    _, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.standard(voll, max_eens, max_lole, outages, draws)
    keywords |= arg.given(
        prices=prices,
        reference_year=reference_year,
        method=method,
        solver=solver,
        year_solver=year_solver,
        engine=engine,
        carry_over=carry_over,
        workers=workers,
        scheduler=scheduler,
        processes=processes,
        memory_limit=memory_limit,
    )
    found = planning.plan(source, **keywords)
    typer.echo(json.dumps(asdict(found)) if as_json else described(found))
    if method not in (None, "exact") and not as_json:
        typer.echo(f"These figures are for the method exact. {method} may take another time.")


def described(found: "Plan") -> str:
    """Return a plan as some lines of text."""
    memory = f"{found.memory / 1e9:.1f} GB"
    if found.worker_memory is not None:
        memory = f"{found.worker_memory / 1e9:.1f} GB on each worker, and {memory} for the command"
    lines = {
        "Size": f"{found.years} x {found.snapshots:,} snapshots. A year has about {found.rows:,} "
        f"rows and {found.columns:,} columns, and there are {found.capacities:,} capacities.",
        "Strategy": f"{found.strategy} The gap is {100 * found.gap:g}%.",
        "Proposers": ", ".join(found.proposers),
        "Time": f"{' to '.join(map(duration, found.seconds))}, on cores as fast as these.",
        "Memory": f"{memory}. Ask for a third more.",
    }
    return "\n".join(f"{name:9} {text}" for name, text in lines.items())
