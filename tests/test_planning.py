import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.program.template import Program
from tests.subproblems import Case
from tests.systems import one_bus


def year(hours):
    return one_bus(np.ones(hours), wind=np.linspace(0.2, 1, hours), gas=np.ones(hours))


def test_a_plan_tells_the_size_from_some_snapshots():
    n = year(960)
    found, shape = pr.plan({"a": n, "b": n}, processes=2), Case.of(n).models.shape
    assert (found.years, found.snapshots, found.capacities) == (2, 960, 2)
    assert (found.rows, found.columns) == pytest.approx((shape.rows, shape.columns), rel=0.05)
    assert 0 < found.seconds[0] < found.seconds[1]
    assert found.worker_memory is not None


def test_a_run_that_cannot_fit_is_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setattr(Program, "build", None)
    with pytest.raises(pr.InputError, match=r"memory_limit: .* 0\.1 GB .* would fit with"):
        pr.robustify({"a": year(4)}, memory_limit="100MB")


@pytest.mark.parametrize("limit", [16, "plenty", -1e9])
def test_a_limit_without_a_unit_is_refused(limit):
    with pytest.raises(pr.InputError, match=r"memory_limit: .*such as 16GB"):
        pr.plan("demo", memory_limit=limit)


@pytest.mark.thorough
def test_the_command_takes_the_arguments_of_run(tmp_path, capsys):
    for label in "abc":
        year(24).export_to_netcdf(tmp_path / f"{label}.nc")
    files, out = sorted(map(str, tmp_path.glob("*.nc"))), tmp_path / "out"
    assert main(["plan", "--networks", *files, "--out", str(out), "--memory-limit", "8GB"]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("3 x 24 snapshots", "Strategy", "Time", "GB"))
    assert not out.exists()
