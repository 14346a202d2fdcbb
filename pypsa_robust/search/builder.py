"""Turn a year's series or network into its subproblem, on whichever machine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pypsa

from pypsa_robust import proof
from pypsa_robust.dispatch.barrier import Barrier
from pypsa_robust.dispatch.protocol import WholeYear
from pypsa_robust.dispatch.simplex import Bases, Simplex
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.options import Options
from pypsa_robust.program.block import Costless
from pypsa_robust.program.changes import Changes
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.form import Form, Frame
from pypsa_robust.program.template import Program
from pypsa_robust.search.strategy import Strategy
from pypsa_robust.solvers import COMPILED
from pypsa_robust.solvers.barrier.stages import suits
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years import ExtraFunctionality, YearSeries

#: A year's series, or what reads its network; or None for the template's own year.
Source = YearSeries | Callable[[], pypsa.Network] | None


@dataclass(frozen=True)
class Builder:
    """All that the years share.

    Attributes
    ----------
    template, frame, capacities
        Those of the reference year.
    costless : Costless
        The capacities that are taken to be so. A year that contradicts this says so in its own.
    """

    template: Program
    frame: Frame
    first_stage: FirstStage
    changes: Changes
    extra_functionality: ExtraFunctionality | None
    costless: Costless
    options: Options
    strategy: Strategy

    def __call__(self, label: str, source: Source) -> Subproblem:
        """Return a year's subproblem."""
        with quiet_libraries():
            return self.subproblem(label, self.program(source))

    def __getstate__(self) -> dict[str, Any]:
        """Leave the template's linopy model behind, which only serves to read a dispatch."""
        n = self.template.network
        model, n._model = n._model, None
        try:
            return vars(self) | {"template": replace(self.template, network=n.copy())}
        finally:
            n._model = model

    def program(self, source: Source) -> Program:
        """Return a year's program. Exchanged series may raise `RejectedError`."""
        if source is None:
            return self.template
        if not isinstance(source, YearSeries):
            order = self.template.split.first_stage.index
            return Program.build(source(), self.extra_functionality, order)
        program = self.template.with_series(source)
        proof.check_series(program.split, program.network, source)
        return program

    def subproblem(self, label: str, program: Program) -> Subproblem:
        """Return a year's subproblem."""
        split = program.split
        shares = split.operation.matrix is self.template.split.operation.matrix
        block = self.changes.block(label, split, self.first_stage, self.costless)
        if not shares and self.costless.marked.any():
            block = replace(
                block, costless=self.costless & Costless.of(block, self.costless.marked)
            )
        frame = self.frame if shares else Frame.of(block, presolve=self.strategy.shortcuts)
        sub = subproblem_of(Form(block, frame), self.strategy, self.options)
        sub.digest = None if self.extra_functionality is None else split.fingerprint(places=True)
        return sub


def subproblem_of(form: Form, strategy: Strategy, options: Options) -> Subproblem:
    """Return a form's subproblem, with its dispatchers from the quickest to the surest."""
    block, solver = form.block, options.year_solver or options.solver
    warm = COMPILED if strategy.compiled else solver
    bases: Bases = {}
    dispatchers: list[WholeYear] = []
    if strategy.barrier and suits([form.operation]):
        dispatchers.append(Barrier(form))
    elif strategy.shortcuts:
        dispatchers.append(Simplex("the warm simplex", form, warm, bases))
    dispatchers += [
        Simplex(f"{solver} on the whole year", partial(Form.whole, block), solver, None),
        Simplex(
            f"{solver} at full precision", partial(Form.whole, block, True), solver, None, 1e-9
        ),
    ]
    tolerance = proof.Tolerance(options.tolerance, "tolerance" not in options.model_fields_set)
    return Subproblem(
        form, dispatchers, tolerance, solver, warm, strategy.keep, bases, keeps_duals=options.prices
    )
