"""Solve a `Problem` with HiGHS. It releases the GIL, so threads solve side by side."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import highspy
import numpy as np
from highspy._core import _Highs

from pypsa_robust.errors import SolverError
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
from pypsa_robust.support.quiet import SOLVER_LOGGER
from pypsa_robust.support.watch import current, interruptibly

Status, _Callback = highspy.HighsModelStatus, highspy.cb.HighsCallbackType
_STATUSES = np.array(
    [
        highspy.HighsBasisStatus.kLower,
        highspy.HighsBasisStatus.kBasic,
        highspy.HighsBasisStatus.kUpper,
    ],
    dtype=object,
)

# Steepest-edge weights cost more to set up than they save on a warm start.
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}
# A few faint coefficients mislead HiGHS's own scaling.
_UNSCALED = {"presolve": "off", "simplex_scale_strategy": 0}
# Tried in turn, from a cold start, when a solve ends with neither an optimum nor a proof.
_FALLBACKS: tuple[dict[str, Any], ...] = ({"presolve": "off"}, _UNSCALED, {"solver": "ipx"})
#: A linear program of fewer rows ends too soon to be worth a thread that Ctrl-C can leave.
_QUICK_ROWS = 3000


def _instance() -> _Highs:
    # The subclass `Highs` prints a banner, and holds its memory until a garbage collection.
    highs, watch = _Highs(), current()
    logged = SOLVER_LOGGER.isEnabledFor(logging.DEBUG)
    highs.setOptionValue("log_to_console" if logged else "output_flag", False)

    def listen(kind: Any, message: str, state: Any, answer: Any, _: object) -> None:
        if int(kind) == int(_Callback.kCallbackLogging):
            SOLVER_LOGGER.debug("%s", message.rstrip())
        else:
            watch.detail = f"HiGHS's interior-point iteration {max(state.ipm_iteration_count, 0)}"
            answer.user_interrupt = watch.seconds_left <= 0

    highs.setCallback(listen, watch)
    highs.startCallback(_Callback.kCallbackIpmInterrupt)
    if logged:
        highs.startCallback(_Callback.kCallbackLogging)
    return highs


def load(problem: Problem, options: Mapping[str, Any] | None = None) -> _Highs:
    """Return a HiGHS instance that holds the problem, silent unless its log is asked for."""
    highs = _instance()
    precision = {
        "primal_feasibility_tolerance": problem.tolerance,
        "dual_feasibility_tolerance": problem.tolerance,
        "mip_feasibility_tolerance": problem.tolerance,
        "small_matrix_value": min(problem.tolerance / 100, 1e-9),
        "mip_rel_gap": problem.gap,
        "mip_abs_gap": 0.0,
    }
    for key, value in {**_DEVEX, **precision, **(options or {})}.items():
        if highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS does not accept the option {key}={value!r}.")
    matrix = problem.matrix
    rows, columns = matrix.shape
    integer = np.zeros(columns) if problem.integer is None else problem.integer
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: it holds NaN or values that are too large.")
    return highs


def use_one_thread() -> None:
    """Make HiGHS start no threads of its own from the calling one, which is new."""
    highs = _Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.run()


def _native(basis: Basis, problem: Problem) -> highspy.HighsBasis:
    native = highspy.HighsBasis()
    basis = basis.extended(*problem.matrix.shape)
    native.col_status = _STATUSES[basis.columns].tolist()
    native.row_status = _STATUSES[basis.rows].tolist()
    native.valid, native.alien = True, False
    return native


def _basis(highs: _Highs, problem: Problem, values: np.ndarray, duals: np.ndarray) -> Basis:
    """Read the basis from arrays, which is far quicker than from HiGHS's list of statuses."""
    at_upper = np.where(problem.upper > problem.lower, values >= problem.upper, duals < 0)
    columns = np.where(at_upper, AT_UPPER, AT_LOWER).astype(np.int8)
    activity = problem.matrix @ values
    at_upper = abs(activity - problem.row_upper) < abs(activity - problem.row_lower)
    rows = np.where(at_upper, AT_UPPER, AT_LOWER).astype(np.int8)
    basic = highs.getBasicVariables()[1]  # type: ignore[attr-defined]  # missing in the stubs
    columns[basic[basic >= 0]] = BASIC
    rows[-1 - basic[basic < 0]] = BASIC
    return Basis(columns, rows)


