import asyncio
import json
import logging
import os
import subprocess
import sys
import threading
import time
from unittest.mock import Mock, patch

import pytest

import pypsa_robust as pr
from benchmarks.loopback import ENVIRONMENT
from pypsa_robust.api.sources import open_source
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.models import Models
from pypsa_robust.solvers.barrier import iterates, newton
from tests.proof.forcing import force_barrier
from tests.systems import fuelled_system, hydrogen_system, one_bus

pytest.importorskip("distributed", reason="needs the extra `cluster`")
RESUMED = "The barrier method goes on from its stored iterate."


def cost(source, **options):
    summary = pr.robustify(source, **options).summary
    assert summary["status"] == "robust"
    return summary["total_annual_cost"]


def years_held(cluster):
    def count():
        from pypsa_robust.workers.resident import RESIDENTS

        return sum(len(own.held) for own in RESIDENTS.values())

    return sorted(cluster.client.run(count).values())


@pytest.mark.thorough
def test_a_solve_survives_a_killed_worker_and_gives_a_late_one_its_share(
    cluster, monkeypatch, caplog
):
    years, held, gaps = fuelled_system(4), [], []
    expected, iterate = cost(years), newton.Barrier.iterate

    def eventful(method):
        if method.count <= len(years):
            yield from iterate(method)
            return
        gaps.append([])
        held.append(years_held(cluster))
        for number, progress in enumerate(iterate(method)):
            gaps[-1].append(progress.gap)
            if number == 3 and len(gaps) == 1:
                cluster.add(1)
            if number == 3 and len(gaps) == 2:
                cluster.workers[0].kill()
                cluster.workers[0].wait()
            yield progress

    cluster.add(1)
    force_barrier(monkeypatch)
    monkeypatch.setattr(newton.Barrier, "iterate", eventful)
    monkeypatch.setattr(iterates, "INTERVAL_SECONDS", 0)
    monkeypatch.setattr(iterates, "_RARITY", 0)
    caplog.set_level(logging.INFO, "pypsa_robust.fallback")
    with patch.object(Models, "subproblem", side_effect=AssertionError("built here")):
        assert cost(years, scheduler=cluster.address) == pytest.approx(expected, rel=2e-6)
    assert held[:3] == [[4], [2, 2], [4]]
    assert gaps[1][0] == pytest.approx(gaps[0][-1])
    # The worker is lost during a save, so some years are one step ahead of the others.
    assert 0.999 * gaps[1][-1] <= gaps[2][0] <= 1.001 * gaps[1][-2] < gaps[1][0]
    assert caplog.messages.count(RESUMED) == 2

    # A client of the user's own stays open, and nothing is left on the workers.
    lock = threading.Lock()

    def unpicklable(n, snapshots):
        assert not lock.locked()

    two = {"a": one_bus([10], wind=[0.5]), "b": one_bus([10], wind=[0.4])}
    assert cost(two, scheduler=cluster.client, extra_functionality=unpicklable) > 0
    assert "The years are built here" in caplog.text
    assert years_held(cluster) == [0]


@pytest.mark.slow
def test_a_worker_that_is_lost_between_tests_has_its_years_built_again(cluster):
    years, held = hydrogen_system(11, years=4), []

    def kill_one(step):
        if step.stage == "exact" and not held:
            held.extend(years_held(cluster))
            cluster.workers[0].kill()

    cluster.add(2)
    found = cost(years, scheduler=cluster.address, progress=kill_one)
    assert held == [2, 2]
    assert found == pytest.approx(cost(years), rel=2e-6)


@pytest.mark.slow
def test_a_solve_begins_again_if_a_worker_is_lost_with_years_that_it_had_made_ready(
    cluster, monkeypatch, caplog
):
    from pypsa_robust.workers.cluster import Cluster

    years, each, killed = fuelled_system(4), Cluster.each, []

    def after_a_loss(own, function, calls):
        if len(calls) == len(years) and not killed:
            killed.append(cluster.workers[0].kill())
            while len(cluster.client.nthreads()) > 1:
                time.sleep(0.05)
            own.map(id, {next(iter(calls)): ()}, {})
        return each(own, function, calls)

    expected = cost(years)
    cluster.add(2)
    force_barrier(monkeypatch)
    monkeypatch.setattr(Cluster, "each", after_a_loss)
    assert cost(years, scheduler=cluster.address) == pytest.approx(expected, rel=2e-6)
    assert "has handed it on" in caplog.text


@pytest.mark.slow
def test_a_worker_reads_the_files_that_it_can_and_is_sent_the_other_years(
    cluster, tmp_path, caplog
):
    def hide_files():
        from pypsa_robust.years import networks

        networks.signature = lambda path: []

    files = []
    for number, (label, n) in enumerate(fuelled_system(3).items()):
        n.generators["marginal_cost"] *= 1 + number / 10
        files.append(tmp_path / f"{label}.nc")
        n.export_to_netcdf(files[-1])
    expected = cost(files)
    cluster.add(1)
    caplog.set_level(logging.INFO, "pypsa_robust.fallback")
    for hidden in (False, True):
        assert cost(files, scheduler=cluster.address) == pytest.approx(expected, rel=2e-6)
        assert ("so its years are sent" in caplog.text) == hidden
        cluster.client.run(hide_files)


