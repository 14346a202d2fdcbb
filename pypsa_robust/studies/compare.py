"""The paper's comparison: several methods, each from several reference years."""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.methods import Method, find_method
from pypsa_robust.api.sources import Source, Years, year_labels
from pypsa_robust.errors import InputError
from pypsa_robust.methods.checkpoint import Checkpoint, State, identity_of
from pypsa_robust.methods.run import Outcome, Run, finite
from pypsa_robust.methods.search import design_for_reference
from pypsa_robust.options import Options
from pypsa_robust.paper.modifications.base import Modification
from pypsa_robust.paper.modified import ModifiedYear
from pypsa_robust.results.csv import write_table
from pypsa_robust.results.files import CHECKPOINTS, COMPARISON
from pypsa_robust.results.folder import claimed, replacing
from pypsa_robust.search.engine import Engine
from pypsa_robust.studies.bounds import Bounds, bounds_from, designs_alone
from pypsa_robust.studies.workspace import Setup, open_workspace
from pypsa_robust.years import ExtraFunctionality

FORMAT_VERSION = 1
PAPER_METHODS = ("mod1", "mod1-smoothed", "mod2", "mod3")
_FREE_ON_RESUME = {"method", "reference_year", "solver", "year_solver", "engine", "memory_limit"}


@dataclass(frozen=True)
class Comparison:
    """What `compare` finds. Costs are in EUR/a, and distances are shares.

    Attributes
    ----------
    runs : pandas.DataFrame
        One row for each method and reference year.
    bounds : Bounds
        The paper's bounds.
    optimum : float or None
        The cost that ``exact`` has proven, if it has.
    """

    runs: pd.DataFrame = field(repr=False)
    bounds: Bounds
    optimum: float | None

    @property
    def table(self) -> pd.DataFrame:
        """One row a method. Its costs are those of its robust runs alone."""
        runs = self.runs.assign(robust=self.runs["status"] == "robust")
        runs["cost"] = runs["cost"].where(runs["robust"])
        table = runs.groupby("method", sort=False).agg(
            runs=("robust", "size"),
            robust=("robust", "sum"),
            least_cost=("cost", "min"),
            average_cost=("cost", "mean"),
            greatest_cost=("cost", "max"),
            average_iterations=("iterations", "mean"),
            median_seconds=("seconds", "median"),
        )
        for name, base in (("lower_bound", self.bounds.lower), ("optimum", self.optimum)):
            for kind in ("average", "least"):
                excess = table[f"{kind}_cost"] - (base or np.nan)
                table[f"{kind}_above_{name}"] = excess / abs(base or np.nan)
        return table

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables as CSV files, and the bounds and the optimum as JSON."""
        bounds = self.bounds
        figures = {
            "format_version": FORMAT_VERSION,
            "lower_bound": bounds.lower,
            "upper_bound": bounds.upper,
            "dearest_year": bounds.dearest_year,
            "optimum": self.optimum,
            "versions": {"pypsa-robust": version("pypsa-robust")},
        }
        with replacing(Path(folder)) as staging:
            write_table(self.table.reset_index(), staging / "comparison.csv")
            write_table(self.runs, staging / "runs.csv")
            write_table(bounds.single_years.reset_index(), staging / "single_years.csv")
            text = json.dumps(figures, indent=2) + "\n"
            (staging / "comparison.json").write_text(text, encoding="utf-8")
        return Path(folder)


def compare(
    source: Source,
    methods: str | Iterable[str | Modification] = PAPER_METHODS,
    reference_years: Years | None = None,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run methods from reference years, and measure them against the bounds and the optimum.

    Parameters
    ----------
    methods : list of str or Modification
        ``exact`` runs at least once, to prove the optimum.
    reference_years : str or list, optional
        By default the source's one reference year.
    out, resume
        A folder for the tables. Each finished run is kept there, and ``resume`` skips those.
    progress : callable, optional
        Called with a line of text after each run and each single-year design.
    source, years, extra_functionality, workers, scheduler, **options
        As in `robustify`. The limits hold for each run.
    """
    if resume and out is None:
        raise InputError("resume: name the folder that holds the finished runs with `out`.")
    with ExitStack() as stack:
        given = {"years": years, "extra_functionality": extra_functionality}
        setup = Setup.of(source, {**given, "workers": workers, "scheduler": scheduler, **options})
        weather, settings, compute = setup.years, setup.options, setup.compute
        chosen, references = _plan(methods, reference_years, weather.labels, settings)
        if out is not None:
            stack.enter_context(claimed(Path(out), (*COMPARISON, *CHECKPOINTS), source))
        engine = stack.enter_context(open_workspace(setup)).run.engine
        for method in chosen.values():
            # A method that does not suit the network should say so before the others have run.
            if (modification := getattr(method, "keywords", {}).get("modification")) is not None:
                modification.start(ModifiedYear(Run(engine, settings)))
        study = _Study(engine, settings, None if out is None else Path(out), progress, resume)
        wanted: list[str] = []
        for reference in references:
            planned = chosen if wanted else {"exact": find_method("exact"), **chosen}
            wanted += [_key(name, reference) for name in planned]
            if left := {k: m for k, m in planned.items() if _key(k, reference) not in study.runs}:
                with Engine(weather, settings, compute) as own:
                    study.run_all(own, reference, left)
        runs = pd.DataFrame([study.runs[key] for key in wanted]).astype({"unserved_mwh": float})
        proven = runs.query("method == 'exact' and status == 'robust' and stopped == ''")["cost"]
        comparison = Comparison(runs, study.bounds(), finite(proven.min()))
        if out is not None:
            comparison.save(out)
        return comparison


