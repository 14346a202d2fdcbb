"""The package's loggers, and how the libraries' chatter is kept out of a run."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

#: Set this logger to DEBUG to see the solvers' logs, and those of PyPSA and linopy.
SOLVER_LOGGER = logging.getLogger("pypsa_robust.solver")
#: Records with the attribute ``heartbeat`` come from the clock, and all others from an iteration.
PROGRESS_LOGGER = logging.getLogger("pypsa_robust.progress")
#: Says at INFO why a run takes a slower way.
FALLBACK_LOGGER = logging.getLogger("pypsa_robust.fallback")
#: Says how a user's networks were read: which generators shed load, and where the years differ.
READING_LOGGER = logging.getLogger("pypsa_robust.years")


def excuse_our_variables() -> None:
    """Stop PyPSA from warning that PYPSA_ROBUST_DATA and its like are no options of its own."""
    logging.getLogger("pypsa._options").addFilter(
        lambda record: "'PYPSA_ROBUST_" not in record.getMessage()
    )


@contextmanager
def either_string_type() -> Iterator[None]:
    """Hide PyPSA's note on string columns. Either type suits us, and the choice is the user's."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pandas infers the `str` dtype", FutureWarning)
        yield


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Show only the errors of PyPSA and linopy, which would repeat their notes for every year."""
    loggers = [logging.getLogger(name) for name in ("pypsa", "linopy", "gurobipy")]
    levels = [logger.level for logger in loggers]
    if not SOLVER_LOGGER.isEnabledFor(logging.DEBUG):
        for logger in loggers:
            logger.setLevel(logging.ERROR)
    try:
        with either_string_type():
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
