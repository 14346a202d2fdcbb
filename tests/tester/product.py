"""Ask the product through its public interface, and put its answer in the oracle's units."""

import signal
import threading
import time
import traceback
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import pypsa_robust as pr
from tests.tester.extra import extra_functionality
from tests.tester.networks import year_networks
from tests.tester.system import NOMINAL
from tests.tester.units import size_factor

TIME_LIMIT = 60.0


@dataclass(frozen=True)
class Claim:
    #: The summary's status, or "refused", "crashed" or "hung".
    status: str
    error: str = ""
    design: np.ndarray | None = None
    cost: float | None = None
    bound: float | None = None
    failing: list = field(default_factory=list)
    undecided: list = field(default_factory=list)
    stopped: str | None = None
    #: The cost of the reference year's own design, by that year's label.
    reference: dict = field(default_factory=dict)
    out_of_time: bool = False


class Hung(BaseException):
    """No `Exception`, so that the product cannot take it for a failure to recover from."""


def ask(system, source, strategy, oracle, time_limit=TIME_LIMIT, **options):
    """Return what the product claims. `source` is the system's, and may be used again."""
    options = {"workers": 1, "time_limit": time_limit} | strategy.options | options
    options |= {"objective": system.objective, "extra_functionality": extra_functionality(system)}
    design = _design_to_check(system, oracle) if strategy.checks else None
    started = time.monotonic()
    try:
        # The last test comes after the time limit, so a run is given longer than that.
        with strategy.context(), alarm(2 * options["time_limit"] + 10):
            if strategy.checks:
                result = pr.check(design, source, **options)
            else:
                result = pr.robustify(source, **options)
    except pr.InputError as error:
        return Claim("refused", " ".join(str(error).split()))
    except Hung as error:
        return Claim("hung", where(error))
    except Exception as error:  # noqa: BLE001
        return Claim("crashed", f"{error!r} {where(error)}")
    late = time.monotonic() - started > options["time_limit"]
    return claim_of(result, system, oracle.capacities, late)


def claim_of(result, system, capacities, late):
    def euros(value):
        return None if value is None else value / system.units.money

    summary, reference = result.summary, result.summary.get("reference")
    design = [
        result.network.c[c].static.loc[name, f"{NOMINAL[c]}_opt"] / size_factor(system, (c, name))
        for c, name in capacities
    ]
    return Claim(
        summary["status"],
        design=np.array(design),
        cost=euros(summary["total_annual_cost"]),
        bound=euros(summary["lower_bound"]),
        failing=summary["failing_years"],
        undecided=summary.get("undecided_years") or [],
        stopped=summary["stopped"],
        reference={reference["year"]: euros(reference["total_annual_cost"])} if reference else {},
        out_of_time=late or summary["stopped"] == "time_limit",
    )


def _design_to_check(system, oracle):
    """Return the optimum, or for odd seeds one year's own, which mostly fails in the others."""
    first = oracle.system.years[:1]
    design = oracle.answer.design if system.seed % 2 == 0 else None
    design = oracle.optimum(first).design if design is None else design
    design = np.zeros(len(oracle.capacities)) if design is None else design.clip(min=0)
    n = year_networks(system, first)[first[0]]
    for (c, name), size in zip(oracle.capacities, design, strict=True):
        n.c[c].static.loc[name, f"{NOMINAL[c]}_opt"] = size * size_factor(system, (c, name))
    return n


def where(error, beside=pr.__file__):
    """Name the last line that an error passed in the package of a file."""
    frames = traceback.extract_tb(error.__traceback__)
    package = Path(beside).parent
    frame = ([f for f in frames if Path(f.filename).is_relative_to(package)] or frames)[-1]
    return f"at {'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}"


@contextmanager
def alarm(seconds):
    """Interrupt a run that ignores its time limit, where the platform allows it."""
    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_):
        raise Hung

    before = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
