"""The command line: argument parsing and printing only."""

import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from pypsa_robust import __version__
from pypsa_robust.cli import (
    compare,
    data,
    lulls,
    operate,
    pathway,
    plan,
    project,
    report,
    run,
    study,
)
from pypsa_robust.cli.process import check_ulimit, spare_addresses, spare_overhead
from pypsa_robust.errors import InputError, SolverError

BAD_INPUT, FAILURE = 2, 3
_WITHOUT_PYPSA = ("init", "validate", "schema", "data")

app = typer.Typer(
    help="Find the cheapest PyPSA design that serves all demand in every weather year.",
    epilog="Exit status: 0 robust or adequate, 1 neither, or impossible, 2 bad input, "
    "3 solver or system failure.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(run.run)
app.command()(pathway.pathway)
app.command()(plan.plan)
app.command()(run.check)
app.command()(operate.operate)
app.command()(operate.statistics)
app.command()(lulls.lulls)
app.command()(compare.compare)
app.command()(report.report)
app.command()(report.compare_results)
app.command()(project.init)
app.command()(project.validate)
app.command()(project.schema)
app.add_typer(study.app, name="study")
app.add_typer(data.app, name="data")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pypsa-robust {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    if context.invoked_subcommand not in _WITHOUT_PYPSA:
        check_ulimit()


class _Notes(logging.Handler):
    """Prints warnings to the current standard error, which a progress display may redirect."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        sys.stderr.write(f"{prefix}{self.format(record)}\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Errors become one message."""
    if arguments is None:
        spare_overhead()
        spare_addresses()
    # A handler of our own also keeps PyPSA from turning on INFO messages for everyone.
    notes = _Notes()
    logging.getLogger().addHandler(notes)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="pypsa-robust")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else 0
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except (SolverError, OSError) as error:
        return _fail(str(error), FAILURE)
    except MemoryError:
        return _fail("Out of memory. Use fewer --workers, or a coarser `resolution`.", FAILURE)
    except Exception as error:
        logging.getLogger("pypsa_robust.solver").debug("The error's origin:", exc_info=True)
        return _fail(f"Unexpected {type(error).__name__}: {error}. --verbose shows where.", FAILURE)
    finally:
        logging.getLogger().removeHandler(notes)
    return 0


def _fail(message: str, status: int) -> int:
    typer.echo(f"Error: {message}", err=True)
    return status
