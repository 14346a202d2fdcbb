"""Fill the report's template, and write it as one file that needs no network."""

import functools
import logging
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from pypsa_robust.report import facts, sectors
from pypsa_robust.report.charts import (
    adequacy,
    convergence,
    geography,
    operation,
    shortfalls,
    technologies,
)
from pypsa_robust.report.charts.style import Chart
from pypsa_robust.report.charts.subject import Subject
from pypsa_robust.results import wording
from pypsa_robust.results.record import Record
from pypsa_robust.support.drafts import draft_of

logger = logging.getLogger(__name__)


def write_report(result: Record, path: Path) -> None:
    """Write the report. An earlier file is replaced entirely or not at all."""
    page = render(result)
    with draft_of(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def render(result: Record) -> str:
    """Return the report's HTML."""
    subject = Subject(result)
    summary, store = subject.summary, operation.main_store(subject)
    built = sectors.built_by_sector(subject)
    charts, broken = _draw(subject, store, by_sector=built is not None)
    return _template("report").render(
        built=built,
        balances=[] if built is None else sectors.balances(subject),
        summary=summary,
        subject=subject,
        verdict=wording.verdict(summary),
        standard=wording.standard(summary),
        findings=wording.findings(summary),
        key_figures=facts.key_figures(subject),
        technologies=facts.technology_rows(subject),
        tests=facts.year_rows(subject),
        undecided=subject.undecided("final"),
        violation=facts.violation(summary),
        notes=facts.note_rows(subject),
        settings=facts.settings(summary),
        parameters=facts.parameter_rows(summary),
        store=None if store is None else subject.carriers.name(store),
        cyclic=facts.cyclic_stores(subject),
        charts=charts,
        broken=broken,
        css=_asset("report.css"),
        scripts=[get_plotlyjs(), _asset("report.js")],
    )


def _draw(
    subject: Subject, store: str | None, *, by_sector: bool
) -> tuple[dict[str, Chart], list[str]]:
    """Return the charts that this result has, and the names of any that could not be drawn."""
    wanted: dict[str, Callable[[Subject], Chart | None]] = {
        "costs": technologies.costs,
        "capacities": technologies.capacities,
        "network_map": geography.network_map,
        "reliability": adequacy.reliability,
        "lost_load": adequacy.lost_load,
        "payments": adequacy.payments,
        "unserved_by_year": shortfalls.unserved_by_year,
        **{
            f"unserved_by_day_{name}": functools.partial(shortfalls.unserved_by_day, design=name)
            for name in subject.failing_designs
        },
        "lull": operation.lull,
        "storage_levels": functools.partial(operation.storage_levels, carrier=store),
        "carried_levels": functools.partial(operation.carried_levels, carrier=store),
        "convergence": convergence.convergence,
    }
    if by_sector:
        # With dozens of carriers, tables that wrap their names take the place of these.
        del wanted["costs"], wanted["capacities"]
    charts, broken = {}, []
    for name, draw in wanted.items():
        try:
            chart = draw(subject)
        except Exception as error:  # noqa: BLE001 - the verdict and the other charts still stand
            logger.warning("The report lacks the chart '%s': %r", name, error)
            broken.append(name)
            continue
        if chart is not None:
            charts[name] = _untitled(chart)
    return charts, broken


def _untitled(chart: Chart) -> Chart:
    """Return a chart for a page, which has headings of its own that wrap on a phone."""
    layout = {key: value for key, value in chart["layout"].items() if key != "title"}
    return chart | {"layout": layout | {"margin": {"t": 28}}}


def write_overview(path: Path, charts: Mapping[str, Chart], **texts: Any) -> None:
    """Write a page about several results: a verdict, some charts, and tables of text."""
    page = _template("overview").render(
        titles={name: chart["layout"]["title"]["text"] for name, chart in charts.items()},
        charts={name: _untitled(chart) for name, chart in charts.items()},
        css=_asset("report.css"),
        scripts=[get_plotlyjs(), _asset("report.js")],
        **texts,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    compact: dict[str, Any] = {"separators": (",", ":"), "allow_nan": False}
    environment.policies["json.dumps_kwargs"] = compact
    environment.filters["listed"] = wording.listed
    return environment.from_string(_asset(f"{name}.html.jinja"))
