"""The command `operate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import live_progress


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
        from pypsa_robust.results.files import operation_files
        from pypsa_robust.results.folder import replacing, require_ours
        from pypsa_robust.studies.operation import operated
        from pypsa_robust.support.netcdf import NETCDF_LOCK

        names: dict[str, str] = {}

        def name_files(labels: Sequence[str]) -> None:
            names.update(operation_files(labels))
            require_ours(folder, names.values(), source)

        chosen = keywords.pop("years", None)
        for label, n in operated(result, source, chosen, name_files, **keywords):
            with replacing(folder, result) as staging, NETCDF_LOCK:
                n.export_to_netcdf(staging / names[label])
            typer.echo(f"{label}: {folder / names[label]}")
