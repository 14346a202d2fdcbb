"""The console, live progress, and the short table that ends a run."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pypsa_robust.results.amounts import quantity
from pypsa_robust.results.wording import by_sector, findings, money, verdict, without_traces
from pypsa_robust.support.quiet import FALLBACK_LOGGER, PROGRESS_LOGGER, READING_LOGGER
from pypsa_robust.support.watch import Watch, watched

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

    from pypsa_robust.methods.run import Step

_SECONDS_BETWEEN_LINES = 10


def plain_console(*, stderr: bool = False) -> "Console":
    """Return a console that prints users' text as it is."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _bar(watch: Watch) -> "RenderableType":
    """Return the line of progress, above a bar that pulses where nothing tells how far it is."""
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    bar = ProgressBar(total=1, completed=watch.done or 0, width=40, pulse=not watch.done)
    return Group(Text(watch.line), bar)


@contextmanager
def _listening(beat: Callable[[str], None], tell: Callable[[str], None]) -> Iterator[None]:
    """Pass on the clock's lines, how the networks were read, and why a run falls back."""

    def sort(record: logging.LogRecord) -> bool:
        if hasattr(record, "heartbeat"):
            beat(record.getMessage())
        elif record.levelno == logging.INFO and (
            record.name != PROGRESS_LOGGER.name or hasattr(record, "milestone")
        ):
            tell(record.getMessage())
        return record.levelno > logging.INFO

    loggers = {own: own.level for own in (PROGRESS_LOGGER, FALLBACK_LOGGER, READING_LOGGER)}
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addFilter(sort)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
            logger.removeFilter(sort)


@contextmanager
def live_progress(
    quiet: bool, first: str = "building the model"
) -> Iterator[Callable[["Step"], None] | None]:
    """Yield a callback that shows each iteration: in place on a terminal, and as lines in a log."""
    from rich.live import Live

    if quiet:
        yield None
        return
    console = plain_console(stderr=True)
    printed, most_tested = 0.0, 2

    def beat(line: str) -> None:
        if not console.is_terminal:
            console.print(line)

    with (
        watched() as watch,
        Live(console=console, transient=True, get_renderable=lambda: _bar(watch)),
        _listening(beat, console.print),
    ):
        watch.phase = first

        def show(step: "Step") -> None:
            nonlocal printed, most_tested
            is_due = not console.is_terminal and time.monotonic() - printed > _SECONDS_BETWEEN_LINES
            is_milestone = step.note or (
                step.tested >= most_tested and time.monotonic() - printed > 1
            )
            most_tested = max(most_tested, step.tested)
            if is_due or is_milestone:
                console.print(str(step))
                printed = time.monotonic()

        yield show


def show_table(table: Any, *, index: bool = True) -> None:
    """Print a pandas table of numbers."""

    def number(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"

    plain_console().print(table.to_string(index=index, na_rep="-", float_format=number))


def is_met(summary: Mapping[str, Any]) -> bool:
    """Return whether a design is what was asked for: robust, or adequate."""
    return summary["status"] in ("robust", "adequate")


def show_result(summary: Mapping[str, Any], folder: Path) -> None:
    """Print the capacities, the cost, the verdict and where the files are."""
    from rich import box
    from rich.table import Table

    reference = summary["reference"] if summary["method"] != "single-year" else None
    designs = {"Design": summary}
    if reference is not None:
        designs = {f"{reference['year']} alone": reference, **designs}
    units = summary["capacity_units"]
    columns = summary.get("periods") or {k: own["capacities"] for k, own in designs.items()}
    table = Table("Technology", box=box.SIMPLE_HEAD)
    for name in columns:
        table.add_column(name, justify="right")
    built = [without_traces(sizes, units) for sizes in columns.values()]
    sectors, unbuilt, stand_ins = by_sector(summary) or ({"": list(units)}, [], [])
    for sector, carriers in sectors.items():
        if sector:
            table.add_row(sector, style="bold")
        for carrier in carriers:
            cells = (quantity(sizes[carrier], units[carrier]) for sizes in built)
            table.add_row("  " * bool(sector) + carrier, *cells)
    if "periods" not in summary:
        costs = (money(design["total_annual_cost"]) for design in designs.values())
        table.add_row("Annual cost", *costs, style="bold")
    if unbuilt or stand_ins:
        table.caption = f"Left out: {len(unbuilt)} not built, {len(stand_ins)} free or unlimited"

    console = plain_console()
    console.print(table)
    console.print(verdict(summary), style="bold green" if is_met(summary) else "bold red")
    for caveat in summary["caveats"]:
        console.print(caveat, style="yellow")
    for line in findings(summary):
        console.print(line)
    console.print(f"Results: {folder} (open report.html; network.nc holds the design)")
