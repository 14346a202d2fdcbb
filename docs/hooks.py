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
    for module in ("plots", "constraints"):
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
    """Yield a table for each kind of section, under the first place where a scenario has it."""
    schema = json_schema()
    sections, places = {"": schema} | schema["$defs"], {"": ""}
    waiting = [""]
    for kind in waiting:
        section, place = sections[kind], places[kind]
        yield f"## {place or 'The top level'} {{#{kind.lower() or 'top'}}}\n"
        yield f"{section['description']}\n\n| Key | Default | Meaning |\n|---|---|---|"
        for key, about in section["properties"].items():
            text, written = about["description"], json.dumps(about["anyOf"])
            if choices := [c for own in about["anyOf"] for c in own.get("enum", [])]:
                text += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
            for inner in dict.fromkeys(re.findall(r"#/\$defs/(\w+)", written)):
                text += f" [Its keys](#{inner.lower()})."
                if inner not in places:
                    name = ".NAME" * ('"additionalProperties": {"$ref"' in written)
                    places[inner] = f"{place}.{key}{name}".lstrip(".")
                    waiting.append(inner)
            default = about.get("default")
            is_plain = default not in (None, "", []) and not isinstance(default, dict)
            shown = f"`{json.dumps(default).strip(chr(34))}`" if is_plain else ""
            yield f"| `{key}` | {shown} | {_cell(text)} |"
        yield ""


def _cell(text: str) -> str:
    return html.escape(" ".join(text.split()), quote=False).replace("|", "&#124;")
