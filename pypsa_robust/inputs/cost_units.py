"""The units of a cost table's rows."""

import re
from dataclasses import dataclass

from pypsa_robust.scenario.technologies import Technology
from pypsa_robust.support.carriers import ELECTRICITY, HYDROGEN
from pypsa_robust.support.names import fold
from pypsa_robust.tables import units

MONEY = ("capex", "opex", "marginal_cost", "fuel_cost", "power_capex", "power_opex")
OF_FUEL = ("fuel_cost", "co2_intensity")
_YEARLY = r"(?:/a|/y|/yr|/year|pa|a)"
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_SIZE = r"(?P<per>[kmg]?w)(?P<hours> ?h(?!2|eat|ydro))?(?P<rest>.*)"
#: The carriers that a mark such as the e of kW_e stands for.
_MARKS = {
    r"e|el|elec|p": f"^{ELECTRICITY}$",
    r"h2|hydrogen": HYDROGEN,
    r"th|(th)?heat(output)?": r"(?i)heat|steam",
    r"ch4": r"(?i)ch4|gas|methane",
    r"nh3": r"(?i)nh3|ammonia",
    r"meoh": r"(?i)meoh|methanol",
    r"ft": r"(?i)oil|fuel|kerosene|diesel",
}
_SIDES = {"in": "input", "input": "input", "out": "output", "output": "output"}
_EMITTED = r"(t|kg|g)(?:(?<=t)onnes?)?(?:co2(?:eq?)?)?"
_TONNES = {"t": 1.0, "kg": 1e-3, "g": 1e-6}
_JOULES_PER_MWH = {"mj": 3600.0, "gj": 3.6, "tj": 0.0036}


@dataclass(frozen=True)
class Converted:
    """A value in the scenario's unit, but still in the table's currency.

    Attributes
    ----------
    mark : str
        What the kW or MWh are of, such as ``e`` or ``th``, if the unit says.
    """

    value: float | str
    currency: str | None = None
    mark: str = ""


def currency_year(unit: str) -> int | None:
    """Return the year in a unit such as ``EUR2020/kW`` or ``EUR/kW_e, 2020``."""
    found = re.search(_YEAR, unit)
    return int(found[0]) if found else None


def scenario_unit(parameter: str, technology: Technology) -> str:
    """Return the unit that a scenario's key has."""
    if parameter in ("marginal_cost", "fuel_cost"):
        return "EUR/MWh"
    if parameter in MONEY:
        size = {"storage": "kWh", "corridor": "kW/km"}.get(technology.type or "", "kW")
        size = "kW" if parameter.startswith("power") else size
        return f"EUR/{size}{'/a' if parameter.endswith('opex') else ''}"
    named = {"max_hours": "hours", "co2_intensity": "t/MWh"}
    return "years" if parameter.endswith("lifetime") else named.get(parameter, "per unit")


def convert(parameter: str, technology: Technology, value: float, unit: str) -> Converted | None:
    """Return a value in the unit of the scenario's key, or None if its own unit does not fit."""
    spaced = re.sub(r"€|euros?", "eur", re.sub(r"(us)?\$", "usd", fold(unit)))
    spaced = re.sub(r"^(mio\.?|million)(?= ?[a-z]{3}\b)", "m", spaced)
    spaced = re.sub(rf"{_YEAR}|\b(in )?lhv\b|[()*·.,]", " ", re.sub(r"\bper\b", "/", spaced))
    text, target = spaced.replace(" ", ""), scenario_unit(parameter, technology)
    if parameter.endswith("opex") and re.fullmatch(f"%(ofinvestment|ofcapex)?{_YEARLY}?", text):
        return Converted(f"{value!r}%")
    if parameter in MONEY or parameter == "co2_intensity":
        return _per_size(value, spaced, target)
    if target != "per unit":
        words = "a|y|yr|years?|jahre?" if target == "years" else "h|hours?|stunden?"
        return Converted(value) if re.fullmatch(words, text) else None
    rate = {"standing_loss": "(/h|/hour)?", "loss_per_km": "(/km)?"}.get(parameter, "")
    if re.fullmatch(f"%{rate}", text):
        return Converted(value / 100)
    return Converted(value) if re.fullmatch(f"(/unit|pu|1|){rate}", text) else None


def _per_size(value: float, unit: str, target: str) -> Converted | None:
    """Convert money or tonnes per power or energy."""
    above, _, below = unit.partition("/")
    is_money, (size, *more) = target.startswith("EUR"), target.split("/")[1:]
    amount = re.fullmatch(r"([km]?)([a-z]{3})" if is_money else _EMITTED, above.replace(" ", ""))
    below = below.strip()
    if joules := _JOULES_PER_MWH.get(below[:2]):
        value, below = value * joules, f"mwh {below[2:]}"
    found = re.fullmatch(_SIZE, below)
    if not amount or not found or bool(found["hours"]) != size.endswith("h"):
        return None
    ending = ("/?km" if "km" in more else "") + (f"{_YEARLY}?" if "a" in more else "")
    marks = "|".join([*_MARKS, *_SIDES, "capacity"])
    rest = re.fullmatch(f"(?P<mark>{marks}|){ending}", found["rest"].replace(" ", ""))
    if not rest:
        return None
    per = units.POWER[units.unit_named(found["per"]) or ""] / units.POWER[size.removesuffix("h")]
    if not is_money:
        return Converted(value * _TONNES[amount[1]] / per, mark=rest["mark"])
    scale = {"": 1, "k": 1e3, "m": 1e6}[amount[1]]
    return Converted(value * scale / per, amount[2].upper(), rest["mark"])


def implied_mark(technology: Technology, listed: str) -> str | None:
    """Return the side that a price counts if its unit names none, or None if that is open.

    `listed` is the technology's name in the table.
    """
    if technology.type != "converter" or technology.efficiency == 1:
        return ""
    charges = technology.output == "H2" or fold(listed).endswith(" charger")
    if technology.input == ELECTRICITY and charges:
        return "input"
    # Whoever rates any other plant on its input may well have priced it on that side too.
    is_open = technology.rated_on == "input" and technology.output != ELECTRICITY
    return None if is_open else "output"


def side_factor(parameter: str, technology: Technology, mark: str) -> float | None:
    """Return what turns a figure per marked kW or MWh into one for the side that its key means.

    None if the mark does not tell whether it is the input or the output.
    """
    if not mark or technology.type in ("storage", "corridor"):
        return 1.0
    of_fuel = parameter in OF_FUEL
    pattern = next((found for key, found in _MARKS.items() if re.fullmatch(key, mark)), None)
    ends = {"input": technology.input, "output": technology.serves}
    fitting = [side for side, end in ends.items() if pattern and re.search(pattern, end or "")]
    if mark in _SIDES:
        fitting = [_SIDES[mark]]
    elif of_fuel and pattern != f"^{ELECTRICITY}$":
        fitting = ["input"]
    elif mark == "th" and not fitting and technology.serves != ELECTRICITY:
        # Of a plant that makes a fuel, technology-data gives the thermal output.
        fitting = [] if technology.byproducts else ["output"]
    if len(fitting) != 1:
        return None
    if fitting[0] == ("input" if of_fuel else technology.rated_on or "output"):
        return 1.0
    efficiency = technology.efficiency or 1.0
    return efficiency if fitting[0] == "output" else 1 / efficiency
