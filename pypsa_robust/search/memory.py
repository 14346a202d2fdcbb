"""What a run can keep in the memory that it has, or why it cannot start."""

import math
from dataclasses import dataclass

from pypsa_robust.errors import InputError
from pypsa_robust.search.shape import GENERAL_SOLVER, LIBRARIES, Shape
from pypsa_robust.workers.room import Room

#: The estimates may be too low, so only this share of the memory is planned with.
_USABLE = 0.85
#: Schedules of years that are not kept may take so many bytes at most.
_MOST_FOR_SCHEDULES = 3e9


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


def here_bytes(shape: Shape, room: Room) -> float:
    """Return what the process that runs the command keeps, beside any years."""
    return max(LIBRARIES + shape.model_bytes, room.taken)


def fixed_bytes(shape: Shape, room: Room, threads: int, *, keep: bool) -> float:
    """Return what a process with years takes outside an extensive form, while it tests some."""
    base = LIBRARIES + shape.year_bytes if room.is_remote else here_bytes(shape, room)
    threads = min(threads, room.share(shape.years))
    held = room.share(shape.years) if keep else threads
    # A year that is not kept and has no costs is tested in small windows.
    working = threads * shape.test_bytes * (keep or shape.is_solved_whole)
    working += shape.differs * shape.building_bytes
    return base + held * shape.year_bytes + working


def budget_for(shape: Shape, room: Room, *, wants_to_keep: bool) -> Budget:
    """Return the most generous budget that fits, or raise an `InputError` that says what would."""
    usable = _USABLE * room.each
    counts = [room.threads] if room.is_remote else range(room.threads, 0, -1)
    for threads in counts:
        for keep in (True, False)[not wants_to_keep :]:
            spare = usable - fixed_bytes(shape, room, threads, keep=keep)
            # Without room for the blocks of some years, to keep all years is of no use.
            if spare < keep * min(room.share(shape.years), 2) * shape.block_bytes:
                continue
            schedules = 0.0 if keep else min(_MOST_FOR_SCHEDULES, spare / 3)
            here = _USABLE * room.here - here_bytes(shape, room) if room.is_remote else spare
            # No test runs during an extensive form, so one block takes the place of each.
            blocks = (spare - schedules * (not room.is_remote)) / shape.block_bytes + 1
            whole = math.floor(min(blocks, 1e9)) * room.processes if blocks >= 2 else blocks
            columns = max(here, shape.test_bytes) / GENERAL_SOLVER
            return Budget(threads, keep, whole, columns, min(schedules, max(here, 0) / 2))
    least = fixed_bytes(shape, room, min(counts), keep=False)
    raise too_large(least, room.each, "Each Dask worker" if room.is_remote else "The run", room)


def check_building(needed: float, room: Room) -> None:
    """Raise an `InputError` unless PyPSA has these bytes to build a year."""
    if (total := max(room.taken, LIBRARIES) + needed) > _USABLE * room.here:
        raise too_large(total, room.here, "To build one year, the run", room)


def too_large(needed: float, limit: float, who: str, room: Room) -> InputError:
    """Return the error for a need that no strategy can bring under a limit."""
    spare = _USABLE * limit - LIBRARIES
    ways = [f"{math.ceil(needed / _USABLE / 1e8) / 10:g} GB"]
    if room.is_remote and room.threads > 1:
        ways.append("fewer threads a worker")
    if spare > 0:
        factor = math.ceil((needed - LIBRARIES) / spare)
        ways.append(f"a model with 1/{max(factor, 2)} of the snapshots or of the nodes")
    return InputError(
        f"memory_limit: {who} needs more than the {limit / 1e9:.3g} GB that it has, even if it "
        f"holds one year at a time. It would fit with {', or with '.join(ways)}."
    )