def _key(method: str, reference: str) -> str:
    return json.dumps([method, reference])


def _plan(
    methods: str | Iterable[str | Modification],
    reference_years: Years | None,
    labels: tuple[str, ...],
    options: Options,
) -> tuple[dict[str, Method], list[str]]:
    """Return the methods by name and the reference years, or all that is wrong with them."""
    chosen, problems = {}, []
    for method in map(str.strip, methods.split(",")) if isinstance(methods, str) else methods:
        name = method.name if isinstance(method, Modification) else method
        if name in chosen:
            problems.append(f"methods: two are called '{name}'. Remove or rename one.")
        try:
            chosen[name] = find_method(method)
        except InputError as error:
            problems += error.problems
    references = year_labels(reference_years) or [options.reference_year or labels[0]]
    if unknown := [label for label in references if label not in labels]:
        problems.append(
            f"reference_years: {', '.join(unknown)} not found. Choose from {', '.join(labels)}."
        )
    if problems:
        raise InputError(problems)
    return chosen, references


class _Study:
    """The runs and single-year designs that are finished, each stored as soon as it is."""

    def __init__(
        self,
        engine: Engine,
        options: Options,
        out: Path | None,
        progress: Callable[[str], None] | None,
        resume: bool,
    ) -> None:
        self._engine, self._options, self._progress = engine, options, progress
        identity = identity_of(engine, options, _FREE_ON_RESUME) | {"method": "compare"}
        self._checkpoint = None if out is None else Checkpoint(out, identity)
        stored: State = (resume and self._checkpoint and self._checkpoint.load()) or {}
        self.runs = stored.get("runs", {})
        # A single year that was stored without a proven bound is solved again.
        self._single = {k: v for k, v in stored.get("single", {}).items() if v and "bound" in v}

    def _finished(self, line: str) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save({"runs": self.runs, "single": self._single})
        if self._progress is not None:
            self._progress(line)

    def run_all(self, engine: Engine, reference: str, methods: dict[str, Method]) -> None:
        """Run methods from one year. They share its design and first test, and each counts them."""
        options = self._options.model_copy(update={"reference_year": reference})
        first, watch = Run(engine, options), engine.watch
        began = watch.seconds
        watch.allow(options.time_limit)
        ended = first.conclude(lambda run: design_for_reference(run) or Outcome(np.empty(0)))
        shared, pool = watch.seconds - began, engine.pool
        for name, method in methods.items():
            # No method may profit from what another has proven.
            engine.pool, began = pool.copy(), watch.seconds
            run = Run(engine, options.model_copy(update={"method": name}))
            run.state, run.baseline, run.impossible = (
                dict(first.state),
                first.baseline,
                first.impossible,
            )
            watch.allow(options.time_limit)
            outcome = ended if first.baseline is None else run.conclude(method)
            watch.allow(None)
            if outcome.stopped == "interrupted":
                raise KeyboardInterrupt
            row = _row(run, outcome)
            seconds = round(shared + watch.seconds - began, 1)
            self.runs[_key(name, reference)] = row | {"seconds": seconds}
            self._finished(f"{name} from {reference}: {row['status']}, {row['cost']:,.0f} EUR/a")

    def bounds(self) -> Bounds:
        """Design on each year alone, and return the paper's bounds."""
        run = Run(self._engine, self._options)
        for label, own in designs_alone(run, self._single):
            self._single[label] = own
            cost = "no design" if own is None else f"{own['cost']:,.0f} EUR/a"
            self._finished(f"{label} alone: {cost}")
        return bounds_from(run, self._single)


def _row(run: Run, outcome: Outcome) -> dict[str, Any]:
    evaluations = run.engine.evaluate(outcome.x)
    failing, cost = run.failing(evaluations), finite(run.goal.cost(outcome.x, evaluations))
    return {
        "method": run.options.method,
        "reference_year": run.reference,
        "status": ("infeasible" if run.impossible else "not_robust") if failing else "robust",
        "cost": float(run.goal.capital_cost @ outcome.x) if cost is None else cost,
        "years_failing": sum(found.fails for found in evaluations.values()),
        "unserved_mwh": finite(sum(failing.values())),
        "iterations": outcome.details.get("modifications", len(run.steps)),
        "stopped": outcome.stopped or "",
    }
