"""MkDocs hooks: list the public names, and set the mathematics without scripts."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import pypsa_robust

_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_RULE = "integrations/pypsa-robust.smk"


def on_files(files: Any, config: Any) -> None:
    """Offer the Snakemake rule for download."""
    rule = Path(config.config_file_path).parent / _RULE
    files.append(File.generated(config, _RULE, abs_src_path=str(rule)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the parts that are made from the code."""
    markdown = markdown.replace("<!-- names -->", "\n".join(_names()))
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
