"""The commands under `study`. Each writes its table and its plot, and prints one row a design."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_robust.cli import arguments as arg
from pypsa_robust.cli.display import live_progress, plain_console, show_table
from pypsa_robust.errors import InputError

app = typer.Typer(help="Ask what if. Each study writes a table and a plot.", no_args_is_help=True)

Out = Annotated[
    Path | None, typer.Option(help="The folder to write to. Default: results/NAME-studies.")
]


def _numbers(option: str, text: str | None, kind: type = float, separator: str = ",") -> list[Any]:
    try:
        return [kind(part) for part in text.split(separator)] if text else []
    except ValueError:
        expected = "whole numbers" if kind is int else "numbers"
        raise InputError(
            f"{option}: expected {expected} with '{separator}' between, not '{text}'."
        ) from None


def _study(study: str, context: typer.Context, design: Path | None = None, **own: Any) -> None:
    """Run a study with the options that all commands here share."""
    before = [] if design is None else [design]
    given = context.params
    data, out = (None if given[key] is None else Path(given[key]) for key in ("data", "out"))
    name, source, keywords = arg.source_of(
        list(given["inputs"]),
        given.get("networks", False),
        list(given["overrides"] or []),
        given["years"],
        data,
    )
    keywords |= arg.given(**{key: given[key] for key in ("solver", "workers", "scheduler")}, **own)
    out = out or Path("results", f"{name}-studies")
    with live_progress(quiet=False, first="solving"):
        import pypsa_robust as pr
        from pypsa_robust.results.folder import claimed
        from pypsa_robust.studies.output import overview, save_study, study_files

        with claimed(out, study_files(study), source):
            if study == "sweep":
                table = pr.sweep(source, out=out, **keywords)
            else:
                table = getattr(pr, study)(*before, source, **keywords)
                save_study(study, table, out, design)
    show_table(overview(study, table), index=False)
    plain_console().print(f"Results: {out} ({study}.csv and {study}.html)")


@app.command()
@arg.with_network_options
def sweep(
    context: typer.Context,
    inputs: arg.Inputs,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,C",
            help="A scenario's key, or Component.selector.attribute, and its values. Repeatable.",
        ),
    ],
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the points finished in --out.")
    ] = False,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Find the robust optimum for every combination of some keys' values."""
    from pypsa_robust.scenario import parse_overrides

    values: dict[str, Any] = {}
    for item in vary:
        key, equals, listed = item.partition("=")
        if not equals:
            raise InputError(f"--vary: expected KEY=A,B,C, not '{item}'.")
        values[key.strip()] = parse_overrides([f"values=[{listed}]"])["values"]
    _study("sweep", context, values=values, resume=resume)


