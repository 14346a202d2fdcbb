"""The function `pathway`."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pypsa

from pypsa_robust.api.checking import check
from pypsa_robust.api.designing import FREE_ON_RESUME, robustify
from pypsa_robust.api.result import Result
from pypsa_robust.api.sources import Years
from pypsa_robust.errors import InputError, OtherRunError
from pypsa_robust.formats import VERSIONS
from pypsa_robust.methods.checkpoint import Checkpoint, identity_of
from pypsa_robust.methods.given import Sizes, sizes_of
from pypsa_robust.methods.run import Step, relative_gap
from pypsa_robust.options import Options
from pypsa_robust.pathways.horizon import Horizon
from pypsa_robust.pathways.horizons import Horizons, horizon_weights, open_horizons
from pypsa_robust.pathways.perfect import Joint, foresee
from pypsa_robust.pathways.result import SUMMARY, Pathway, load_pathway, write_summary
from pypsa_robust.pathways.vintages import HorizonYears
from pypsa_robust.proof import reconciled
from pypsa_robust.results.files import CHECKPOINTS, PATHWAY, RESULT
from pypsa_robust.results.folder import claimed, require_ours
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.support.watch import current, watched
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.attributes import NOMINAL

_MET = ("robust", "adequate")
_OF_A_HORIZON = ("status", "total_annual_cost", "lost_load_cost", "gap", "emissions_t", "created")


def pathway(
    horizons: Horizons,
    foresight: Literal["myopic", "perfect"] = "myopic",
    discount_rate: float = 0.02,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[Step], None] | None = None,
    **options: Any,
) -> Pathway:
    """Find what to build in each horizon, so that each serves all demand in every weather year.

    An extendable asset of finite ``lifetime`` gets a vintage for each horizon, named as in
    ``onwind-2030``. It keeps that horizon's costs and efficiencies until it retires, and the
    vintages of one name share its potential. Fixed assets are each horizon's own.

    Parameters
    ----------
    horizons : mapping, Scenario, str or path
        Each horizon's weather years by its year, as `robustify` takes them, without what earlier
        horizons build. Or a scenario that has ``horizons``.
    foresight : {"myopic", "perfect"}
        Whether each horizon is designed on its own, on what stands, or all at once.
    discount_rate : float
        It weighs the horizons' annual costs. Annuities are those of the networks.
    out : str or path, optional
        A folder for the pathway, with a subfolder for each horizon.
    resume : bool
        Go on in ``out``, at the horizon where the run has stopped.
    years, extra_functionality, workers, scheduler, progress, **options
        As in `robustify`. They hold in each horizon.
    """
    if foresight not in ("myopic", "perfect"):
        raise InputError(f"foresight: must be myopic or perfect, not {foresight!r}.")
    if isinstance(discount_rate, bool) or not (
        isinstance(discount_rate, Real) and 0 <= discount_rate < 1
    ):
        raise InputError(f"discount_rate: must be a fraction such as 0.02, not {discount_rate!r}.")
    if resume and out is None:
        raise InputError("resume: name the folder that holds the pathway with `out`.")
    with ExitStack() as stack:
        stack.enter_context(quiet_libraries())
        stack.enter_context(watched())
        opened, settings = open_horizons(horizons, years, extra_functionality, options)
        folder = None if out is None else Path(out)
        if folder is not None:
            stack.enter_context(claimed(folder, (*PATHWAY, *CHECKPOINTS), horizons))
            for own in opened:
                require_ours(folder / str(own.year), (*RESULT, *CHECKPOINTS), horizons)
        compute = stack.enter_context(Compute(workers, scheduler).connected())
        stack.callback(setattr, current(), "topic", "")
        task = _Task(opened, settings, foresight, float(discount_rate), compute, folder, progress)
        return task.myopic(resume) if foresight == "myopic" else task.perfect(resume)


@dataclass(frozen=True)
class _Task:
    horizons: list[Horizon]
    options: Mapping[int, Options]
    foresight: str
    rate: float
    compute: Compute
    out: Path | None
    progress: Callable[[Step], None] | None

    @property
    def weights(self) -> pd.DataFrame:
        return horizon_weights([own.year for own in self.horizons], self.rate)

    def _keywords(self, year: int) -> dict[str, Any]:
        current().topic = str(year)
        current().phase, current().figures = "building the model", ""
        current().allow(None)
        given = self.options[year].model_dump(exclude_unset=True)
        return given | vars(self.compute) | {"out": self.out and self.out / str(year)}

    def myopic(self, resume: bool) -> Pathway:
        has_earlier = resume and self.out is not None and (self.out / SUMMARY).exists()
        earlier = load_pathway(self.out) if has_earlier and self.out else Pathway({}, {})
        sizes: Sizes = {component: pd.Series(dtype=float) for component in NOMINAL}
        results, digests = dict[int, Result](), dict[int, str | None]()
        for count, own in enumerate(self.horizons, 1):
            years, keywords = HorizonYears(self.horizons[:count], sizes), self._keywords(own.year)
            digests[own.year] = self._digest(own.year, years)
            stored = earlier.summary.get("horizons", {}).get(str(own.year), {})
            is_same = digests[own.year] is not None and stored.get("digest") == digests[own.year]
            if is_same and _is_done(earlier.results[own.year]):
                result = earlier.results[own.year]
            else:
                goes_on = resume and (keywords["out"] / CHECKPOINTS[0]).exists()
                is_exact = keywords.get("method", "exact") == "exact" and not keywords.get(
                    "outages"
                )
                start = _with_sizes(years, sizes) if results and is_exact else None
                solve = partial(robustify, years, start=start, progress=self.progress, **keywords)
                try:
                    result = solve(resume=goes_on)
                except OtherRunError:
                    result = solve(resume=False)
            results[own.year], built = result, sizes_of(result.network, "The design")
            sizes = {c: built[c].combine_first(sizes[c]) for c in sizes}
            path = self._written(results, digests=digests)
            if not _is_done(result):
                break
        return path

    def perfect(self, resume: bool) -> Pathway:
        shares = (self.weights["discounted"] / self.weights["discounted"].sum()).to_dict()
        checkpoint = None if self.out is None else partial(_checkpoint, self.out)
        about = self.horizons, self.options, shares, self.compute, checkpoint
        joint, results = foresee(*about, resume=resume, progress=self.progress), {}
        for count, own in enumerate(self.horizons, 1):
            years, keywords = (
                HorizonYears(self.horizons[:count], joint.sizes),
                self._keywords(own.year),
            )
            keywords = {key: v for key, v in keywords.items() if key not in ("time_limit", "out")}
            results[own.year] = result = check(_with_sizes(years, joint.sizes), years, **keywords)
            result.summary["binding_years"] = joint.binding[own.year]
            if self.out is not None:
                result.save(self.out / str(own.year))
        return self._written(results, joint)

    def _digest(self, year: int, years: HorizonYears) -> str | None:
        """Return what tells whether a stored horizon is this one. A function has no digest."""
        if years.provenance.get("extra_functionality"):
            return None
        options = self.options[year].model_dump(mode="json", exclude={"time_limit", "memory_limit"})
        about = json.dumps([years.fingerprint(), options, years.provenance.get("preset")])
        return hashlib.sha256(about.encode()).hexdigest()[:16]

    def _written(
        self,
        results: dict[int, Result],
        joint: Joint | None = None,
        digests: Mapping[int, str | None] | None = None,
    ) -> Pathway:
        summaries, weights = {year: own.summary for year, own in results.items()}, self.weights
        statuses = {own["status"] for own in summaries.values()}
        is_whole = len(results) == len(self.horizons)
        status = "robust" if statuses == {"robust"} else "adequate"
        if not is_whole or not statuses <= {*_MET}:
            is_impossible = "infeasible" in statuses or (joint is not None and joint.is_impossible)
            status = "infeasible" if is_impossible and not statuses <= {*_MET} else "not_robust"

        def discounted(key: str) -> float:
            return float(
                sum(weights["discounted"][k] * (s[key] or 0) for k, s in summaries.items())
            )

        cost, bound = discounted("total_annual_cost"), None
        total = cost + discounted("lost_load_cost")
        if joint is not None and joint.bound is not None and status in _MET:
            bound = reconciled(joint.bound * float(weights["discounted"].sum()), total, abs(total))
        last = summaries[max(summaries)]
        summary = {
            "format_version": VERSIONS["pathway"],
            "status": status,
            "foresight": self.foresight,
            "discount_rate": self.rate,
            "discounted_cost": cost if is_whole else None,
            "lower_bound": bound,
            "gap": relative_gap(bound, total),
            "stopped": last["stopped"] if joint is None else joint.stopped,
            "years": list(last["unserved_mwh"]),
            "resolution_hours": max(own["resolution_hours"] for own in summaries.values()),
            "caveats": list(dict.fromkeys(c for own in summaries.values() for c in own["caveats"])),
            "horizons": {
                str(year): {key: own[key] for key in (*_OF_A_HORIZON, "binding_years")}
                | {
                    "years": int(weights["years"][year]),
                    "weight": float(weights["discounted"][year]),
                }
                | {"digest": (digests or {}).get(year)}
                for year, own in summaries.items()
            },
        }
        path = Pathway(dict(results), summary)
        if self.out is not None:
            write_summary(path, self.out)
        return path


def _is_done(result: Result) -> bool:
    """Return whether later horizons can build on a result."""
    return result.summary["status"] in _MET and result.summary["stopped"] in (None, "stalled")


def _checkpoint(folder: Path, engine: Engine, options: Options) -> Checkpoint:
    identity = identity_of(engine, options, FREE_ON_RESUME)
    return Checkpoint(folder, identity | {"the constraints in some year": engine.digests()})


def _with_sizes(years: HorizonYears, sizes: Sizes) -> pypsa.Network:
    """Return a horizon's network with a design. A new vintage that it lacks has the least size."""
    n = years.network(years.labels[0])
    for component, attr in NOMINAL.items():
        static = n.c[component].static
        static[f"{attr}_opt"] = sizes[component].reindex(static.index).fillna(static[f"{attr}_min"])
    n.meta = {**n.meta, "pypsa_robust": n.meta.get("pypsa_robust", {})}
    return n
