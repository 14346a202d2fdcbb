import numpy as np
import pytest

from pypsa_robust.solvers.barrier import newton
from pypsa_robust.solvers.barrier.iterates import Iterates
from pypsa_robust.solvers.barrier.solve import solve_barrier
from pypsa_robust.support.watch import Watch, current
from tests.solvers.barrier.programs import RECIPES, random_extensive

EXTENSIVE = random_extensive(RECIPES["budgets"], 0, years=3)


@pytest.fixture
def gaps(monkeypatch):
    """The gaps of each solve. The first is stopped after some steps."""
    found, iterate = [], newton.Barrier.iterate

    def noted(method):
        found.append([])
        for progress in iterate(method):
            found[-1].append(progress.gap)
            if len(found) == 1 and len(found[0]) == 7:
                current().allow(0)
            yield progress

    monkeypatch.setattr(newton.Barrier, "iterate", noted)
    return found


def solve(folder):
    with Watch().running():
        return solve_barrier(EXTENSIVE, 1e-8, iterates=Iterates(folder))


def test_a_stopped_solve_goes_on_where_it_was_and_leaves_no_files(gaps, tmp_path):
    assert not solve(tmp_path / "own").converged
    point = solve(tmp_path / "own")
    assert point.x == pytest.approx(solve_barrier(EXTENSIVE, 1e-8).x, abs=1e-5)
    assert gaps[1][0] == gaps[0][-1]
    assert len(gaps[1]) < len(gaps[2])
    assert not (tmp_path / "own").exists()


@pytest.mark.parametrize("damage", ["cut short", "missing", "other shape", "newer format"])
@pytest.mark.parametrize("block", [0, 2])
def test_a_damaged_iterate_only_costs_time(gaps, tmp_path, damage, block):
    solve(tmp_path / "own")
    file = tmp_path / "own" / f"{block}.npz"
    with np.load(file) as stored:
        arrays = dict(stored)
    if damage == "cut short":
        file.write_bytes(file.read_bytes()[:300])
    elif damage == "missing":
        file.unlink()
    else:
        changed = {"y": np.ones(2)} if damage == "other shape" else {"format_version": 2}
        np.savez(file, **arrays | changed)
    assert solve(tmp_path / "own").converged
    assert gaps[1][0] == gaps[0][0]


def test_a_folder_that_cannot_be_written_does_not_end_the_solve(gaps, tmp_path, caplog):
    (tmp_path / "file").touch()
    assert solve(tmp_path / "file" / "own") is not None
    assert "without storing its iterate" in caplog.text
