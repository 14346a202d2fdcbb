import numpy as np
import pytest
from scipy import sparse

import pypsa_robust as pr
from pypsa_robust.search.proposers import callback
from pypsa_robust.solvers import SOLVERS, Problem, gurobi
from pypsa_robust.solvers.extensive import solve_whole
from tests.subproblems import Case
from tests.systems import hydrogen_system, mixed_system, one_bus

gp = pytest.importorskip("gurobipy", reason="needs the extra `gurobi`")


@pytest.mark.parametrize(
    ("years", "year_solver"),
    [
        (lambda: hydrogen_system(1), "highs"),
        pytest.param(lambda: mixed_system(3, 2, 12), "gurobi", marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_the_callback_reaches_the_optimum_that_highs_does(years, year_solver):
    years = years()
    on_highs = pr.robustify(years).summary
    summary = pr.robustify(years, solver="gurobi", year_solver=year_solver).summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(on_highs["total_annual_cost"], rel=2e-6)
    assert summary["callback_cuts"] > 0
    assert on_highs["callback_cuts"] is None


@pytest.mark.thorough
def test_the_loop_goes_on_when_the_callback_has_had_its_candidates(monkeypatch):
    def endless(problem, separate):
        for _ in range(1000):
            separate(np.zeros(len(problem.cost)))
        pytest.fail("The callback did not end.")

    networks = hydrogen_system(1)
    wanted = pr.robustify(networks).summary["total_annual_cost"]
    monkeypatch.setattr(gurobi, "solve_lazily", endless)
    monkeypatch.setattr(callback, "_broken", lambda *_: ["a row"])
    summary = pr.robustify(networks, solver="gurobi", year_solver="highs").summary
    assert summary["total_annual_cost"] == pytest.approx(wanted, rel=2e-6)
    assert summary["callback_cuts"] == 150


def test_a_model_too_large_for_the_licence_names_the_way_out():
    if not gurobi.is_size_limited():
        pytest.skip("this licence has no size limit")
    with pytest.raises(pr.SolverError, match=r"too large.*--year-solver highs"):
        pr.robustify(hydrogen_system(1, 1, 500), solver="gurobi", year_solver="gurobi")


@pytest.mark.thorough
def test_a_master_that_outgrows_the_licence_goes_on_with_highs(monkeypatch, caplog):
    def refuse(*_):
        raise gurobi.LicenceError("too large")

    networks = hydrogen_system(1, 2, 12)
    wanted = pr.robustify(networks).summary["total_annual_cost"]
    monkeypatch.setitem(SOLVERS, "gurobi", refuse)
    monkeypatch.setattr(gurobi, "solve_lazily", refuse)
    summary = pr.robustify(networks, solver="gurobi", year_solver="highs").summary
    assert summary["status"] == "robust"
    assert summary["total_annual_cost"] == pytest.approx(wanted, rel=2e-6)
    assert "outgrown Gurobi's licence" in caplog.text


def test_gurobi_solves_the_extensive_form_as_it_stands():
    case = Case.of(hydrogen_system(0, 1, 40)["2001"])
    cost = case.first_stage.cost
    assert cost @ solve_whole(case.extensive(), "gurobi").x == pytest.approx(
        cost @ case.x, rel=1e-6
    )


@pytest.fixture
def licences(monkeypatch):
    """Whether each environment that was started is still held."""
    held = []

    class Counted(gp.Env):
        def __init__(self, **keywords):
            super().__init__(**keywords)
            held.append(True)
            numbers[id(self)] = len(held) - 1

        def dispose(self):
            held[numbers[id(self)]] = False
            super().dispose()

    numbers = {}
    monkeypatch.setattr(gp, "Env", Counted)
    return held


def test_a_run_uses_few_environments_and_holds_none_afterwards(licences):
    years = {"1": one_bus([10, 10], wind=[1, 0.5]), "2": one_bus([10, 10], wind=[1, 0.25])}
    pr.robustify(years, solver="gurobi", year_solver="gurobi", workers=2)
    assert 0 < len(licences) < 10
    assert not any(licences)


def test_an_error_in_the_callback_reaches_the_caller_and_frees_the_licence(licences):
    with pytest.raises(ZeroDivisionError):
        gurobi.solve_lazily(square(), lambda values: 1 / 0)
    assert licences == [False]


def test_gurobi_keeps_to_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr(gurobi, "available_cores", lambda: 3)
    with gurobi.ENVIRONMENTS.borrowed() as env:
        assert env.getParam("Threads") == 3


def square():
    ones = np.ones(2)
    return Problem(sparse.csc_array((0, 2)), -ones, 0 * ones, 4 * ones, np.empty(0), np.empty(0))


def test_lazy_rows_cut_off_a_continuous_optimum():
    def separate(values):
        return [(np.arange(2), np.array([1.0, 2.0]), 6.0)] * int(values @ [1, 2] > 6 + 1e-9)

    solution, added = gurobi.solve_lazily(square(), separate)
    assert solution.values.tolist() == pytest.approx([4, 1])
    assert added >= 1


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
def test_the_free_licence_runs_the_forty_year_case():
    summary = pr.robustify("germany-1node", solver="gurobi", year_solver="highs").summary
    assert summary["total_annual_cost"] == pytest.approx(69.0340e9, rel=1e-4)
    assert summary["callback_cuts"] > 0
