"""Tell a run's size, strategy, time and memory before it starts."""

import math
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pypsa
from threadpoolctl import threadpool_limits

from pypsa_robust.api.methods import find_method
from pypsa_robust.api.sources import Source, Years, open_source, year_labels
from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.program.block import Costless
from pypsa_robust.program.changes import Changes
from pypsa_robust.program.form import Frame
from pypsa_robust.program.template import Program
from pypsa_robust.search.effort import Speed, bytes_needed, seconds_needed
from pypsa_robust.search.engine import Compute
from pypsa_robust.search.memory import check_building
from pypsa_robust.search.shape import Shape
from pypsa_robust.search.strategy import Strategy, choose_strategy, settle_solvers
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.workers.connection import Connection
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years import ExtraFunctionality, WeatherYears
from pypsa_robust.years.attributes import efficiency_series
from pypsa_robust.years.labels import by_label

#: The model is built on so many snapshots, and its size is scaled up.
_SAMPLE = 96
#: A run's time lies between these multiples of the estimate.
_RANGE = 0.5, 2.5


@dataclass(frozen=True)
class Plan:
    """What a run would do. Memory is in bytes, and sizes are those of one presolved year.

    Attributes
    ----------
    strategy : str
        In a sentence.
    proposers : tuple of str
        The ways to find a design, in the order in which they would be asked.
    gap : float
        Where the search would end.
    seconds : tuple of float
        The range of its time, on machines as fast as this one.
    memory : float
        The peak of the process that runs the command.
    worker_memory : float or None
        That of each Dask worker, if there are any.
    threads : int
        The years that one process works on at once.
    """

    years: int
    snapshots: int
    rows: int
    columns: int
    capacities: int
    route: str
    strategy: str
    proposers: tuple[str, ...]
    gap: float
    seconds: tuple[float, float]
    memory: float
    worker_memory: float | None
    threads: int


def plan(
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    processes: int | None = None,
    **options: Any,
) -> Plan:
    """Estimate what `robustify` would take with these arguments, without solving anything.

    The estimate is for the method ``exact``. Of a list of files, only two are read.

    Parameters
    ----------
    processes : int, optional
        Plan for a Dask cluster of so many workers, each with ``workers`` threads. A
        ``memory_limit`` then holds for each, even if it is more than this machine has.

    Raises
    ------
    InputError
        If the run would be refused for its memory, with what would fit.

    Examples
    --------
    >>> plan("demo").route
    'small'
    """
    compute = Compute(workers, scheduler)
    if processes is not None and processes < 1:
        raise InputError(f"processes: must be at least 1, not {processes}.")
    if processes is not None and scheduler is not None:
        raise InputError("processes: the `scheduler` knows its workers. Give only one of the two.")
    with quiet_libraries():
        began = time.perf_counter()
        count, few = _few(source, years, options.get("reference_year"))
        weather, settings = open_source(source, few, extra_functionality, options)
        reading = (time.perf_counter() - began) / len(weather.labels)
        find_method(settings.method)
        settings = settle_solvers(settings)
        shape, building = _shape(weather, settings, count or len(weather.labels))
    resources = _resources(compute, processes, settings.memory_limit)
    check_building(shape.building_bytes, resources)
    strategy = choose_strategy(shape, settings, resources)
    seconds = seconds_needed(shape, strategy, resources, Speed(reading, building, _flops()))
    here, each = bytes_needed(shape, strategy, resources)
    return Plan(
        years=shape.years,
        snapshots=shape.snapshots,
        rows=shape.rows,
        columns=shape.columns,
        capacities=shape.capacities,
        route=strategy.route,
        strategy=_described(shape, strategy),
        proposers=strategy.proposers,
        gap=strategy.gap,
        seconds=(_RANGE[0] * seconds, _RANGE[1] * seconds),
        memory=here,
        worker_memory=each,
        threads=strategy.threads,
    )


def _few(source: Source, years: Years | None, reference: Any) -> tuple[int | None, Years | None]:
    """Return the number of years and two of them, if the source is a list of their files."""
    is_list = isinstance(source, Iterable) and not isinstance(source, str | pypsa.Network)
    if not is_list or not isinstance(source, Mapping | list | tuple):
        return None, years
    files = by_label(source)
    labels = year_labels(years) or list(files)
    if not set(labels) <= set(files) or not all(isinstance(f, os.PathLike) for f in files.values()):
        return None, years
    first = [str(reference)] * (str(reference) in labels)
    return len(labels), list(dict.fromkeys([*first, *labels]))[:2]


def _shape(weather: WeatherYears, options: Options, count: int) -> tuple[Shape, float]:
    """Return the problem's shape, and the seconds that PyPSA takes for a model of any size."""
    label, extra = options.reference_year or weather.labels[0], weather.extra_functionality
    n, began, program = weather.network(label), time.perf_counter(), None
    snapshots = len(n.snapshots)
    n.set_snapshots(n.snapshots[:_SAMPLE])
    # A user's constraints may name any snapshot.
    with suppress(*(Exception,) * (extra is not None)):
        program = Program.build(n, extra)
    seconds = time.perf_counter() - began
    program = program or Program.build(weather.network(label), extra)
    changes = Changes.of(weather, options, program)
    first_stage = changes.split(label, program.split).first_stage
    year = changes.block(label, program.split, first_stage, Costless.none(len(first_stage)))
    count *= options.planning_draws if options.outages else 1
    shape = Shape.of(year, Frame.of(year, presolve=options.engine == "fast"), count)
    differs = count > 1 and not weather.shares_model(options.engine == "fast")
    has_own = bool(efficiency_series(n))
    return replace(shape.stretched(snapshots), differs=differs, has_own_matrix=has_own), seconds


def _resources(compute: Compute, processes: int | None, limit: float | None) -> Resources:
    if compute.scheduler is not None:
        with Connection(compute.scheduler) as connection:
            return replace(connection.resources(limit), taken=0.0)
    # The plan may be for another machine.
    own = Resources.local(compute.workers, None)
    here = limit or own.here
    if processes is None:
        return Resources(here, here, own.threads)
    return Resources(here, limit or math.inf, compute.workers or 1, processes, is_remote=True)


def _flops() -> float:
    """Return the flop/s of one core in a product of matrices."""
    matrix, seconds = np.ones((400, 400)), []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(10):
            began = time.perf_counter()
            matrix @ matrix.T.copy()
            seconds.append(time.perf_counter() - began)
    return 2 * len(matrix) ** 3 / float(np.median(seconds))


def _described(shape: Shape, strategy: Strategy) -> str:
    if shape.years >= strategy.merges_from and not strategy.samples:
        tests = "solve each year whole" if shape.is_solved_whole else "test by a rolling horizon"
        search = f"Design on merged snapshots, {tests}, and repair"
    elif not strategy.extensive:
        search = "Benders decomposition"
    elif not shape.has_costs:
        search = "Solve the hardest years at once, and test the others"
    elif shape.years <= strategy.years_at_once:
        search = "Solve all years at once"
    else:
        search = f"Solve {strategy.years_at_once} of the years at once, and test the others"
    held = "All years stay in memory" if strategy.keep else "Each year is built for each test"
    return f"{search}. {held}."
