"""The package's main function, `robustify`."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pypsa_robust.api.checking import Design, read_design
from pypsa_robust.api.methods import find_method
from pypsa_robust.api.result import Result
from pypsa_robust.api.sources import Source, Years, open_source
from pypsa_robust.errors import InputError
from pypsa_robust.methods.checkpoint import Checkpoint, identity_of
from pypsa_robust.methods.given import sizes_of
from pypsa_robust.methods.run import Outcome, Run, Step
from pypsa_robust.methods.shared import with_stored
from pypsa_robust.options import ROBUST, Options
from pypsa_robust.outages.attempts import Attempts
from pypsa_robust.paper.modifications.base import Modification
from pypsa_robust.postsolve.assemble import assemble
from pypsa_robust.results.files import CHECKPOINTS, result_files
from pypsa_robust.results.folder import claimed
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.support.watch import watched
from pypsa_robust.years import ExtraFunctionality

#: A run may be resumed with other values of these.
FREE_ON_RESUME = {
    "patience",
    "time_limit",
    "memory_limit",
    "max_iterations",
    "gap",
    "solver",
    "year_solver",
    "engine",
    "prices",
    "draws",
    "max_draws",
}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has ended a run. ``result`` holds its best design, with the tests that it has had."""

    def __init__(self, result: Result) -> None:
        super().__init__("The run was interrupted. This exception's `result` holds its design.")
        self.result = result


def robustify(
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    start: Design | None = None,
    progress: Callable[[Step], None] | None = None,
    **options: Any,
) -> Result:
    """Find a design that serves all demand in every weather year; by default the cheapest.

    Parameters
    ----------
    source : Scenario, str, path, mapping, list or pypsa.Network
        A scenario or its name or file; networks or their files by label; a list of files; a
        ``pypsa.NetworkCollection``; or one stochastic network. Nothing passed in is changed.
    years : str or list, optional
        The years to use, such as ``"1980-1989,1994"``. By default all.
    extra_functionality : callable, optional
        Further linear constraints, as in ``n.optimize``. They hold in every year.
    workers : int, optional
        The number of years solved at once. By default one a core.
    scheduler : str or dask.distributed.Client, optional
        A Dask cluster to solve the years on.
    out : str or path, optional
        A folder for the checkpoint of each iteration, and for the result.
    resume : bool
        Go on from the checkpoint in ``out``.
    start : Result, pypsa.Network, str or path, optional
        An earlier design to begin at, as when years are added or an assumption changes. It saves
        time and changes no optimum. There is then no design for the reference year alone.
    progress : callable, optional
        Called with each iteration's `Step`.
    **options
        ``method``, ``reference_year``, ``solver``, ``time_limit`` and the other keys of
        `Options`. They overrule the scenario's. ``method`` may also be a `Modification`.
        PyPSA-Eur's networks are solved as their ``meta`` says, unless ``preset="none"``.
        ``config`` overrules that: a file, a mapping, or a list of them.

    Returns
    -------
    Result
        Its status is ``robust`` only if the design has passed every year's unmodified data. One
        that sheds load as ``voll``, ``max_eens`` or ``max_lole`` allows is ``adequate``.

    Raises
    ------
    InputError
        With every problem of the input.
    SolverError
        If a solver or a worker fails.
    KeyboardInterrupt
        After Ctrl-C, with the best result so far as its attribute ``result``, and in ``out``.

    Examples
    --------
    >>> result = robustify(load_scenario("demo", {"resolution": 24}, years="2004-2006"))
    >>> result.summary["status"]
    'robust'
    """
    if resume and out is None:
        raise InputError("resume: name the folder that holds the checkpoint with `out`.")
    source = list[Any](source) if isinstance(source, Iterator) else source
    with ExitStack() as stack:
        stack.enter_context(quiet_libraries())
        watch = stack.enter_context(watched())
        # A pathway's horizons and a sweep's points each have the whole time limit.
        began = watch.seconds if watch.topic else 0.0
        compute = stack.enter_context(Compute(workers, scheduler).connected())
        own = options["method"] if isinstance(options.get("method"), Modification) else None
        options |= {} if own is None else {"method": own.name}
        weather, settings = open_source(source, years, extra_functionality, options)
        method, settings = find_method(own or settings.method), settle_solvers(settings)
        _refuse_unsuited(settings)
        limit = settings.time_limit
        watch.allow(None if limit is None else limit - (watch.seconds - began))
        if out is not None:
            names = (*result_files(settings), *CHECKPOINTS)
            stack.enter_context(claimed(Path(out), names, source))
        # With outages, other engines choose the design, and this one tests it as it is given.
        given = None if settings.outages else ()
        engine = stack.enter_context(Engine(weather, settings, compute, given=given))
        checkpoint = (
            None
            if out is None
            else Checkpoint(Path(out), identity_of(engine, settings, FREE_ON_RESUME))
        )
        run, figures = Run(engine, settings, progress=progress, checkpoint=checkpoint), None
        attempts = (
            Attempts(engine, checkpoint, progress, resume=resume) if settings.outages else None
        )
        if resume and attempts is None:
            run.resume()
        if start is not None:
            _start(run, start)
        if checkpoint is not None:
            stack.enter_context(checkpoint.tidying(resume=resume))
        if attempts is None:
            outcome = run.conclude(method)
        else:
            run, outcome, figures = attempts.conclude()
        try:
            result = Result.of(assemble(run, outcome, settings.method, figures))
        except KeyboardInterrupt:
            watch.allow(0, "interrupted")
            outcome = Outcome(outcome.x, "interrupted")
            result = Result.of(assemble(run, outcome, settings.method, figures))
        if out is not None:
            watch.phase, watch.figures = "writing the result", ""
            result.save(out)
        if outcome.stopped == "interrupted":
            raise Interrupted(result)
        return result


def _start(run: Run, start: Design) -> None:
    if run.options.method != "exact" or run.options.outages:
        raise InputError("start: it needs the method exact, and no `outages`.")
    n, where, _ = read_design(start)
    sizes, first_stage = sizes_of(n, where), run.engine.first_stage
    summary, x, assets = (
        n.meta.get("pypsa_robust", {}),
        np.zeros(len(first_stage)),
        first_stage.assets(),
    )
    x[assets["position"]] = [sizes[a.component].get(a.name, 0.0) for a in assets.itertuples()]
    x = with_stored(x, first_stage, summary.get("shared_variables", {}))[0]
    run.start_from(x, summary.get("binding_years"))


def _refuse_unsuited(options: Options) -> None:
    asked = [key for key in ROBUST if getattr(options, key)]
    problems = [
        f"{key}: it needs the method exact, not {options.method}."
        for key in asked
        if options.method != "exact"
    ]
    if options.prices and options.outages:
        problems.append("prices: they would be those of the draws of `outages`. Give only one.")
    if problems:
        raise InputError(problems)
