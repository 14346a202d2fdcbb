"""The benchmark's table, printed a row at a time."""

from runs import Outcome

from pypsa_robust.api.planning import Plan

#: Each column's title, and its alignment and width.
_COLUMNS = {
    "workload": "<18",
    "years": ">5",
    "solver": "<14",
    "status": "<10",
    "cost": ">12",
    "gap": ">7",
    "seconds": ">7",
    "P": ">6",
    "GB": ">5",
    "ratio": ">6",
    "cost diff": ">9",
    "": "",
}


def print_header() -> None:
    """Print the titles."""
    print()
    _print(*_COLUMNS)


def print_row(
    name: str, years: int, outcome: Outcome, p: float | None, ours: Outcome | None = None
) -> None:
    """Print an outcome, and how its time and cost compare with ``ours``."""
    seconds, ratio, difference = outcome.measured.seconds, "", None
    if ours is not None and ours.status not in {"failed", "stopped"}:
        if outcome.status != "failed":
            # Without an answer, its time is only a lower bound.
            sign = "" if outcome.status in {"optimal", "infeasible"} else ">"
            ratio = f"{sign}{seconds / ours.measured.seconds:.2f}"
        if outcome.cost is not None and ours.cost:
            difference = (outcome.cost - ours.cost) / abs(ours.cost)
    _print(
        name,
        str(years),
        outcome.solver,
        outcome.status,
        _number(outcome.cost, ".6e"),
        _number(outcome.gap, ".1e"),
        f"{seconds:.1f}",
        _number(p and seconds / p, ".2f"),
        f"{outcome.measured.gigabytes:.2f}",
        ratio,
        _number(difference, "+.1e"),
        outcome.note,
    )


def print_plan(name: str, plan: Plan, ours: Outcome) -> None:
    """Print what the command ``plan`` expects, and how far its memory is off."""
    low, high = plan.seconds
    off = plan.memory / 1e9 / ours.measured.gigabytes - 1
    note = f"{low:.0f} to {high:.0f} s; memory {off:+.0%}"
    _print(name, str(plan.years), "plan", *[""] * 5, f"{plan.memory / 1e9:.2f}", "", "", note)


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _print(*cells: str) -> None:
    print("  ".join(map(format, cells, _COLUMNS.values())).rstrip(), flush=True)
