"""The `technologies` section: generators, storage, converters and corridors."""

import functools
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from pypsa_robust.scenario.fields import Number, Section
from pypsa_robust.scenario.yamlfile import read_yaml
from pypsa_robust.support.bundled import bundled
from pypsa_robust.support.carriers import ELECTRICITY, TECHNOLOGIES
from pypsa_robust.support.names import Name, fold

Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Fraction = Annotated[Number, Field(ge=0, lt=1)]


def _share_or_amount(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?(e-?[0-9]+)?\s*(%|EUR)", text):
        raise ValueError(f"'{text}' is no fixed cost. Write it as in 2.5% or 25 EUR.")
    return text


def _unlimited(value: Any) -> Any:
    return float("inf") if value == "unlimited" else value


def _yield(value: float) -> float:
    if value > 10:
        raise ValueError(f"must be output per input, not {value:g}. Write 60% as 0.6.")
    return value


def plain_name(name: str) -> str:
    """Refuse a name that could not be part of a dotted key, or of a name in a netCDF file."""
    if not re.fullmatch(r"[^\W_][\w +()-]{0,79}", name):
        raise ValueError(
            f"'{name:.80}' cannot be a name. Use up to 80 letters, digits, spaces and _ - + ( )."
        )
    return name


def _carrier(name: str) -> str:
    if fold(name) in ("dc", "low voltage"):
        raise ValueError(f"results would count '{name}' as electricity. Choose another name.")
    if re.match(r"co2|carbon\b", fold(name)):
        raise ValueError("a carrier is a form of energy. For CO2, use `co2_intensity` and `co2`.")
    known = {"electricity": ELECTRICITY, "ac": ELECTRICITY, "hydrogen": "H2", "h2": "H2"}
    return known.get(fold(name)) or plain_name(name)


Carrier = Annotated[Name, AfterValidator(_carrier)]
#: Heat pumps give more than they take.
Yield = Annotated[Positive, AfterValidator(_yield)]
Celsius = Annotated[float, Field(ge=-90, le=70, strict=False)]
Limit = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_unlimited)]
# Tags in angle brackets are left out of the key that an error message names.
Opex = Annotated[
    Annotated[Amount, Tag("<amount>")]
    | Annotated[str, AfterValidator(_share_or_amount), Tag("<marked>")],
    Discriminator(lambda value: "<marked>" if re.search("%|EUR", str(value)) else "<amount>"),
]
Potential = Annotated[
    Annotated[Limit, Tag("<total>")] | Annotated[dict[Name, Limit], Tag("<regions>")],
    Discriminator(lambda value: "<regions>" if isinstance(value, dict) else "<total>"),
]
Amounts = Annotated[
    Annotated[Amount, Tag("<total>")] | Annotated[dict[Name, Amount], Tag("<regions>")],
    Discriminator(lambda value: "<regions>" if isinstance(value, dict) else "<total>"),
]


