"""Settle which regions there are, and line the regional tables up with them."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.inputs.regional import sited
from pypsa_robust.inputs.sources import Opened
from pypsa_robust.inputs.supply import ANY_REGION
from pypsa_robust.scenario import Scenario
from pypsa_robust.support import limits
from pypsa_robust.support.carriers import GENERATORS
from pypsa_robust.support.names import fold, listing, suggest


def _natural(name: str) -> list[str]:
    """Sort Z2 before Z10, and whatever order the files have."""
    return [part.rjust(12) if part.isdigit() else part for part in re.split(r"(\d+$)", fold(name))]


def known_regions(scenario: Scenario, opened: Opened) -> dict[str, str]:
    """Return every region that any source names, by its folded name."""
    potentials = opened.geography.potentials
    names = [*(scenario.regions or ()), *([] if potentials is None else potentials.index)]
    supplies = [supply.regions for supply in opened.supplies.values()]
    if scenario.nodes == 1 and (len(names) > 1 or any(own[1:] for own in supplies)):
        # Beside regional data, a series with one name is that of the whole country.
        supplies = [own for own in supplies if own[1:]]
    names += [name for own in supplies for name in own]
    return {fold(name): name for name in reversed(names) if name != ANY_REGION}


def choose_regions(scenario: Scenario, opened: Opened, problems: Problems) -> list[str]:
    """Return the scenario's `regions` as the data spells them, or else all that the data has."""
    found = known_regions(scenario.model_copy(update={"regions": None}), opened)
    if scenario.regions is None:
        regions = list(found.values()) or ["system"]
    else:
        regions = [found.get(fold(name), name) for name in scenario.regions]
        # Where no series names its region, the scenario is free to.
        unknown = [name for name in regions if found and fold(name) not in found]
        problems += [
            f"regions: no source has '{name}'. {suggest(name, sorted(found.values()))}"
            for name in unknown
        ]
        regions = [name for name in regions if name not in unknown]
    if len(regions) > limits.REGIONS:
        raise InputError(
            f"The sources name {len(regions):,} regions, and the limit is {limits.REGIONS:,}. "
            "Choose some with `regions`."
        )
    return sorted(regions, key=_natural)


def lacking(opened: Opened, origin: str, missing: Sequence[str], present: Collection[str]) -> str:
    """Describe regions that one source lacks and another has."""
    holders = {supply.origin: supply.regions for supply in opened.supplies.values()}
    if opened.geography.potentials is not None:
        holders[opened.origins["potentials"]] = list(opened.geography.potentials.index)
    holder = next(
        (name for name, regions in holders.items() if fold(missing[0]) in map(fold, regions)),
        "the scenario",
    )
    hint = suggest(missing[0], [name for name in present if name != ANY_REGION])
    if not hint.startswith("Did"):
        hint = "Add it, or choose the regions to use with `regions`."
    return f"{origin}: lacks the region {listing(missing)}, which {holder} has. {hint}"


def align(
    opened: Opened, name: str, regions: Sequence[str], problems: Problems
) -> pd.DataFrame | None:
    """Return one of the geography's tables with a row for each region, in their order."""
    table = getattr(opened.geography, name)
    if table is None:
        return None
    rows = table.index.map(fold)
    if missing := [region for region in regions if fold(region) not in rows]:
        unused = [row for row in table.index if fold(row) not in set(map(fold, regions))]
        problems.append(lacking(opened, opened.origins[name], missing, unused))
    aligned = table.set_axis(rows).reindex([fold(region) for region in regions])
    return aligned.set_axis(list(regions))


def by_region(
    key: str,
    given: Mapping[str, float],
    known: Mapping[str, str],
    regions: Sequence[str],
    problems: Problems,
) -> dict[str, float]:
    """Return a key's figures for the chosen regions, spelt as those are."""
    chosen = {fold(region): region for region in regions}
    names = {**known, **chosen}
    problems += [
        f"{key}: unknown region '{name}'. {suggest(name, names.values())}"
        for name in given
        if fold(name) not in names
    ]
    return {chosen[fold(name)]: value for name, value in given.items() if fold(name) in chosen}


def sizes_of(
    scenario: Scenario, key: str, opened: Opened, regions: Sequence[str], problems: Problems
) -> pd.DataFrame:
    """Return the technologies' `existing` or `minimum` by region and technology."""
    technologies, known = sited(scenario.all_technologies()), known_regions(scenario, opened)
    sizes = pd.DataFrame(0.0, list(regions), list(technologies))
    for name, technology in technologies.items():
        given, where = getattr(technology, key), f"technologies.{name}.{key}"
        if isinstance(given, dict):
            for region, value in by_region(where, given, known, regions, problems).items():
                sizes.loc[region, name] = value
        elif given and (len(regions) == 1 or scenario.nodes == 1):
            sizes[name] = given / max(len(regions), 1)
        elif given and regions:
            problems.append(
                f"{where}: one number does not say where it is. Give it by region, as in "
                f"{{{regions[0]}: {given:g}}}."
            )
    if key == "minimum":
        existing = sizes_of(scenario, "existing", opened, regions, Problems())
        for name, technology in technologies.items():
            # One number has no place, so only totals compare: put the minimum where plants stand.
            has_total = any(isinstance(s, float) for s in (technology.existing, technology.minimum))
            if has_total and existing[name].any():
                sizes[name] = existing[name] * (sizes[name].sum() / existing[name].sum())
    return sizes


def potentials_of(
    scenario: Scenario, opened: Opened, regions: Sequence[str], problems: Problems
) -> pd.DataFrame:
    """Return MW or MWh by region and carrier, with the scenario's figures by region laid over."""
    given = align(opened, "potentials", regions, problems)
    technologies, known = sited(scenario.all_technologies()), known_regions(scenario, opened)
    potentials = pd.DataFrame(np.inf, list(regions), list(technologies))
    if given is not None:
        potentials[given.columns] = given
    for carrier, technology in technologies.items():
        own, key = technology.potential, f"technologies.{carrier}.potential"
        if isinstance(own, dict):
            for region, value in by_region(key, own, known, regions, problems).items():
                potentials.loc[region, carrier] = value
        if carrier not in GENERATORS or own is not None or given is None or carrier in given:
            continue
        if carrier in opened.supplies:
            problems.append(
                f"{opened.origins['potentials']}: has no column '{carrier}'. Add it, with "
                "'unlimited' in the cells if there is no limit."
            )
    # Rooftop PV only borrows the open-field series, so it is built where it is asked for.
    rooftop = "solar rooftop"
    asked = rooftop in opened.supplies or scenario.technology(rooftop).potential is not None
    if not asked and (given is None or rooftop not in given):
        potentials[rooftop] = 0.0
    return potentials


def distances_of(
    scenario: Scenario, opened: Opened, regions: Sequence[str], problems: Problems
) -> np.ndarray:
    """Return km between the regions, and NaN where there is no corridor."""
    table = opened.geography.distances
    if table is None:
        return np.full((len(regions), len(regions)), np.nan)
    known = known_regions(scenario, opened)
    linked = set(map(fold, table.index))
    unlinked = [name for name in regions if fold(name) not in linked]
    for name in (name for name in table.index if fold(name) not in known):
        # With `regions` set, the table may well cover more than the other files do.
        hint = suggest(name, unlinked if scenario.regions else known.values())
        if not scenario.regions or hint.startswith("Did"):
            problems.append(f"{opened.origins['distances']}: no other file has '{name}'. {hint}")
    keys = [fold(region) for region in regions]
    folded = table.rename(index=fold, columns=fold)
    return folded.reindex(index=keys, columns=keys).to_numpy(dtype=float)
