"""The command `pathway`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import is_met, live_progress, plain_console
from pypsa_robust.errors import InputError


@arg.with_network_options
def pathway(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO | HORIZON=NETWORKS...",
            help="A scenario with `horizons`. With --networks, each horizon and its weather years: "
            "a folder of .nc files, or a pattern in quotes, as in 2030='weather_*/2030.nc'.",
        ),
    ],
    networks: arg.AreNetworks = False,
    foresight: Annotated[str, typer.Option(help="myopic or perfect.")] = "myopic",
    discount_rate: Annotated[float, typer.Option(help="It weighs the horizons' costs.")] = 0.02,
    years: arg.YearList = None,
    voll: arg.Voll = None,
    max_eens: arg.MaxEens = None,
    max_lole: arg.MaxLole = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: arg.Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
    memory_limit: arg.MemoryLimit = None,
    time_limit: arg.TimeLimit = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on in --out.")] = False,
    verbose: arg.Verbose = False,
    quiet: arg.Quiet = False,
) -> None:
    """Find what to build in each horizon, robust at every step."""
    arg.set_verbose(verbose)
    name, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    source = _by_horizon(source) if networks else source
    keywords |= arg.standard(voll, max_eens, max_lole, None, None)
    keywords |= arg.given(solver=solver, workers=workers, scheduler=scheduler)
    keywords |= arg.given(memory_limit=memory_limit, time_limit=time_limit)
    out = out or Path("results", name)
    try:
        with live_progress(quiet) as progress:
            from pypsa_robust.pathways import designing

            keywords |= {"out": out, "resume": resume, "progress": progress}
            path = designing.pathway(source, foresight, discount_rate, **keywords)  # type: ignore[arg-type]
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. Add --resume to go on in {out}.", err=True)
        raise typer.Exit(arg.INTERRUPTED) from None
    _show(path, out)
    raise typer.Exit(0 if is_met(path.summary) else 1)


def _by_horizon(arguments: list[str]) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for text in arguments:
        horizon, equals, where = text.partition("=")
        if not equals:
            raise InputError(f"Expected a horizon and its networks, as in 2030=folder, not {text}.")
        pattern = Path(where, "*.nc") if Path(where).is_dir() else Path(where)
        root = Path(pattern.anchor or ".")
        if not (files := sorted(root.glob(str(pattern.relative_to(pattern.anchor))))):
            raise InputError(f"{horizon}: no file matches {pattern}. Check the path.")
        found.setdefault(horizon, []).extend(files)
    return found


def _show(path: Any, folder: Path) -> None:
    import pandas as pd
    from rich import box
    from rich.table import Table

    from pypsa_robust.report.charts.side_by_side import in_words
    from pypsa_robust.report.pathway import by_horizon
    from pypsa_robust.results.pathway_wording import findings, horizon_rows, verdict

    rows, console = path.table, plain_console()
    units = dict(zip(rows["carrier"], rows["unit"], strict=True))
    table = Table("Technology", box=box.SIMPLE_HEAD)
    for year in path.results:
        table.add_column(str(year), justify="right")
    for name, *cells in in_words(by_horizon(rows, "capacity", path.results), units).itertuples():
        table.add_row(name, *cells)
    for name, *cells in pd.DataFrame(horizon_rows(path.summary)).itertuples():
        table.add_row(name, *cells, style="bold")
    console.print(table)
    console.print(verdict(path.summary), style="bold green" if is_met(path.summary) else "bold red")
    console.print("\n".join(findings(path.summary)))
    console.print(f"Results: {folder} (open pathway.html; each horizon has a folder)")
