"""Look at a file of time series, and say how to read it."""

from pypsa_robust.inputs.patterns import Match
from pypsa_robust.inputs.series.detect.columns import detect_columns
from pypsa_robust.inputs.series.detect.notes import read_notes
from pypsa_robust.inputs.series.detect.shapes import detect_labels, detect_year_columns
from pypsa_robust.inputs.series.detect.steps import detect_timing
from pypsa_robust.inputs.series.detect.survey import Request, Survey
from pypsa_robust.inputs.series.detect.times import TIME_NAMES, detect_times
from pypsa_robust.inputs.series.detect.unit import detect_unit
from pypsa_robust.scenario.sources import ReadSpec, SeriesFiles
from pypsa_robust.tables.layout import read_table
from pypsa_robust.tables.table import Table

__all__ = ["TIME_NAMES", "Request", "detect", "open_table"]


def open_table(match: Match, files: SeriesFiles) -> Table:
    """Return the cells of a file of time series, below its header."""
    return read_table(match.path, files, TIME_NAMES, timed=True, region=match.region)


def detect(table: Table, match: Match, request: Request) -> ReadSpec:
    """Return the fields that the scenario sets, and the others as the file shows them.

    A file that has two readings is refused with the field that settles it.
    """
    given = ReadSpec(**request.files.model_dump(include=set(ReadSpec.model_fields)))
    survey = Survey(request, match, table, read_notes(table), given)
    survey.found(header_rows=table.header_rows, decimal=table.mark)
    others = detect_times(survey)
    numeric = detect_labels(survey, others)
    detect_year_columns(survey, numeric)
    if survey.spec.columns_are != "years" or not survey.columns:
        detect_columns(survey, numeric)
    detect_timing(survey)
    detect_unit(survey)
    return survey.spec
