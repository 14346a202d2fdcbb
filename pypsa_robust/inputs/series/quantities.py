"""Tell from the names of columns whether they are regions, or things that were measured."""

import functools
import re
import unicodedata

from pypsa_robust.carriers import carrier_named
from pypsa_robust.names import fold

TOTAL = re.compile(r"(\w\w )?total|national( total)?|sum|summe|gesamt")
#: The names by which a column says that it is the series, whatever else the file holds.
_OWN = {
    "onwind": ("electricity", "output", "onshore", "wind"),
    "offwind": ("electricity", "output", "offshore"),
    "solar": ("electricity", "output", "pv"),
    "solar rooftop": ("electricity", "output", "pv"),
    "demand": ("demand", "load", "last", "verbrauch", "consumption", "consommation", "electricity"),
}
_NAMELESS = ("value", "wert", "capacity factor", "cf", "power")
# Stems count within longer words. Short words count only on their own, since places hold them too.
_QUANTITIES = re.compile(
    r"demand|consum|consomm|verbrauch|netzlast|gesamtlast|residual|generat|erzeugung|production"
    r"|leistung|capacity|profile|onshore|offshore|photovolt|nuclea|kernenergie|biomass|kohle"
    r"|wasserkraft|speicher|storage|pumping|exchange|irradia|temperat|humidity|curtail"
    r"|electricity"
    r"|(?<![a-z])(?:load|last|wind|eolien|solar|solaire|pv|hydro|gas|erdgas|gaz|coal|lignite|price"
    r"|preis|prix|power|output|energy|speed|co2|imports?|exports?|loss(?:es)?|t2m|ws10m|ghi|dni"
    r"|dhi|heat)(?![a-z])"
)
_QUALIFIERS = re.compile(
    r"gross|adjusted|imputed|embedded|monitored|installed|rooftop"
    r"|(?<![a-z])(?:net|total|peak|min|max|mean|low|high|factor|rate|ac|dc|direct|diffuse)(?![a-z])"
)
_FORECAST = re.compile(
    r"forecast|prognos|prevision|previst|predict|(?:day|week) ?ahead|\b(?:intraday|fcst)\b"
)
_KINDS = {
    "demand": r"demand|consum|consomm|verbrauch|(netz|gesamt)?last|load",
    "onwind": r"wind|eolien|onshore",
    "offwind": r"wind|eolien|offshore",
    "solar": r"solar|solaire|pv|photovolt",
    "solar rooftop": r"solar|solaire|pv|photovolt",
}
_ANY_KIND = r"power|leistung|energy|electricity"
_OUTPUT = r"output|generat|erzeugung|production|profile|capacity"
_ACTUAL = re.compile(r"\b(?:actual|measured|observed|ist|realisiert\w*|aggregated|bzn|cta|cty)\b")


@functools.lru_cache(maxsize=1 << 14)
def _words(name: str) -> str:
    """Return ``OnshoreÉolien_DE`` as ``onshore eolien de``."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name[:300]))
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|\W", " ", plain))


def is_own(name: str, quantity: str) -> bool:
    """Tell whether a name says outright that a column is a carrier's series, or ``demand``."""
    return fold(name) in _OWN.get(quantity, (fold(quantity),)) or carrier_named(name) == quantity


def is_nameless(name: str, quantity: str) -> bool:
    """Tell whether a name, such as ``value``, can be no region's."""
    general = fold(name) in _NAMELESS or TOTAL.fullmatch(fold(name)) or carrier_named(name)
    return bool(general) or is_own(name, quantity)


def forecasts(names: list[str]) -> set[str]:
    """Return the names of the columns that hold what was expected, and not what happened."""
    found = {name for name in names if _FORECAST.search(_words(name))}
    # Beside a forecast these are its percentiles. On their own they may be regions.
    return found | {name for name in names if found and re.search(r"\w p[19]0$", _words(name))}


def is_actual(name: str) -> bool:
    """Tell whether a name says that its column holds what happened."""
    return bool(_ACTUAL.search(_words(name)))


def is_other(name: str, quantity: str) -> bool:
    """Tell whether a name speaks of something else than a carrier's output, or than ``demand``."""
    own = _KINDS.get(quantity) or "|".join([*_words(quantity).split(), _KINDS["demand"]])
    own += f"|{_ANY_KIND}" + ("" if quantity == "demand" else f"|{_OUTPUT}")
    return not all(re.fullmatch(own, word) for word in _QUANTITIES.findall(_words(name)))


def is_before_inverter(name: str) -> bool:
    """Tell whether a column holds a plant's direct current."""
    return bool(re.search(r"\bdc\b.*\b(power|output|energy)\b", _words(name)))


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
