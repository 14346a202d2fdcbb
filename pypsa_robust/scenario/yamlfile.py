"""Read YAML as people mean it: ``NO`` is a name, ``1e-3`` a number and ``01`` a code."""

import re
from pathlib import Path
from typing import Any

import yaml

from pypsa_robust.errors import InputError
from pypsa_robust.support import limits
from pypsa_robust.support.text import decode, unreadable

Key = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, ".inf": float("inf")}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")


def _scalar(node: yaml.ScalarNode) -> Any:
    text = node.value
    if node.style:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    # Word processors and phones turn quotes into curly ones.
    curly = re.fullmatch("[\u201c\u201e\u2018](.*)[\u201d\u201c\u2019]", text)
    return curly[1] if curly else text


def _has_colon(key: yaml.Node, value: yaml.Node) -> bool:
    """Tell ``{a: 1, b: }`` from ``{a: 1,5}``, whose 5 is a key to YAML."""
    is_empty = value.start_mark.index == value.end_mark.index
    between = str(key.end_mark.buffer)[key.end_mark.pointer : value.start_mark.pointer]
    return not is_empty or ":" in between


class _Builder:
    """Make plain values from YAML nodes, noting each key's line. Tags construct nothing."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: dict[Key, int] = {}
        self.count = 0

    def refuse(self, node: yaml.Node, cause: str) -> InputError:
        return InputError(f"{self.source}, line {node.start_mark.line + 1}: {cause}")

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.count += 1
        if self.count > limits.SCENARIO_VALUES:
            cause = f"more than {limits.SCENARIO_VALUES:,} values once aliases are expanded."
            raise self.refuse(node, f"{cause} Put data in tables.")
        if depth > limits.SCENARIO_NESTING:
            cause = f"nested more than {limits.SCENARIO_NESTING} deep."
            raise self.refuse(node, f"{cause} Check for an alias that refers to itself.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        return self.mapping(node, key, depth + 1)

    def mapping(self, node: yaml.Node, key: Key, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                cause = "a key must be plain text. Put quotes around a path that starts with '{'."
                raise self.refuse(name_node, cause)
            name = name_node.value.strip()
            if not _has_colon(name_node, value_node):
                cause = f"'{name}' has no key, since a comma ends a value inside {{ }}."
                remedy = "Write numbers as in 1200.5, and put quotes around text."
                raise self.refuse(name_node, f"{cause} {remedy}")
            if name == "<<":
                shared = self.build(value_node, key, depth)
                for other in shared if isinstance(shared, list) else [shared]:
                    if not isinstance(other, dict):
                        raise self.refuse(name_node, "'<<' must refer to keys with values.")
                    merged = other | merged
            elif name in own:
                first = self.lines[*key, name]
                raise self.refuse(name_node, f"'{name}' is also on line {first}. Keep one.")
            else:
                self.lines[*key, name] = name_node.start_mark.line + 1
                own[name] = self.build(value_node, (*key, name), depth)
        return merged | own


def _check_nesting(text: str, source: str) -> None:
    # PyYAML recurses once per level, so the depth is measured on its flat stream of events.
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.SCENARIO_NESTING or count > limits.SCENARIO_VALUES:
            raise InputError(
                f"{source}: nested more than {limits.SCENARIO_NESTING} deep, or holds more than "
                f"{limits.SCENARIO_VALUES:,} values. Put data in tables."
            )


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """Return the values in a YAML text, and the line of each key."""
    text = re.sub(r"(?m)^```\w*$", "", text.replace("\xa0", " "))
    if not re.search(r"^( +\t|\t+ +\S)", text, re.MULTILINE):
        # Indenting with tabs alone, or trailing them, leaves no doubt about the structure.
        mixed = re.search(r"^\t+\S", text, re.MULTILINE) and re.search(r"^ +\w", text, re.MULTILINE)
        text = text if mixed else text.replace("\t", "  ")
    try:
        _check_nesting(text, source)
        nodes = [
            node
            for node in yaml.compose_all(text, Loader=yaml.BaseLoader)
            if not (isinstance(node, yaml.ScalarNode) and not node.value)
        ]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML ({error.problem}). Indent with spaces, put a space "
            "after each colon, and put single quotes around text that holds : # * { or \\."
        ) from None
    except yaml.YAMLError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{source}: not valid YAML ({cause}). Save it as plain text.") from None
    builder = _Builder(source)
    if len(nodes) > 1:
        raise builder.refuse(nodes[1], "a second document starts here. Remove the '---' line.")
    return (builder.build(nodes[0], ()) if nodes else None), builder.lines


def read_yaml(path: Path) -> tuple[dict[str, Any], dict[Key, int]]:
    """Return the keys and values of a YAML file, and the line of each key."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > limits.SCENARIO_BYTES:
        raise InputError(
            f"{path}: larger than {limits.SCENARIO_BYTES:,} bytes, which no scenario is. "
            "Check the path, and put data in tables."
        )
    values, lines = parse_yaml(decode(data, path), str(path))
    if not isinstance(values, dict):
        raise InputError(
            f"{path}: holds no 'key: value' lines. `pypsa-robust init DIR` writes an example."
        )
    return values, lines
