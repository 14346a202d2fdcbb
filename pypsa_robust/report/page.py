"""Fill the report's template, and write it as one file that needs no network."""

import functools
import logging
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from pypsa_robust.report import facts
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
    charts, broken = _draw(subject, store)
    return _template().render(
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


def _draw(subject: Subject, store: str | None) -> tuple[dict[str, Chart], list[str]]:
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
        "convergence": convergence.convergence,
    }
    charts, broken = {}, []
    for name, draw in wanted.items():
        try:
            chart = draw(subject)
        except Exception as error:  # noqa: BLE001 - the verdict and the other charts still stand
            logger.warning("The report lacks the chart '%s': %r", name, error)
            broken.append(name)
            continue
        if chart is not None:
            # The page has headings of its own, which wrap on a phone.
            del chart["layout"]["title"]
            chart["layout"]["margin"] = {"t": 28}
            charts[name] = chart
    return charts, broken


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    compact: dict[str, Any] = {"separators": (",", ":"), "allow_nan": False}
    environment.policies["json.dumps_kwargs"] = compact
    environment.filters["listed"] = wording.listed
    return environment.from_string(_asset("report.html.jinja"))
