"""A run's clock and its voice: when to stop, and what is going on meanwhile."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pypsa_robust.support.quiet import PROGRESS_LOGGER

T = TypeVar("T")
_TICK_SECONDS, HEARTBEAT_SECONDS = 0.1, 5.0
#: From this share of a step on, its pace tells the time left.
_TELLING = 0.05


def duration(seconds: float) -> str:
    """Return seconds, minutes or hours, whichever suits."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def progress_line(seconds: float, phase: str, *parts: str) -> str:
    """Return the one form that all progress takes: the time, the phase, and what is known."""
    known = "; ".join(filter(None, parts))
    return f"{seconds:4.0f} s  {phase[:1].upper()}{phase[1:]}{': ' * bool(known)}{known}"


class StoppedError(Exception):
    """A limit has ended the search. ``reason`` is what the summary says under ``stopped``."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Watch:
    """Stops the solvers at a deadline, and reports while they run.

    Attributes
    ----------
    topic : str
        The horizon or the point that is being solved, if the run has several.
    phase, figures, detail : str
        What the run is doing, its bounds, and where the running step stands.
    done : float or None
        The share of that step that is done, as far as one can tell.
    """

    def __init__(self, seconds: float | None = None) -> None:
        self._started, self._brakes = time.monotonic(), set[Callable[[], object]]()
        self.phase, self.figures, self.detail = "building the model", "", ""
        self.topic = ""
        self.done: float | None = None
        self._step_began = self._started
        self.allow(seconds)

    def advance(self, detail: str = "", done: float | None = None) -> None:
        """Note how far the running step has come. Without a share, it is over."""
        if done is None or self.done is None:
            self._step_began = time.monotonic()
        self.detail, self.done = detail, done

    @property
    def line(self) -> str:
        """Where the run stands, with the time that the running step may still take."""
        done, spent = self.done, time.monotonic() - self._step_began
        left = ""
        if done is not None and _TELLING < done < 1 and spent > 1:
            left = f"about {duration(spent * (1 - done) / done)} left in this step"
        phase = f"{self.topic}, {self.phase}" if self.topic else self.phase
        return progress_line(self.seconds, phase, self.figures, self.detail, left)

    def allow(self, seconds: float | None, reason: str = "time_limit") -> None:
        """Set the deadline to this many seconds from now."""
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self.reason = reason

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        """The time until the deadline."""
        return self._deadline - time.monotonic()

    def check(self) -> None:
        """Raise `StoppedError` if the time is up."""
        if self.seconds_left <= 0:
            raise StoppedError(self.reason)

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Let the block finish, so that what a stopped solver has found is not lost."""
        deadline, self._deadline = self._deadline, math.inf
        try:
            yield
        finally:
            self._deadline = min(deadline, self._deadline)

    @contextmanager
    def braking(self, brake: Callable[[], object]) -> Iterator[None]:
        """Call ``brake`` from another thread if the time runs out during the block."""
        self.check()
        self._brakes.add(brake)
        try:
            yield
        finally:
            self._brakes.discard(brake)

    @contextmanager
    def running(self, *, talks: bool = True) -> Iterator["Watch"]:
        """Be the `current` watch during the block."""
        done, token = threading.Event(), _CURRENT.set(self)
        ticker = threading.Thread(target=self._tick, args=(done, talks), daemon=True)
        ticker.start()
        try:
            yield self
        finally:
            done.set()
            ticker.join()
            _CURRENT.reset(token)

    def _tick(self, done: threading.Event, talks: bool) -> None:
        spoken = time.monotonic()
        while not done.wait(_TICK_SECONDS):
            for brake in list(self._brakes) if self.seconds_left <= 0 else ():
                brake()
            if talks and time.monotonic() - spoken >= HEARTBEAT_SECONDS:
                spoken = time.monotonic()
                PROGRESS_LOGGER.info("%s", self.line, extra={"heartbeat": True})


_CURRENT = ContextVar[Watch | None]("watch", default=None)


def current() -> Watch:
    """Return the watch of the run that this thread works for, or one without a deadline."""
    return _CURRENT.get() or Watch()


@contextmanager
def watched() -> Iterator[Watch]:
    """Yield the current watch, or start one without a deadline."""
    if (watch := _CURRENT.get()) is not None:
        yield watch
        return
    with Watch().running() as watch:
        yield watch


@contextmanager
def _stopping_on_interrupt() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        current().allow(0, "interrupted")
        raise


def settle(futures: list[Future[T]]) -> None:
    """Wait for work in other threads. On Ctrl-C, stop its solvers before passing that on."""
    try:
        with _stopping_on_interrupt():
            # Without a timeout, the wait cannot be interrupted on Windows.
            while wait(futures, _TICK_SECONDS).not_done:
                pass
    except KeyboardInterrupt:
        wait(futures)
        raise


def interruptibly(solve: Callable[[], T]) -> T:
    """Call a solver. Python sees Ctrl-C only in the main thread, and only outside such calls."""
    if threading.current_thread() is not threading.main_thread():
        return solve()
    with ThreadPoolExecutor(1) as executor, _stopping_on_interrupt():
        # Ctrl-C while the thread starts would leave the solve running, with nobody to wait for it.
        executor.submit(int).result()
        future = executor.submit(solve)
        settle([future])
        return future.result()
