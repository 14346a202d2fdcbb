"""The command `operate`."""

import re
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
    out, taken = out or (result.parent if result.is_file() else result) / "operation", set[str]()
    with live_progress(quiet):
        from pypsa_robust.netcdf import NETCDF_LOCK
        from pypsa_robust.results.folder import replacing
        from pypsa_robust.studies.operation import operated

        for label, n in operated(result, source, keywords.pop("years", None), **keywords):
            # A label may be any text, and the file must be neither an input nor another year's.
            name = f"operation-{re.sub(r'[^A-Za-z0-9.-]+', '_', label)[:100]}"
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            with replacing(out) as staging, NETCDF_LOCK:
                n.export_to_netcdf(staging / f"{name}.nc")
            typer.echo(f"{label}: {out / name}.nc")
