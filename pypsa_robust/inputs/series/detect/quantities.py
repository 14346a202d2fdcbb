"""Tell from the names of columns whether they are regions, or things that were measured."""

import re
import unicodedata

from pypsa_robust.support.carriers import carrier_named
from pypsa_robust.support.names import fold

#: The names by which a column says that it is the series, whatever else the file holds.
_OWN = {
    "onwind": ("electricity", "output", "onshore", "wind"),
    "offwind": ("electricity", "output", "offshore"),
    "solar": ("electricity", "output", "pv"),
    "solar rooftop": ("electricity", "output", "pv"),
    "demand": ("demand", "load", "last", "verbrauch", "consumption", "consommation", "electricity"),
    "temperature": ("temperature", "temperatur", "temp", "t2m", "celsius"),
    "efficiency": ("efficiency", "cop"),
}
_JOINED = "(?:energ|power|kraft|strom|park|farm|anlage|turbin|leistung|erzeug|einspeis|gen|prod|cf)"
# Stems count within longer words. Short words count only on their own, since places hold them too.
_KINDS = {
    "demand": r"demand|consum|consomm|verbrauch|netzlast|gesamtlast|\b(?:load(?! factor)|last)\b",
    "wind": rf"\b(?:(?:on|off)?wind|eolien(?:ne)?)\b|\bwind{_JOINED}|onshore|offshore",
    "solar": rf"photovolt|\b(?:solar|solaire|pv\d*)\b|\b(?:solar|sonnen|pv){_JOINED}",
    "plant": r"nuclea|kernenergie|biomass|biogas|kohle|wasserkraft|laufwasser|hydro(?:power|elec)"
    r"|geotherm|run ?of ?river|\b(?:ror|hydro|(?:erd)?gas|gaz|coal|lignite)\b",
    "no series": r"residual|irradia|temperat|humidity|\b(?:price|preis|prix|speed|co2|t2m|ws10m"
    r"|ghi|dni|dhi)\b",
    "any": r"generat|erzeugung|production|leistung|capacity|profile|speicher|storage|pumping"
    r"|exchange|curtail|electricity|\b(?:power|output|energy|imports?|exports?|loss(?:es)?|heat)\b",
}
_QUANTITIES = re.compile("|".join(_KINDS.values()))
_QUALIFIERS = re.compile(
    r"gross|adjusted|imputed|embedded|monitored|installed|rooftop"
    r"|\b(?:net|total|peak|min|max|mean|low|high|factor|rate|ac|dc|direct|diffuse)\b"
)
_FORECAST = re.compile(
    r"forecast|prognos|prevision|previst|predict|(?:day|week) ?ahead|\b(?:intraday|fcst)\b"
)
_ACTUAL = re.compile(r"\b(?:actual|measured|observed|ist|realisiert\w*|aggregated|bzn|cta|cty)\b")


def _words(name: str) -> str:
    """Return ``OnshoreÉolien_DE2`` as ``onshore eolien de2``."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name[:2000]))
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]{4})(?=\d)|\W", " ", plain))


def is_own(name: str, quantity: str) -> bool:
    """Tell whether a name says outright that a column is a carrier's series, or ``demand``."""
    return fold(name) in _OWN.get(quantity, (fold(quantity),)) or carrier_named(name) == quantity


def kinds(text: str) -> set[str]:
    """Return what a text speaks of, such as ``demand``, ``wind`` and ``offshore``."""
    words = _words(text)
    found = {kind for kind, pattern in _KINDS.items() if re.search(pattern, words)} - {"any"}
    return found | {f"{side}shore" for side in re.findall(r"\b(on|off) ?(?:shore|wind)", words)}


def contradicts(said: set[str], quantity: str, is_demand: bool) -> bool:
    """Tell whether `kinds` are those of another technology, or of no series at all."""
    if quantity in ("temperature", "efficiency"):
        return bool(said - {"no series"})
    own = {"demand"} if is_demand else kinds(quantity) or {"plant"}
    sides = said & {"onshore", "offshore"}
    other_side = sides and own & {"onshore", "offshore"} and not sides & own
    return bool(other_side or "no series" in said or (said and not said & (own | kinds(quantity))))


def secondary(names: list[str]) -> set[str]:
    """Return the names of forecasts, and of a plant's direct current before its inverter."""
    found = {name for name in names if _FORECAST.search(_words(name))}
    # Beside a forecast these are its percentiles. On their own they may be regions.
    found |= {name for name in names if found and re.search(r"\w p[19]0$", _words(name))}
    return found | {n for n in names if re.search(r"\bdc\b.*\b(power|output|energy)\b", _words(n))}


def is_actual(name: str) -> bool:
    """Tell whether a name says that its column holds what happened."""
    return bool(_ACTUAL.search(_words(name)))


def measures(name: str) -> frozenset[str]:
    """Return the words by which a name says what it measures."""
    found = _QUANTITIES.findall(_words(name))
    return frozenset([*found, *_QUALIFIERS.findall(_words(name))] if found else ())


def are_several(names: list[str]) -> bool:
    """Tell whether names stand for different quantities, and not for one in several regions."""
    # One region may well be called Wind River, Offshore or PV.
    clear = [name for name in names if len(name) > 2 and fold(name) not in ("onshore", "offshore")]
    bare = any(measures(name) and not place_in(name) for name in clear)
    return len({*map(measures, clear)} - {frozenset()}) > 1 or (bare and len(names) > 1)


def place_in(name: str) -> str:
    """Return what is left of ``Actual Total Load - BZN|DE-LU`` without the quantity: DE-LU."""
    parts = re.split(r"[\s_|()]+", name)
    patterns = (_QUANTITIES, _QUALIFIERS, _ACTUAL)
    kept = [part for part in parts if not any(p.search(_words(part)) for p in patterns)]
    return " ".join(part for part in kept if re.search(r"\w", part))
