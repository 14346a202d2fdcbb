"""The commands `operate` and `statistics`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import live_progress, show_table

if TYPE_CHECKING:
    import pypsa


@arg.with_network_options
def operate(
    result: Annotated[Path, typer.Argument(help="A results folder, or its network.nc.")],
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the files. Default: RESULT/operation.")
    ] = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    memory_limit: arg.MemoryLimit = None,
    verbose: arg.Verbose = False,
    quiet: arg.Quiet = False,
) -> None:
    """Write each weather year's network, solved with a result's design."""
    arg.set_verbose(verbose)
    _, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.given(solver=solver, workers=workers, memory_limit=memory_limit)
    folder = out or (result.parent if result.is_file() else result) / "operation"
    with live_progress(quiet):
        for label, _, file in _written(result, source, folder, keywords):
            typer.echo(f"{label}: {file}")


def _written(
    result: Path, source: Any, folder: Path, keywords: dict[str, Any]
) -> Iterator[tuple[str, "pypsa.Network", Path]]:
    """Yield each operated year, once it is in its file."""
    from pypsa_robust.results.files import year_files
    from pypsa_robust.results.folder import replacing, require_ours
    from pypsa_robust.studies.operation import operated
    from pypsa_robust.support.netcdf import NETCDF_LOCK

    names: dict[str, str] = {}

    def name_files(labels: Sequence[str]) -> None:
        names.update(year_files(labels, "operation-"))
        require_ours(folder, names.values(), source)

    chosen = keywords.pop("years", None)
    for label, n in operated(result, source, chosen, name_files, **keywords):
        with replacing(folder, result) as staging, NETCDF_LOCK:
            n.export_to_netcdf(staging / names[label])
        yield label, n, folder / names[label]


@arg.with_network_options
def statistics(
    result: Annotated[Path, typer.Argument(help="A results folder.", file_okay=False)],
    inputs: arg.Inputs,
    statistic: Annotated[
        list[str] | None,
        typer.Option(
            help="One of PyPSA's, emissions or imports. Repeatable. Default: energy_balance."
        ),
    ] = None,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the tables. Default: RESULT/operation.")
    ] = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    memory_limit: arg.MemoryLimit = None,
    quiet: arg.Quiet = False,
) -> None:
    """Give statistics by year. The operated years stay in RESULT/operation, for next time."""
    _, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.given(solver=solver, workers=workers, memory_limit=memory_limit)
    names, folder = statistic or ["energy_balance"], out or result / "operation"
    with live_progress(quiet):
        from pypsa_robust.results.csv import write_table
        from pypsa_robust.results.folder import replacing, require_ours
        from pypsa_robust.studies.statistics import require_known, tables_of

        require_known(names)
        require_ours(folder, [f"{name}.csv" for name in names], source)
        written = _written(result, source, result / "operation", keywords)
        tables = tables_of(((label, n) for label, n, _ in written), names, {})
        with replacing(folder, result) as staging:
            for name, table in tables.items():
                write_table(table.reset_index(), staging / f"{name}.csv")
    for name, table in tables.items():
        show_table(table)
        typer.echo(f"{name}: {folder / name}.csv")
