"""The command under `ulimit`, which counts addresses whether they are used or not."""

import json
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ulimit is read on Linux only")


def command(flag, gigabytes, *arguments):
    limited = f'ulimit {flag} {round(gigabytes * 1e9 / 1024)} && exec "$@"'
    words = ["sh", "-c", limited, "sh", sys.executable, "-m", "pypsa_robust", *arguments]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, check=False)


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_limit_too_low_for_the_libraries_is_refused_before_they_load(flag, tmp_path):
    done = command(flag, 0.6, "run", "demo", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert f"`ulimit {flag}` allows 0.6 GB" in done.stderr
    assert not (tmp_path / "out").exists()
    assert command(flag, 0.6, "schema").returncode == 0


@pytest.mark.thorough
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_small_run_fits_in_what_the_refusal_asks_for(flag, tmp_path):
    run = "run", "demo", "--set", "resolution=24", "--out", tmp_path
    asked = re.search(r"need (\S+) GB", command(flag, 0.6, *run).stderr)[1]
    done = command(flag, float(asked) + 0.01, *run)
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "summary.json").read_bytes())["status"] == "robust"