class Technology(Section):
    """One technology. The numbers that are left out come from the cost table.

    Attributes
    ----------
    type : str
        What it is. Every technology of your own needs one.
    enabled : bool
        False leaves it out.
    nice_name, color : str
        How charts show it.
    carrier : str
        What a generator supplies, a storage holds or a corridor carries. By default electricity.
    input, output : str
        The carriers that a converter takes and gives.
    byproducts : dict
        A converter's further outputs per unit of input, by carrier.
    rated_on : str
        The side of a converter that its sizes and costs refer to. By default the output.
    costs_from : str
        Its name in the cost table, if that is another.
    capex : float
        EUR/kW; EUR/kWh for storage; EUR/kW/km for corridors.
    opex : float or str
        Fixed cost a year in the unit of `capex`, as in ``25 EUR``, or a share such as ``2.5%``.
    lifetime : float
        The years over which the capex is spread.
    discount_rate : float
        A fraction. By default the scenario's.
    cost_factor : float
        Multiplies the annual cost of capacity.
    marginal_cost : float
        EUR per MWh that is generated, converted or taken from storage, without fuel and CO2.
    potential : float or dict
        The most MW, or MWh of storage, with what exists: a total to share out, or by region.
    potential_factor : float
        Multiplies the potential.
    existing : float or dict
        MW or MWh that stand already and cost no capital: by region, or by corridor as in ``A-B``.
    minimum : float or dict
        The least MW or MWh by region, with what exists.
    profile : str
        The generator whose capacity factors it takes, if it has none of its own.
    availability : float
        The share of a generator's capacity that can run. It multiplies any capacity factors.
    annual_limit : float
        The most MWh that all generators of this technology supply in a weather year.
    efficiency : float
        Output per unit of fuel or input. Beside a series, it only rates a converter's size.
    efficiency_by_temperature : dict
        A converter's efficiency at some degrees Celsius. It is linear between, and flat beyond.
    fuel : str
        The name in the cost table whose price and CO2 intensity a generator takes.
    fuel_cost : float
        EUR per MWh of fuel.
    co2_intensity : float
        Tonnes of CO2 per MWh of fuel.
    efficiency_store, efficiency_dispatch : float
        The shares that are left after charging, and after discharging.
    standing_loss : float
        The share of the stored energy that is lost each hour.
    max_hours : float
        A storage's energy over its power.
    power_capex, power_opex, power_lifetime : float
        The like figures, per kW, for what charges and discharges a storage.
    power_costs_from : str
        The name of that part in the cost table.
    loss_per_km : float
        The share that a corridor loses, in either direction.
    """

    type: Literal["generator", "storage", "converter", "corridor"] | None = None
    enabled: bool = True
    nice_name: Name | None = None
    color: str | None = None

    carrier: Carrier | None = None
    input: Carrier | None = None
    output: Carrier | None = None
    byproducts: dict[Carrier, Yield] | None = None
    rated_on: Literal["input", "output"] | None = None

    costs_from: Name | None = None
    capex: Amount | None = None
    opex: Opex | None = None
    lifetime: Positive | None = None
    discount_rate: Fraction | None = None
    cost_factor: Amount = 1.0
    marginal_cost: Amount | None = None

    potential: Potential | None = None
    potential_factor: Amount = 1.0
    existing: Amounts | None = None
    minimum: Amounts | None = None

    profile: Name | None = None
    availability: Efficiency | None = None
    annual_limit: Amount | None = None
    efficiency: Yield | None = None
    efficiency_by_temperature: Annotated[dict[Celsius, Yield], Field(min_length=2)] | None = None
    fuel: Name | None = None
    fuel_cost: Amount | None = None
    co2_intensity: Amount | None = None

    efficiency_store: Efficiency | None = None
    efficiency_dispatch: Efficiency | None = None
    standing_loss: Fraction | None = None
    max_hours: Positive | None = None
    power_costs_from: Name | None = None
    power_capex: Amount | None = None
    power_opex: Opex | None = None
    power_lifetime: Positive | None = None

    loss_per_km: Fraction | None = None

    @property
    def serves(self) -> str:
        """The carrier that it supplies, holds or carries."""
        return self.output or self.carrier or ELECTRICITY

    @property
    def carriers(self) -> list[str]:
        """All carriers that it is connected to."""
        return [*filter(None, [self.input]), self.serves, *(self.byproducts or ())]

    @property
    def most_efficiency(self) -> float:
        """The efficiency above which a figure must be a mistake."""
        return 1.0 if self.serves in (ELECTRICITY, "H2") else 10.0


_COSTS = ("costs_from", "capex", "opex", "lifetime", "discount_rate", "cost_factor")
_COMMON = ("type", "enabled", "nice_name", "color", *_COSTS, "existing")
_SITED = (*_COMMON, "marginal_cost", "potential", "potential_factor", "minimum")
_FUEL = ("efficiency", "fuel", "fuel_cost", "co2_intensity")
_STORAGE = ("efficiency_store", "efficiency_dispatch", "standing_loss", "max_hours")
_POWER = ("power_costs_from", "power_capex", "power_opex", "power_lifetime")
_YIELDS = ("efficiency", "efficiency_by_temperature")
_KEYS = {
    "generator": (*_SITED, "carrier", "profile", "availability", "annual_limit", *_FUEL),
    "storage": (*_SITED, "carrier", *_STORAGE, *_POWER),
    "converter": (*_SITED, "input", "output", "byproducts", "rated_on", *_YIELDS),
    "corridor": (*_COMMON, "carrier", "loss_per_km"),
}
TYPES = tuple(_KEYS)


def keys_of(name: str, kind: str | None) -> tuple[str, ...]:
    """Return the keys that mean something for a technology. The bundled generators burn nothing."""
    unused = _FUEL if name in TECHNOLOGIES and kind == "generator" else ()
    return tuple(key for key in _KEYS[kind or ""] if key not in unused)


@functools.cache
def bundled_technologies() -> dict[str, Technology]:
    """Return the technologies that every scenario starts with."""
    entries = read_yaml(bundled("data") / "technologies.yaml")[0]
    return {name: Technology(**entry) for name, entry in entries.items()}
