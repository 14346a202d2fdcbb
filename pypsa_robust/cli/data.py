"""The commands `data fetch`, `data verify` and `data atlite`."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import plain_console
from pypsa_robust.errors import InputError

app = typer.Typer(help="Download, check and convert input data.", no_args_is_help=True)


@app.command()
def fetch(
    data: arg.DataFolder = None,
    years: arg.YearList = None,
    base_url: Annotated[
        str | None,
        typer.Option(
            help="A mirror that holds InputData/. Default: the authors' repository.",
        ),
    ] = None,
    retries: Annotated[int, typer.Option(min=0, help="Further attempts for each file.")] = 3,
) -> None:
    """Download the German data that the germany-* scenarios need."""
    from rich.progress import MofNCompleteColumn, Progress

    from pypsa_robust.inputs import download, study
    from pypsa_robust.inputs.folders import data_folder
    from pypsa_robust.scenario import parse_years

    folder, console = data_folder(data), plain_console()
    files = download.manifest(parse_years(years) if years else None)
    console.print("This data belongs to others. Keep to their licences, and credit them:")
    for line in study.CREDIT:
        console.print(f"  {line}")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console) as progress:
        task = progress.add_task("Files", total=len(files))
        count = download.fetch(
            folder, files, base_url or download.BASE_URL, retries, lambda _: progress.advance(task)
        )
    console.print(f"Downloaded {count} files. All {len(files)} are in {folder}, and checked.")
    if folder != data_folder():
        console.print("To use them, pass that folder as --data, or set PYPSA_ROBUST_DATA to it.")


@app.command()
def verify(data: arg.DataFolder = None, years: arg.YearList = None) -> None:
    """Check the German data against the published files' checksums."""
    from pypsa_robust.inputs import download
    from pypsa_robust.inputs.folders import data_folder
    from pypsa_robust.names import listing
    from pypsa_robust.scenario import parse_years

    folder = data_folder(data)
    files = download.manifest(parse_years(years) if years else None)
    faulty: dict[str, list[str]] = {}
    for name, checksum in files.items():
        if fault := download.fault(folder, name, checksum):
            faulty.setdefault(fault, []).append(name)
    if faulty:
        raise InputError(
            f"{folder}: {len(names)} {fault}: {listing(names, 5)}. "
            f'Run `pypsa-robust data fetch --data "{folder}"`.'
            for fault, names in faulty.items()
        )
    plain_console().print(f"All {len(files)} files in {folder} match their checksums.")


@app.command()
def atlite(
    scenario: arg.ScenarioName,
    overrides: arg.Overrides = None,
    years: arg.YearList = None,
    prepare: Annotated[
        bool, typer.Option("--prepare", help="First download ERA5, with your own CDS key.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="Also write the series as CSV files here.")
    ] = None,
) -> None:
    """Convert a scenario's cutouts to capacity factors and heating demand, and cache them."""
    from pypsa_robust.inputs.cutouts import era5, export
    from pypsa_robust.scenario import format_years, load_scenario

    loaded, console = load_scenario(scenario, overrides, years=years), plain_console()
    if loaded.sources.atlite is None:
        raise InputError(f"{scenario}: has no sources.atlite. Add it, with cutouts and shapes.")
    if prepare:
        for path in era5.prepare_cutouts(loaded, loaded.sources.atlite):
            console.print(f"Ready: {path}")
    series = export.convert_all(loaded, loaded.sources.atlite)
    for name, values in series.items():
        annual = values.sum("hour").mean("year").to_pandas()
        annual, unit = (annual / 1e3, "GWh") if name == "heating" else (annual, "full-load hours")
        each = ", ".join(f"{region} {value:,.0f}" for region, value in annual.items())
        console.print(f"{name}, {format_years(values['year'].data)}, {unit} a year: {each}")
    if out is not None:
        from pypsa_robust.results.folder import replacing

        with replacing(out) as staging:
            paths = export.write_series(series, loaded, staging)
        for path in paths:
            console.print(f"Wrote {out / path.name}")
