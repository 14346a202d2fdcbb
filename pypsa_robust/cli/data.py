"""The commands `data inspect`, `data fetch`, `data verify` and `data atlite`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import plain_console
from pypsa_robust.errors import InputError

if TYPE_CHECKING:
    from pypsa_robust.inputs.series.inspection import Inspection

app = typer.Typer(help="Inspect, download, check and convert input data.", no_args_is_help=True)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A file of demand or capacity factors.")],
    quantity: Annotated[
        str | None,
        typer.Option(
            "--as", help="demand, onwind, offwind or solar. Default: what it seems to be."
        ),
    ] = None,
    keys: Annotated[
        list[str] | None,
        typer.Option("--set", help="A key of the source, as in timezone=Europe/Berlin."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the series into this new PNG, SVG or PDF file.")
    ] = None,
) -> None:
    """Show how a file of time series is read, as YAML to paste into a scenario."""
    import pandas as pd
    import yaml

    from pypsa_robust.inputs.series.inspection import inspect_file
    from pypsa_robust.scenario.layers import parse_overrides
    from pypsa_robust.scenario.sources import ReadSpec

    given = parse_overrides(keys or [])
    found = inspect_file(file, quantity, given)
    others = {
        key: value for key, value in given.items() if key.split(".")[0] not in ReadSpec.model_fields
    }
    fields = {"file": file.as_posix(), **found.spec.as_keys(), **others}
    is_demand = found.key == "sources.demand"
    sums = pd.DataFrame({year: values.sum() for year, values in found.years.items()}).T
    comments = [
        "" if found.spec.timezone else "Times with no offset are in calendar.timezone, here UTC.",
        f"The first values, {'in MW' if is_demand else 'per unit'}, by their start in UTC:",
        found.first.to_string(max_cols=8),
        *([f"{'MWh' if is_demand else 'Full-load hours'} a year:"] if found.years else []),
        sums.to_string(max_cols=8, float_format="{:,.1f}".format) if found.years else "",
        *(f"A run would stop here: {problem}" for problem in found.problems),
    ]
    typer.echo(f"# Paste this under {found.key}. To read it as something else, use --as.")
    typer.echo(yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, allow_unicode=True))
    for line in "\n".join(filter(None, comments)).splitlines():
        typer.echo(f"# {line}")
    if plot is not None:
        _draw(found, "MW" if is_demand else "per unit", plot)


def _draw(found: "Inspection", unit: str, path: Path) -> None:
    """Draw the first week hour by hour, which shows a wrong zone, and all years day by day."""
    import pandas as pd
    from matplotlib.figure import Figure

    hourly = pd.concat(found.years.values()) if found.years else found.first
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = {"The first week, in UTC": hourly[:168], "Daily means": hourly.resample("D").mean()}
    for axes, (title, values) in zip(figure.subplots(2), panels.items(), strict=True):
        lines = axes.plot(values.index, values.to_numpy(), linewidth=0.8)
        axes.set(title=title, ylabel=unit)
    figure.legend(
        lines[:12], [name.replace("$", r"\$") for name in hourly][:12], loc="outside right upper"
    )
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf.")
    try:
        with path.open("xb") as image:
            figure.savefig(image, format=path.suffix[1:].lower())
    except OSError as error:
        raise InputError(f"--plot: {path}: {error.strerror}. Choose another path.") from None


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
    from pypsa_robust.scenario import parse_years
    from pypsa_robust.support.names import listing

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
