"""Forced outages: draw when each unit is down, and take that off its asset's availability."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.errors import InputError
from pypsa_robust.program.block import Block, supply_of
from pypsa_robust.program.operation import Affine, Operation, scaled
from pypsa_robust.years import WeatherYears, YearSeries
from pypsa_robust.years.problems import named

#: Each unit's failures and repairs are drawn so many at a time.
_CYCLES = 8


@dataclass(frozen=True)
class Draw:
    """One of a weather year's draws.

    Attributes
    ----------
    number : int or None
        None stands for the mean of all draws: each asset is derated by its outage rate.
    for_planning : bool
        Such draws are never used to judge a design.
    attempt : int
        Each design that a run puts up to be judged meets other draws.
    """

    year: str
    number: int | None
    for_planning: bool = False
    attempt: int = 1


@dataclass(frozen=True)
class _States:
    """The share of each asset, by snapshot, that works; that has just failed; and just returned."""

    works: np.ndarray
    fails: np.ndarray
    returns: np.ndarray


@dataclass(frozen=True)
class Fleet:
    """The assets that can fail.

    Attributes
    ----------
    assets : pandas.DataFrame
        ``component``, ``name``, ``rate``, ``mttr``, and ``units``: the size in units, of which
        the last may be a part of one. An asset whose size is still to be chosen may also have
        ``built`` units, which together have the size ``floor``. Whatever it gets beyond that is
        shared by its other units.
    by_year : mapping
        The same table for each year that has one of its own.
    """

    assets: pd.DataFrame
    seed: int
    by_year: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def of(self, year: str) -> pd.DataFrame:
        """Return the assets that can fail in a year."""
        return self.by_year.get(year, self.assets)

    def availability(
        self, draw: Draw, hours: np.ndarray, among: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """Return the share of each asset that works at the start of each snapshot.

        Each asset and draw has a stream of its own, so that nothing else can change it.
        ``among`` gives the range of each asset's units to look at; by default all.
        """
        assets, starts, shares = self.of(draw.year), hours.cumsum() - hours, []
        ranges = among or (np.zeros(len(assets)), assets["units"].to_numpy())
        columns = (assets[key].tolist() for key in ("component", "name", "rate", "mttr"))
        for component, name, rate, mttr, first, last in zip(*columns, *ranges, strict=True):
            key = repr((self.seed, *vars(draw).values(), component, name))
            stream = int.from_bytes(hashlib.sha256(key.encode()).digest())
            number = np.arange(np.ceil(last))
            share = np.minimum(last - number, 1) * (number >= first) / (last - first or 1)
            shares.append(1 - _down(stream, starts, rate, mttr, share))
        return np.array(shares).reshape(-1, len(hours)).T

    def _states(
        self, draw: Draw, hours: np.ndarray, among: tuple[np.ndarray, np.ndarray]
    ) -> _States:
        if draw.number is None:
            rate = np.tile(self.of(draw.year)["rate"].to_numpy(), (len(hours), 1))
            # The mean share that changes its state cannot be larger.
            return _States(1 - rate, np.minimum(rate, 1 - rate), np.minimum(rate, 1 - rate))
        works = self.availability(draw, hours, among)
        change = np.diff(works, axis=0, prepend=works[:1])
        return _States(works, (-change).clip(min=0), change.clip(min=0))

    def applied(self, year: Block, draw: Draw) -> Block:
        """Return a year in which these assets' flows and ramps are those of the working units."""
        assets, hours, operation = self.of(draw.year), year.demand.hours, year.operation
        columns, none = _flow_columns(year, assets), np.zeros(len(assets))
        built, floor = (np.asarray(assets.get(key, none)) for key in ("built", "floor"))
        states = self._states(draw, hours, (built, assets["units"].to_numpy()))
        lower, upper, limits = _limits(operation, columns, states)
        if floor.any():
            # An asset of size x has the limit(x) of its other units, less their limit(floor), plus
            # the limit(floor) of its built ones. Each limit is proportional to the size.
            sizes = _floors(year, assets, floor)
            own = _limits(operation, columns, self._states(draw, hours, (none, built)))
            lower, upper, limits = (
                replace(rest, constant=rest.constant + (whole.slope - rest.slope) @ sizes)
                for rest, whole in zip((lower, upper, limits), own, strict=True)
            )
        is_upper = np.isfinite(operation.row_upper)
        operation = replace(
            operation,
            lower=lower,
            upper=upper,
            coupling=-limits.slope,
            row_lower=np.where(is_upper, operation.row_lower, limits.constant),
            row_upper=np.where(is_upper, limits.constant, operation.row_upper),
        )
        supply = supply_of(operation, year.layout, year.demand)
        return replace(year, operation=operation, supply=supply)


