"""Test a design on draws of forced outages."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pypsa_robust.dispatch import shedding
from pypsa_robust.dispatch.screening import screen
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.options import Options, standard_of
from pypsa_robust.program.form import Form
from pypsa_robust.program.outages import Draw, Fleet
from pypsa_robust.proof import Evaluation
from pypsa_robust.search.builder import subproblem_of
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.strategy import Strategy
from pypsa_robust.support.watch import current

_BATCH = 50


@dataclass(frozen=True)
class Loss:
    """What one draw of a year sheds and costs.

    Attributes
    ----------
    operable : bool
        Whether it has any schedule, if only with load shedding.
    snapshots, gaps : numpy.ndarray
        The positions of the snapshots that shed, and their unserved MW at each of the ``buses``.
    """

    passes: bool
    serves: bool
    operable: bool
    operating_cost: float
    lost_cost: float
    snapshots: np.ndarray
    gaps: np.ndarray
    buses: tuple[str, ...]

    @classmethod
    def of(cls, found: Evaluation, gaps: pd.DataFrame | None) -> "Loss":
        """Keep little of a test."""
        power = np.zeros((0, 0)) if gaps is None else gaps.to_numpy()
        when = np.flatnonzero(power.any(axis=1))
        verdicts = found.passes, found.serves, not np.isinf(found.unserved)
        buses = () if gaps is None else tuple(gaps.columns)
        return cls(*verdicts, found.operating_cost, found.lost_cost, when, power[when], buses)


def losses(
    engine: Engine, x: np.ndarray, fleet: Fleet, kind: Draw, numbers: range
) -> dict[str, list[Loss]]:
    """Test a design in every year on these draws, which are otherwise like ``kind``."""
    x = engine.pool.pinned(x)
    found: dict[str, list[Loss]] = {label: [] for label in engine.years.labels}
    for first in numbers[::_BATCH]:
        engine.watch.phase = f"testing draws of outages, {first} of {numbers.stop} a year done"
        some = range(first, min(first + _BATCH, numbers.stop))
        calls = {
            label: (
                x,
                Fleet(fleet.of(label), fleet.seed),
                [replace(kind, year=label, number=number) for number in some],
                engine.strategy,
                engine.options,
            )
            for label in found
        }
        for label, own in engine.map(_drawn, calls).items():
            found[label] += own
    return found


def _drawn(
    sub: Subproblem,
    x: np.ndarray,
    fleet: Fleet,
    draws: list[Draw],
    strategy: Strategy,
    options: Options,
) -> list[Loss]:
    found = []
    for draw in draws:
        current().check()
        own = subproblem_of(Form(fleet.applied(sub.block, draw), sub.form.frame), strategy, options)
        own.bases.update(sub.bases)
        own.aids = sub.aids
        tested = screen(own, x, None, False).evaluation if strategy.rolling else None
        if tested is None or not (tested.passes or tested.cuts):
            tested = own.evaluate(x)
        if not tested.passes and not tested.fails:
            raise SolverError(
                f"No solver decides a draw of outages in {draw.year}. Look for extreme numbers in "
                "the model."
            )
        gaps, sheds = None, not tested.serves and np.isfinite(tested.unserved)
        if sheds and standard_of(options):
            tested = tested.settled(shedding.settled(own, x))
            gaps = tested.gaps
        elif sheds:
            gaps = shedding.gaps(own, x)
        found.append(Loss.of(tested, gaps))
    return found
