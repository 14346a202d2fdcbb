import json
import subprocess
import sys

import numpy as np
import pytest

import pypsa_robust as pr
from tests.systems import hydrogen_system, one_bus


@pytest.fixture(scope="module")
def years():
    return hydrogen_system(7)


@pytest.fixture(scope="module")
def whole(years):
    return pr.robustify(years)


def interrupt_in(stage, after=3):
    seen = []

    def progress(step):
        seen.extend([step] * (step.stage == stage))
        if len(seen) == after:
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_run_goes_on_where_it_was(years, whole, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        pr.robustify(years, out=tmp_path, progress=interrupt_in("exact"))
    steps = []
    resumed = pr.robustify(years, out=tmp_path, resume=True, progress=steps.append)
    assert {step.stage for step in steps} == {"exact"}
    assert steps[0].iteration == (whole.history["stage"] == "reference").sum() + 4
    assert resumed.history["iteration"].tolist() == list(range(1, steps[-1].iteration + 1))
    cost = whole.summary["total_annual_cost"]
    assert resumed.summary["total_annual_cost"] == pytest.approx(cost, rel=2e-6)


@pytest.mark.thorough
def test_a_time_limit_returns_a_tested_design_and_can_be_resumed(years, whole, tmp_path):
    summary = pr.robustify(years, out=tmp_path, time_limit=1e-3).summary
    assert (summary["status"], summary["stopped"]) == ("not_robust", "time_limit")
    assert all(unserved > 0 for unserved in summary["unserved_mwh"].values())
    assert summary["lower_bound"] <= whole.summary["total_annual_cost"]
    resumed = pr.robustify(years, out=tmp_path, resume=True).summary
    assert (resumed["status"], resumed["stopped"]) == ("robust", None)


KILLED = """
import os, sys
import pypsa_robust as pr
from tests.systems import hydrogen_system

die = lambda step: step.iteration == 9 and os.kill(os.getpid(), 9)
pr.robustify(hydrogen_system(7), out=sys.argv[1], progress=die)
"""


@pytest.mark.thorough
def test_a_killed_script_without_a_main_guard_resumes_to_the_same_optimum(
    years, whole, tmp_path, request
):
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, tmp_path], cwd=request.config.rootpath, check=False
    )
    assert killed.returncode != 0
    assert not (tmp_path / "summary.json").exists()
    steps = []
    resumed = pr.robustify(years, out=tmp_path, resume=True, progress=steps.append)
    assert steps[0].iteration == 10
    cost = whole.summary["total_annual_cost"]
    assert resumed.summary["total_annual_cost"] == pytest.approx(cost, rel=2e-6)


def small(load=10.0):
    return {"a": one_bus([10, 10], wind=[1, 0.5]), "b": one_bus([10, load], wind=[1, 0.25])}


def floor(size):
    return lambda n, _: n.model.add_constraints(n.model["Generator-p_nom"] >= size, name="floor")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    pr.robustify(small(), out=folder)
    return folder


@pytest.mark.parametrize(
    ("load", "keywords", "named"),
    [
        (10.001, {}, "the networks or data"),
        (10, {"reference_year": "b"}, "reference_year"),
        (10, {"extra_functionality": floor(3)}, "the constraints"),
    ],
)
def test_changed_inputs_are_refused_and_nothing_is_lost(finished, load, keywords, named):
    before = {file.name: file.read_bytes() for file in finished.iterdir() if file.name != ".lock"}
    with pytest.raises(pr.InputError, match=f"different run.*{named}"):
        pr.robustify(small(load), out=finished, resume=True, **keywords)
    assert before == {name: (finished / name).read_bytes() for name in before}


def test_a_checkpoint_that_holds_a_pickle_or_a_later_format_is_refused(tmp_path):
    from pypsa_robust.methods.checkpoint import Checkpoint

    checkpoint = Checkpoint(tmp_path, {})
    np.savez(checkpoint.path, header=np.array([{"a": 1}], dtype=object))
    with pytest.raises(pr.InputError, match="damaged"):
        checkpoint.load()
    header = json.dumps({"format_version": 99, "identity": {}, "values": {}}).encode()
    np.savez(checkpoint.path, header=np.frombuffer(header, np.uint8))
    with pytest.raises(pr.InputError, match="format version 99"):
        checkpoint.load()
    checkpoint.save({"x": np.arange(2)})
    assert (tmp_path / "checkpoint.previous.npz").exists()
    assert checkpoint.load()["x"].tolist() == [0, 1]
