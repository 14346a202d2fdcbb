"""The ways in which the product is asked to solve each system."""

from collections.abc import Callable
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np

from pypsa_robust.search import models
from pypsa_robust.search.earnings import Earnings, trace_sizes
from pypsa_robust.search.strategy import choose_strategy


@dataclass(frozen=True)
class Strategy:
    #: Keywords of `robustify`.
    options: dict = field(default_factory=dict)
    #: Returns a context manager to run in, such as one that forces an internal strategy.
    context: Callable = nullcontext
    #: Whether to hand one of the oracle's designs to `check`, in place of `robustify`.
    checks: bool = False

    @property
    def is_exact(self):
        return not self.checks and self.options.get("method", "exact") == "exact"

    @property
    def gap(self):
        """The gap that a run promises to close, or None."""
        if not self.is_exact or "segments" in self.options:
            return None
        return self.options.get("gap", 0.01 if self.options.get("route") == "large" else 1e-6)


def forcing(**choices):
    """Make small networks take the ways that larger ones do."""

    def chosen(*arguments):
        return replace(choose_strategy(*arguments), **choices)

    return partial(patch.object, models, "choose_strategy", chosen)


@contextmanager
def screening_wrongly():
    """Screen every network, and leave a third of its assets out too, whatever they earn."""

    def guess(earnings, first_stage):
        drawn = np.random.default_rng(len(first_stage)).random(len(first_stage)) < 1 / 3
        return right(earnings, first_stage) | (drawn & (trace_sizes(first_stage) > 0))

    right, choices = Earnings.guess, {"barrier": True, "barrier_rows": 0, "extensive": True}
    with forcing(screens=True, **choices)(), patch.object(Earnings, "guess", guess):
        yield


STRATEGIES = {
    "default": Strategy(),
    "barrier": Strategy(context=forcing(barrier=True, barrier_rows=0, extensive=True)),
    "screened": Strategy(context=screening_wrongly),
    "wide": Strategy({"gap": 0.02}, forcing(barrier=True, barrier_rows=0, extensive=True)),
    "compiled": Strategy(context=forcing(compiled=True)),
    "large": Strategy({"route": "large", "gap": 1e-5}),
    "segments": Strategy({"route": "large", "segments": 3}),
    "sampled": Strategy(
        {"route": "large", "gap": 1e-4}, forcing(merges_from=1, samples=True, years_at_once=2)
    ),
    "plain": Strategy({"engine": "plain"}),
    "gurobi": Strategy({"solver": "gurobi"}),
    "single-year": Strategy({"method": "single-year"}),
    # PyPSA builds the modified year anew in each iteration, and a claim is judged after any.
    "mod2": Strategy({"method": "mod2", "max_iterations": 1}),
    "check": Strategy(checks=True),
}
if find_spec("gurobipy") is None:
    del STRATEGIES["gurobi"]
