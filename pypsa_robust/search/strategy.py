"""The one choice of how a network is solved. A choice moves a cost only within the gap."""

import logging
from dataclasses import dataclass
from typing import Literal

import linopy

from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.search.memory import FEWEST_WHOLE_YEARS, budget_for, limit_for_sample
from pypsa_robust.search.shape import Shape
from pypsa_robust.solvers import SOLVERS, gurobi
from pypsa_robust.workers.resources import Resources

logger = logging.getLogger(__name__)

#: The first round on merged snapshots has about so many rows. Each further one has twice as many.
FIRST_ROWS = 600_000
#: The years that usually bind.
HARD_YEARS = 5
_VAST_ROWS, _MANY_CAPACITIES, _WORTH_SCREENING, _VERY_MANY = 400_000, 25, 60, 200


@dataclass(frozen=True)
class Strategy:
    """How to operate a year, and how to search.

    Attributes
    ----------
    route : str
        ``small`` or ``large``: the name by which `plan` and the summary tell the next two.
    rolling : bool
        Look for a year's schedule by a rolling horizon first, and leave its gaps where they fall.
    tests_are_cheap : bool
        Whether further tests of all years are affordable, such as of the reference year's design.
    shortcuts : bool
        Exchange series, presolve and start warm. Without them, this is the plain engine.
    barrier : bool
        Operate a year by our barrier method, and not first by the simplex method.
    compiled : bool
        Take our own simplex method for warm starts and windows.
    barrier_rows : float
        From so many rows on, the barrier method solves an extensive form.
    extensive : bool
        Solve the extensive form whenever years become active, and not only after a stall.
    screens : bool
        Solve it first without the capacities that are not worth building.
    years_at_once : int
        The most years that one extensive form holds.
    barrier_columns, solver_columns : float
        The most columns that it has in the barrier method, and in a general solver.
    merges_from : float
        From so many years on, a design is first sought on merged snapshots.
    samples : bool
        Design on a sample of whole years instead, if the goal allows it.
    least_use : bool
        Solve each year again to use the least of the free capacities, even if their use is modest.
    keep : bool
        Whether the years are small enough to stay in memory, and to be solved whole at will.
    threads, schedule_bytes
        As in `Budget`.
    gap : float
        Where the search ends, unless the user says otherwise.
    callback : bool
        Let Gurobi solve the master, and test its candidates from a callback.
    """

    route: Literal["small", "large"]
    rolling: bool
    tests_are_cheap: bool
    shortcuts: bool
    barrier: bool
    compiled: bool
    barrier_rows: float
    extensive: bool
    screens: bool
    years_at_once: int
    barrier_columns: float
    solver_columns: float
    merges_from: float
    samples: bool
    least_use: bool
    keep: bool
    threads: int
    schedule_bytes: float
    gap: float
    callback: bool

    @property
    def proposers(self) -> tuple[str, ...]:
        """The ways to find a design, in the order in which they are asked."""
        cuts_first = () if self.extensive else ("callback",) * self.callback + ("level",)
        return (
            *("segments",) * (self.merges_from < float("inf")),
            "start",
            *cuts_first,
            "sample",
            *("screened",) * self.screens,
            "extensive",
            # With so many capacities, cuts would crawl.
            *("tighter extensive",) * self.screens,
            "level after extensive",
            *("unreduced extensive", "level to the end", "level within tolerance"),
        )


