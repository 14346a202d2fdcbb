"""What a file's remarks say of its clock, and of the end of a row that its times mark."""

import re

from pypsa_robust.inputs.series.remarks import ZONE_KEY, Remark
from pypsa_robust.inputs.series.zones import zone_named, zone_stated

_TIMES = r"(?:times?|time ?stamps?|hours|dates?|zeit(?:en|stempel|angaben)?)"
_TIME_KEY = re.compile(rf"{_TIMES}( (reference|basis|standard|convention|label))?")
_TIMES_IN = re.compile(
    rf"(?i)(?:time ?zone|zeitzone|\b{_TIMES}(?: are| sind)?(?: given)? in)\b[\s:=]*(\S.{{,40}})"
)
_IN_PASSING = re.compile(r"\b(?:UTC|GMT)\b.{,8}|(?:(?<=\bin )|(?<=[(\[]))[A-Z/]{3,9}\b")
# These date the file or bound its rows, and say nothing of how to read each time.
_OF_THE_FILE = re.compile(
    r"(?i)created|generated|exported|download|updated|retrieved|erstellt|^\W*stand\b"
    r"|\d[-./]\d\d?[-./]\d"
)
_ROW = r"(?:(?:half.)?hour|interval|period|(?:time ?)?step|row|stunde|intervall)s?"
_MARKS = {
    "end": rf"\b(?:{_ROW}[ _-]?end(?:ing|e)?|ende? (?:of|de[rs]) (?:\S+ ){{,2}}{_ROW}"
    rf"|(?:preceding|previous) {_ROW}|{_TIMES}[\w ]*[:=\t]\s*end)\b",
    "start": rf"\b(?:{_ROW}[ _-]?(?:beginning|start(?:ing)?)|{_TIMES}[\w ]*[:=\t]\s*start"
    rf"|(?:start|beginn?(?:ing)?) (?:of|de[rs]) (?:\S+ ){{,2}}{_ROW})\b",
}


def noted_zone(remarks: list[Remark]) -> str | None:
    """Return the zone that is stated. Words that name no single zone are returned as they are."""
    known: list[str | None] = []
    unknown: list[str] = []
    passing: list[str | None] = []
    for remark in remarks:
        if ZONE_KEY.fullmatch(remark.key) and remark.values:
            zone = next(filter(None, map(zone_stated, remark.values)), None)
            known.append(zone)
            unknown += [] if zone or "local" in remark.values[0].lower() else remark.values[:1]
        elif said := _TIMES_IN.search(remark.text):
            known.append(zone_named(said[1], guess=True))
        elif _OF_THE_FILE.search(remark.line):
            continue
        elif _TIME_KEY.fullmatch(remark.key) and remark.values:
            known.append(zone_named(remark.values[0], guess=True))
        elif not re.search(r"(?<![-+\u2212\d])\d\d?:\d\d", remark.text):
            passing += map(zone_named, _IN_PASSING.findall(remark.text))
    zones = [*filter(None, known)] or unknown or [*filter(None, passing)]
    return " and ".join(dict.fromkeys(zones)) or None


def noted_marks(remarks: list[Remark]) -> set[str]:
    """Return which of ``start`` and ``end`` the times are said to mark."""
    text = "\n".join({r.line: 0 for r in remarks if not _OF_THE_FILE.search(r.line)})
    return {mark for mark, pattern in _MARKS.items() if re.search(pattern, text, re.IGNORECASE)}