KILLED_RUN = """
import os, signal, sys
from unittest.mock import Mock
import pypsa_robust as pr
from pypsa_robust.solvers.barrier import iterates, newton
from tests.proof.forcing import force_barrier
from tests.systems import fuelled_system

def fatal(method, iterate=newton.Barrier.iterate):
    for number, progress in enumerate(iterate(method)):
        if method.count > 3 and number == 6:
            print(progress.gap, flush=True)
            os.kill(os.getpid(), signal.SIGKILL)
        yield progress

force_barrier(Mock(setattr=setattr))
newton.Barrier.iterate, iterates.INTERVAL_SECONDS, iterates._RARITY = fatal, 0, 0
pr.robustify(fuelled_system(3), out=sys.argv[1], scheduler=sys.argv[2])
"""


@pytest.mark.slow
def test_a_killed_run_resumes_inside_its_solve(cluster, tmp_path, monkeypatch, caplog):
    cluster.add(2)
    out = tmp_path / "out"
    command = [sys.executable, "-c", KILLED_RUN, out, cluster.address]
    killed = subprocess.run(command, env=ENVIRONMENT, capture_output=True, check=False)
    assert killed.returncode < 0
    assert json.loads(killed.stdout) > 0
    expected = cost(fuelled_system(3))
    force_barrier(monkeypatch)
    caplog.set_level(logging.INFO, "pypsa_robust.fallback")
    found = cost(fuelled_system(3), out=out, scheduler=cluster.address, resume=True)
    assert found == pytest.approx(expected, rel=2e-6)
    assert RESUMED in caplog.messages
    assert not (out / "iterates").exists()
    assert years_held(cluster) == [0, 0]


def test_a_scheduler_that_does_not_answer_is_a_system_failure():
    import socket

    import dask

    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(pr.SolverError, match="No Dask scheduler answers"):
            pr.robustify({"a": one_bus([10], wind=[1])}, scheduler=address)


@pytest.mark.slow
def test_standards_prices_and_draws_are_the_same_on_a_cluster(cluster):
    years, outages = hydrogen_system(1, steps=40), {"turbine": {"rate": 0.2, "mttr": 9}}
    cluster.add(2)
    for options in ({"max_eens": 150, "prices": True}, {"voll": 6, "outages": outages, "draws": 3}):
        here, there = (
            pr.robustify(years, scheduler=own, **options) for own in (None, cluster.address)
        )
        for key in ("total_annual_cost", "eens_mwh"):
            assert there.summary[key] == pytest.approx(here.summary[key], rel=1e-3)
        assert (there.prices is None) == ("prices" not in options)


@pytest.mark.thorough
def test_calls_go_through_the_scheduler_only_if_the_worker_cannot_be_reached(
    cluster, monkeypatch, caplog
):
    async def silence():
        await asyncio.sleep(60)

    async def stranger():
        return {"id": "another worker"}

    def has_the_package():
        return "pypsa_robust" in sys.modules

    years = fuelled_system(2)
    expected = cost(years)
    cluster.add(1)
    force_barrier(monkeypatch)
    caplog.set_level(logging.INFO, "pypsa_robust.fallback")
    for identity in (None, silence, stranger):
        caplog.clear()
        if identity is not None:
            monkeypatch.setattr(cluster.client, "rpc", Mock(return_value=Mock(identity=identity)))
        assert cost(years, scheduler=cluster.client) == pytest.approx(expected, rel=2e-6)
        assert ("go through the scheduler" in caplog.text) == (identity is not None)
    monkeypatch.undo()
    assert not cluster.client.run_on_scheduler(has_the_package)


@pytest.mark.slow
def test_an_idle_worker_takes_a_call_that_may_run_anywhere_and_keeps_nothing(cluster):
    def where(sub):
        return os.getpid(), sub.block.label

    cluster.add(2)
    years, options = open_source(fuelled_system(4), None, None, {})
    with Engine(years, options, Compute(scheduler=cluster.address)) as engine:
        homes = engine.map(where, dict.fromkeys(years.labels, ()))
        neighbours = {k: () for k, (pid, _) in homes.items() if pid == cluster.workers[0].pid}
        found = engine.map(where, neighbours, anywhere=True)
        assert {pid for pid, _ in found.values()} == {worker.pid for worker in cluster.workers}
        assert [label for _, label in found.values()] == list(neighbours)
        assert years_held(cluster) == [2, 2]
        assert engine.map(where, dict.fromkeys(years.labels, ())) == homes


@pytest.mark.slow
@pytest.mark.parametrize("reason", ["has too little memory", "is paused"])
def test_a_worker_that_cannot_hold_years_is_left_out(reason, cluster, monkeypatch, caplog):
    def pause(dask_worker):
        dask_worker.status = type(dask_worker.status).paused

    def join(step):
        if len(cluster.workers) == 1:
            old = set(cluster.client.nthreads())
            cluster.add(1, "0" if "paused" in reason else "250MB")
            cluster.client.run(pause, workers=list(set(cluster.client.nthreads()) - old))

    years = fuelled_system(4)
    expected = cost(years)
    cluster.add(1)
    assert cost(years, scheduler=cluster.address, progress=join) == pytest.approx(
        expected, rel=2e-6
    )
    assert reason in caplog.text


@pytest.mark.thorough
def test_the_time_limit_ends_the_wait_for_workers_and_a_closed_client_is_refused(cluster):
    years = {"a": one_bus([10], wind=[1])}
    with pytest.raises(pr.SolverError, match="joined within the time limit"):
        pr.robustify(years, scheduler=cluster.client, time_limit=0.5)
    cluster.client.close()
    with pytest.raises(pr.InputError, match="the client is closed"):
        pr.robustify(years, scheduler=cluster.client)
