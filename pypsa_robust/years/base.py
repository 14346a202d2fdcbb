"""The seam of the package: one PyPSA network per weather year."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.years.digest import digest_of_numbers

ExtraFunctionality = Callable[[pypsa.Network, pd.Index], None]


@dataclass(frozen=True)
class YearSeries:
    """All that sets one year's network apart from its siblings.

    Attributes
    ----------
    snapshots : pandas.Index
        The year's snapshots. Their number and weightings are the same in every year.
    tables : dict
        Time series by component and attribute, such as ``("Generator", "p_max_pu")``, with one
        column per asset.
    """

    snapshots: pd.Index
    tables: dict[tuple[str, str], pd.DataFrame]


class WeatherYears(ABC):
    """The same energy system in several weather years, built on demand.

    Attributes
    ----------
    labels : tuple of str
        The years' names, in order.
    extra_functionality : callable or None
        Constraints to add to every year's linopy model, as in ``n.optimize``.
    extra_reads_series : bool
        False if those constraints are known to be the same in every year.
    is_formulated : bool
        Whether the networks were made with the options on their formulation, and carry them.
    """

    labels: tuple[str, ...]
    is_formulated = False
    extra_functionality: ExtraFunctionality | None = None
    extra_reads_series: bool = True
    _given_weights: pd.Series | None = None

    @abstractmethod
    def network(self, label: str) -> pypsa.Network:
        """Return a new network for one year, which the caller may change."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Return a digest that changes whenever any year's network does."""

    def digest(self, label: str) -> str:
        """Return a digest of one year as it was given, whichever years are beside it."""
        return digest_of_numbers(self.network(label))

    def subset(self, labels: Iterable[str]) -> "WeatherYears":
        """Return some of the years, as if the others had never been given."""
        some = copy.copy(self)
        some.labels = tuple(labels)
        return some

    @property
    def depends_on_selection(self) -> bool:
        """Whether a year's network may be another in a `subset`, as where limits differ."""
        return False

    @property
    def lookalikes(self) -> tuple[str, ...]:
        """The generators that are switched off because they look like load shedding."""
        return ()

    def with_lookalikes(self) -> "WeatherYears":
        """Return the years in which those generators count as supply."""
        return self

    def reader(self, label: str) -> Callable[[], pypsa.Network]:
        """Return what gives one year's network on another machine, without the other years."""
        return self.network(label).copy

    def series(self, label: str) -> YearSeries | None:
        """Return the year's series if the years differ in nothing else, and otherwise None.

        Building a network and its linopy model takes far longer than testing a design on it.
        A source that answers here spares all years but one that work.
        """
        return None

    def origin(self, label: str) -> str:
        """Return the first year that has this one's network."""
        return label

    def may_exchange(self, shortcuts: bool) -> bool:
        """Return whether `series` tells all that sets the years' models apart, where it answers."""
        return shortcuts and (self.extra_functionality is None or not self.extra_reads_series)

    def shares_model(self, shortcuts: bool) -> bool:
        """Return whether PyPSA is likely to build one year only."""
        return self.may_exchange(shortcuts) and self.series(self.labels[-1]) is not None

    def add_shapes(self, n: pypsa.Network) -> None:  # noqa: B027 - most years have their own
        """Give the network of a result the outlines of its regions, which no model needs."""

    @property
    def weights(self) -> pd.Series:
        """The probability of each year, for the expected operating cost."""
        weights = self._own_weights() if self._given_weights is None else self._given_weights
        weights = weights[list(self.labels)]
        return weights / weights.sum() if weights.sum() else weights + 1 / len(weights)

    def _own_weights(self) -> pd.Series:
        return pd.Series(1.0, index=list(self.labels))

    def weighted(self, weights: pd.Series) -> "WeatherYears":
        """Return the years with these weights in place of their own."""
        other = copy.copy(self)
        other._given_weights = weights
        return other

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the years come from, as JSON values.

        Results show the keys ``name``, ``synthetic`` (bool), ``credit`` (a list of lines), and
        ``caveats`` (sentences that qualify the verdict).
        """
        return {}