def read(highs: _Highs, problem: Problem) -> Solution:
    """Return the optimum that an instance has found."""
    solution, info = highs.getSolution(), highs.getInfo()
    objective = info.objective_function_value
    values = np.fromiter(solution.col_value, float)
    if problem.is_mip:
        return Solution(objective, info.mip_dual_bound, values, np.empty(0), np.empty(0))
    row_duals = np.fromiter(solution.row_dual, float)
    column_duals = problem.cost - row_duals @ problem.matrix
    # After its interior-point method, HiGHS may crash when it is asked for the basic variables.
    has_basis = info.basis_validity and problem.matrix.nnz and highs.getOptions().solver != "ipx"
    basis = _basis(highs, problem, values, column_duals) if has_basis else None
    return Solution(objective, objective, values, row_duals, column_duals, basis)


def _run(highs: _Highs, problem: Problem) -> None:
    """Run a solve that the watch can stop."""
    watch = current()
    # The simplex method and branch and bound keep reading their time limit. A callback would take
    # the GIL at every simplex step, so only the interior-point method, which does not, gets one.
    with watch.braking(partial(highs.setOptionValue, "time_limit", 0.0)):
        if problem.is_mip or len(problem.row_lower) > _QUICK_ROWS:
            interruptibly(highs.run)
        else:
            highs.run()
    if highs.getModelStatus() in (Status.kTimeLimit, Status.kInterrupt):
        watch.check()


def solve(
    problem: Problem, basis: Basis | None = None, options: Mapping[str, Any] | None = None
) -> Solution | None:
    """Return the optimum, or None if HiGHS proves that there is no solution.

    Raises
    ------
    UnboundedError
        If the objective has no lower limit.
    StoppedError
        If the time is up.
    UndecidedError
        If HiGHS stops short of a proof, also on the fallback routes.
    """
    # Branch and bound may never end if the relaxation is unbounded.
    if problem.is_mip and solve(replace(problem, integer=None)) is None:
        return None
    for fallback in ({}, *_FALLBACKS):
        highs = load(problem, {**(options or {}), **fallback})
        if basis is not None and not fallback:
            highs.setBasis(_native(basis, problem))
        _run(highs, problem)
        status = highs.getModelStatus()
        if status == Status.kOptimal:
            return read(highs, problem)
        if status == Status.kInfeasible:
            return None
        if status == Status.kUnbounded:
            raise UnboundedError
    raise UndecidedError(f"HiGHS stopped short of an optimum: {highs.modelStatusToString(status)}.")


class Resolver:
    """A small, scaled linear program that is solved many times within other limits."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._highs = problem, load(problem, _UNSCALED)

    def within(
        self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> Solution | np.ndarray | None:
        """Return the optimum; or the rows' ray that shows that there is none; or None."""
        colds = (load(self._problem, options) for options in ({}, *_FALLBACKS))
        for highs in chain([self._highs], colds):
            highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
            highs.run()
            if (status := highs.getModelStatus()) == Status.kOptimal:
                found, value = highs.getSolution(), highs.getObjectiveValue()
                values, duals = np.array(found.col_value), np.array(found.row_dual)
                return Solution(value, value, values, duals, np.empty(0))
            if status == Status.kInfeasible:
                _, exists, ray = highs.getDualRay()  # type: ignore[attr-defined]  # not in the stubs
                if exists:
                    return np.asarray(ray)
            highs.clearSolver()
        return None
