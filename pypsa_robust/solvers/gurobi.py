"""Solve a `Problem` with Gurobi, also with lazy constraints from a callback."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.solvers.problem import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Basis,
    Problem,
    Solution,
    UnboundedError,
    UndecidedError,
)
from pypsa_robust.support.cgroups import available_cores
from pypsa_robust.support.quiet import SOLVER_LOGGER
from pypsa_robust.support.watch import current, interruptibly

#: ``coefficients @ values[columns] <= limit``
LazyRow = tuple[np.ndarray, np.ndarray, float]
Separate = Callable[[np.ndarray], Iterable[LazyRow]]


class LicenceError(SolverError):
    """The model is larger than the Gurobi licence allows."""


def _gurobipy() -> ModuleType:
    try:
        import gurobipy
    except ImportError:
        raise InputError(
            "The solver 'gurobi' needs gurobipy. Install the extra `gurobi`, or `pip install "
            "gurobipy`, or use `--solver highs`."
        ) from None
    return gurobipy


@contextmanager
def translated_errors() -> Iterator[None]:
    """Turn Gurobi's errors into ours, with the way out where the licence is too small."""
    gp = _gurobipy()
    try:
        yield
    except gp.GurobiError as error:
        if error.errno == gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise LicenceError(
                "The model is too large for this Gurobi licence: pip's free one allows 2,000 "
                "variables and 2,000 constraints. Use `--solver highs`; or `--method exact "
                "--solver gurobi --year-solver highs`, which gives Gurobi only the capacities; "
                "or a full licence."
            ) from None
        raise SolverError(f"Gurobi failed: {error}") from error


def _started() -> Any:
    env, cores = _gurobipy().Env(params={"OutputFlag": 0}), available_cores()
    # Unless gurobi.env says otherwise, Gurobi starts a thread for each of the machine's cores.
    if cores < (os.cpu_count() or 1) and not env.getParam("Threads"):
        env.setParam("Threads", cores)
    return env


class Environments:
    """Gurobi's environments, each of which holds a licence until it is disposed of.

    Starting one may take a call to a licence server, so idle ones are used again while a run
    keeps them. Otherwise each is disposed of as soon as it is idle.
    """

    def __init__(self) -> None:
        self._idle, self._runs, self._lock = list[Any](), set[object](), threading.Lock()

    def keep(self, run: object) -> None:
        """Keep idle environments until this run releases them."""
        self._runs.add(run)

    def release(self, run: object) -> None:
        """Dispose of the idle environments, unless another run keeps them."""
        self._runs.discard(run)
        self._dispose()

    @contextmanager
    def borrowed(self) -> Iterator[Any]:
        """Yield an environment that no other thread uses. Close its models within the block."""
        with self._lock:
            env = self._idle.pop() if self._idle else None
        with translated_errors():
            env = _started() if env is None else env
            try:
                env.setParam("OutputFlag", int(SOLVER_LOGGER.isEnabledFor(logging.DEBUG)))
                yield env
            finally:
                self._idle.append(env)
                self._dispose()

    def _dispose(self) -> None:
        with self._lock:
            while self._idle and not self._runs:
                self._idle.pop().dispose()


ENVIRONMENTS = Environments()


def require_licence() -> None:
    """Raise unless Gurobi is installed and can start an environment."""
    with ENVIRONMENTS.borrowed():
        pass


def is_size_limited() -> bool:
    """Return whether the licence refuses large models, as the one that comes with pip does."""
    try:
        with ENVIRONMENTS.borrowed() as env, _gurobipy().Model(env=env) as model:
            model.addMVar(10_000)
            model.optimize()
    except LicenceError:
        return True
    return False


def _load(problem: Problem, model: Any) -> tuple[Any, np.ndarray]:
    """Fill a model. Return its variables, and the problem's row behind each of its constraints."""
    model.Params.MIPGap = problem.gap
    kinds = "C" if problem.integer is None else np.where(problem.integer, "I", "C")
    y = model.addMVar(len(problem.cost), problem.lower, problem.upper, problem.cost, kinds)
    # Gurobi's rows have one limit each, so a row with two different ones is added twice.
    equal = problem.row_lower == problem.row_upper
    below = np.flatnonzero(np.isfinite(problem.row_upper))
    above = np.flatnonzero(np.isfinite(problem.row_lower) & ~equal)
    origin = np.concatenate([below, above])
    sense = np.concatenate([np.where(equal[below], "=", "<"), np.full(len(above), ">")])
    limit = np.concatenate([problem.row_upper[below], problem.row_lower[above]])
    if len(origin):
        model.addMConstr(problem.matrix.tocsr()[origin], y, sense, limit)
    model.update()
    return y, origin


