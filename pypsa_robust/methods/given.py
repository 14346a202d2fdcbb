"""Read a design from a network."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof import keeps_limits
from pypsa_robust.solvers import Problem, highs
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.attributes import NOMINAL, active_assets
from pypsa_robust.years.demand import forced_intake
from pypsa_robust.years.noted import NotedYears
from pypsa_robust.years.problems import named
from pypsa_robust.years.shedding import is_shedding, own_shedding
from pypsa_robust.years.views import ChangedYears

Sizes = dict[str, pd.Series]
#: What a design may take to be part of an asset, beside its size.
_BUILT_IN = ("max_hours", "efficiency", "efficiency_store", "efficiency_dispatch", "standing_loss")
#: The share by which another solver's design may miss a constraint.
_ROUNDED = 1e-5


def sizes_of(n: pypsa.Network, where: str) -> Sizes:
    """Return each active asset's size: ``*_nom_opt`` if it is extendable, else ``*_nom``."""
    sizes, optimised, problems = {}, [], []
    for component, attr in NOMINAL.items():
        static = active_assets(n, component)
        if n.has_scenarios and not static.empty:
            static = static.xs(n.scenarios[0], level="scenario")
        extendable = static[f"{attr}_extendable"].astype(bool)
        if component == "Generator":
            is_plant = extendable | ~is_shedding(n, static)
            static, extendable = static[is_plant], extendable[is_plant]
        sizes[component] = static[f"{attr}_opt"].where(extendable, static[attr]).astype(float)
        optimised += list(sizes[component][extendable])
        if (bad := static.index[~(sizes[component] >= -1e-6)]).size:
            problems.append(f"{where}: {named(component, bad)}: the size is negative or missing.")
    if optimised and not np.any(optimised) and not n.is_solved and "pypsa_robust" not in n.meta:
        problems.append(
            f"{where} holds no design: its extendable assets have no `*_nom_opt`. Optimise it "
            "first, or set `*_nom` and make the assets non-extendable."
        )
    if problems:
        raise InputError(problems)
    return {component: size.clip(lower=0) for component, size in sizes.items()}


def resizes(sizes: Sizes, n: pypsa.Network) -> bool:
    """Return whether a design gives one of a year's fixed assets another size."""
    for component, attr in NOMINAL.items():
        static = active_assets(n, component)
        own = static.loc[~static[f"{attr}_extendable"].astype(bool), attr].astype(float)
        if not np.allclose(*own.align(sizes[component], join="inner")):
            return True
    return False


def with_design(years: WeatherYears, design: pypsa.Network, sizes: Sizes, where: str) -> NotedYears:
    """Return the years with their fixed assets at the design's sizes. The assets must match.

    A fixed asset whose size differs between the years, or did so in the run that made the design,
    keeps each year's own. A caveat names what the design states otherwise than the years.
    """
    # All years have the same assets, and the same ones are extendable.
    n, problems = years.network(years.labels[0]), []
    summary = design.meta.get("pypsa_robust")
    origins = [
        years.provenance,
        *([summary.get("inputs", {})] if isinstance(summary, dict) else []),
    ]
    fixed: Sizes = {}
    for component, attr in NOMINAL.items():
        static, size = active_assets(n, component), sizes[component]
        if component == "Generator":
            # The size of a fixed generator that must take power is the year's demand.
            taking = static.index.isin(forced_intake(n).columns) & ~static["p_nom_extendable"]
            others = own_shedding(n).union(static.index[taking])
            if not design.has_scenarios:
                others = others.union(own_shedding(design).difference(static.index))
            static, size = (own.drop(others, errors="ignore") for own in (static, size))
        remedy = "Test a design on the model that it was made for."
        if (lacking := static.index.difference(size.index)).size:
            problems.append(f"{where} lacks {named(component, lacking)} of the years. {remedy}")
        if (extra := size.index[size > 0].difference(static.index)).size:
            problems.append(
                f"{where} has {named(component, extra)}, which the years lack. {remedy}"
            )
        yearly = [name for own in origins for name in own.get("own_sizes", {}).get(component, ())]
        own = static.index[~static[f"{attr}_extendable"].astype(bool) & ~static.index.isin(yearly)]
        fixed[component] = size[own.intersection(size.index)]
    if problems:
        raise InputError(problems)

    def resize(n: pypsa.Network) -> None:
        for component, size in fixed.items():
            n.c[component].static.loc[size.index, NOMINAL[component]] = size

    tested = NotedYears(ChangedYears(years, resize))
    tested.caveats += _stated_in_vain(design, years, fixed, origins[1:])
    return tested


