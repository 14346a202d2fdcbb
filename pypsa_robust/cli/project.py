"""The commands `init`, `schema` and `validate`. None imports PyPSA, except to look up a method."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import plain_console

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console


def init(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Write a small commented scenario with sample files, which runs as it is."""
    from pypsa_robust.inputs.starter import write_starter

    files = write_starter(folder)
    console = plain_console()
    console.print(f"Wrote {', '.join(file.name for file in files)} in {folder}. Next:")
    for command in ("validate", "run"):
        console.print(f'  pypsa-robust {command} "{folder / "scenario.yaml"}"')


def schema() -> None:
    """Print the JSON Schema of scenario files, from which editors complete and check keys."""
    from pypsa_robust.scenario.json_schema import json_schema_text

    typer.echo(json_schema_text(), nl=False)


def validate(
    scenario: arg.ScenarioName,
    overrides: arg.Overrides = None,
    years: arg.YearList = None,
    data: arg.DataFolder = None,
) -> None:
    """List every problem of a scenario and its files, or show what was read. Solves nothing."""
    from pypsa_robust.errors import Problems
    from pypsa_robust.inputs import describe
    from pypsa_robust.inputs.assemble import load_all, logger
    from pypsa_robust.inputs.calendar import YearCalendar
    from pypsa_robust.inputs.costs import origin_in_words
    from pypsa_robust.scenario import format_years, load_scenario

    loaded = load_scenario(scenario, overrides, data=data, years=years)
    problems = Problems()
    if loaded.method != "exact":
        # The methods import PyPSA, which takes seconds.
        from pypsa_robust.api.methods import find_method

        with problems.gathered():
            find_method(loaded.method)
    # The warnings are printed last, where they are seen.
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with problems.gathered():
            inputs, costs = load_all(loaded)
    finally:
        logger.setLevel(level)
    problems.raise_if_any()

    console, calendar = plain_console(), YearCalendar.of(loaded)
    regions = sum(map(len, inputs.attrs["members"].values()))
    console.print(f"{loaded.name}: {loaded.description}".removesuffix(": "))
    console.print(
        f"Years: {format_years(inputs['year'].data)} ({inputs.sizes['year']}), from month "
        f"{calendar.first_month} on {calendar.timezone} standard time, leap years without "
        f"{calendar.dropped_day}. Resolution: {loaded.resolution} h."
    )
    lengths = describe.corridors(inputs)
    console.print(
        f"Regions: {regions}. Nodes: {inputs.sizes['region']}. "
        f"Corridors: {len(lengths)}, of {lengths.sum():,.1f} km."
    )
    for note in inputs.attrs["notes"]:
        console.print(note)
    _show(console, "Demand and full-load hours by node", describe.by_node(inputs))
    _show(console, "Demand and full-load hours by year", describe.by_year(inputs))
    _show(console, "Potentials", describe.potentials(inputs, costs.technologies))
    if (existing := describe.existing(inputs, costs.technologies)).size:
        _show(console, "Existing capacity", existing)
    console.print("\nTechnologies", style="bold")
    for name, technology in costs.technologies.items():
        console.print(f"{name} ({technology.type}: {', '.join(technology.carriers)})")
        for parameter, origin in costs.origins[name].items():
            console.print("  {} {}, from {}".format(parameter, *origin_in_words(origin)))
    if unused := [name for name in loaded.all_technologies() if name not in costs.technologies]:
        console.print(
            f"Left out, for want of a series or a place, or on request: {', '.join(unused)}"
        )
    for key, value in loaded.co2.model_dump(exclude_none=True).items():
        console.print(f"CO2 {key}: {value:,.10g} {'t a year' if key == 'cap' else 'EUR/t'}")
    console.print()
    for line in inputs.attrs["credit"]:
        console.print(line)
    for warning in (*inputs.attrs["warnings"], *costs.warnings):
        console.print(f"Warning: {warning}", style="yellow")
    console.print("The scenario is valid.", style="green")


def _figure(value: float) -> str:
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "unlimited"
    return f"{value:,.1f}" if abs(value) >= 10 or value == 0 else f"{value:.3g}"


def _show(console: "Console", title: str, frame: "pd.DataFrame") -> None:
    table = frame.map(_figure).rename_axis(index=None, columns=frame.index.name)
    console.print(f"\n{title}", style="bold")
    console.print(table.to_string() if table.size else "none")
