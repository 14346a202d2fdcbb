import doctest
import re
import runpy
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main

ROOT = Path(__file__).parents[1]


def test_the_reference_pages_are_those_of_the_code():
    pages = runpy.run_path(str(ROOT / "docs/reference.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `python docs/reference.py`"


@pytest.mark.thorough
def test_the_examples_in_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public, results = {name: getattr(pr, name) for name in pr.__all__}, []
    for path in (ROOT / "pypsa_robust").rglob("*.py"):
        if ">>>" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            results.append(doctest.testmod(import_module(name), extraglobs=public))
    assert sum(own.attempted for own in results) >= 10
    assert not any(own.failed for own in results)


@pytest.mark.thorough
def test_the_site_builds_strictly_with_its_reference_and_mathematics(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    pages = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}
    assert [name for name in pr.__all__ if name not in pages["python"]] == []
    assert "fill_gaps" in pages["keys"]
    assert "--memory-limit" in pages["commands"]
    assert "<math" in pages["methods"]
    assert not any("arithmatex" in page for page in pages.values())


@pytest.mark.thorough
def test_the_tutorial_runs_and_prints_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    blocks, names, printed = re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL), {}, ""
    assert {kind for kind, _ in blocks} == {"python", "text", "sh"}
    for kind, block in blocks:
        if kind == "python":
            exec(block, names)  # noqa: S102 - the project's own page
            printed = capsys.readouterr().out
        elif kind == "text":
            assert printed.endswith(block)
        else:
            assert main(shlex.split(block)[1:]) == 0
    assert (tmp_path / "island/report.html").is_file()
