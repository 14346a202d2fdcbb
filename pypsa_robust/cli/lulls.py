"""The command `lulls`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import live_progress, plain_console
from pypsa_robust.errors import InputError
from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import money

if TYPE_CHECKING:
    import pandas as pd


@arg.with_network_options
def lulls(
    design: arg.Design,
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    top: Annotated[int, typer.Option(min=1, help="How many to show.")] = 10,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Annotated[Path | None, typer.Option(help="A CSV file for the whole table.")] = None,
    solver: arg.Solver = None,
    engine: arg.EngineName = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    verbose: arg.Verbose = False,
    quiet: arg.Quiet = False,
) -> None:
    """Rank a design's cold dark lulls, and say whether power or stored energy ran out."""
    arg.set_verbose(verbose)
    if out is not None and out.suffix.lower() != ".csv":
        raise InputError(f"--out: {out} is no CSV file. Give a name such as lulls.csv.")
    _, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.given(solver=solver, engine=engine, workers=workers, scheduler=scheduler)
    with live_progress(quiet, "testing the design"):
        from pypsa_robust.results.csv import write_table
        from pypsa_robust.results.folder import replacing_file, require_ours
        from pypsa_robust.studies.lulls import critical_periods

        if out is not None:
            require_ours(out.parent, [out.name], source)
        table = critical_periods(design, source, **keywords)
    _show(table.head(top))
    if out is not None:
        with replacing_file(out, design) as draft:
            write_table(table.astype({"start": str, "end": str}).reset_index(), draft)
    raise typer.Exit(int((table["unserved_mwh"] > 0).any()))


def _show(periods: "pd.DataFrame") -> None:
    from rich import box
    from rich.table import Table

    console = plain_console()
    if periods.empty:
        console.print("No lulls: generation covers the demand of every period.")
        return
    table = Table("Year", "From", "To", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
    is_priced = "cost" in periods
    for title in (
        "Hours",
        "Cost" if is_priced else "Average\ngap",
        "Unserved",
        "Short" if is_priced else "Ran out",
    ):
        table.add_column(title, justify="right")
    for row in periods.itertuples():
        ends = (f"{t:%d %b %H:%M}" if hasattr(t, "hour") else str(t) for t in (row.start, row.end))
        depth = money(row.cost) if is_priced else quantity(row.average_gap_mw, "MW")
        cause = row.short_carriers if is_priced else row.ran_out
        table.add_row(
            row.year, *ends, f"{row.hours:g}", depth, quantity(row.unserved_mwh, "MWh"), cause
        )
    console.print(table)
    console.print(
        "The cost is that of the demand above its usual price, with 1% less of every capacity."
        if is_priced
        else "The average gap is supply at full backup less demand: a shortfall is negative."
    )
