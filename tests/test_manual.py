import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main

ROOT = Path(__file__).parents[1]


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
