"""HiGHS, Gurobi and our own methods. They know arrays and snapshots, and only propose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from pypsa_robust.solvers import gurobi, highs, others
from pypsa_robust.solvers.problem import Basis, Problem, Solution, UnboundedError, UndecidedError
from pypsa_robust.support.quiet import FALLBACK_LOGGER

Solve = Callable[[Problem, Basis | None], Solution | None]

#: Each takes a problem and a warm start, and returns the optimum, or None if there is no solution.
SOLVERS: dict[str, Solve] = {"highs": highs.solve, "gurobi": gurobi.solve}
#: The name of our own simplex method, which no option takes.
COMPILED = "compiled"


def solver_named(name: str) -> Solve:
    """Return one of `SOLVERS`, our own simplex method, or the way to a solver through linopy."""
    if name == COMPILED:
        # A run that never comes here is spared the import of numba.
        from pypsa_robust.solvers.simplex.solve import solve

        return solve
    return SOLVERS.get(name) or partial(others.solve, name)


@contextmanager
def inconclusive(what: str) -> Iterator[None]:
    """Go on after the block if a solver ends in it with neither an optimum nor a proof."""
    try:
        yield
    except UndecidedError as error:
        FALLBACK_LOGGER.info("No answer is read from %s: %s", what, error)


__all__ = [
    "COMPILED",
    "SOLVERS",
    "Basis",
    "Problem",
    "Solution",
    "Solve",
    "UnboundedError",
    "inconclusive",
    "solver_named",
]
