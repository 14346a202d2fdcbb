"""What PyPSA expects in each table of a CSV folder."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.support.names import fold
from pypsa_robust.tables.table import column_key

_KINDS = {"string": "text", "geometry": "text", "boolean": "boolean", "int": "integer"}
_PORT = re.compile(r"(bus|efficiency|rate|delay|cyclic delay|p) ?([2-9]|[1-9]\d+)")


@dataclass(frozen=True)
class Attribute:
    """A column or series. Its kind is text, bus, boolean, integer, number or custom."""

    kind: str
    default: Any = None
    required: bool = False
    output: bool = False
    unit: str = ""

    @property
    def has_gaps(self) -> bool:
        """Whether "no value" is a value of its own, as for a set point that holds only at times."""
        return self.output or bool(pd.isna(self.default))


CUSTOM = Attribute("custom")


@dataclass(frozen=True)
class Layout:
    """A table's attributes, and the headers of the column that names its rows."""

    keys: tuple[str, ...]
    attributes: dict[str, Attribute]
    ports: bool = False

    def spelling(self, header: str) -> str | None:
        """Return PyPSA's name for a header in any case and spacing, if it has one."""
        if header in self.attributes:
            return header
        if self.ports and (port := _PORT.fullmatch(fold(header))):
            return port[1].replace(" ", "_") + port[2]
        return self._folded.get(fold(header))

    def resembles(self, header: str) -> str | None:
        """Return PyPSA's name for a header that may also have a remark in brackets."""
        return self.spelling(header) or self.spelling(column_key(header))

    def attribute(self, name: str) -> Attribute:
        """Return an attribute by PyPSA's name for it."""
        if name not in self.attributes and self.ports and (port := _PORT.fullmatch(fold(name))):
            stem = port[1].replace(" ", "_")
            first = self.attributes.get(stem) or self.attributes.get(f"{stem}1", CUSTOM)
            return Attribute(first.kind, first.default, output=first.output, unit=first.unit)
        return self.attributes.get(name, CUSTOM)

    @functools.cached_property
    def _folded(self) -> dict[str, str]:
        return {fold(name): name for name in self.attributes}


class Names:
    """The names in a table, found as they are written, or else in any case and spacing."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.exact = dict.fromkeys(names)

    def find(self, text: str) -> str | None:
        """Return the one name that a text can stand for."""
        return text if text in self.exact else self._folded.get(fold(text))

    @functools.cached_property
    def _folded(self) -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name in self.exact:
            found[fold(name)] = None if fold(name) in found else name
        return found


_WEIGHT = Attribute("number", 1.0)
SNAPSHOTS = Layout(
    ("snapshot", "timestep", "name"),
    {"period": Attribute("integer")}
    | dict.fromkeys(("objective", "stores", "generators", "weightings"), _WEIGHT),
)


@functools.cache
def layouts() -> dict[str, Layout]:
    """Return the layouts by file stem. Buses and carriers come before the tables that name them."""
    n = pypsa.Network()
    found = {
        "network": Layout(
            ("name",),
            {"pypsa_version": Attribute("text")}
            | dict.fromkeys(("srid", "multi_invest", "_multi_invest"), Attribute("integer", 0)),
        ),
        "investment_periods": Layout(("period",), {"objective": _WEIGHT, "years": _WEIGHT}),
    }
    for name in ("Bus", "Carrier", *sorted(n.all_components - {"Bus", "Carrier"})):
        c = n.components[name]
        attributes = {
            attr: Attribute(
                "bus" if re.fullmatch(r"bus\d*", attr) else _KINDS.get(row["type"], "number"),
                row["default"],
                required=attr in ("bus", "bus0", "bus1") and name != "GlobalConstraint",
                output=row["status"] == "Output",
                unit=row["unit"] if isinstance(row["unit"], str) else "",
            )
            for attr, row in c.defaults.drop("name").to_dict("index").items()
        }
        found[c.list_name] = Layout(("name", name), attributes, name in ("Link", "Process"))
    return found
