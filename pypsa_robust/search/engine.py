"""Test designs on a set of weather years, and keep all that the check has accepted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
import pandas as pd

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.screening import Finding, screen
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.proof import Cut, Evaluation
from pypsa_robust.search.earnings import Earnings
from pypsa_robust.search.effort import bytes_needed, fewest_threads
from pypsa_robust.search.joint import models_of
from pypsa_robust.search.models import Keys
from pypsa_robust.search.pool import CutPool
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.solvers.barrier.seed import Seed
from pypsa_robust.support.watch import watched
from pypsa_robust.workers.connection import Connection
from pypsa_robust.workers.resources import Resources
from pypsa_robust.workers.threads import Calls, Threads, Workers
from pypsa_robust.years import WeatherYears

#: The years whose schedules may be on their way at once.
_BATCH = 50


@dataclass(frozen=True)
class Compute:
    """Where the years are solved.

    Attributes
    ----------
    workers : int or None
        Local threads; by default one a core.
    scheduler : str or dask.distributed.Client or None
        A Dask cluster to use instead.
    """

    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: must be at least 1, not {self.workers}.")

    @contextmanager
    def connected(self) -> Iterator["Compute"]:
        """Reach any cluster, which then imports what it needs while the years are read."""
        if self.scheduler is None:
            yield self
            return
        with Connection(self.scheduler) as connection:
            connection.preload(__name__, "pypsa_robust.solvers.barrier.newton")
            yield replace(self, scheduler=connection.client)


class Engine:
    """The years' subproblems on their workers. Use it in a ``with`` block.

    A design is an array in the order of ``capacities.index``. The sizes that it gives to free
    capacities play no part. For ``given``, see `Models`.

    Attributes
    ----------
    pool : CutPool
        All that the tests so far have proven.
    mean_load, buses
        The reference year's mean load in MW, and the buses with demand.
    earnings : Earnings or None
        What the capacities earned in the last extensive form, where the strategy screens them.
    seed : Seed or None
        For a sweep, the iterate that its points share. Their designs are not cleaned of traces.
    scratch_folder : Path or None
        With a cluster, where long solves store their iterates unless a run has a folder for them.
    """

    def __init__(
        self,
        years: WeatherYears,
        options: Options,
        compute: Compute | None = None,
        *,
        given: Keys | None = (),
    ) -> None:
        self.years, self.options = years, settle_solvers(options)
        self.compute = compute or Compute()
        self.scratch_folder: Path | None = None
        self.earnings: Earnings | None = None
        self.seed: Seed | None = None
        with ExitStack() as stack:
            self.watch = stack.enter_context(watched())
            self.workers: Workers
            limit = self.options.memory_limit
            if self.compute.scheduler is None:
                resources = Resources.local(self.compute.workers, limit)
                self.models = models = models_of(years, self.options, given, resources)
                self.workers = Threads(models.subproblem, models.strategy.threads)
            else:
                connection = stack.enter_context(Connection(self.compute.scheduler))
                # Only the connection says clearly that Dask is missing.
                from pypsa_robust.workers.cluster import Cluster

                resources = connection.resources(limit)
                self.models = models = models_of(years, self.options, given, resources)
                connection.least_threads = fewest_threads(models.shape, models.strategy, resources)
                needed = bytes_needed(models.shape, models.strategy, resources)[1] or 0
                connection.least_bytes = min(needed, resources.each) / resources.threads
                self.workers = Cluster(models, connection)
                # A lost worker's iterate must come from somewhere, even without a results folder.
                folder = stack.enter_context(TemporaryDirectory(prefix="pypsa-robust-"))
                self.scratch_folder = Path(folder)
            self.first_stage, self.strategy = models.first_stage, models.strategy
            stack.callback(self.workers.close)
            self._settle_costless()
            demand = models.template.split.demand
            self.mean_load, self.buses = demand.mean, demand.load.columns
            operating = models.yearly_cost
            self.pool = CutPool(self.first_stage, models.costless.free, operating, demand.mean)
            self._stack = stack.pop_all()
        self._latest: dict[str, tuple[bytes, Finding]] = {}
        self._kept: dict[bytes, Mapping[str, Evaluation]] = {}
        self.schedules: dict[str, np.ndarray] = {}

    def _read(self, attribute: str, labels: Sequence[str]) -> list[Any]:
        """Return an attribute of some years' subproblems, however late it is."""
        found: dict[str, Any] = {}
        with self.watch.suspended():
            self.workers.map(attrgetter(attribute), dict.fromkeys(labels, ()), found)
        return [found[label] for label in labels]

    def _settle_costless(self) -> None:
        """Find the costless capacities. What one year says of them, another may contradict."""
        models, assumed = self.models, self.models.costless
        others = [k for k in self.years.labels if assumed.marked.any() and models.differs(k)]
        found = reduce(and_, self._read("block.costless", others), assumed)
        if (found.marked != assumed.marked).any() or (found.free != assumed.free).any():
            models.assume(found)
            self.workers.reset()

    def digests(self) -> list[str]:
        """Return a digest of each year's model, with a user's own constraints."""
        return self._read("digest", self.years.labels)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def map(
        self,
        function: Callable[..., Any],
        calls: Calls,
        then: Callable[[str, Any], None] = lambda label, result: None,
        *,
        anywhere: bool = False,
    ) -> dict[str, Any]:
        """Call ``function(subproblem, *arguments)`` for some years, and return the results.

        ``then`` sees those that have finished, in their order, even if the rest are stopped.
        For ``anywhere``, see `Workers.map`.
        """
        done: dict[str, Any] = {}
        known = self.pool.has_costs
        wrapped = {label: (function, label not in known, *args) for label, args in calls.items()}
        try:
            self.workers.map(_introducing, wrapped, done, anywhere=anywhere)
        finally:
            for label in (label for label in calls if label in done):
                introduction, result = done[label]
                if introduction is not None:
                    known[label] = introduction[0]
                    self.pool.cuts += introduction[1]
                then(label, result)
        return {label: done[label][1] for label in calls}

    def introduce(self, labels: Sequence[str]) -> None:
        """Learn what these years ask of the capacities, and whether they have operating costs."""
        self.map(id, {label: () for label in labels if label not in self.pool.has_costs})

    def key(self, x: np.ndarray) -> bytes:
        """Return what is the same for designs that differ in their free capacities alone."""
        return self.pool.pinned(x).tobytes()

    def evaluate(self, x: np.ndarray, labels: Sequence[str] | None = None) -> dict[str, Evaluation]:
        """Test a design on some years, by default on all."""
        found = self.screen(x, self.years.labels if labels is None else labels, decide=True)
        return {label: finding.evaluation for label, finding in found.items()}

    def screen(
        self, x: np.ndarray, labels: Sequence[str], *, decide: bool = False
    ) -> dict[str, Finding]:
        """Test a design. A failure in a rolling horizon is proven only to ``decide``."""
        x = self.pool.pinned(x)
        new = [label for label in labels if self._known(x, label, decide=decide) is None]
        while new:
            # The first year of all lends its warm starts to the others.
            count = _BATCH if self._latest else 1
            batch, new = new[:count], new[count:]
            calls: Calls = dict.fromkeys(batch, (x,))
            if rolling := self.strategy.rolling:
                calls = {label: (x, self.schedules.get(label), decide) for label in batch}
            self.map(screen if rolling else _test, calls, lambda k, f: self.remember(x, k, f))
        return {label: self._known(x, label) or Finding(Evaluation()) for label in labels}

    def _known(self, x: np.ndarray, label: str, *, decide: bool = False) -> Finding | None:
        key = self.key(x)
        if label in self._kept.get(key, ()):
            return Finding(self._kept[key][label])
        latest, found = self._latest.get(label, (None, None))
        if latest != key or found is None:
            return None
        is_open = found.shortfall is not None and not (found.evaluation.cuts or self.strategy.keep)
        return None if decide and is_open else found

    def known(self, x: np.ndarray) -> dict[str, Evaluation]:
        """Return what has been found out about a design in each year, without any solve."""
        found = {label: self._known(x, label) for label in self.years.labels}
        return {label: own.evaluation if own else Evaluation() for label, own in found.items()}

    def remember(self, x: np.ndarray, label: str, found: Finding) -> None:
        """Note a year's checked result for a design."""
        self._latest[label] = self.key(x), replace(found, schedule=None)
        self.pool.cuts += found.evaluation.cuts
        self.schedules.pop(label, None)
        held = sum(y.nbytes for y in self.schedules.values())
        # To check a schedule again is far quicker than to find it.
        if found.schedule is not None and held < self.strategy.schedule_bytes:
            self.schedules[label] = found.schedule

    def schedule(self, x: np.ndarray, label: str) -> np.ndarray | None:
        """Return the schedule of a year's test of this design, if it is held here.

        Its costless capacities may have shrunk since.
        """
        if label not in self._latest:
            return None
        is_same = self.models.costless.only_shrunk(self.pool.pinned(x), self._latest[label][0])
        return self.schedules.get(label) if is_same else None

    def keep(self, x: np.ndarray, evaluations: Mapping[str, Evaluation]) -> None:
        """Hold on to the tests of the best design so far, whatever is tested after it."""
        self._kept = {self.key(x): dict(evaluations)}

    def settle(self, x: np.ndarray, labels: Sequence[str], found: dict[str, Evaluation]) -> None:
        """Enter the final figures of years that shed under a standard, as far as time allows."""
        self.map(shedding.settled, dict.fromkeys(labels, (self.pool.pinned(x),)), found.__setitem__)

    def gaps(self, x: np.ndarray, labels: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return unserved MW by snapshot and bus. Those of a rolling horizon are not moved."""
        if not self.strategy.rolling:
            return self.map(shedding.gaps, dict.fromkeys(labels, (self.pool.pinned(x),)))
        found = self.evaluate(x, labels)
        return {label: own.gaps for label, own in found.items() if own.gaps is not None}


def _introducing(
    sub: Subproblem, function: Callable[..., Any], is_new: bool, *arguments: Any
) -> tuple[tuple[bool, list[Cut]] | None, Any]:
    introduction = (bool(sub.block.price), sub.first_cuts()) if is_new else None
    return introduction, function(sub, *arguments)


def _test(sub: Subproblem, x: np.ndarray) -> Finding:
    return Finding(sub.evaluate(x))
