"""The result that users hold: a run's record, which can save itself and write its report."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pypsa_robust.api.exporting import export_networks
from pypsa_robust.api.sources import Source, Years
from pypsa_robust.report import write_report
from pypsa_robust.results.files import REPORT
from pypsa_robust.results.folder import replacing_file, require_ours
from pypsa_robust.results.record import Record, read_record, writing
from pypsa_robust.results.unlisted import stamp, stamp_of

logger = logging.getLogger(__name__)


@dataclass(repr=False, eq=False)
class Result(Record):
    """A design, and its test on every weather year.

    Attributes
    ----------
    network : pypsa.Network
        The design in ``*_nom_opt``, with the real series of one year and a dispatch for it.
    summary : dict
        The verdict, costs, bounds and capacities; the content of ``summary.json``.
    history : pandas.DataFrame
        One row an iteration.
    tables : dict of pandas.DataFrame
        ``capacities``, ``years``, ``unserved``, ``levels`` and, if any year failed, ``lull``. A
        standard or outages add ``adequacy`` and ``reliability``, and prices add ``payments``.
    prices : pandas.DataFrame or None
        With ``prices=True``: by year and position of the snapshot, and by component and name.
    """

    @classmethod
    def of(cls, record: Record) -> Self:
        """Return the result that holds a record's data."""
        return cls(record.network, record.summary, record.history, record.tables, record.prices)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result: {summary['status']} in {len(summary['unserved_mwh'])} years, "
            f"{summary['total_annual_cost']:,.0f} EUR/a>"
        )

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result and its report into a folder, and return the folder.

        An earlier result there is replaced entirely or not at all, and the files derived from it
        are deleted. Other files stay.

        Raises
        ------
        InputError
            If a file would be overwritten that this package did not write, or that has changed.
        """
        with writing(self, Path(folder)) as staging:
            try:
                write_report(self, staging / REPORT)
            except Exception as error:  # noqa: BLE001 - no fault in drawing may cost a result
                logger.warning("The result is saved without its report: %r", error)
        return Path(folder)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report alone, and return its file.

        Parameters
        ----------
        path : str or path
            A file that ends in ``.html``, or a folder for ``report.html``. Only an earlier
            report that is unchanged is overwritten.
        """
        path = Path(path)
        if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
            path /= REPORT
        require_ours(path.parent, [path.name])
        # Inside this result's own folder, the report goes with the result.
        own = stamp(self.summary)
        saved = next((folder for folder in path.resolve().parents if stamp_of(folder) == own), None)
        with replacing_file(path, saved) as draft:
            write_report(self, draft)
        return path

    def export_networks(
        self, source: Source, folder: str | os.PathLike[str], years: Years | None = None
    ) -> dict[str, Path]:
        """Write each weather year's own network with this design, and return the files by year.

        Every asset gets its size in ``*_nom_opt``, and all else stays as it was given. That is what
        PyPSA-Eur's brownfield step reads. `operate` gives a year's dispatch too.

        Parameters
        ----------
        source, years
            The networks or the scenario, as in `robustify`.
        folder : str or path
            It gets a file such as ``1987.nc`` or ``1993_94.nc`` for each year.
        """
        return export_networks(self.network, source, Path(folder), years)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` or ``--out`` wrote, with this or an earlier release."""
    return Result.of(read_record(Path(folder)))
