"""Other weather years made from given ones."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.years.base import ExtraFunctionality, WeatherYears, YearSeries


class OneYear(WeatherYears):
    """A single network, such as a modified reference year."""

    def __init__(
        self, label: str, n: pypsa.Network, extra_functionality: ExtraFunctionality | None = None
    ) -> None:
        self.labels, self.extra_functionality, self._network = (label,), extra_functionality, n

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        return self._network.copy()

    def fingerprint(self) -> str:
        """Return the label: a modified year is never stored."""
        return self.labels[0]


class ChangedYears(WeatherYears):
    """Some of the given years, each with the same change to its assets.

    Parameters
    ----------
    change : callable, optional
        Changes a network in place. It must leave the series of the existing assets alone.
    """

    def __init__(
        self,
        years: WeatherYears,
        change: Callable[[pypsa.Network], None] | None = None,
        only: Iterable[str] | None = None,
    ) -> None:
        self._years, self._change = years, change
        self.labels = years.labels if only is None else tuple(only)
        self.extra_functionality = years.extra_functionality
        self.extra_reads_series = years.extra_reads_series

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        n = self._years.network(label)
        if self._change is not None:
            self._change(n)
        return n

    def subset(self, labels: Iterable[str]) -> "ChangedYears":
        """See `WeatherYears.subset`."""
        some = copy.copy(self)
        some._years = self._years.subset(labels)
        some.labels = some._years.labels
        return some

    @property
    def depends_on_selection(self) -> bool:
        """See `WeatherYears.depends_on_selection`."""
        return self._years.depends_on_selection

    @property
    def lookalikes(self) -> tuple[str, ...]:
        """See `WeatherYears.lookalikes`."""
        return self._years.lookalikes

    def with_lookalikes(self) -> "ChangedYears":
        """See `WeatherYears.with_lookalikes`."""
        other = copy.copy(self)
        other._years = self._years.with_lookalikes()
        return other

    def digest(self, label: str) -> str:
        """See `WeatherYears.digest`."""
        return self._years.digest(label)

    def series(self, label: str) -> YearSeries | None:
        """See `WeatherYears.series`."""
        return self._years.series(label)

    def add_shapes(self, n: pypsa.Network) -> None:
        """See `WeatherYears.add_shapes`."""
        self._years.add_shapes(n)

    def fingerprint(self) -> str:
        """Return the given years' digest. The change shows in the model that is built."""
        return f"{self._years.fingerprint()} {' '.join(self.labels)}"

    def _own_weights(self) -> pd.Series:
        return self._years.weights

    @property
    def provenance(self) -> dict[str, Any]:
        """See `WeatherYears.provenance`."""
        return self._years.provenance
