"""The size of a problem, and the memory that its parts take."""

from dataclasses import dataclass, replace

import numpy as np
import pypsa

from pypsa_robust.program.block import Block
from pypsa_robust.program.form import Frame

#: Python with PyPSA, HiGHS, the compiled kernels and the report's charts.
LIBRARIES = 0.6e9
#: Bytes for a column of PyPSA's model: while it is whole, and once it is split and presolved.
_WHOLE, _MODEL = 700, 330
#: To build it takes further ones, up to a limit.
_BUILDING, _MOST_FOR_BUILDING = 600, 5e8
#: Bytes for a presolved column: in a year that shares the template's matrix, and in another.
_YEAR, _OWN_YEAR = 190, 340
#: And in a block of the barrier method, while one year is tested, and in a general solver.
_BLOCK, _TEST, GENERAL_SOLVER = 235, 500, 2000


@dataclass(frozen=True)
class Shape:
    """The size of one presolved year, and the number of years.

    Attributes
    ----------
    has_budget, has_costs : bool
        Whether a row such as a CO2 cap spans the year, and whether its assets cost anything to run.
    may_shed, carries : bool
        Whether a standard lets it shed load, and whether storage is carried between the years.
    variables : int
        The columns before presolve.
    linking : int
        The rows that tie a snapshot to the one before, such as the stores' balances.
    differs, has_own_matrix : bool
        Whether PyPSA must build each year, and whether each has coefficients of its own.
    """

    rows: int
    columns: int
    snapshots: int
    capacities: int
    has_budget: bool = False
    has_costs: bool = False
    years: int = 1
    variables: int = 0
    linking: int = 0
    differs: bool = False
    may_shed: bool = False
    has_own_matrix: bool = False
    carries: bool = False

    @classmethod
    def of(cls, block: Block, frame: Frame, years: int) -> "Shape":
        """Return the shape of so many years like this one."""
        operation, snapshots = block.operation, len(block.demand.hours)
        matrix = operation.matrix
        when = np.repeat(operation.column_snapshot, np.diff(matrix.indptr))
        reaches = np.bincount(matrix.indices, when != operation.row_snapshot[matrix.indices]) > 0
        # Where operation is free, an allowance's row never binds in a solve.
        budgets = (operation.row_snapshot < 0).sum() - len(block.allowances[0]) * (not block.price)
        return cls(
            rows=len(frame.row_unit),
            columns=len(frame.column_unit),
            snapshots=snapshots,
            capacities=int(block.first_stage.is_capacity.sum()),
            has_budget=bool(budgets),
            has_costs=bool(block.running_price),
            years=years,
            variables=len(operation.cost),
            linking=round(reaches.sum() / snapshots),
            may_shed=block.may_shed,
            carries=block.carries,
        )

    def stretched(self, snapshots: int) -> "Shape":
        """Return the shape with another number of snapshots."""
        sizes = {"rows": self.rows, "columns": self.columns, "variables": self.variables}
        scaled = {key: size * snapshots // self.snapshots for key, size in sizes.items()}
        return replace(self, snapshots=snapshots, **scaled)  # type: ignore[arg-type]

    @property
    def is_solved_whole(self) -> bool:
        """Whether a test needs a year's optimum, which a rolling horizon does not find."""
        return self.has_costs or self.may_shed or self.carries

    @property
    def building_bytes(self) -> float:
        """What PyPSA takes to build a year."""
        return _to_build(self.variables)

    @property
    def model_bytes(self) -> float:
        """What the reference year's model keeps."""
        return _MODEL * self.variables

    @property
    def year_bytes(self) -> float:
        """What a year's subproblem keeps."""
        return (_OWN_YEAR if self.differs or self.has_own_matrix else _YEAR) * self.columns

    @property
    def block_bytes(self) -> float:
        """What a year takes in the barrier method."""
        return _BLOCK * self.columns + 4 * self.snapshots * self.linking**2 + 8 * self.capacities**2

    @property
    def test_bytes(self) -> float:
        """What a test of one year takes while it runs."""
        return self.block_bytes + (_TEST - _BLOCK) * self.columns


def building_bytes(n: pypsa.Network) -> float:
    """Return about what PyPSA will take to build a network's model."""
    each = {"Generator": 1, "Link": 1, "Line": 1, "Transformer": 1, "Store": 2, "StorageUnit": 3}
    variables = sum(count * len(n.c[name].static) for name, count in each.items())
    return _to_build(variables * len(n.snapshots))


def _to_build(variables: int) -> float:
    return _WHOLE * variables + min(_BUILDING * variables, _MOST_FOR_BUILDING)
