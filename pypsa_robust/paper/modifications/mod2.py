"""MOD 2: splice other years' critical periods into the reference year."""

import numpy as np
import pandas as pd

from pypsa_robust.paper.modifications.base import Findings, Modification, Stride
from pypsa_robust.paper.modifications.mod1 import AddDemand
from pypsa_robust.paper.modifications.splice import Splice, aligned, copy_series
from pypsa_robust.paper.modified import ModifiedYear
from pypsa_robust.paper.periods import deepest_stretch

#: Splices take at least this share of the year's demand away. Else the last MWh take forever.
_LEAST_ENERGY = 2e-4
#: Splices cannot be taken back, so steps grow only if they close less than this share of a gap.
_AIM = 0.7
#: After this many rounds of splices that have not helped a year, its gap goes to the demand.
_MOST_IDLE = 2

#: A series of the modified year, and the same of the failing year.
_Pair = tuple[np.ndarray, np.ndarray]


class SplicePeriods(Modification):
    """``a[t] = a_j[t]`` for all t in a critical period of a failing year j.

    Every series moves, so demand stays with its weather. Lulls in which supply at full backup
    falls short come first, and then periods with fewer full-load hours. Each is judged against
    the series as modified so far. A gap that no splice closes is added to the demand.
    """

    name = "mod2"

    def start(self, problem: ModifiedYear) -> None:
        """See `Modification.start`."""
        #: For each snapshot, the number of the lull that was spliced in there, or 0.
        self._lulls = np.zeros(len(problem.network.snapshots), dtype=int)
        self._stride, self._demand = Stride(_AIM), AddDemand()
        self._demand.start(problem)
        self._lowered = False
        self._least: dict[str, float] = {}
        self._idle: dict[str, int] = {}

    def modify(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """See `Modification.modify`."""
        if note := self._splice_lull(problem, findings):
            return note
        if self._splices_help(findings) and (
            note := self._splice_run(problem, findings) or self._splice_energy(problem, findings)
        ):
            return note
        note = self._demand.modify(problem, findings)
        return note and f"No splice helps. {note}"

    def _splices_help(self, findings: Findings) -> bool:
        year, unserved = findings.worst, findings.unserved[findings.worst]
        if unserved < 0.9 * self._least.get(year, np.inf):
            self._least[year] = unserved
        else:
            self._idle[year] = self._idle.get(year, 0) + 1
        return self._idle.get(year, 0) < _MOST_IDLE

    def _splice_lull(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """Splice the deepest lull of any failing year, if it is deeper than all there are."""
        weather, design, own = problem.weather, findings.design, problem.balance()
        hours, margin = own.hours.to_numpy(), own.margin(design)
        bridged = deepest_stretch(margin, hours)[0] + 1e-7 * float(hours @ own.demand)
        margins = {year: weather.balance(year).margin(design) for year in findings.unserved}
        stretches = {
            year: deepest_stretch(values, weather.balance(year).hours.to_numpy())
            for year, values in margins.items()
        }
        for year in sorted(stretches, key=lambda year: -stretches[year][0]):
            (depth, stretch), other = stretches[year], weather.balance(year)
            if depth <= bridged:
                break
            energy = margins[year] * other.hours.to_numpy()
            short = [
                span
                for span in weather.periods(year)
                if energy[span].sum() < 0 and np.isin(span, stretch).any()
            ]
            splice = aligned(problem, year, np.concatenate([stretch, *short]))
            # An earlier lull gives way only where this one is harder.
            harder = splice.fall(margin, margins[year]) * hours[splice.target]
            earlier = self._lulls[splice.target]
            harder_than = np.bincount(earlier, harder) > 0
            splice = splice.where((earlier == 0) | harder_than[earlier])
            spliced = margin.copy()
            spliced[splice.target] = margins[year][splice.source]
            if deepest_stretch(spliced, hours)[0] > bridged:
                copy_series(problem.network, weather.network(year), splice)
                self._lulls[splice.target] = self._lulls.max() + 1
                start, end = other.period(stretch)
                return (
                    f"From {start} to {end}, supply at full backup falls {depth:,.0f} MWh short "
                    f"in {year}: spliced that lull in."
                )
        return None

    def _splice_run(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """Splice one long run of periods, if the worst year is poorer as a whole.

        Its calm periods alone, set between the reference year's storms, would make a year more
        uneven than any real one, and buy storage for that. A run may hold windy periods too, so
        it comes before all other splices for energy, and never after one.
        """
        if self._lowered:
            return None
        year, design = findings.worst, findings.design
        own, other = problem.balance(), problem.weather.balance(year)
        hours, unserved = (own.hours.to_numpy(), other.hours.to_numpy()), findings.unserved[year]
        usable = own.usable(design), other.usable(design)
        poorer = hours[0] @ usable[0] - hours[1] @ usable[1]
        if poorer <= 1e-9 * (hours[0] @ own.demand):
            return None
        splices = [aligned(problem, year, span) for span in problem.weather.periods(year)]
        splices = [splice.where(self._lulls[splice.target] == 0) for splice in splices]
        losses = np.array([hours[0][s.target] @ s.fall(*usable) for s in splices])
        chosen = _longest_run(losses, poorer, _lean_season(splices, usable, hours)[1])
        if losses[chosen].sum() <= 0:
            return None
        run = Splice.joined([splices[i] for i in chosen])
        copy_series(problem.network, problem.weather.network(year), run)
        self._lowered = True
        return (
            f"{year} lacks {unserved:,.0f} MWh: spliced in a run of {len(chosen)} of its periods "
            f"with fewer full-load hours, which takes {losses[chosen].sum():,.0f} MWh away."
        )

    def _splice_energy(self, problem: ModifiedYear, findings: Findings) -> str | None:
        """Splice periods of the worst year that take away as much energy as it lacks."""
        year, design = findings.worst, findings.design
        own, other = problem.balance(), problem.weather.balance(year)
        hours = own.hours.to_numpy()
        usable = own.usable(design), other.usable(design)
        surplus = own.surplus(design), other.surplus(design)
        splices, losses = [], []
        for span in _nearest_first(problem.weather.periods(year), findings.gaps(year)):
            splice = aligned(problem, year, span)
            splice = splice.where(self._lulls[splice.target] == 0)
            lost = [hours[splice.target] @ splice.fall(*pair) for pair in (usable, surplus)]
            if min(lost) > 1e-9 * (hours @ own.demand):
                splices.append(splice)
                losses.append(lost[0])
        if not splices:
            return None

        unserved = findings.unserved[year]
        needed = max(unserved, _LEAST_ENERGY * (hours @ own.demand))
        needed *= self._stride.next(year, unserved)
        share, inside = _lean_season(splices, usable, (hours, other.hours.to_numpy()))
        chosen = [splices[i] for i in _enough(np.array(losses), needed, share, inside)]
        splice = Splice.joined(chosen)
        # The last period may be far more than is needed, and every MWh too much is paid for.
        taken = np.cumsum(hours[splice.target] * splice.fall(*usable))
        last = int(np.argmax(np.minimum(taken, needed)))
        copy_series(problem.network, problem.weather.network(year), splice.where(slice(last + 1)))
        self._lowered = True
        return (
            f"{year} lacks {unserved:,.0f} MWh: spliced in {len(chosen)} of its periods with fewer "
            f"full-load hours, which take {taken[last]:,.0f} MWh away."
        )


def _nearest_first(periods: list[np.ndarray], gaps: pd.DataFrame) -> list[np.ndarray]:
    """Order periods by their mean gap, and those without one by their distance from any."""
    shed = gaps.sum(axis=1).to_numpy()
    depth = np.array([shed[span].mean() for span in periods])
    number = np.arange(len(periods))
    apart = abs(number[:, None] - number[depth > 0])
    distance = np.minimum(apart, len(periods) - apart).min(axis=1, initial=len(periods))
    return [periods[i] for i in np.lexsort((-depth, distance))]


def _lean_season(splices: list[Splice], usable: _Pair, hours: _Pair) -> tuple[float, np.ndarray]:
    """Return the share of the energy to take from the lean season, and which splices lie in it.

    That is the stretch over which the long-term storage empties. Gaps gather there whatever the
    year lacks, but to take all from there would buy more storage than any real year needs.
    """
    (own_depth, own), (depth, season) = map(deepest_stretch, usable, hours)
    deeper, poorer = depth - own_depth, hours[0] @ usable[0] - hours[1] @ usable[1]
    share = 1.0 if deeper >= poorer or poorer <= 0 else max(deeper, 0) / poorer
    inside = [np.isin(s.target, own).any() or np.isin(s.source, season).any() for s in splices]
    return share, np.array(inside)


def _longest_run(losses: np.ndarray, most: float, inside: np.ndarray) -> np.ndarray:
    """Return the longest run of periods, round the year's end, that takes at most so much away.

    The lulls that are already there have deepened the lean season, so the run starts in it.
    """
    count = len(losses)
    sums = np.concatenate([[0], np.tile(losses, 2).cumsum()])
    start, length = (grid.ravel() for grid in np.mgrid[:count, 1 : count + 1])
    taken = sums[start + length] - sums[start]
    too_much = taken > most + 1e-9 * abs(losses).sum()
    best = np.lexsort((-taken, -length, ~inside[start - 1], too_much))[0]
    return (start[best] + np.arange(length[best] * ~too_much[best])) % count


def _enough(losses: np.ndarray, needed: float, share: float, inside: np.ndarray) -> list[int]:
    """Pick early entries that add up to nearly what is needed, with ``share`` of it ``inside``."""
    chosen: list[int] = []
    for pool, total in ((inside, share), (~inside, 1.0), (inside, 1.0)):
        left = total * needed - losses[chosen].sum()
        for i in np.flatnonzero(pool):
            if i not in chosen and losses[i] <= left:
                chosen.append(int(i))
                left -= losses[i]
    if losses[chosen].sum() < needed / 2 and len(chosen) < len(losses):
        unused = np.delete(np.arange(len(losses)), chosen)
        chosen.append(int(unused[np.argmin(losses[unused])]))
    return chosen
