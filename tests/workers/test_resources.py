import re
import sys

import psutil
import pytest

from pypsa_robust import InputError
from pypsa_robust.search.memory import check_building
from pypsa_robust.support import cgroups
from pypsa_robust.workers import resources as resources


def test_a_limit_is_never_more_than_the_machine_has():
    assert resources.Resources.local(1, 1e18).each <= psutil.virtual_memory().total
    assert resources.Resources.local(1, 2e8).each == 2e8


@pytest.mark.parametrize(
    ("line", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, 1),
        ("0::/", {"cpu.max": "1600000 100000"}, 8),
        ("3:cpu,cpuacct:/docker/1", {"cpu,cpuacct/cpu.cfs_quota_us": "200000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 8),
    ],
)
def test_a_cpu_quota_limits_the_threads(line, files, cores, tmp_path, monkeypatch):
    for name, text in {"own": line, "cpu,cpuacct/cpu.cfs_period_us": "100000", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cgroups, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert resources.Resources.local(None, None).threads == cores


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/memory.max"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_limit_counts_even_on_a_group_above(line, file, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("300000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(cgroups, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cgroups, "_OWN_GROUPS", tmp_path / "own")
    assert resources.granted() == 3e8


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads ulimit on Linux only")
def test_ulimit_counts(monkeypatch):
    used = psutil.Process().memory_info()
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (used.vms + 10**8, -1))
    assert resources.granted() == pytest.approx(used.rss + 1e8, rel=0.2)


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads ulimit on Linux only")
def test_the_ulimit_that_a_refusal_advises_is_enough(monkeypatch):
    used = psutil.Process().memory_info()
    monkeypatch.setattr(psutil.Process, "memory_info", lambda self: used._replace(vms=9e9))

    def build_under(limit):
        monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (limit, -1))
        check_building(5e8, resources.Resources.local(1, None))

    with pytest.raises(InputError, match=r"the 9\.1 GB that it has") as refusal:
        build_under(9.1e9)
    advised = 1e9 * float(re.search(r"with (\S+) GB of `ulimit`", str(refusal.value))[1])
    build_under(advised)
    with pytest.raises(InputError):
        build_under(advised - 1.01e8)
