"""Let one seed's runs share their years, since reading and building them is most of a small run."""

from unittest.mock import patch

from pypsa_robust.program.template import Program
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.networks import NetworkYears


class SharedYears(NetworkYears):
    """Years that are inspected once, and each built once inside `building_once`."""

    def __init__(self, networks, supply_generators=()):
        self._handed_out, self._built = {}, {}
        super().__init__(networks, formulation=Formulation(supply_generators=supply_generators))

    def with_lookalikes(self):
        other = super().with_lookalikes()
        other._handed_out = {}
        return other

    def network(self, label):
        n = super().network(label)
        self._handed_out[id(n)] = label, n, n.storage_units_t.inflow
        return n

    def building_once(self):
        build = Program.build

        def remembered(n, extra_functionality, order=None):
            label, _, inflow = self._handed_out.pop(id(n), (None, None, None))
            # The paper's loop modifies a year, and a template takes the inflow of all years.
            if label is None or inflow is not n.storage_units_t.inflow:
                return build(n, extra_functionality, order)
            known = self._built.get(label)
            if known is None or not (order is None or order.equals(known.split.first_stage.index)):
                self._built[label] = build(n, extra_functionality, order)
            return self._built[label]

        return patch.object(Program, "build", remembered)
