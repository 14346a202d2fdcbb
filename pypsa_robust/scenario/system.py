"""The `demands` and `co2` sections: what the system must serve, and what it may emit."""

from typing import Self

from pydantic import model_validator

from pypsa_robust.scenario.fields import Section
from pypsa_robust.scenario.sources import DemandFiles
from pypsa_robust.scenario.technologies import Amount, Amounts, Carrier


class Demand(Section):
    """A demand beside that of `sources.demand`. It too must be served in every weather year.

    Attributes
    ----------
    carrier : str
        What is demanded, such as electricity, H2 or a carrier of your own.
    series : path or dict
        Files like those of `sources.demand`.
    annual : float or dict
        MWh a year at a constant rate: by region, or a total that is shared as `sources.demand` is.
    """

    carrier: Carrier
    series: DemandFiles | None = None
    annual: Amounts | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.series is None) == (self.annual is None):
            raise ValueError("needs either `series`, a file, or `annual`, in MWh a year. Give one.")
        return self


class Co2(Section):
    """What limits the generators' emissions.

    Attributes
    ----------
    cap : float
        The most tonnes in each weather year.
    price : float
        EUR per tonne, which becomes part of the operating cost.
    """

    cap: Amount | None = None
    price: Amount | None = None
