"""The units that files may declare."""

import re

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import fold

_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
POWER = {f"{prefix}W": factor for prefix, factor in _PREFIXES.items()}
ENERGY = {f"{prefix}Wh": factor for prefix, factor in _PREFIXES.items()}
LENGTH = {"km": 1.0, "m": 1e-3, "mi": 1.609344}
SHARE = {"per unit": 1.0, "%": 0.01}
NO_UNIT = "its unit is not stated"

_SPELLINGS = {
    **{fold(unit): unit for unit in (*POWER, *ENERGY, *LENGTH, *SHARE)},
    **{fold(f"{unit}{suffix}"): unit for unit in POWER for suffix in ("p", "el", " el", "e")},
    **{fold(f"{unit}/h"): unit[:-1] for unit in ENERGY},
    **dict.fromkeys(
        ["p.u.", "p.u", "pu", "1", "0 1", "fraction", "ratio", "share", "cf", "mwh/mwp"], "per unit"
    ),
    **dict.fromkeys(["percent", "per cent", "prozent"], "%"),
    **{
        f"{word}{gap}watt{hours}{plural}": f"{prefix}W{'h' if hours else ''}"
        for prefix, word in zip(_PREFIXES, ("", "kilo", "mega", "giga", "tera"), strict=True)
        for gap in ("", " ")
        for hours in ("", "hour", " hour", "stunde")
        for plural in ("", "s", "n")
    },
    **{fold(f"{unit}/{unit}{peak}"): "per unit" for unit in POWER for peak in ("", "p")},
    "miles": "mi",
}
_UNIT_IN_HEADER = (
    r"(?i)(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]()",
    r"(?i)(.+?)(?: in |[ _/]+)([kMGT]Wh?|km|%)()",
    # Plain words after the unit are a remark, such as the resolution.
    r"(.+?)\s*\[([^\[\]]*)][\w ]+()",
    # Anything else tells columns apart, as in "Load [MW] - North" and "Load (MW) (adjusted)".
    r"(?i)(.+?)\s*[(\[]([kMGT]?Wh?|%)[)\]](.+)",
    r"(.+[a-z])([kMGT]W)()",
    r"(?i)(.{3,}[a-z])([kMGT]Wh)()",
)
# Prices, weather and emissions, which exports often hold beside the series.
_OTHER_UNIT = re.compile(
    r"[(\[]\s*([^()\[\]]*(?:[€$£°]|\b(?:eur|usd|gbp|dkk)\b|m/s|km/h|w/m|/[km]wh)[^()\[\]]*"
    r"|deg(?:rees?)?(?: ?c(?:elsius)?)?|hz|hpa|mvar)\s*[)\]]",
    re.IGNORECASE,
)

_POWER_WORD = r"(?:[kMGT]?Wh?|(?:kilo|mega|giga|tera)watt\w*)"
_MULTIPLE = (
    r"(?:[x\u00d7*'] ?)?(?:10(?:\^|\*\*)-?\d|1e\d|10[²³⁴⁶]|1[0,. ]*0|0[.,]0*1|000s?|[万千百億亿]"
    r"|(?:tens|hundreds?|thousands?|millions?|billions?|tausend|tsd\.?|mio\.?|mrd\.?)(?: of)?)"
)
_SCALED = re.compile(
    rf"(?i)(?:^|[(\[\uff08]|\bin )\s*({_MULTIPLE} ?{_POWER_WORD}"
    rf"|{_POWER_WORD} ?[x\u00d7*/] ?{_MULTIPLE})\s*(?:$|[)\]\uff09,;.])"
)
_IN_TEXT = re.compile(
    r"(?i)(?:^|[(\[,:]|\b(?:in|en|is|are) )\s*(per (?:unit|cent)|p\.u\.|%|[a-z]+(?:[ -]hours?|/h)?)"
    r"(?![\w/])"
)
_FOREIGN = re.compile(r"(?i)\b([kmgtp]j|\w*btu|[km]?toe|[km]va|therms?)\b")


def scaled_unit(text: str) -> str | None:
    """Return a multiple of a unit, as in ``Load (10 MW)`` or ``in thousand MWh``."""
    found = _SCALED.search(text[:300].strip())
    return found[1] if found else None


def units_in(text: str) -> list[str]:
    """Return the units of power, energy or shares that a phrase states, as it writes them."""
    if scaled := scaled_unit(text):
        return [scaled]
    words = (found[1] for found in _IN_TEXT.finditer(text[:300]))
    # A lone W is as often the west.
    words = (word for word in words if word.lower() != "w" or re.search(r"(in |[(\[])W\b", text))
    return [word for word in words if unit_named(word) in (*POWER, *ENERGY, *SHARE)]


def is_foreign(text: str) -> bool:
    """Tell whether a text that is none of our units is a unit all the same, such as ``GJ``."""
    return bool(_FOREIGN.search(text) or other_unit(f"({text})"))


def unit_named(text: str) -> str | None:
    """Return the unit that a text such as ``[mw]`` or ``in GW`` spells, if any."""
    return _SPELLINGS.get(fold(text.strip("()[] ")).removeprefix("in "))


def split_unit(header: str) -> tuple[str, str | None]:
    """Split ``North [MW]`` or ``onwind_GW`` into name and unit. ``Frankfurt (Oder)`` is a name."""
    for pattern in _UNIT_IN_HEADER:
        match = re.fullmatch(pattern, header) if len(header) < 200 else None
        if match and (unit := unit_named(match[2])):
            return match[1] + match[3], unit
    return header, None


def other_unit(label: str) -> str | None:
    """Return a unit in brackets that is neither power, energy nor a share, such as ``EUR/MWh``."""
    found = _OTHER_UNIT.search(label[:300])
    return found[1] if found else None


def choose_unit(
    where: str, key: str, declared: str | None, in_file: str | None, choices: list[str]
) -> str:
    """Return the unit that the scenario or the file states. If both do, they must agree."""
    unit = unit_named(declared) if declared else in_file
    if declared and unit not in choices:
        raise InputError(f"{key}.unit: '{declared}' does not fit. Use {', '.join(choices)}.")
    if unit is None:
        raise InputError(
            f"{where}: {NO_UNIT}. Set {key}.unit to the one that the file's source "
            f"gives: {', '.join(choices)}."
        )
    if in_file and in_file != unit:
        raise InputError(
            f"{where}: is in {in_file}, but {key}.unit says {unit}. That key names the file's "
            "own unit and converts nothing, so remove it, unless the file is wrong."
        )
    if unit not in choices:
        raise InputError(f"{where}: {unit} does not fit here. Give values in {', '.join(choices)}.")
    return unit