@app.command()
@arg.with_network_options
def alternatives(
    context: typer.Context,
    inputs: arg.Inputs,
    slack: Annotated[float, typer.Option(help="The share that a design may cost more.")] = 0.05,
    carrier: Annotated[list[str] | None, typer.Option(help="Repeatable. Default: all.")] = None,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Find the least and the most of each technology in a nearly optimal robust design."""
    _study("alternatives", context, slack=slack, carriers=carrier or None)


@app.command()
@arg.with_network_options
def reliability(
    context: typer.Context,
    inputs: arg.Inputs,
    unserved: Annotated[
        str | None, typer.Option(metavar="MWH,...", help="Energy that may go unserved.")
    ] = None,
    imports: Annotated[
        str | None, typer.Option(metavar="MW:MWH,...", help="Limits on imports.")
    ] = None,
    eens: Annotated[
        str | None,
        typer.Option(metavar="MWH,...", help="Unserved energy in the mean of the years."),
    ] = None,
    drawdown: Annotated[
        str | None,
        typer.Option(metavar="MWH,...", help="How much lower the hydrogen store may end."),
    ] = None,
    import_price: Annotated[float, typer.Option(help="EUR/MWh.")] = 0.0,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Find what each allowance a year saves."""
    _study(
        "price_of_reliability",
        context,
        unserved_mwh=_numbers("--unserved", unserved),
        imports=[_numbers("--imports", pair, float, ":") for pair in _numbers("", imports, str)],
        eens_mwh=_numbers("--eens", eens),
        drawdown_mwh=_numbers("--drawdown", drawdown),
        import_price=import_price,
    )


@app.command()
@arg.with_network_options
def years_needed(
    context: typer.Context,
    inputs: arg.Inputs,
    sizes: Annotated[
        str | None, typer.Option(metavar="K,...", help="Default: 1,2,3,5,10,20 and so on.")
    ] = None,
    samples: Annotated[int, typer.Option(help="Random draws for each size.")] = 5,
    seed: Annotated[int, typer.Option(min=0, help="Of those draws.")] = 0,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Design on k random years and test on the others, for growing k."""
    _study(
        "years_needed",
        context,
        sizes=_numbers("--sizes", sizes, int) or None,
        samples=samples,
        seed=seed,
    )


@app.command()
@arg.with_network_options
def leave_one_out(
    context: typer.Context,
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Design on all years but one and test on that one, for each year."""
    _study("leave_one_out", context)


@app.command()
@arg.with_network_options
def cross_test(
    context: typer.Context,
    inputs: arg.Inputs,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Test each year's own design on every year."""
    _study("cross_test", context)


@app.command()
@arg.with_network_options
def foresight(
    context: typer.Context,
    design: arg.Design,
    inputs: arg.Inputs,
    days: Annotated[
        str, typer.Option(metavar="N,...", help="The days that the operator sees.")
    ] = "1,3,7",
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Run a design through the years in turn, seeing only a few days ahead."""
    _study("limited_foresight", context, design, look_ahead_days=_numbers("--days", days, int))


@app.command()
@arg.with_network_options
def storage_values(
    context: typer.Context,
    design: arg.Design,
    inputs: arg.Inputs,
    voll: Annotated[float, typer.Option(help="What lost load costs, in EUR/MWh.")] = 10_000.0,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Out = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
    scheduler: arg.Scheduler = None,
) -> None:
    """Find what a stored MWh is worth in each long-term store, by week and level."""
    _study("storage_values", context, design, voll=voll)


@app.command()
@arg.with_network_options
def margin(
    design: arg.Design,
    inputs: arg.Inputs,
    days: Annotated[int, typer.Option(min=1, help="The days that the operator sees.")] = 7,
    networks: arg.AreNetworks = False,
    years: arg.YearList = None,
    overrides: arg.Overrides = None,
    data: arg.DataFolder = None,
    out: Annotated[
        Path | None, typer.Option(help="For the larger design. Default: results/NAME-margin.")
    ] = None,
    solver: arg.Solver = None,
    workers: arg.Workers = None,
) -> None:
    """Enlarge a design until an operator who sees only a few days serves every year."""
    name, source, keywords = arg.source_of(inputs, networks, overrides, years, data)
    keywords |= arg.given(solver=solver, workers=workers)
    out = out or Path("results", f"{name}-margin")
    with live_progress(quiet=False):
        from pypsa_robust.results.amounts import quantity
        from pypsa_robust.results.files import RESULT
        from pypsa_robust.results.folder import claimed
        from pypsa_robust.results.wording import money
        from pypsa_robust.studies.margin import foresight_margin

        with claimed(out, RESULT, source, [design]):
            found = foresight_margin(design, source, days, **keywords)
            found.result.save(out)
    console = plain_console()
    for row in found.table[found.table["added"] > 0].itertuples():
        console.print(f"{row.carrier}: {quantity(row.added, row.unit)} more, {money(row.cost)}")
    console.print(
        f"The margin costs {money(found.cost)} a year ({found.share:.2%} of the capital cost). It "
        f"is tested, not optimal.\nResults: {out}"
    )
