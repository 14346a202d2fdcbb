"""The time and the memory that the exact method is expected to take."""

import math
from dataclasses import dataclass, replace

from pypsa_robust.search.memory import fixed_bytes, here_bytes, idle_bytes
from pypsa_robust.search.shape import LIBRARIES, Shape
from pypsa_robust.search.strategy import FIRST_ROWS, HARD_YEARS, Strategy
from pypsa_robust.solvers.barrier.stages import quickest_length
from pypsa_robust.workers.resources import Resources

#: The work on one column, as the flops that a product of matrices does meanwhile: to build it, in
#: one iteration of the barrier method, and in a test by HiGHS's simplex method or by ours.
_BUILD, _ITERATION, _HIGHS, _COMPILED = 1.5e5, 1e4, 2e5, 6e4
#: The extensive forms that a search by sample takes, and half as many tests of all years.
_SAMPLED_SOLVES = 6
#: Screening leaves this share of the capacities and stores, and takes so many times the iterations.
_LEFT_BY_SCREENING, _WITH_PRICING = 0.55, 1.8


@dataclass(frozen=True)
class Speed:
    """Seconds to read a year and to build a model of no size, and one core's flop/s."""

    reading: float
    building: float
    flops: float


def _at_once(shape: Shape, strategy: Strategy) -> float:
    """Return the size of the largest extensive form, in whole years."""
    if shape.years >= strategy.merges_from and not strategy.samples:
        return min(2 * FIRST_ROWS / shape.rows, strategy.years_at_once or 1, shape.years)
    wanted = shape.years if shape.has_costs else min(shape.years, HARD_YEARS)
    return min(wanted, strategy.years_at_once) * strategy.extensive


def bytes_needed(
    shape: Shape, strategy: Strategy, resources: Resources
) -> tuple[float, float | None]:
    """Return the peak of the process that runs the command, and of a Dask worker if any."""
    threads, keep = strategy.threads, strategy.keep
    blocks = _at_once(shape, strategy) / resources.processes * shape.block_bytes
    blocks = max(blocks - idle_bytes(shape, resources, threads, keep=keep), 0)
    years = fixed_bytes(shape, resources, threads, keep=keep) + blocks
    schedules = min(strategy.schedule_bytes, 8 * shape.variables * shape.years)
    building = LIBRARIES + shape.building_bytes
    if not resources.is_remote:
        return max(years + schedules, building), None
    solutions = 16 * shape.columns * _at_once(shape, strategy)
    return max(here_bytes(shape, resources) + schedules + solutions, building), years


def fewest_threads(shape: Shape, strategy: Strategy, resources: Resources) -> int:
    """Return the threads that a cluster must have left, for its workers to hold their years."""
    for processes in range(1, math.ceil(resources.processes)):
        if (
            bytes_needed(shape, strategy, replace(resources, processes=processes))[1] or 0
        ) <= resources.each:
            return (processes - 1) * resources.threads + 1
    return (math.ceil(resources.processes) - 1) * resources.threads + 1


def seconds_needed(shape: Shape, strategy: Strategy, resources: Resources, speed: Speed) -> float:
    """Return the likely time of a whole run."""
    cores = min(strategy.threads * resources.processes, shape.years)
    build = speed.building + _BUILD * shape.variables / speed.flops
    builds = 1 + shape.differs * math.ceil((shape.years - 1) / resources.processes)
    serial = shape.years * speed.reading + (builds + 2) * build

    def iteration(edge: float) -> float:
        size = shape.linking * left
        dense = shape.snapshots * size * (edge**2 + 3 * size * edge + 2 * size**2)
        # Longer stages save dense work, and add sparse work.
        dense /= math.sqrt(quickest_length(max(edge - size, 0)))
        return (2 * dense + _ITERATION * shape.columns) / speed.flops

    left = _LEFT_BY_SCREENING if strategy.screens else 1.0
    joint = iteration(left * (shape.capacities + shape.linking)) * (
        27 - 3.5 * math.log(strategy.gap)
    )
    joint *= _WITH_PRICING if strategy.screens else 1.0
    at_once, is_merged = _at_once(shape, strategy), shape.years >= strategy.merges_from
    test = (_COMPILED if strategy.compiled else _HIGHS) * shape.columns / speed.flops
    if strategy.barrier and (shape.is_solved_whole or not is_merged):
        test = 25 * iteration(left * shape.linking)
    # How often each year is tested: the reference year's design fails most of them.
    tests: float = 3 * strategy.tests_are_cheap + 2 * (is_merged or at_once < shape.years)
    tests *= 1 + shape.differs * (not strategy.keep) * build / test
    search = at_once * joint / min(cores, at_once or 1) if at_once else 60 * test
    if is_merged and strategy.samples and at_once < shape.years:
        search, tests = search * _SAMPLED_SOLVES, tests * _SAMPLED_SOLVES / 4
    reference = joint * (strategy.tests_are_cheap and strategy.extensive)
    return serial + reference + search + (tests * shape.years + 4) * test / cores