class DrawnYears(WeatherYears):
    """The years, once for each draw to plan against. `Changes` brings in the outages.

    Parameters
    ----------
    draws : mapping
        The probability of each draw.
    """

    def __init__(self, years: WeatherYears, fleet: Fleet, draws: Mapping[Draw, float]) -> None:
        self._years, self.fleet, self._weights = years, fleet, list(draws.values())
        self.draws: dict[str, Draw] = {}
        counts = Counter[str]()
        for draw in draws:
            self.draws[self.label(draw.year, counts[draw.year])] = draw
            counts[draw.year] += 1
        self.labels = tuple(self.draws)
        self.extra_functionality = years.extra_functionality
        self.extra_reads_series = years.extra_reads_series

    @staticmethod
    def label(year: str, number: int = 0) -> str:
        """Return the name of a year's draw."""
        return f"{year}#{number + 1}"

    def origin(self, label: str) -> str:
        """See `WeatherYears.origin`."""
        return self.label(self.draws[label].year)

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        return self._years.network(self.draws[label].year)

    def reader(self, label: str) -> Callable[[], pypsa.Network]:
        """See `WeatherYears.reader`."""
        return self._years.reader(self.draws[label].year)

    def series(self, label: str) -> YearSeries | None:
        """See `WeatherYears.series`."""
        return self._years.series(self.draws[label].year)

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        return f"{self._years.fingerprint()} {list(self.draws.values())}"

    @property
    def weights(self) -> pd.Series:
        """The probability of each draw."""
        return pd.Series(self._weights, list(self.labels), dtype=float)


def _flow_columns(year: Block, assets: pd.DataFrame) -> np.ndarray:
    """Return the column of each asset's flow, by snapshot and asset."""
    layout, found = year.layout, np.zeros((len(year.demand.hours), len(assets)), dtype=int)
    components, names = assets["component"].to_numpy(), assets["name"].to_numpy()
    for component in dict.fromkeys(components):
        own, table = components == component, layout.columns[f"{component}-p"]
        position = table.columns.get_indexer(names[own])
        found[:, own] = columns = table.to_numpy()[:, position]
        if (odd := ~(layout.by_availability[columns] & (columns >= 0)).all(axis=0)).any():
            raise InputError(
                f"outages: {named(component, pd.Index(names[own][odd]))}: more than a size and "
                "`p_min_pu` and `p_max_pu` bound the flow, such as `p_set`, `p_init` or unit "
                "commitment. Remove that, or give it a rate of 0."
            )
    return found


def _floors(year: Block, assets: pd.DataFrame, floor: np.ndarray) -> np.ndarray:
    """Return the assets' floors as a design."""
    sizes, has = np.zeros(len(year.first_stage)), floor > 0
    keys = list(zip(assets["component"][has] + "-p_nom", assets["name"][has], strict=True))
    sizes[year.first_stage.index.get_indexer(keys)] = floor[has]
    return sizes


