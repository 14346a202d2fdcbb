"""The command `report`."""

from pathlib import Path
from typing import Annotated

import typer

from pypsa_robust.cli.display import plain_console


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
