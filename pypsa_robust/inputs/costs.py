"""Each technology's numbers: the bundled table, then the user's, then the scenario's keys."""

import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.cost_doubts import bare_shares, free_supply, unknown_emissions
from pypsa_robust.inputs.cost_table import CostTable, Rows
from pypsa_robust.inputs.cost_units import scenario_unit
from pypsa_robust.scenario import Scenario
from pypsa_robust.scenario.costs import CostFile
from pypsa_robust.scenario.technologies import Technology, keys_of
from pypsa_robust.support.bundled import bundled
from pypsa_robust.support.carriers import ELECTRICITY, TECHNOLOGIES
from pypsa_robust.support.names import fold, listing, suggest

_CAPITAL = ("capex", "opex", "lifetime")
_POWER = tuple(f"power_{parameter}" for parameter in _CAPITAL)
_FUEL = ("fuel_cost", "co2_intensity")
_EACH_WAY = ("efficiency_store", "efficiency_dispatch")
#: What a table may give, in an order in which each number needs only those before it.
_NUMBERS = (
    *("efficiency", "max_hours", *_CAPITAL, *_POWER, "discount_rate", "marginal_cost", *_FUEL),
    *(*_EACH_WAY, "standing_loss", "loss_per_km"),
)
#: The names in technology-data, best first. Its "solar" is a mean of open field and rooftop.
_CATALOGUE = {
    "solar": ("solar-utility", "solar"),
    "battery": ("battery", "battery storage"),
    "H2 Store": ("H2 Store", "hydrogen storage underground"),
    "H2 turbine": ("H2 turbine", "CCGT"),
    "DC": ("DC", "HVDC overhead"),
    "H2 pipeline": ("H2 (g) pipeline", "H2 pipeline"),
}
#: The rows that belong to a technology there, but stand under another name.
_FUELS = {"ocgt": "gas", "ccgt": "gas"}
_INVERTERS = {
    "battery storage": "battery inverter",
    "home battery storage": "home battery inverter",
}
#: The rows there of one machine that both charges and discharges.
_BOTH_WAYS = re.compile(r"(battery inverter|bicharger|^phs)$")
#: By parameter: the table that gives it, and the rows there.
_Candidates = dict[str, tuple[CostTable, list[int]]]


@dataclass
class Costs:
    """The technologies with all the numbers that the model needs.

    Attributes
    ----------
    origins : dict
        By technology and parameter: the value, its unit, and the row that gave it, if any did.
    """

    technologies: dict[str, Technology] = field(default_factory=dict)
    origins: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def load_costs(
    scenario: Scenario, idle: Collection[str] = (), limited: Collection[str] = ()
) -> Costs:
    """Complete the enabled technologies.

    Parameters
    ----------
    idle : collection of str
        Those that have no place in the network. Their rows are not judged.
    limited : collection of str
        Those that have a finite potential in every region.
    """
    reader, problems = _Reader(scenario), Problems()
    entries = scenario.all_technologies()
    problems += reader.strangers(entries)
    for name, entry in entries.items():
        if entry.enabled and name not in idle:
            with problems.gathered():
                reader.complete(name, entry)
    problems.sort(key=_row_named)
    problems.raise_if_any()
    Problems(reader.open_questions(limited)).raise_if_any()
    reader.costs.warnings += reader.remarks()
    return reader.costs


def _row_named(problem: str) -> float:
    found = re.search(r", row (\d+)", problem)
    return int(found[1]) if found else math.inf


def origin_in_words(origin: Mapping[str, Any]) -> tuple[str, str]:
    """Return one of `Costs.origins` as a value with its unit, and where it comes from."""
    value = origin["value"]
    amount = f"{value if isinstance(value, str) else format(value, 'g')} {origin['unit']}"
    place = "the scenario"
    if "row" in origin:
        year = f", currency year {origin['currency_year']}" if "currency_year" in origin else ""
        place = f"{origin.get('file')}, row {origin['row']} ({origin.get('written')}{year})"
    return amount.removesuffix(" per unit"), place


