"""Weather years with further entries in their provenance."""

from collections.abc import Callable
from typing import Any

import pypsa

from pypsa_robust.years.base import WeatherYears
from pypsa_robust.years.views import ChangedYears


class NotedYears(ChangedYears):
    """The given years, unchanged.

    Attributes
    ----------
    about : dict
        Further entries for the provenance.
    caveats : list of str
        Sentences that qualify a verdict on these years, beside those that they have.
    """

    def __init__(self, years: WeatherYears, **about: Any) -> None:
        super().__init__(years)
        self.about, self.caveats = about, list[str]()

    def reader(self, label: str) -> Callable[[], pypsa.Network]:
        """See `WeatherYears.reader`."""
        return self._years.reader(label)

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        return self._years.fingerprint()

    @property
    def provenance(self) -> dict[str, Any]:
        """See `WeatherYears.provenance`."""
        own = self._years.provenance | self.about
        return own | ({"caveats": [*own.get("caveats", ()), *self.caveats]} if self.caveats else {})
