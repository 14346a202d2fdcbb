"""One year's subproblem and extensive form, and a way to choose the strategy for small networks."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from pypsa_robust.options import Options
from pypsa_robust.program.form import TYPICAL
from pypsa_robust.search import models
from pypsa_robust.search.strategy import choose_strategy
from pypsa_robust.solvers.extensive import Extensive, solve_whole
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years.views import OneYear
from tests.systems import regional_system


def force_strategy(monkeypatch, **choices):
    """Make small networks take the ways that larger ones do."""

    def chosen(*arguments):
        return replace(choose_strategy(*arguments), **choices)

    monkeypatch.setattr(models, "choose_strategy", chosen)


@dataclass
class Case:
    """One year's model."""

    models: models.Models

    @classmethod
    def of(cls, n):
        return cls(models.Models(OneYear("year", n), Options(), None, Resources.local(1, None)))

    @property
    def first_stage(self):
        return self.models.first_stage

    @cached_property
    def form(self):
        return self.subproblem().form

    @cached_property
    def x(self):
        """The optimum, by HiGHS on the whole linear program."""
        return solve_whole(self.extensive(), "highs").x

    def subproblem(self, **changes):
        """Return a new subproblem, which remembers no earlier solve."""
        return replace(self.models.subproblem("year"), **changes)

    def extensive(self, operation=None):
        operation, unit = operation or self.form.operation, self.form.unit
        cost = operation.cost + 1e6 * unit * operation.energy
        money, load = self.first_stage.money / TYPICAL, self.form.block.demand.mean / unit
        return Extensive([operation], [cost], self.first_stage, money, load)


@cache
def regional_case():
    return Case.of(regional_system(0, years=1)["2001"])


def violation(operation, x, y):
    """Return the total by which a schedule breaks its rows and bounds."""
    activity = operation.matrix @ y + operation.coupling @ x
    excesses = (
        operation.row_lower - activity,
        activity - operation.row_upper,
        operation.lower.at(x) - y,
        y - operation.upper.at(x),
    )
    return np.concatenate(excesses).clip(min=0).sum()