class _Reader:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.costs = scenario, Costs()
        self.bundled = CostTable(CostFile(file=bundled("data") / "costs.csv"), "bundled costs.csv")
        self.own = CostTable(scenario.sources.costs) if scenario.sources.costs else None
        #: The names in the user's table that may be meant for a technology of another name.
        self.unused: list[str] = []

    def strangers(self, entries: dict[str, Technology]) -> Iterator[str]:
        """Describe the misspelt technologies of a table that was written for this scenario."""
        table = self.own
        if table is None or table.file.ignore_others:
            return
        links = [(e.costs_from, e.power_costs_from, e.fuel) for e in entries.values()]
        known = [*entries, *(name for names in links for name in names if name)]
        known += [fuel for entry in entries.values() for fuel in _supplied(entry)]
        known += [_FUELS[fold(name)] for name in known if fold(name) in _FUELS]
        # A catalogue has many names that are alike, so there only a gap suggests a slip.
        meant = {
            fold(name): name
            for name, entry in entries.items()
            if not (table.is_catalogue and table.rows(self._name_in_table(name, entry)))
        }
        for name, row in table.others(known).items():
            near = difflib.get_close_matches(fold(name)[:200], meant, 1, 0.9)
            if near and not table.is_catalogue:
                where = table.table.where(row, table.columns[0])
                yield f"{where}: '{name}' is no technology. Did you mean '{meant[near[0]]}'?"
            elif near or not table.is_catalogue:
                self.unused.append(name)

    def _name_in_table(self, name: str, entry: Technology) -> str:
        if entry.costs_from or self.own is None or not self.own.is_catalogue:
            return entry.costs_from or name
        return next(filter(self.own.rows, _CATALOGUE.get(name, ())), name)

    def _named(self, name: str, key: str, wanted: str) -> tuple[CostTable, Rows]:
        """Return the rows that a key such as `costs_from` points to."""
        tables = [table for table in (self.own, self.bundled) if table]
        for table in tables:
            if rows := table.rows(wanted):
                return table, rows
        hint = suggest(wanted, tables[0].technologies)
        remedy = hint if hint.startswith("Did") else "Name a table that has it in sources.costs."
        raise InputError(f"technologies.{name}.{key}: {tables[0].name} has no '{wanted}'. {remedy}")

    def _candidates(self, name: str, entry: Technology) -> _Candidates:
        """Return the rows for each parameter. Later ones replace earlier ones."""
        listed = self._name_in_table(name, entry)
        layers = [(self.bundled, self.bundled.rows(name))]
        if entry.costs_from:
            layers.append(self._named(name, "costs_from", listed))
        elif self.own:
            layers.append((self.own, self.own.rows(listed)))
        table, rows = layers[-1]
        if table.is_catalogue and entry.type == "generator" and fold(listed) == fold(entry.serves):
            # technology-data's "oil" and "coal" are power stations as well as fuels.
            rows = {key: rows[key] for key in _FUEL if key in rows}
            layers[-1] = table, rows
        if listed != name and "capex" in rows:
            # technology-data leaves out a fixed cost of zero.
            layers[0][1].pop("opex", None)
        # A table row that is written for the technology itself still counts.
        if self.own and entry.costs_from and not self.own.is_catalogue:
            layers.append((self.own, self.own.rows(name)))

        fuel = entry.fuel or _FUELS.get(fold(listed), "")
        if entry.fuel and entry.fuel_cost is None:
            table, rows = self._named(name, "fuel", fuel)
        else:
            rows = table.rows(fuel) if fuel else {}
        of_fuel = (table, {key: rows[key] for key in _FUEL if key in rows})
        if entry.fuel:
            layers = [
                (t, {k: v for k, v in found.items() if k not in _FUEL}) for t, found in layers
            ]
        layers.insert(0, of_fuel)

        if part := self._power_part(name, entry, listed):
            table, rows = self._named(name, "power_costs_from", part)
            renamed = {f"power_{key}": rows[key] for key in _CAPITAL if key in rows}
            if "efficiency" in rows:
                renamed |= dict.fromkeys(_EACH_WAY, rows["efficiency"])
            layers.insert(0, (table, renamed))
        return {key: (table, found) for table, rows in layers for key, found in rows.items()}

    def _power_part(self, name: str, entry: Technology, listed: str) -> str | None:
        """Return the table's name for what charges and discharges a storage."""
        if entry.power_costs_from or entry.type != "storage":
            return entry.power_costs_from
        part = _INVERTERS.get(fold(listed))
        if not part or self.own is None or not self.own.rows(part):
            return None
        if entry.max_hours is None and entry.power_capex != 0:
            raise InputError(
                f"technologies.{name}.max_hours: is missing, and without it the cost and the "
                f"losses of '{part}' in {self.own.name} cannot be counted. Give it, or leave that "
                "part out with `power_capex: 0`."
            )
        return part if entry.max_hours else None

    def complete(self, name: str, entry: Technology) -> None:
        """Fill in what the scenario leaves open, from the rows that this takes."""
        written, candidates = entry, self._candidates(name, entry)
        self._check_ways(name, entry, candidates)
        of_carrier = self._carrier_rows(name, entry, candidates)
        candidates |= of_carrier
        wanted = [key for key in _NUMBERS if key in keys_of(name, entry.type)]
        problems = Problems(self._unknown_parameters(name, entry, wanted))
        origins: dict[str, dict[str, Any]] = {}
        for key in wanted:
            value = getattr(entry, key)
            if isinstance(value, str) and value.endswith("EUR"):
                value = float(value.removesuffix("EUR"))
            origin: dict[str, Any] = {}
            if value is None and key in candidates and _is_needed(key, entry):
                table, rows = candidates[key]
                with problems.gathered():
                    value, origin = table.read(rows, name, entry, key)
                    if key in _EACH_WAY and _is_round_trip(table, rows[0]):
                        value = math.sqrt(float(value))
            if value is None and key == "discount_rate":
                value = self.scenario.discount_rate
            if value is not None:
                entry = entry.model_copy(update={key: value})
                unit = (
                    "of the capex a year" if isinstance(value, str) else scenario_unit(key, entry)
                )
                origins[key] = {"value": value, "unit": unit, **origin}
        problems.raise_if_any()
        problems += [f"technologies.{name}.{gap}" for gap in _missing(name, entry, self.scenario)]
        problems += bare_shares(name, written, entry)
        has_own_price = entry.fuel_cost is not None and "fuel_cost" not in of_carrier
        if of_carrier and (has_own_price or entry.marginal_cost or entry.capex):
            problems.append(
                f"technologies.{name}: has costs of its own, and would also take the "
                f"{' and '.join(of_carrier)} of its carrier {entry.serves} from the cost table. "
                "Set each in the scenario, as 0 if it does not apply."
            )
        if (
            entry.type == "storage"
            and "efficiency" in candidates
            and not origins.keys() & _EACH_WAY
        ):
            problems.append(
                f"technologies.{name}: the efficiency in its rows may be for one way or for the "
                "round trip. Set efficiency_store and efficiency_dispatch, each to the square "
                "root if that figure is the round trip."
            )
        problems.raise_if_any()
        self.costs.technologies[name], self.costs.origins[name] = entry, origins

    def _carrier_rows(self, name: str, entry: Technology, found: _Candidates) -> _Candidates:
        """Return what a supply still lacks, from the fuel that its carrier names."""
        # With an efficiency it makes its carrier from another fuel, and with a series from none.
        converts = entry.fuel or entry.efficiency or "efficiency" in found
        if self.own is None or converts or _has_series(name, entry, self.scenario):
            return {}
        rows = next(filter(None, map(self.own.rows, _supplied(entry))), {})
        lacking = (key for key in _FUEL if key not in found and getattr(entry, key) is None)
        return {key: (self.own, rows[key]) for key in lacking if key in rows}

    def _check_ways(self, name: str, entry: Technology, found: _Candidates) -> None:
        """Refuse a two-way machine's rows for one way, and a one-way machine's for both."""

        def named(*keys: str) -> Iterator[str]:
            taken = (found[key] for key in keys if key in found and getattr(entry, key) is None)
            return (table.technologies[rows[0]] for table, rows in taken)

        for part in named(*_EACH_WAY) if entry.type == "storage" else ():
            if re.search(r"\b(dis)?charger$", fold(part)):
                raise InputError(
                    f"technologies.{name}.power_costs_from: '{part}' works one way only. Set "
                    "efficiency_store and efficiency_dispatch from the charger and the "
                    "discharger, and power_capex to the cost of both together."
                )
        for part in named("efficiency", "capex") if entry.type == "converter" else ():
            is_shared = any(
                other.enabled
                and (other.input, other.output) == (entry.output, entry.input)
                and fold(self._name_in_table(other_name, other)) == fold(part)
                for other_name, other in self.scenario.all_technologies().items()
            )
            if is_shared or _BOTH_WAYS.search(fold(part)):
                raise InputError(
                    f"technologies.{name}: '{part}' is one machine for both ways, which a "
                    "converter for each way would count twice. Remove the converters, put the "
                    "storage on the carrier that it is charged from, and give it max_hours and "
                    f"`power_costs_from: {part}`. For a machine that works one way, give this "
                    "converter its own capex and efficiency."
                )

    def _unknown_parameters(self, name: str, entry: Technology, known: list[str]) -> Iterator[str]:
        table = self.own
        if table is None or entry.costs_from or entry.power_costs_from:
            return
        for parameter, rows in table.rows(name).items():
            near = difflib.get_close_matches(parameter[:200], [*known, "investment"], 1, 0.9)
            if parameter not in known and (near or not table.is_catalogue):
                written = table.parameters[rows[0]]
                where = table.table.where(rows[0], table.columns[1])
                hint = suggest(written, near or known)
                yield f"{where}: {name} has no parameter '{written}'. {hint}"

    def open_questions(self, limited: Collection[str]) -> Iterator[str]:
        """Describe what the completed technologies leave open, and the key that settles it."""
        table, scenario, technologies = self.own, self.scenario, self.costs.technologies
        firm = [
            name
            for name, entry in technologies.items()
            if entry.type == "generator" and not _has_series(name, entry, scenario)
        ]
        for name in firm:
            yield from () if name in limited else free_supply(name, technologies[name])
        if scenario.co2.cap is not None or scenario.co2.price:
            yield from unknown_emissions(technologies, firm)
        if table is None:
            return
        if len(years := sorted(table.currency_years)) > 1:
            yield (
                f"{table.name}: has prices in the money of {listing(years)}. Bring them to one "
                f"year with `sources.costs.inflation: {{rate: 0.02, to_year: {years[-1]}}}`. A "
                "rate of 0 takes them as they are."
            )
        without_rows = [
            name
            for name, origins in self.costs.origins.items()
            if all(origin.get("file") != table.name for origin in origins.values())
        ]
        if self.unused and without_rows:
            yield (
                f"{table.name}: no technology is called {listing(self.unused)}, and no row is for "
                f"{listing(without_rows)}. Name the rows in a technology's `costs_from`, or leave "
                "them aside with `sources.costs.ignore_others: true`."
            )

    def remarks(self) -> Iterator[str]:
        """Describe where a table that the user named gave less than they may expect."""
        table, scenario = self.own, self.scenario
        if table is None:
            return
        fallen_back = [
            name
            for name, origins in self.costs.origins.items()
            if name in TECHNOLOGIES and origins.get("capex", {}).get("file") == self.bundled.name
        ]
        if table.is_catalogue and fallen_back:
            yield (
                f"{table.name}: gives no investment for {listing(fallen_back)}, so the bundled "
                "figures for 2050 are used. A technology's `costs_from` names other rows."
            )
        mixed = [
            f"{name} ({', '.join(kept)})"
            for name, origins in self.costs.origins.items()
            if origins.get("capex", {}).get("file") == table.name
            if (kept := [k for k, of in origins.items() if of.get("file") == self.bundled.name])
        ]
        if mixed:
            yield (
                f"{table.name}: gives the investment but not all other figures, so the bundled "
                f"ones for 2050 stay for {listing(mixed)}. To replace them, add those rows or "
                "set those keys."
            )
        if table.is_catalogue and "discount_rate" not in scenario.model_fields_set:
            yield "discount_rate: is not set, so capital costs no interest unless a row says so."


