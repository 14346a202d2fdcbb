"""A user's own networks as weather years. Their objects and files are never changed."""

import copy
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.quiet import READING_LOGGER
from pypsa_robust.years.alignment import Alignment
from pypsa_robust.years.attributes import AVAILABILITY
from pypsa_robust.years.base import ExtraFunctionality, WeatherYears, YearSeries
from pypsa_robust.years.differences import Differences
from pypsa_robust.years.digest import digest, digest_of_numbers
from pypsa_robust.years.files import read_network, signature
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.labels import Networks, by_label
from pypsa_robust.years.notices import Notices
from pypsa_robust.years.problems import unprovable, without_loss_limit
from pypsa_robust.years.series import align, gaps
from pypsa_robust.years.siblings import exchangeable_series
from pypsa_robust.years.stochastic import Scenarios
from pypsa_robust.years.unsolved import forget_solution, unsolved_copy

#: To read a file takes 40 times as long as to copy its network. So many values stay in memory.
_KEPT_VALUES = 10_000_000


class NetworkYears(WeatherYears):
    """One network a year, checked on creation. Large files are read again when they are needed.

    Parameters
    ----------
    networks : mapping, list of paths, pypsa.NetworkCollection or pypsa.Network
        Networks or paths by label; paths, labelled by their names; or one stochastic network.
    extra_functionality : callable, optional
        Called as in ``n.optimize``, once for each year's network.
    only : iterable of str, optional
        The labels to keep.
    formulation : Formulation, optional
        How each year is to be read as a model.
    prepare : callable, optional
        Changes each year's network in place, before anything else reads it.

    Attributes
    ----------
    metas : list of dict
        Each network's ``meta``.
    about : dict
        Further entries for the provenance.

    Raises
    ------
    InputError
        With all that the methods cannot prove.
    """

    def __init__(
        self,
        networks: Networks,
        extra_functionality: ExtraFunctionality | None = None,
        only: Iterable[str] | None = None,
        formulation: Formulation | None = None,
        prepare: Callable[[pypsa.Network], None] | None = None,
    ) -> None:
        self.extra_functionality, self._prepare = extra_functionality, prepare
        self._formulation = formulation or Formulation()
        self._sources = by_label(networks)
        #: For a scenario of a stochastic network: that network, and the scenario's name.
        self._scenarios: dict[str, tuple[Scenarios, str]] = {}
        self._kept: dict[str, pypsa.Network] = {}
        self._expand_scenarios()
        self.labels = tuple(self._sources if only is None else only)
        if unknown := [label for label in self.labels if label not in self._sources]:
            raise InputError(
                f"years: there is no network for {', '.join(unknown)}. Choose from "
                f"{', '.join(self._sources)}."
            )
        self._signatures = {
            label: signature(source)
            for label, source in self._sources.items()
            if isinstance(source, Path)
        }
        self._series: dict[str, YearSeries] = {}
        self.metas: list[dict[str, Any]] = []
        self.about: dict[str, Any] = {}
        self._inspect()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def _expand_scenarios(self) -> None:
        """Make a year of each scenario, if the networks are stochastic."""
        for label, source in self._sources.items():
            try:
                n = source if isinstance(source, pypsa.Network) else read_network(source)
            except InputError:
                break
            if not n.has_scenarios:
                self._kept = {} if n is source else {label: n}
                break
            whole, prefix = Scenarios(n), f"{label}/" * (len(self._sources) > 1)
            self._scenarios |= {f"{prefix}{name}": (whole, str(name)) for name in n.scenarios}
        else:
            self._sources = {label: own.frame for label, (own, _) in self._scenarios.items()}
            return
        self._scenarios = {}

    def _inspect(self) -> None:
        """Read each year once: to find its problems, its digest, and its series."""
        problems: dict[str, list[str]] = defaultdict(list)
        unreadable: list[str] = []
        whole = hashlib.sha256()
        if repr(self._formulation) != repr(Formulation()):
            whole.update(repr(self._formulation).encode())
        first: pypsa.Network | None = None
        alike, has_extra = True, self.extra_functionality is not None
        differences, notices = Differences(has_extra), Notices()
        self._alignment = Alignment()
        for label in self.labels:
            try:
                n = self._unsolved(label)
            except InputError as error:
                unreadable += error.problems
                continue
            found = list(gaps(n))
            self.metas.append(dict(n.meta))
            try:
                self._prepared(n)
            except InputError as error:
                found += error.problems
            first = n if first is None else first
            found += unprovable(n)
            if not found and not problems:
                whole.update(f"{label} {digest(n)}".encode())
                notices.read(n)
                self._alignment.read(n)
                self._alignment.sort(n)
            for problem in (*found, *differences.compare(label, n)):
                problems[problem].append(label)
            if alike and not problems and (series := exchangeable_series(n, first)):
                self._series[label] = series
            else:
                alike = False
        if not alike:
            self._series.clear()
        listed = [f"In {self._where(labels)}: {text}" for text, labels in problems.items()]
        if unreadable or listed or first is None:
            raise InputError(
                unreadable + listed or "No networks were given. Pass one for each year."
            )
        listed = list(notices.unknown_names(self._formulation))
        if self._formulation.enforced_constraints and not has_extra:
            listed.append("enforced_constraints: pass the `extra_functionality` that does so.")
        if listed:
            raise InputError(listed)
        self._alignment.lookalikes = notices.lookalikes
        self._settlement, notes = differences.settle(self.weights)
        if listed := list(without_loss_limit(self._settlement.apply(first))):
            raise InputError(f"In {self._where(list(self.labels))}: {text}" for text in listed)
        whole.update(self.weights.to_numpy().tobytes())
        self._name, self._fingerprint = first.name, whole.hexdigest()
        for note in notes:
            READING_LOGGER.info("%s", note)
        stochastic = {id(own): own for own, _ in self._scenarios.values()}.values()
        self._notes, self._caveats = list(notes), notices.caveats()
        self._caveats += [note for note, matters in notes.items() if matters]
        self._caveats += [note for own in stochastic for note in own.partial_series()]

    def _where(self, labels: list[str]) -> str:
        if len(labels) == len(self.labels) > 1:
            return "every year"
        sources = [self._sources[label] for label in labels]
        return ", ".join(
            str(source) if isinstance(source, Path) else label
            for label, source in zip(labels, sources, strict=True)
        )

    def network(self, label: str) -> pypsa.Network:
        """Return a year's network, with no results and with its series on its own snapshots."""
        n = self._prepared(self._unsolved(label))
        return self._alignment.apply(self._settlement.apply(n))

    @property
    def lookalikes(self) -> tuple[str, ...]:
        """See `WeatherYears.lookalikes`."""
        return self._alignment.lookalikes

    def with_lookalikes(self) -> "NetworkYears":
        """See `WeatherYears.with_lookalikes`."""
        other = copy.copy(self)
        other._alignment = replace(self._alignment, lookalikes=())
        return other

    def subset(self, labels: Iterable[str]) -> "NetworkYears":
        """See `WeatherYears.subset`. Only these years settle the costs and limits."""
        some = copy.copy(self)
        some.labels = tuple(labels)
        some._settlement = replace(self._settlement, weights=some.weights)
        some._fingerprint = f"{self._fingerprint} {' '.join(some.labels)}"
        return some

    @property
    def depends_on_selection(self) -> bool:
        """See `WeatherYears.depends_on_selection`."""
        return bool(self._settlement.stated)

    def reader(self, label: str) -> Callable[[], pypsa.Network]:
        """See `WeatherYears.reader`. A file is read there, if it is the same as here."""
        if not isinstance(source := self._sources[label], Path):
            return super().reader(label)
        alone = copy.copy(self)
        alone._sources, alone._series, alone.metas = {label: source.absolute()}, {}, []
        return partial(alone.network, label)

    def _prepared(self, n: pypsa.Network) -> pypsa.Network:
        align(n)
        # `get_scenario` leaves this on a single year, where PyPSA cannot build a model with it.
        n._risk_preference = None
        if self._prepare is not None and not n.has_scenarios and not n.has_periods:
            self._prepare(n)
        self._formulation.mark(n)
        return n

    def _unsolved(self, label: str) -> pypsa.Network:
        if self._scenarios:
            whole, name = self._scenarios[label]
            return whole.network(name)
        source = self._sources[label]
        if isinstance(source, pypsa.Network):
            return unsolved_copy(source)
        if signature(source) != self._signatures[label]:
            raise InputError(f"{source} has changed during the run. Start again.")
        if (n := self._kept.pop(label, None)) is None:
            n = read_network(source)
        values = sum(table.size for c in n.components for table in c.dynamic.values())
        if (len(self._kept) + 1) * values > _KEPT_VALUES:
            return forget_solution(n)
        self._kept[label] = n
        return unsolved_copy(n)

    def series(self, label: str) -> YearSeries | None:
        """See `WeatherYears.series`."""
        if (series := self._series.get(label)) is None or not self.lookalikes:
            return series
        available = series.tables[AVAILABILITY].drop(columns=list(self.lookalikes))
        return replace(series, tables=series.tables | {AVAILABILITY: available})

    def digest(self, label: str) -> str:
        """See `WeatherYears.digest`."""
        return digest_of_numbers(self._prepared(self._unsolved(label)))

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        return self._fingerprint

    def _own_weights(self) -> pd.Series:
        """Return the scenario weights of a stochastic network, and otherwise equal ones."""
        if not self._scenarios:
            return super()._own_weights()
        scenarios = (self._scenarios[label] for label in self.labels)
        shares = [own.frame.scenario_weightings["weight"][name] for own, name in scenarios]
        return pd.Series(shares, list(self.labels), dtype=float)

    def weighted(self, weights: pd.Series) -> "NetworkYears":
        """See `WeatherYears.weighted`. The mean of the years' costs follows."""
        other = copy.copy(self)
        other._given_weights = weights
        other._settlement = replace(self._settlement, weights=other.weights)
        return other

    @property
    def risk_preferences(self) -> set[tuple[float, float] | None]:
        """The ``alpha`` and ``omega`` of each stochastic network, or None where it has none."""
        found = (own.frame.risk_preference for own, _ in self._scenarios.values())
        return {(float(own["alpha"]), float(own["omega"])) if own else None for own in found}

    @property
    def provenance(self) -> dict[str, Any]:
        """The networks' name and files, and any credit that their ``meta`` holds."""
        meta, first = self.metas[0], self._scenarios.get(self.labels[0])
        credit = meta.get("credit")
        return {
            "name": str(self._name if first is None else first[0].frame.name),
            "synthetic": meta.get("synthetic") is True,
            "credit": [str(line) for line in credit] if isinstance(credit, list) else [],
            "files": {
                label: source.name
                for label in self.labels
                if isinstance(source := self._sources[label], Path)
            },
            **({"differences": self._notes} if self._notes else {}),
            **({"own_sizes": sizes} if (sizes := self._settlement.own_sizes) else {}),
            **self.about,
            "caveats": [*self.about.get("caveats", ()), *self._caveats],
        }
