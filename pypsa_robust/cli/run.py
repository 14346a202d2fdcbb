"""The commands `run` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import is_met, live_progress, show_result


@arg.with_network_options
def run(
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    reference_year: arg.ReferenceYear = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="exact (default), single-year, mod1, mod1-smoothed, mod2, mod3, mod3a, mod3b, "
            "mod4 or mod6."
        ),
    ] = None,
    voll: arg.Voll = None,
    max_eens: arg.MaxEens = None,
    max_lole: arg.MaxLole = None,
    outages: arg.Outages = None,
    draws: arg.Draws = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: arg.Out = None,
    solver: arg.Solver = None,
    year_solver: arg.YearSolver = None,
    engine: arg.EngineName = None,
    carry_over: arg.CarryOver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    memory_limit: arg.MemoryLimit = None,
    time_limit: arg.TimeLimit = None,
    prices: Annotated[
        bool | None, arg.reliability("Keep the design problem's prices.", "--prices/--no-prices")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            help="A folder for each year's network with the design, if it is robust or adequate."
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")
    ] = False,
    verbose: arg.Verbose = False,
    quiet: arg.Quiet = False,
) -> None:
    """Find a design that serves all demand in every weather year, or that meets a standard."""
    arg.set_verbose(verbose)
    name, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.standard(voll, max_eens, max_lole, outages, draws)
    keywords |= arg.given(
        reference_year=reference_year,
        method=method,
        solver=solver,
        year_solver=year_solver,
        engine=engine,
        carry_over=carry_over,
        workers=workers,
        scheduler=scheduler,
        memory_limit=memory_limit,
        time_limit=time_limit,
        prices=prices,
    )
    out = out or Path("results", name)
    try:
        with live_progress(quiet) as progress:
            from pypsa_robust.api.designing import robustify

            result = robustify(source, out=out, resume=resume, progress=progress, **keywords)
    except KeyboardInterrupt as interrupt:
        if (kept := getattr(interrupt, "result", None)) is not None:
            show_result(kept.summary, out)
        typer.echo(f"Interrupted. Add --resume to go on from the checkpoint in {out}.", err=True)
        raise typer.Exit(arg.INTERRUPTED) from None
    show_result(result.summary, out)
    if export is not None and is_met(result.summary):
        for label, file in result.export_networks(source, export, keywords.get("years")).items():
            typer.echo(f"{label}: {file}")
    raise typer.Exit(0 if is_met(result.summary) else 1)


@arg.with_network_options
def check(
    design: arg.Design,
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    reference_year: Annotated[
        str | None, typer.Option(help="The year to save a dispatch for.")
    ] = None,
    voll: arg.Voll = None,
    max_eens: arg.MaxEens = None,
    max_lole: arg.MaxLole = None,
    outages: arg.Outages = None,
    draws: arg.Draws = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Annotated[
        Path | None, typer.Option(help="The results folder. Default: results/NAME-check.")
    ] = None,
    solver: arg.Solver = None,
    engine: arg.EngineName = None,
    carry_over: arg.CarryOver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    memory_limit: arg.MemoryLimit = None,
    verbose: arg.Verbose = False,
    quiet: arg.Quiet = False,
) -> None:
    """Test a fixed design on weather years."""
    arg.set_verbose(verbose)
    name, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.standard(voll, max_eens, max_lole, outages, draws)
    keywords |= arg.given(
        reference_year=reference_year,
        solver=solver,
        engine=engine,
        carry_over=carry_over,
        workers=workers,
        scheduler=scheduler,
        memory_limit=memory_limit,
    )
    out = out or Path("results", f"{name}-check")
    with live_progress(quiet, "testing the design"):
        from pypsa_robust.api import checking

        result = checking.check(design, source, out=out, **keywords)
    show_result(result.summary, out)
    raise typer.Exit(0 if is_met(result.summary) else 1)
