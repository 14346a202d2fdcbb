"""The one check. Solvers and shortcuts only propose; every claim is decided here.

It works on a year's unreduced model, and imports no solver and no shortcut.

=========================================  ==========================================
A year is served, at this cost             `check_schedule`
Every schedule costs, or sheds, this much  `check_cut`, `requirement_cuts`
A year passes, fails, or is undecided      `Evaluation`
No design costs less; no design exists     `check_bound`, `check_impossible`
The same, in whole modules                 `Boxes`
A design keeps its limits                  `keeps_limits`
A design meets a reliability standard      `meets`
Exchanged series are the year's own        `check_series`
=========================================  ==========================================
"""

from pypsa_robust.proof.bounds import (
    Certificate,
    check_bound,
    check_impossible,
    keeps_limits,
    reconciled,
    weighted,
)
from pypsa_robust.proof.boxes import Boxes
from pypsa_robust.proof.cuts import Cut, CutKind, check_cut, requirement_cuts
from pypsa_robust.proof.risk import NEUTRAL, WORST, Risk
from pypsa_robust.proof.schedules import TOLERANCE, RejectedError, Schedule, check_schedule
from pypsa_robust.proof.series import check_series
from pypsa_robust.proof.standards import expected_loss, lost_hours, meets
from pypsa_robust.proof.verdict import Evaluation, Tolerance

__all__ = [
    "NEUTRAL",
    "TOLERANCE",
    "WORST",
    "Boxes",
    "Certificate",
    "Cut",
    "CutKind",
    "Evaluation",
    "RejectedError",
    "Risk",
    "Schedule",
    "Tolerance",
    "check_bound",
    "check_cut",
    "check_impossible",
    "check_schedule",
    "check_series",
    "expected_loss",
    "keeps_limits",
    "lost_hours",
    "meets",
    "reconciled",
    "requirement_cuts",
    "weighted",
]
