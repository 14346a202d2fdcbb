"""The command `report`."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_robust.cli.display import plain_console, show_table


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="RESULTS_DIR", help="The --out folder of a run or a check.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: RESULTS_DIR/report.html.")
    ] = None,
) -> None:
    """Write a stored result's report again. Solves nothing."""
    from pypsa_robust.api.result import load_result

    path = load_result(folder).report(out or folder)
    plain_console().print(f"Wrote {path}")


def compare_results(
    results: Annotated[list[Path], typer.Argument(help="Results folders.")],
    out: Annotated[Path, typer.Option(help="For the table and the page.")] = Path(
        "results/compared"
    ),
) -> None:
    """Show several saved results side by side."""
    from pypsa_robust.studies import side_by_side

    table = side_by_side.compare_results(results, out)
    show_table(table[table.index.get_level_values("figure") != "capital_cost"].droplevel("figure"))
    typer.echo(f"Results: {out} (compare_results.csv and compare_results.html)")
