"""Build the reference year's model, choose the strategy, and build the other years on demand."""

import threading
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from pypsa_robust import proof
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.options import Options
from pypsa_robust.program.block import Costless
from pypsa_robust.program.changes import Changes
from pypsa_robust.program.form import Frame
from pypsa_robust.program.template import Program
from pypsa_robust.search.builder import Builder, Source
from pypsa_robust.search.memory import check_building
from pypsa_robust.search.shape import Shape, building_bytes
from pypsa_robust.search.strategy import choose_strategy
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.support.watch import current
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years import WeatherYears, YearSeries
from pypsa_robust.years.attributes import INFLOW, efficiency_series

#: Capacities by their variable and name.
Keys = Collection[tuple[str, str]]
#: PyPSA's models are kept, to read a dispatch with, while they have no more columns than this.
_KEPT_COLUMNS = 1_000_000


class Models:
    """PyPSA builds one year's model, and the others' only if more than series differ.

    Parameters
    ----------
    given : collection or None
        The capacities whose size counts as given even if they cost nothing. None stands for all.

    Attributes
    ----------
    template : Program
        That of the reference year.
    """

    def __init__(
        self, years: WeatherYears, options: Options, given: Keys | None, resources: Resources
    ) -> None:
        self._years, self._options = years, options
        own = options.reference_year
        self._first = own if own is not None and own in years.labels else years.labels[0]
        n = years.network(self._first)
        check_building(building_bytes(n), resources)
        self.template = self._for_all_inflows() or Program.build(n, years.extra_functionality)
        self._changes = Changes.of(years, options, self.template)
        self.first_stage = first_stage = self._changes.split(
            self._first, self.template.split
        ).first_stage
        # Neither PyPSA nor netCDF promises to be thread-safe.
        self._building = threading.Lock()
        self._built = {years.origin(self._first): self.template}

        none = Costless.none(len(first_stage))
        first = self._changes.block(self._first, self.template.split, first_stage, none)
        frame = Frame.of(first, presolve=options.engine == "fast")
        differs = len(years.labels) > 1 and not years.shares_model(options.engine == "fast")
        shape = Shape.of(first, frame, len(years.labels))
        self.shape = replace(shape, differs=differs, has_own_matrix=bool(efficiency_series(n)))
        self.strategy = choose_strategy(self.shape, options, resources)
        self.yearly_cost, self.monotone = first.yearly_cost, first.operation.monotone()
        extra = years.extra_functionality
        self.builder = Builder(
            self.template, frame, first_stage, self._changes, extra, none, options, self.strategy
        )
        if given is not None:
            among = ~first_stage.index.isin(list(given)) & first_stage.is_capacity
            self.assume(Costless.of(first, among))

    def _for_all_inflows(self) -> Program | None:
        """Return the reference year's program, if it needs more places to spill for other years."""
        years = self._years
        if self._options.engine != "fast" or years.extra_functionality is not None:
            return None
        if (own := years.series(self._first)) is None or INFLOW not in own.tables:
            return None
        most = inflow = own.tables[INFLOW]
        for series in filter(None, map(years.series, years.labels)):
            most = np.maximum(most, series.tables[INFLOW][inflow.columns].to_numpy())
        if not ((inflow <= 0) & (most > 0)).any(axis=None):
            return None
        if (program := Program.for_inflows(years.network(self._first), own, most)) is not None:
            try:
                proof.check_series(program.split, program.network, own)
            except proof.RejectedError:
                return None
        return program

    @property
    def costless(self) -> Costless:
        """As far as the reference year tells, until `assume` corrects it."""
        return self.builder.costless

    @property
    def groups(self) -> list[list[str]]:
        """The years, in sets that share one model."""
        return [list(self._years.labels)]

    @property
    def keeps(self) -> bool:
        """Whether the workers keep a year between calls."""
        return self.strategy.keep

    def assume(self, costless: Costless) -> None:
        """Build all further subproblems with these costless capacities."""
        frame = self.builder.frame
        if (costless.free != self.costless.free).any():
            first = self._changes.block(
                self._first, self.template.split, self.first_stage, costless
            )
            frame = Frame.of(first, presolve=self.strategy.shortcuts)
        self.builder = replace(self.builder, frame=frame, costless=costless)

    def differs(self, label: str) -> bool:
        """Return whether a year's model is not the template with other series."""
        return label != self._first and self._series(label) is None

    def _series(self, label: str) -> YearSeries | None:
        """Return a year's series, if exchanging them gives its model."""
        years = self._years
        series = years.series(label) if years.may_exchange(self.strategy.shortcuts) else None
        return series if series is not None and self.template.accepts(series) else None

    def source(self, label: str) -> Source:
        """Return what the `builder` needs for a year, on another machine."""
        return None if label == self._first else self._series(label) or self._years.reader(label)

    def program(self, label: str) -> Program:
        """Return a year's program, before any outage or standard changes it."""
        label = self._years.origin(label)
        if label in self._built:
            return self._built[label]
        with self._building:
            if (series := self._series(label)) is not None:
                try:
                    return self.builder.program(series)
                except proof.RejectedError as error:
                    FALLBACK_LOGGER.info(
                        "In %s, the check rejects the exchanged series: %s. PyPSA builds the year.",
                        label,
                        error,
                    )
            current().detail = f"PyPSA builds {label}"
            program = self.builder.program(partial(self._years.network, label))
            if (len(self._built) + 1) * len(program.split.operation.cost) <= _KEPT_COLUMNS:
                self._built[label] = program
            return program

    def subproblem(self, label: str) -> Subproblem:
        """Return a year's subproblem."""
        return self.builder.subproblem(label, self.program(label))
