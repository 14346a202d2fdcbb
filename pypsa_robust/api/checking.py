"""Test a design that is given: `check` and `check_feasibility`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

from pypsa_robust.api.result import Result
from pypsa_robust.api.sources import Source, Years, open_source
from pypsa_robust.errors import InputError
from pypsa_robust.methods.given import broken_limits, design_of, resizes, sizes_of, with_design
from pypsa_robust.methods.lookalikes import refuse_if_design_needs
from pypsa_robust.methods.run import Outcome, Run
from pypsa_robust.methods.shared import chosen_for
from pypsa_robust.options import ROBUST
from pypsa_robust.postsolve.assemble import assemble
from pypsa_robust.postsolve.feasibility import Feasibility
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.results.files import result_files
from pypsa_robust.results.folder import claimed, require_ours
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.support.quiet import READING_LOGGER, quiet_libraries
from pypsa_robust.support.watch import watched
from pypsa_robust.workflow import Recipe, is_none
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.files import read_network

Design = pypsa.Network | Result | str | os.PathLike[str]


def check_feasibility(
    design: Design,
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Feasibility:
    """Operate a fixed design through weather years, and find the least unserved energy.

    Parameters
    ----------
    design : pypsa.Network, Result, str or path
        Extendable assets count at ``*_nom_opt``, and others at ``*_nom``. A result, its folder or
        its ``network.nc`` is tested with the preset and the options that it was made with, unless
        you state others. If it had an ``extra_functionality``, pass that again, or ``"none"``.
    source, years, extra_functionality, workers, scheduler, **options
        As in `robustify`. ``engine="plain"`` tests with no shortcut.

    Returns
    -------
    Feasibility
        Unserved energy by year, snapshot and bus, and each year's peak shortfall and loss-of-load
        hours.
    """
    compute = Compute(workers, scheduler)
    with fixed_design(design, source, years, extra_functionality, compute, options) as (run, x):
        return Feasibility.of(run.test(x), run.engine.buses)


def check(
    design: Design,
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Like `check_feasibility`, but return a full `Result`, with a dispatch and a report.

    It also holds the design to a standard (``voll``, ``max_eens`` or ``max_lole``), and tests it
    on ``draws`` of ``outages``. By default they are those of the design's own result:
    ``max_eens=0`` asks for all demand to be served, and ``outages={}`` for no outages.
    """
    if options.get("prices"):
        raise InputError("prices: a fixed design has none. Pass `prices=True` to `robustify`.")
    if out is not None and isinstance(design, str | os.PathLike):
        path = Path(design).resolve()
        if Path(out).resolve() / "network.nc" in (path, path / "network.nc"):
            raise InputError(
                f"{out} holds the design, which the test would replace. Use another --out."
            )
    compute = Compute(workers, scheduler)
    with ExitStack() as stack:
        run, x = stack.enter_context(
            fixed_design(
                design, source, years, extra_functionality, compute, options, {"prices": False}
            )
        )
        if out is not None:
            names = result_files(run.options)
            stack.enter_context(claimed(Path(out), names, source))
            require_ours(Path(out), names, [design])
        watch, limit = run.engine.watch, run.options.time_limit
        watch.allow(None if limit is None else limit - watch.seconds)
        tested = run.test(x, last=True)
        run.record("check", x, tested.evaluations)
        stopped = watch.reason if tested.undecided and watch.seconds_left <= 0 else None
        result = Result.of(assemble(run, Outcome(x, stopped), "check"))
        if out is not None:
            result.save(out)
        return result


@contextmanager
def fixed_design(
    design: Design,
    source: Source,
    years: Years | None,
    extra_functionality: ExtraFunctionality | str | None,
    compute: Compute,
    options: dict[str, Any],
    terms: Mapping[str, Any] | None = None,
    *,
    as_stored: bool = False,
) -> Iterator[tuple[Run, np.ndarray]]:
    """Yield a run on the source's years, and the design in the order of its capacities.

    ``terms`` overrule the options. Without them, there is no standard and no outage; and the
    caveats are logged, since no summary will hold them. ``as_stored`` keeps a result's own levels
    at the turn and allowances, where it has them for these years.
    """
    if terms is None and (asked := [key for key in ROBUST if options.get(key)]):
        raise InputError(
            f"{key}: this tests for all demand, without outages. Use `check`." for key in asked
        )
    with quiet_libraries(), watched():
        design, where, folder = read_design(design)
        sizes, recipe = sizes_of(design, where), Recipe.of(design, folder)
        weather, settings = open_source(source, years, extra_functionality, options, recipe)
        settings = settle_solvers(settings.model_copy(update=ROBUST if terms is None else terms))
        if years is not None and (
            isinstance(settings.voll, Mapping) or resizes(sizes, weather.network(weather.labels[0]))
        ):
            # Only all years tell where there is demand, and which sizes are each year's own. But
            # some may have been left out just because they cannot be read.
            with suppress(InputError):
                whole, _ = open_source(source, None, extra_functionality, options, recipe)
                if set(weather.labels) <= set(whole.labels):
                    weather = whole.subset(weather.labels)
        weather = with_design(weather, design, sizes, where)
        if recipe is not None and recipe.had_function and is_none(extra_functionality):
            weather.caveats.append(
                "The design was made with an `extra_functionality`, and is tested without it."
            )
        with Engine(weather, settings, compute, given=None) as engine:
            x = engine.first_stage.without(ALLOWANCE, design_of(sizes, engine.first_stage))
            refuse_if_design_needs(engine, x)
            weather.caveats += broken_limits(engine.first_stage, x)
            for caveat in weather.caveats if terms is None else ():
                READING_LOGGER.warning("%s", caveat)
            run, summary = Run(engine, settings), design.meta.get("pypsa_robust")
            stored = summary.get("shared_variables", {}) if isinstance(summary, Mapping) else {}
            yield run, chosen_for(run, x, stored, trusts=as_stored)


def read_design(design: Design) -> tuple[pypsa.Network, str, Path | None]:
    """Return a design's network, its name in messages, and the folder that holds its file."""
    if isinstance(design, Result):
        return design.network, "The design", None
    if isinstance(design, pypsa.Network):
        return design, "The design", None
    saved = Path(design) / "network.nc"
    path = saved if saved.is_file() else Path(design)
    return read_network(path), str(design), path.parent