def _supplied(entry: Technology) -> list[str]:
    """Return the names under which a table may price the carrier that a generator supplies."""
    if entry.type != "generator" or entry.serves == ELECTRICITY:
        return []
    return [entry.serves, "hydrogen"] if entry.serves == "H2" else [entry.serves]


def _has_series(name: str, entry: Technology, scenario: Scenario) -> bool:
    return bool(entry.profile) or fold(name) in map(fold, scenario.sources.capacity_factors)


def _is_round_trip(table: CostTable, row: int) -> bool:
    """Tell whether an efficiency is for both ways together. That of a charger is for one."""
    is_charger = fold(table.technologies[row]).endswith("charger")
    return fold(table.parameters[row]) == "efficiency" and not is_charger


def _is_needed(key: str, entry: Technology) -> bool:
    if key not in (*_CAPITAL, *_POWER, "discount_rate"):
        return True
    is_free = key.endswith("lifetime") and getattr(entry, key.replace("lifetime", "capex")) == 0
    return not (is_free or entry.potential == 0 or entry.potential_factor == 0)


def _missing(name: str, entry: Technology, scenario: Scenario) -> Iterator[str]:
    """Describe the numbers that neither the scenario nor a table gave."""
    remedy = "Give it, or name the cost table's rows in `costs_from`."
    if _is_needed("capex", entry):
        if entry.capex is None:
            unit = scenario_unit("capex", entry)
            yield f"capex: is missing ({unit}). {remedy} If none may be built, set `potential: 0`."
        elif entry.capex and entry.lifetime is None:
            yield f"lifetime: is missing (years). {remedy}"
        if entry.power_capex and not (entry.power_lifetime or entry.lifetime):
            yield "power_lifetime: is missing (years). Give it."
        if entry.power_costs_from and entry.power_capex is None:
            yield f"power_capex: is missing, and '{entry.power_costs_from}' has no investment."
    if (entry.power_capex or entry.power_opex) and entry.max_hours is None:
        yield "max_hours: is missing. A cost per kW needs the storage's energy over its power."
    burns = bool(entry.fuel_cost or entry.co2_intensity) and entry.serves == ELECTRICITY
    if entry.efficiency is None and (burns or entry.type == "converter"):
        yield f"efficiency: is missing (output per input). {remedy}"
    needs_fuel = entry.fuel or (entry.efficiency and not _has_series(name, entry, scenario))
    if entry.type == "generator" and needs_fuel and entry.fuel_cost is None:
        yield (
            "fuel_cost: is missing (EUR/MWh of fuel). Give it, as 0 if it burns nothing, or name "
            "a fuel of the cost table in `fuel`."
        )