def choose_strategy(shape: Shape, options: Options, resources: Resources) -> Strategy:
    """Return the strategy for a network of this shape. The thresholds come from the benchmarks."""
    shortcuts, width = options.engine == "fast", shape.rows / shape.snapshots
    # The simplex method slows down sharply on a grid, and under a budget.
    is_wide = shape.rows >= 8000 and (width >= 6 or shape.has_budget)
    # Only so many rows in all repay compiling our simplex method, on the first run.
    is_long = width < 6 and not shape.has_budget and shape.rows * shape.years >= 300_000
    follows_time = shortcuts and options.year_solver == "highs"
    is_large = (is_wide and shape.rows >= 120_000) or options.segments is not None
    large = shortcuts and (is_large if options.route == "auto" else options.route == "large")
    is_vast = large and shape.rows > _VAST_ROWS
    budget = budget_for(shape, resources, wants_to_keep=shape.is_solved_whole or not is_vast)
    keep, years_at_once = budget.keep, int(min(budget.years_at_once, 1e9))
    # Cuts alone would crawl on such a network, and never give a robust design on the way.
    is_cramped = shortcuts and is_wide and years_at_once < min(shape.years, HARD_YEARS)
    gap = options.gap or _default_gap(shape, options, is_wide=is_wide, is_large=large)
    large |= is_cramped and options.route == "auto"
    is_neutral = options.objective == "expected" and not options.risk_omega
    samples = shape.has_costs and is_neutral and options.segments is None
    if samples and is_cramped and years_at_once < min(shape.years, FEWEST_WHOLE_YEARS):
        logger.warning(
            "memory_limit: too few years fit at once, so the design may be far too dear, "
            "and the gap wide. With %g GB for each process, enough would fit.",
            limit_for_sample(shape, resources),
        )
    is_many = shape.capacities >= _MANY_CAPACITIES or options.carry_over == "consecutive"
    # One test of all years then takes a quarter as long as the search.
    is_sector_wide = follows_time and is_wide and shape.has_costs and shape.capacities >= _VERY_MANY
    merges_from = float("inf")
    if large:
        # With operating costs, one test of every year takes a third as long as solving them all.
        fits = keep or (shape.has_costs and years_at_once >= shape.years)
        at_once = shape.is_solved_whole and fits and options.segments is None
        merges_from = years_at_once + 1 if at_once else 1
    return Strategy(
        route="large" if large else "small",
        rolling=large,
        tests_are_cheap=not large and not (is_sector_wide and options.route == "auto"),
        shortcuts=shortcuts,
        barrier=follows_time and is_wide,
        compiled=follows_time and (large or is_long),
        barrier_rows=3000 if follows_time else float("inf"),
        extensive=is_wide or large or not shortcuts or is_many,
        # The levels at the turn would keep a store's balances from being idle.
        screens=follows_time and shape.capacities >= _WORTH_SCREENING and not shape.carries,
        years_at_once=years_at_once,
        barrier_columns=budget.years_at_once * shape.columns,
        solver_columns=budget.solver_columns,
        merges_from=merges_from,
        samples=samples and years_at_once >= FEWEST_WHOLE_YEARS,
        least_use=not (follows_time and is_wide) or shape.rows < 30_000,
        keep=keep,
        threads=budget.threads,
        schedule_bytes=budget.schedule_bytes,
        gap=gap,
        # With more capacities, a callback's unstabilised candidates take too long.
        callback=options.solver == "gurobi" and shape.capacities <= 36,
    )


def _default_gap(shape: Shape, options: Options, *, is_wide: bool, is_large: bool) -> float:
    """Return a gap that the search can close. It follows from the problem, not from the machine."""
    is_merged = is_large and (not shape.is_solved_whole or options.segments is not None)
    if options.prices and is_merged:
        raise InputError(
            "prices: this network is designed on merged snapshots, to a gap at which its prices "
            "would be far off. Make it smaller, or give the `gap` that you accept."
        )
    is_vast = is_large and shape.rows > _VAST_ROWS
    # The barrier method runs out of digits before such a network's gap is 1e-6.
    is_hard = is_large or (is_wide and shape.has_costs and shape.capacities >= _MANY_CAPACITIES)
    if not is_hard:
        # The hours of lost load jump from one design to the next.
        return 1e-5 if options.max_lole else 1e-6
    # Prices are only as good as the gap.
    return 1e-5 if options.prices else (1e-4, 0.01, 0.05)[is_vast + is_merged]


def settle_solvers(options: Options) -> Options:
    """Check that the solvers exist, and fill in the solver for the years and the engine."""
    for key, name in (("solver", options.solver), ("year_solver", options.year_solver)):
        if name == "gurobi":
            gurobi.require_licence()
        elif name is not None and name != "highs" and name not in linopy.available_solvers:
            raise InputError(
                f"{key}: '{name}' is not installed. Choose from: "
                f"{', '.join(linopy.available_solvers)}."
            )
    year_solver = options.year_solver or options.solver
    if options.year_solver is None and year_solver == "gurobi" and gurobi.is_size_limited():
        logger.warning("This Gurobi licence limits the model's size, so HiGHS solves the years.")
        year_solver = "highs"
    engine = options.engine if year_solver in SOLVERS else "plain"
    return options.model_copy(update={"year_solver": year_solver, "engine": engine})
