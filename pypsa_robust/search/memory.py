"""What a run can keep in the memory that it has, or why it cannot start."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pypsa_robust.errors import InputError
from pypsa_robust.search.shape import GENERAL_SOLVER, LIBRARIES, Shape
from pypsa_robust.workers.resources import Resources

#: The estimates may be too low, so only this share of the memory is planned with.
_USABLE = 0.85
#: Schedules of years that are not kept may take so many bytes at most.
_MOST_FOR_SCHEDULES = 3e9
#: Years that are solved at once stay in memory beside their iterates up to so many bytes.
_MOST_FOR_YEARS = 4e9
#: With room for fewer whole years, none can stand for the rest beside those that bind.
FEWEST_WHOLE_YEARS = 3
#: The addresses that a thread reserves for its stack and for BLAS, which only ``ulimit`` counts.
_THREAD_ADDRESSES = 1e8
#: A thread takes so many bytes a column while it builds a block.
_BUILDING_A_BLOCK = 120
_WORKER = "Each Dask worker"
#: By default, Dask pauses a worker at this share of the worker's own limit.
_DASK_PAUSES = 0.8


@dataclass(frozen=True)
class Budget:
    """How a run spends its memory.

    Attributes
    ----------
    threads : int
        The years that one process works on at once.
    keep : bool
        Whether all years stay in memory between tests.
    years_at_once : float
        The whole years that one extensive form can hold in the barrier method, on all workers.
    solver_columns : float
        The columns that one can hold in a general solver, which runs where the command does.
    schedule_bytes : float
        What the schedules of years that are not kept may take.
    """

    threads: int
    keep: bool
    years_at_once: float
    solver_columns: float
    schedule_bytes: float


def here_bytes(shape: Shape, resources: Resources) -> float:
    """Return what the process that runs the command keeps, beside any years."""
    return max(LIBRARIES + shape.model_bytes, resources.taken)


def fixed_bytes(shape: Shape, resources: Resources, threads: int, *, keep: bool) -> float:
    """Return what a process with years takes outside an extensive form, while it tests some."""
    base = LIBRARIES + shape.year_bytes if resources.is_remote else here_bytes(shape, resources)
    threads = min(threads, resources.share(shape.years))
    base += keep * resources.share(shape.years) * shape.year_bytes
    base += shape.differs * shape.building_bytes
    if resources.reserved and not resources.is_remote:
        base += threads * _THREAD_ADDRESSES
    return base + threads * _testing_bytes(shape, keep=keep)


def _testing_bytes(shape: Shape, *, keep: bool) -> float:
    """Return what a thread takes to test a year. Without costs, one that is not kept is rolled."""
    return shape.test_bytes if keep else shape.year_bytes + shape.is_solved_whole * shape.test_bytes


def idle_bytes(shape: Shape, resources: Resources, threads: int, *, keep: bool) -> float:
    """Return what blocks may take of the `fixed_bytes`, since no year is tested meanwhile."""
    each = _testing_bytes(shape, keep=keep) - _BUILDING_A_BLOCK * shape.columns
    return min(threads, resources.share(shape.years)) * each


def budget_for(shape: Shape, resources: Resources, *, wants_to_keep: bool) -> Budget:
    """Return the most generous budget that fits, or raise an `InputError` that says what would."""
    if not (budgets := list(_budgets(shape, resources, wants_to_keep))):
        who = _WORKER if resources.is_remote else "The run"
        raise too_large(_least_bytes(shape, resources), resources.each, who, resources)
    is_bulky = shape.year_bytes * resources.share(shape.years) > _MOST_FOR_YEARS
    whole = [own for own in budgets if shape.has_costs and own.years_at_once >= shape.years]
    if whole := [own for own in whole if own.threads == budgets[0].threads]:
        # To make a year from its series again takes less than an iteration or two with it.
        return whole[-1] if is_bulky and not shape.differs else whole[0]
    wanted = shape.has_costs * min(shape.years, FEWEST_WHOLE_YEARS)
    return next((own for own in budgets if own.years_at_once >= wanted), budgets[0])


def _least_bytes(shape: Shape, resources: Resources) -> float:
    return fixed_bytes(
        shape, resources, resources.threads if resources.is_remote else 1, keep=False
    )


def limit_for_sample(shape: Shape, resources: Resources) -> float:
    """Return a limit in GB at which the fewest whole years fit, beside a third for schedules."""
    needed = _least_bytes(shape, resources) + 1.5 * (FEWEST_WHOLE_YEARS - 1) * shape.block_bytes
    return _limit(needed, resources.reserved)


def _limit(needed: float, reserved: float) -> float:
    return math.ceil((needed / _USABLE + reserved) / 1e8) / 10


def _budgets(shape: Shape, resources: Resources, wants_to_keep: bool) -> Iterator[Budget]:
    """Yield the budgets that fit, the most generous first."""
    usable, every = _USABLE * resources.each, 9 * shape.variables * shape.years
    for threads in [resources.threads] if resources.is_remote else range(resources.threads, 0, -1):
        for keep in (True, False)[not wants_to_keep :]:
            spare = usable - fixed_bytes(shape, resources, threads, keep=keep)
            # Without room for the blocks of some years, to keep all years is of no use.
            if spare < keep * min(resources.share(shape.years), 2) * shape.block_bytes:
                continue
            schedules = 0.0 if keep else min(_MOST_FOR_SCHEDULES, spare / 3, every)
            here = (
                _USABLE * resources.here - here_bytes(shape, resources)
                if resources.is_remote
                else spare
            )
            spare += idle_bytes(shape, resources, threads, keep=keep)
            blocks = (spare - schedules * (not resources.is_remote)) / shape.block_bytes
            whole = math.floor(min(blocks, 1e9)) * resources.processes if blocks >= 2 else blocks
            columns = max(here, shape.test_bytes) / GENERAL_SOLVER
            yield Budget(threads, keep, whole, columns, min(schedules, max(here, 0) / 2))


def check_building(needed: float, resources: Resources) -> None:
    """Raise an `InputError` unless PyPSA has these bytes to build a year."""
    if (total := max(resources.taken, LIBRARIES) + needed) > _USABLE * resources.here:
        raise too_large(total, resources.here, "To build one year, the run", resources)


def too_large(needed: float, limit: float, who: str, resources: Resources) -> InputError:
    """Return the error for a need that no strategy can bring under a limit."""
    spare = _USABLE * limit - LIBRARIES
    reserved = 0.0 if who == _WORKER else resources.reserved
    enough = _limit(needed, reserved)
    ways = [f"{enough:g} GB" + " of `ulimit`, which counts unused addresses too" * bool(reserved)]
    if who == _WORKER:
        own = math.ceil(10 * enough / _DASK_PAUSES) / 10
        ways[0] += f" (`dask worker --memory-limit {own:g}GB`, since Dask holds a fifth back)"
        ways += ["fewer threads a worker"] * (resources.threads > 1)
    if spare > 0:
        factor = math.ceil((needed - LIBRARIES) / spare)
        ways.append(f"a model with 1/{max(factor, 2)} of the snapshots or of the nodes")
    return InputError(
        f"memory_limit: {who} needs more than the {(limit + reserved) / 1e9:.3g} GB that it has, "
        f"even if it holds one year at a time. It would fit with {', or with '.join(ways)}."
    )
