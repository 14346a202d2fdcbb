"""Reword pydantic's findings as one plain line each."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from pypsa_robust.scenario.layers import Layer
from pypsa_robust.scenario.yamlfile import Key
from pypsa_robust.support.names import suggest


def explain(error: ValidationError, model: type[BaseModel], layer: Layer) -> Iterator[str]:
    """Yield each problem with its file, line and key."""
    for found in error.errors():
        key = tuple(part for part in found["loc"] if not re.fullmatch(r"<.*>|\[key]", str(part)))
        yield f"{layer.locate(key)}: {_cause(found, key, model)}"


def _cause(found: Mapping[str, Any], key: Key, model: type[BaseModel]) -> str:
    kind, given = found["type"], found["input"]
    shown = f"'{given!s:.60}'"
    if kind == "extra_forbidden":
        known = [*_keys_at(model, key[:-1]), *(["extends"] if len(key) == 1 else [])]
        return f"unknown key. {suggest(str(key[-1]), known)}"
    if kind == "missing":
        return "is missing. Add it."
    if kind == "value_error":
        return str(found["ctx"]["error"])
    if key == ("format_version",):
        return f"this release reads format 1, not {shown}. Upgrade pypsa-robust, or write 1."
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", found["ctx"]["expected"])
        return f"{shown} is not known. {suggest(str(given), choices)}"
    if kind == "float_parsing":
        return f"{shown} is not a number. Write it with a decimal point and no unit, as in 1250.5."
    if kind in ("model_type", "dict_type"):
        return f"must hold indented 'key: value' lines, not {shown}."
    if kind == "string_type":
        return f"must be text, not {shown}. Put it in quotes."
    rule = found["msg"].replace("Input should", "must").replace("valid tuple", "list")
    hint = " Write 8% as 0.08." if kind.startswith("less_than") and rule.endswith(" 1") else ""
    return f"{rule}, not {shown}.{hint}"


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """Return the keys of the section that a key leads to."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not key:
            return list(annotation.model_fields)
        return _keys_at(annotation.model_fields[str(key[0])].annotation, key[1:])
    rest = key[1:] if get_origin(annotation) in (dict, list, tuple) else key
    return [name for inner in get_args(annotation) for name in _keys_at(inner, rest)]