def _stated_in_vain(
    design: pypsa.Network, years: WeatherYears, fixed: Sizes, made_with: list[dict]
) -> list[str]:
    """Name what the design says of its assets, where no year agrees and the years count."""
    if design.has_scenarios:
        return []
    unmatched: dict[tuple[str, str], pd.Index] = {}
    for position, label in enumerate(years.labels):
        if position and not any(map(len, unmatched.values())):
            break
        for key, names in _differing(design, years.network(label), fixed).items():
            unmatched[key] = unmatched.get(key, names).intersection(names)
    caveats = []
    for (component, attr), names in unmatched.items():
        # Such a size is that of the year which the result has saved, and no part of its design.
        yearly = [name for own in made_with for name in own.get("own_sizes", {}).get(component, ())]
        if len(left := names.difference(yearly) if attr == NOMINAL[component] else names):
            caveats.append(
                f"{named(component, left)}: the design's `{attr}` is not used, since each year's "
                "own counts."
            )
    return caveats


def _differing(
    design: pypsa.Network, n: pypsa.Network, fixed: Sizes
) -> dict[tuple[str, str], pd.Index]:
    """Return, by component and attribute, the assets in which a year overrules the design."""
    found = {}
    for component, size in NOMINAL.items():
        ours, theirs = (active_assets(own, component) for own in (design, n))
        names = ours.index.intersection(theirs.index)
        if component == "Generator":
            names = names[~is_shedding(n, theirs.loc[names]).to_numpy()]
        chosen = theirs.loc[names, f"{size}_extendable"].astype(bool)
        for attr in theirs.columns.intersection(ours.columns).intersection([size, *_BUILT_IN]):
            differs = ~np.isclose(*(t.loc[names, attr].astype(float) for t in (ours, theirs)))
            if attr == size:
                differs &= ~chosen.to_numpy() & ~names.isin(fixed[component].index)
            found[component, attr] = names[differs]
    return found


def broken_limits(first_stage: FirstStage, x: np.ndarray) -> list[str]:
    """Return a caveat if a design breaks a limit on the capacities, which no year's test sees."""
    room = _ROUNDED * (abs(x) + first_stage.typical)
    limits = {"lower": first_stage.lower - room, "upper": first_stage.upper + room}
    if keeps_limits(replace(first_stage, integer=room < 0, **limits), x, _ROUNDED):
        return []
    caveat = (
        "The design breaks a constraint on the capacities alone, such as a potential, a limit on "
        "expansion or one of `extra_functionality`. The test tells only whether it serves the "
        "demand."
    )
    return [caveat]


def design_of(sizes: Sizes, first_stage: FirstStage) -> np.ndarray:
    """Return the design as an array, with any variables that follow from the assets' sizes."""
    x, assets = np.zeros(len(first_stage)), first_stage.assets()
    x[assets["position"]] = [sizes[a.component].get(a.name, 0.0) for a in assets.itertuples()]
    if len(assets) == len(first_stage):
        return x
    given, rows = first_stage.is_asset, first_stage.rows
    # A design need not keep the potentials or the modules, so rows on sizes alone are left out.
    involved = abs(rows.matrix) @ ~given > 0
    lower, upper = np.where(given, x, first_stage.lower), np.where(given, x, first_stage.upper)
    limits = rows.lower[involved], rows.upper[involved]
    # What the years share beside the capacities is chosen with their operation, later.
    cost = first_stage.cost * first_stage.is_capacity
    problem = Problem(rows.matrix[involved].tocsc(), cost, lower, upper, *limits)
    counts = first_stage.index.get_level_values("variable").str.endswith("-n_mod")
    problem = replace(problem, integer=first_stage.integer & ~counts, tolerance=1e-6)
    if (solution := highs.solve(problem)) is not None:
        return np.where(given, x, solution.values)
    if first_stage.cost[~given].any():
        raise InputError(
            "The design lies outside a piecewise cost curve or another constraint that prices it, "
            "so it has no cost. Extend the curve, or test a design within it."
        )
    return x
