"""MkDocs hooks: write the reference from the code, and set the mathematics without scripts."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from latex2mathml.converter import convert
from mkdocs.structure.files import File

import pypsa_robust
from pypsa_robust.cli import app
from pypsa_robust.scenario.json_schema import json_schema

_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_RULE = "integrations/pypsa-robust.smk"


def on_files(files: Any, config: Any) -> None:
    """Offer the Snakemake rule for download."""
    rule = Path(config.config_file_path).parent / _RULE
    files.append(File.generated(config, _RULE, abs_src_path=str(rule)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the parts that are made from the code."""
    for marker, lines in (("names", _names), ("commands", _commands), ("keys", _keys)):
        if f"<!-- {marker} -->" in markdown:
            markdown = markdown.replace(f"<!-- {marker} -->", "\n".join(lines()))
    return markdown.replace(f"](../{_RULE})", f"]({_RULE})")


def on_page_content(content: str, **_: Any) -> str:
    """Turn LaTeX into MathML, which browsers show without any download."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _MATHEMATICS.sub(mathml, content)


def _names() -> Iterator[str]:
    for name, module in sorted(pypsa_robust._PUBLIC.items(), key=lambda item: item[0].lower()):
        yield f"::: pypsa_robust.{module}.{name}\n"
    for module in ("errors", "plots", "constraints"):
        yield f"::: pypsa_robust.{module}\n"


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
        yield f"## {', '.join(own) or 'The top level'} {{#{kind.lower()}}}\n"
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
