"""Write the tables of keys.md and commands.md from the code: ``python docs/reference.py``."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from pypsa_robust.cli import app
from pypsa_robust.scenario.json_schema import json_schema

_MARK = "<!-- docs/reference.py writes all that follows. -->"


def pages() -> dict[Path, str]:
    """Return each page as it should be."""
    found = {}
    for name, lines in (("commands.md", _commands), ("keys.md", _keys)):
        path = Path(__file__).with_name(name)
        introduction = path.read_text(encoding="utf-8").partition(_MARK)[0]
        found[path] = "\n".join([introduction + _MARK, "", *lines()])
    return found


def _commands(command: Any = None, path: str = "pypsa-robust") -> Iterator[str]:
    command = command or typer.main.get_command(app)
    if hasattr(command, "commands"):
        for name, inner in command.commands.items():
            yield from _commands(inner, f"{path} {name}")
        return
    yield f"## {path.removeprefix('pypsa-robust ')}\n\n{command.help}\n"
    if shown := [own for own in command.params if not getattr(own, "hidden", False)]:
        yield "| Argument | Meaning |\n|---|---|"
    for own in shown:
        names = ", ".join(own.opts) if own.opts[0].startswith("-") else own.metavar or own.name
        yield f"| `{names}` | {_cell(own.help or '')} |"
    yield ""


def _keys() -> Iterator[str]:
    """Yield a table for each kind of section, under the places where a scenario has it."""
    schema = json_schema()
    sections, places = {"top": schema} | schema["$defs"], dict[str, list[str]]()

    def visit(kind: str, place: str) -> None:
        places.setdefault(kind, []).append(place)
        for key, about in sections[kind]["properties"].items():
            name = ".NAME" * ('"additionalProperties": {"$ref"' in json.dumps(about))
            for inner in _sections_in(about):
                visit(inner, f"{place}.{key}{name}".lstrip("."))

    visit("top", "")
    for kind, own in places.items():
        yield f'<a id="{kind.lower()}"></a>\n\n## {", ".join(own) or "The top level"}\n'
        yield f"{sections[kind]['description']}\n\n| Key | Default | Meaning |\n|---|---|---|"
        yield from (_row(key, about) for key, about in sections[kind]["properties"].items())
        yield ""


def _sections_in(about: dict[str, Any]) -> list[str]:
    return list(dict.fromkeys(re.findall(r"#/\$defs/(\w+)", json.dumps(about))))


def _row(key: str, about: dict[str, Any]) -> str:
    text, default = about["description"], about.get("default")
    if choices := [choice for own in about["anyOf"] for choice in own.get("enum", [])]:
        text += f" It is one of {', '.join(f'`{choice}`' for choice in choices)}."
    text += "".join(f" See [its keys](#{inner.lower()})." for inner in _sections_in(about))
    is_plain = default not in (None, "", []) and not isinstance(default, dict)
    shown = f"`{default if isinstance(default, str) else json.dumps(default)}`" * is_plain
    return f"| `{key}` | {shown} | {_cell(text)} |"


def _cell(text: str) -> str:
    return html.escape(" ".join(text.split()), quote=False).replace("|", "&#124;")


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