def _limits(
    operation: Operation, columns: np.ndarray, states: _States
) -> tuple[Affine, Affine, Affine]:
    """Return the columns' lower and upper bounds, and each row's limit, under these outages.

    A ramp row limits the rise of ``sign * flow``, where the sign is -1 for ramping down. Each
    working unit may rise by its part of that limit. A unit that fails goes to 0 from wherever it
    was, and one that returns goes from 0 to its least flow at once, if that is more than its ramp.
    """
    factors = np.ones(len(operation.cost))
    factors[columns] = states.works
    lower, upper = _times(operation.lower, factors), _times(operation.upper, factors)
    is_upper = np.isfinite(operation.row_upper)
    ends = np.where(is_upper, operation.row_upper, operation.row_lower)
    limits = Affine(ends, -operation.coupling)
    rows, later, asset, factor = _ramps(operation, columns)
    if not len(rows):
        return lower, upper, limits

    # Each bound and limit is the asset's size times a number, whether that size is fixed or not.
    def per_size(affine: Affine, at: np.ndarray) -> np.ndarray:
        return affine.constant[at] + affine.slope[at].sum(axis=1)

    side = np.where(is_upper[rows], 1.0, -1.0)
    sign, scale = side * np.sign(factor), abs(factor)
    ramp = side * per_size(limits, rows) / scale
    before, least = (
        np.where(sign > 0, per_size(operation.lower, at), -per_size(operation.upper, at))
        for at in (columns[later - 1, asset], columns[later, asset])
    )
    rise = states.works[later, asset] * ramp
    rise += states.returns[later, asset] * (least - ramp).clip(min=0)
    fails = states.fails[later, asset]
    rise += fails * np.where(fails > 0, -before, 0).clip(min=0)

    # The size is the capacity that the flow's bounds follow, if there is one. A user's own row may
    # have a limit of another kind, and then stays as it is.
    slopes = abs(operation.lower.slope) + abs(operation.upper.slope)
    bounds = slopes[columns[later - 1, asset]] + slopes[columns[later, asset]]
    size = sparse.csr_array((bounds + abs(limits.slope[rows])) > 0).astype(float)
    first_stage, new = np.diff(size.indptr), side * scale * rise
    fixed = first_stage == 0
    chosen = (first_stage == 1) & (ends[rows] == 0)
    chosen &= operation.upper.constant[columns[later, asset]] == 0
    kept = np.ones(len(ends))
    ends[rows[fixed]], kept[rows[chosen]] = new[fixed], 0
    places = rows[chosen], np.flatnonzero(chosen)
    into = sparse.csr_array((new[chosen], places), shape=(len(ends), len(rows)))
    return lower, upper, Affine(ends, sparse.csr_array(scaled(limits.slope, kept) + into @ size))


def _times(bound: Affine, factors: np.ndarray) -> Affine:
    """Scale bounds. Nothing flows through an asset that is down, even if its size is infinite."""
    return replace(bound, constant=np.where(factors > 0, bound.constant, 0)).times(factors)


def _ramps(operation: Operation, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find the rows that limit nothing but the change of one flow from a snapshot to the next.

    Returns each one's position, its later snapshot, its asset, and the later flow's factor.
    """
    matrix = operation.matrix
    entries = np.bincount(matrix.indices, minlength=matrix.shape[0])
    one_sided = np.isfinite(operation.row_lower) != np.isfinite(operation.row_upper)
    is_pair = (entries == 2) & one_sided & (matrix @ np.ones(matrix.shape[1]) == 0)
    if not is_pair.any() or not columns.size:
        return (np.zeros(0, dtype=int),) * 4
    earlier, later = (matrix[:, own.ravel()] for own in (columns[:-1], columns[1:]))
    both = sparse.coo_array(later.multiply(earlier != 0))
    own = is_pair[both.row] & (both.data != 0)
    snapshot, asset = np.divmod(both.col[own], columns.shape[1])
    return both.row[own], snapshot + 1, asset, both.data[own]


def _down(
    stream: int, times: np.ndarray, rate: float, mttr: float, share: np.ndarray
) -> np.ndarray:
    """Return the share of an asset that is down at these times, given that of each unit.

    Each unit is a Markov chain of two states, which starts in its steady state. Its outages do not
    depend on how many units follow it.
    """
    if rate == 1:
        return np.ones(len(times))
    means, signs = np.tile([mttr * (1 - rate) / rate, mttr], _CYCLES), np.tile([1, -1], _CYCLES)
    clock, changes = np.zeros(len(share)), np.zeros(len(times) + 1)
    for block in itertools.count():
        if not (clock <= times[-1]).any():
            break
        random = np.random.default_rng([block, stream])
        drawn = random.standard_exponential((len(share), 2 * _CYCLES + 1))
        spans = drawn[:, 1:] * means
        if block == 0:
            spans[drawn[:, 0] < -np.log1p(-rate), 0] = 0
        when = clock[:, None] + spans.cumsum(axis=1)
        steps = np.searchsorted(times, when.ravel())
        changes += np.bincount(steps, np.outer(share, signs).ravel(), len(changes))
        clock = when[:, -1]
    return changes[:-1].cumsum().round(10).clip(0, 1)
