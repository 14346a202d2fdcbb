"""What a file's remarks say of the unit of its numbers."""

import re

from pypsa_robust.inputs.series import quantities
from pypsa_robust.inputs.series.remarks import UNIT_KEY, Remark
from pypsa_robust.names import fold
from pypsa_robust.tables import units

_OF_SOMETHING_ELSE = re.compile(
    r"(?i)capacity(?![ _]factor)|\bsize|installed|installiert|\brated|nominal|nennleistung"
    r"|\bloss|efficiency|normali[sz]ed|divided"
)
_OF_A_SHARE = re.compile(r"(?i)fa[ck]tor|values|werte|angaben|output|profile|demand|load|^\W*in\b")


def noted_units(
    remarks: list[Remark], column: str, names: list[str], quantity: str
) -> dict[str, str]:
    """Return the units, as written, that may be a column's, each with the words that state it."""
    column, others = fold(column), set(map(fold, names))
    own: dict[str, str] = {}
    keyed: dict[str, str] = {}
    titled: dict[str, str] = {}
    for remark in remarks:
        line = " ".join(remark.line.strip("# ,;").split())[:80]
        whose = re.sub(r" units?$", "", remark.key)
        if UNIT_KEY.fullmatch(remark.key) or whose == column != remark.key:
            found = next(filter(None, map(units.units_in, remark.values)), remark.values[:1])
            (own if whose == column else keyed).update(dict.fromkeys(found, line))
        elif remark.key == column and remark.values and remark.text != remark.line.split("\t")[-1]:
            own |= dict.fromkeys(units.units_in(remark.values[0]), line)
        elif remark.key == column and re.search("[:=]", remark.text):
            own |= dict.fromkeys(units.units_in(remark.text), line)
        elif whose not in others and _is_title(remark):
            found = units.units_in(remark.text)
            share = _OF_A_SHARE.search(remark.text)
            titled |= {u: line for u in found if share or units.unit_named(u) not in units.SHARE}
    fitting = {u: line for u, line in titled.items() if not quantities.is_other(line, quantity)}
    return own or keyed or fitting or titled


def _is_title(remark: Remark) -> bool:
    """Tell whether a remark may speak of the series, and is no figure such as ``Peak (MW): 5``."""
    figure = re.search(r"[)\]][\s\"]*[:=\t,;][\s\"]*[-+\d]|\d\t[^\t]{1,4}$", remark.line)
    return not figure and not _OF_SOMETHING_ELSE.search(remark.line)
