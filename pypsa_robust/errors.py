"""The exceptions that the package raises on purpose, and how bad input is gathered."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class RobustError(Exception):
    """Base class of the package's errors."""


class InputError(RobustError, ValueError):
    """Bad input. Each problem names the file or key, the cause and the remedy.

    Parameters
    ----------
    problems : str or iterable of str
        One problem, or all that were found.
    """

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n- ".join([f"{len(self.problems)} problems:", *self.problems])


class OtherRunError(InputError):
    """A checkpoint was written for other inputs."""


class SolverError(RobustError, RuntimeError):
    """A solver, a worker or the system failed. No answer is read from such a run."""


class Problems(list[str]):
    """The problems found so far, so that all of them are reported at once."""

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Note an InputError from the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_if_any(self) -> None:
        """Raise all problems as one InputError."""
        if self:
            raise InputError(dict.fromkeys(self))
