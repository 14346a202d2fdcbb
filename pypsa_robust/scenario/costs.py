"""The key `sources.costs`: a cost table, and how to read its money."""

from typing import Annotated

from pydantic import Field

from pypsa_robust.scenario.fields import Section
from pypsa_robust.scenario.sources import TableFile, Year
from pypsa_robust.scenario.technologies import Fraction, Positive
from pypsa_robust.support.names import Name


class Inflation(Section):
    """Brings a table's prices to the money of one year.

    Attributes
    ----------
    rate : float
        A fraction a year.
    to_year : int
        The year whose money the scenario counts in.
    from_year : int
        The year whose money all rows are in. By default each row's own currency year.
    """

    rate: Fraction
    to_year: Year
    from_year: Year | None = None


class CostFile(TableFile):
    """A table of technology, parameter, value and unit, such as PyPSA's technology-data.

    Attributes
    ----------
    select : dict
        Keeps the rows that have this value, or none, in each of these columns.
    exchange_rates : dict
        EUR for one unit of each other currency, as in ``{USD: 0.9}``.
    inflation : dict or None
        Brings the table's prices to the money of another year.
    ignore_others : bool
        Whether rows that name no technology of the scenario are left aside without a question.
    """

    select: dict[Name, Name] = Field(default_factory=dict)
    exchange_rates: dict[Annotated[str, Field(pattern="^[A-Za-z]{3}$")], Positive] = Field(
        default_factory=dict
    )
    inflation: Inflation | None = None
    ignore_others: bool = False
