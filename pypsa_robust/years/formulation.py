"""How a network is to be read as a model. The network carries this along, into every copy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pypsa

from pypsa_robust.options import Options


@dataclass(frozen=True)
class Formulation:
    """The options that change a year's model. See `Options`."""

    transmission_losses: Any = False
    linearized_unit_commitment: bool = False
    shedding_carriers: tuple[str, ...] = ()
    # Checkpoints hold a digest of the repr, and compare these two as options.
    supply_generators: tuple[str, ...] = field(default=(), repr=False)
    enforced_constraints: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, options: Options) -> "Formulation":
        """Return the formulation that some options ask for."""
        return cls(
            options.transmission_losses,
            options.linearized_unit_commitment,
            options.shedding_carriers or (),
            options.supply_generators or (),
            options.enforced_constraints or (),
        )

    @classmethod
    def carried_by(cls, n: pypsa.Network) -> "Formulation":
        """Return that of a year's network, or that by which a result's network was designed."""
        own = n.meta.get("pypsa_robust")
        stored = own.get("options") if isinstance(own, Mapping) else None
        if not isinstance(stored, Mapping):
            return cls()
        return cls(
            stored.get("transmission_losses", False),
            stored.get("linearized_unit_commitment", False),
            tuple(stored.get("shedding_carriers") or ()),
            tuple(stored.get("supply_generators") or ()),
            tuple(stored.get("enforced_constraints") or ()),
        )

    def mark(self, n: pypsa.Network) -> None:
        """Note this on a network, in the place where a result's summary has it."""
        if self != Formulation():
            n.meta = {**n.meta, "pypsa_robust": {"options": dict(vars(self))}}
