"""One small year as the check sees it, with schedules and duals written down by hand."""

from dataclasses import dataclass

import numpy as np
import pytest

from pypsa_robust.program.block import Block, Costless
from pypsa_robust.program.split import Layout
from pypsa_robust.program.template import Program
from pypsa_robust.support.quiet import quiet_libraries
from tests.trust.islands import islands


@dataclass
class Paper:
    """The dull island: 12, 10, 10 and 10 MW of load, and at most 18 MWh of diesel at 50 EUR."""

    year: Block
    layout: Layout

    @classmethod
    def of(cls, n):
        with quiet_libraries():
            split = Program.build(n, None).split
        year = Block.of("dull", split, split.first_stage, Costless.none(len(split.first_stage)))
        return cls(year, split.layout)

    def design(self, **sizes):
        return np.array([float(sizes[name]) for _, name in self.year.first_stage.index])

    def schedule(self, shed=0.0, **output):
        y = np.zeros(len(self.year.operation.cost))
        for name, values in output.items():
            y[self.layout.columns["Generator-p"][name]] = values
        y[self.year.shedding] = shed
        return y

    def duals(self, prices, cap=0.0):
        """Return the duals for a price in each hour, and one for each tonne of the cap."""
        duals = np.full(len(self.year.operation.row_lower), -float(cap))
        duals[self.layout.balance_rows["island"]] = prices
        return duals


@pytest.fixture(scope="session")
def on_paper():
    return Paper.of


@pytest.fixture(scope="session")
def dull():
    return Paper.of(islands(tonne=1.0)["dull"])
