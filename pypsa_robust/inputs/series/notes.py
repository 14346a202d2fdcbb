"""What the lines above and below a table say: its zone, the plant's size, and a legend."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from pypsa_robust.inputs.series.noted_time import noted_zone
from pypsa_robust.inputs.series.remarks import Remark, read_remarks
from pypsa_robust.names import fold
from pypsa_robust.tables import units
from pypsa_robust.tables.table import Table

_SIZE = re.compile(
    r"(?:(?:nominal|rated|installed|peak) power|(?:system|plant) size|capacity"
    r"|(?:nenn|installierte |anlagen)leistung)(?P<label>[^\t:=;]*?)[\s:=;,\"]+"
    r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<unit>[kmg]?wp?)?[\s;,\"]*$",
    re.IGNORECASE,
)
_NOT_THE_PLANT = re.compile(
    r"inverter|wechselrichter|batter|storage|speicher|factor|^\W*modul", re.IGNORECASE
)


@dataclass(frozen=True)
class Notes:
    """The facts in a file's notes.

    Attributes
    ----------
    size : tuple or None
        The plant's size and its unit.
    legend : dict
        What each column is said to hold, by its folded name.
    remarks : list of Remark
        All that is said beside the numbers.
    ninja : bool
        Whether renewables.ninja wrote the file. Then `credit` is set, and `country` may be.
    """

    zone: str | None
    size: tuple[float, str] | None
    legend: dict[str, str]
    remarks: list[Remark] = field(default_factory=list)
    ninja: bool = False
    country: str | None = None
    credit: str | None = None

    def size_in(self, unit: str) -> float | None:
        """Return the plant's size in a unit of power."""
        return self.size[0] * (units.POWER[self.size[1]] / units.POWER[unit]) if self.size else None


def read_notes(table: Table, path: Path) -> Notes:
    """Return the facts, also after a spreadsheet has split the notes into cells."""
    lines = [line[:2000] for line in table.preamble[:300]]
    text = "\n".join(lines)
    entries = (re.match(r"[#\s\"]*([^:=\t]+)[:=\t]\s*(.*?)[\s,;\"]*$", line) for line in lines)
    legend = {fold(entry[1]): entry[2] for entry in entries if entry}
    if not re.search(r"(?i)renewables\.ninja|ninja[_-](pv|wind)|Units: time in UTC", text):
        remarks = read_remarks(table)
        # PVGIS keeps to UTC without saying so.
        zone = noted_zone(remarks) or ("UTC" if "pvgis" in text.lower() else None)
        return Notes(zone, _size(table, lines), legend, remarks)
    # A spreadsheet doubles the quotes in the comments, so they cannot be read as JSON.
    size = re.search(r'capacity"*\s*:\s*"*(\d+(?:\.\d+)?(?:e[-+]?\d+)?)', text)
    country = re.search(r"country[_-]([A-Z]{2})(?![A-Za-z])", f"{text} {path.name}")
    licence = re.search(r"License: (https?://[^\s,;\"]+)", text)
    return Notes(
        zone="UTC",
        size=(float(size[1]), "kW") if size else None,
        legend=dict.fromkeys(("electricity", "output"), "(kW)"),
        ninja=True,
        country=country[1] if country else None,
        credit="Capacity factors: renewables.ninja; Pfenninger and Staffell (2016), Staffell and "
        f"Pfenninger (2016). Licence: {licence[1] if licence else 'CC BY-NC 4.0'}",
    )


def _size(table: Table, lines: list[str]) -> tuple[float, str] | None:
    """Return the size that the notes give, unless they give several or it has two readings."""
    sizes = set()
    for line in lines:
        found = _SIZE.search(line)
        if not found or _NOT_THE_PLANT.search(line):
            continue
        unit = units.unit_named(found["unit"] or "") or units.split_unit(f"size{found['label']}")[1]
        if unit not in units.POWER:
            continue
        number = found["number"]
        if doubt := re.fullmatch(r"[1-9]\d{,2}([.,])\d{3}", number):
            if table.mark is None:
                return None
            number = number if doubt[1] == table.mark else number.replace(doubt[1], "")
        sizes.add((float(number.replace(",", ".")), unit))
    return sizes.pop() if len(sizes) == 1 else None
