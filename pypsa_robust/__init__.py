"""The cheapest PyPSA design that serves all demand in every weather year."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pypsa_robust.errors import InputError, RobustError, SolverError
from pypsa_robust.support.quiet import excuse_our_variables

if TYPE_CHECKING:
    from pypsa_robust import constraints as constraints
    from pypsa_robust import plots as plots
    from pypsa_robust.api.checking import check as check
    from pypsa_robust.api.checking import check_feasibility as check_feasibility
    from pypsa_robust.api.designing import robustify as robustify
    from pypsa_robust.api.planning import Plan as Plan
    from pypsa_robust.api.planning import plan as plan
    from pypsa_robust.api.result import Result as Result
    from pypsa_robust.api.result import load_result as load_result
    from pypsa_robust.methods.run import Step as Step
    from pypsa_robust.model import build_network as build_network
    from pypsa_robust.options import Options as Options
    from pypsa_robust.paper.modifications.base import Findings as Findings
    from pypsa_robust.paper.modifications.base import Modification as Modification
    from pypsa_robust.paper.modified import ModifiedYear as ModifiedYear
    from pypsa_robust.pathways.designing import pathway as pathway
    from pypsa_robust.pathways.result import Pathway as Pathway
    from pypsa_robust.pathways.result import load_pathway as load_pathway
    from pypsa_robust.postsolve.feasibility import Feasibility as Feasibility
    from pypsa_robust.scenario import Scenario as Scenario
    from pypsa_robust.scenario import load_scenario as load_scenario
    from pypsa_robust.studies.alternatives import alternatives as alternatives
    from pypsa_robust.studies.bounds import cost_bounds as cost_bounds
    from pypsa_robust.studies.compare import compare as compare
    from pypsa_robust.studies.foresight import limited_foresight as limited_foresight
    from pypsa_robust.studies.lulls import critical_periods as critical_periods
    from pypsa_robust.studies.margin import Margin as Margin
    from pypsa_robust.studies.margin import foresight_margin as foresight_margin
    from pypsa_robust.studies.operation import operate as operate
    from pypsa_robust.studies.reliability import price_of_reliability as price_of_reliability
    from pypsa_robust.studies.samples import cross_test as cross_test
    from pypsa_robust.studies.samples import leave_one_out as leave_one_out
    from pypsa_robust.studies.samples import years_needed as years_needed
    from pypsa_robust.studies.side_by_side import compare_results as compare_results
    from pypsa_robust.studies.statistics import statistics as statistics
    from pypsa_robust.studies.storage_values import storage_values as storage_values
    from pypsa_robust.studies.sweep import sweep as sweep
    from pypsa_robust.years.splitting import split_years as split_years

# Importing PyPSA takes seconds, so each public name is imported when it is first used.
_PUBLIC = {
    "Feasibility": "postsolve.feasibility",
    "Findings": "paper.modifications.base",
    "Margin": "studies.margin",
    "Modification": "paper.modifications.base",
    "ModifiedYear": "paper.modified",
    "Options": "options",
    "Pathway": "pathways.result",
    "Plan": "api.planning",
    "Result": "api.result",
    "Scenario": "scenario",
    "Step": "methods.run",
    "alternatives": "studies.alternatives",
    "build_network": "model",
    "check": "api.checking",
    "check_feasibility": "api.checking",
    "compare": "studies.compare",
    "compare_results": "studies.side_by_side",
    "cost_bounds": "studies.bounds",
    "critical_periods": "studies.lulls",
    "cross_test": "studies.samples",
    "foresight_margin": "studies.margin",
    "leave_one_out": "studies.samples",
    "limited_foresight": "studies.foresight",
    "load_pathway": "pathways.result",
    "load_result": "api.result",
    "load_scenario": "scenario",
    "operate": "studies.operation",
    "pathway": "pathways.designing",
    "plan": "api.planning",
    "price_of_reliability": "studies.reliability",
    "robustify": "api.designing",
    "split_years": "years.splitting",
    "statistics": "studies.statistics",
    "storage_values": "studies.storage_values",
    "sweep": "studies.sweep",
    "years_needed": "studies.samples",
}

__all__ = ["InputError", "RobustError", "SolverError", "constraints", "plots", *_PUBLIC]  # noqa: PLE0604 - they are strings
__version__ = version("pypsa-robust")

excuse_our_variables()


def __getattr__(name: str) -> Any:
    if name in ("constraints", "plots"):
        return import_module(f"{__name__}.{name}")
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