def optimum_found(model: Any) -> bool:
    """Return True for an optimum and False for a proof that there is none; raise otherwise."""
    grb = _gurobipy().GRB
    if model.Status == grb.INTERRUPTED:
        current().check()
    if model.Status == grb.UNBOUNDED:
        raise UnboundedError
    if model.Status not in (grb.OPTIMAL, grb.INFEASIBLE):
        raise UndecidedError(f"Gurobi stopped short of an optimum, with status {model.Status}.")
    return bool(model.Status == grb.OPTIMAL)


def solve(
    problem: Problem, basis: Basis | None = None, options: Mapping[str, Any] | None = None
) -> Solution | None:
    """Return the optimum, or None if Gurobi proves that there is no solution."""
    with ENVIRONMENTS.borrowed() as env, _gurobipy().Model(env=env) as model:
        y, origin = _load(problem, model)
        model.Params.DualReductions = 0
        model.Params.FeasibilityTol = model.Params.OptimalityTol = problem.tolerance
        for key, value in (options or {}).items():
            model.setParam(key, value)
        rows, constraints = problem.matrix.shape[0], model.getConstrs()
        one_to_one = len(origin) == len(np.unique(origin)) == rows > 0
        if basis is not None and one_to_one and not problem.is_mip:
            basis = basis.extended(*problem.matrix.shape)
            y.VBasis = np.array([-1, 0, -2])[basis.columns]
            model.setAttr(
                "CBasis", constraints, np.where(basis.rows[origin] == BASIC, 0, -1).tolist()
            )
        with current().braking(model.terminate):
            interruptibly(model.optimize)
        if not optimum_found(model):
            return None
        if problem.is_mip:
            return Solution(model.ObjVal, model.ObjBound, y.X, np.empty(0), np.empty(0))
        duals = np.bincount(origin, model.getAttr("Pi", constraints), minlength=rows)
        found = _basis(model, y, origin, problem) if one_to_one and not options else None
        return Solution(model.ObjVal, model.ObjVal, y.X, duals, y.RC, found)


def _basis(model: Any, y: Any, origin: np.ndarray, problem: Problem) -> Basis:
    columns = np.select([y.VBasis == 0, y.VBasis == -2], [BASIC, AT_UPPER], AT_LOWER)
    rows = np.where(np.isfinite(problem.row_lower), AT_LOWER, AT_UPPER)
    rows[origin[np.array(model.getAttr("CBasis", model.getConstrs())) == 0]] = BASIC
    return Basis(columns.astype(np.int8), rows.astype(np.int8))


def optimise_lazily(model: Any, separate: Separate) -> int:
    """Optimise a gurobipy model, and cut off each candidate that ``separate`` objects to.

    Parameters
    ----------
    model : gurobipy.Model
        It gains one binary variable, because Gurobi calls back for lazy constraints in a MIP only.
    separate : callable
        Takes a candidate's values, and returns the rows that it breaks. It must look at every
        candidate anew: Gurobi may offer one that breaks a row added before.

    Returns
    -------
    int
        The number of rows that the callback added.
    """
    gp = _gurobipy()
    variables = model.getVars()
    model.addVar(vtype=gp.GRB.BINARY, name="makes-it-a-mip")
    model.Params.LazyConstraints = 1
    model.Params.DualReductions = 0
    added = 0
    failure: list[BaseException] = []

    def callback(running: Any, where: int) -> None:
        nonlocal added
        if where != gp.GRB.Callback.MIPSOL or failure:
            return
        try:
            for columns, coefficients, limit in separate(
                np.array(running.cbGetSolution(variables))
            ):
                left = gp.LinExpr(coefficients.tolist(), [variables[i] for i in columns])
                running.cbLazy(left <= limit)
                added += 1
        except BaseException as error:  # noqa: BLE001 - gurobipy would print it and carry on
            failure.append(error)
            running.terminate()

    with translated_errors(), current().braking(model.terminate):
        model.optimize(callback)
    if failure:
        raise failure[0]
    return added


def solve_lazily(problem: Problem, separate: Separate) -> tuple[Solution | None, int]:
    """Solve a problem with `optimise_lazily`; return its optimum and the number of rows added."""
    with ENVIRONMENTS.borrowed() as env, _gurobipy().Model(env=env) as model:
        y, _ = _load(problem, model)
        model.Params.FeasibilityTol = problem.tolerance
        # Each candidate costs a round of tests, and those of the heuristics are poor.
        model.Params.Heuristics = 0
        added = optimise_lazily(model, separate)
        if not optimum_found(model):
            return None, added
        return Solution(model.ObjVal, model.ObjBound, y.X, np.empty(0), np.empty(0)), added
