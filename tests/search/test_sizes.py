"""A large use of a costless capacity is solved for again only if it goes round in a loop."""

import numpy as np
import pytest

from pypsa_robust.options import Options
from pypsa_robust.search import sizes
from pypsa_robust.search.models import Models
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years.views import OneYear
from tests.systems import one_bus

HOURS, LARGE, VAST = 40, 50.0, 1e4


def schedule_with(flows):
    """Return a year with a refinery, a works that burns its fuel, and a tank; and a schedule."""
    n = one_bus(np.ones(HOURS), wind=np.ones(HOURS))
    n.add("Bus", ["crude", "fuel", "works", "tank", "village", "hamlet"])
    n.add("Load", "works", bus="works", p_set=LARGE)
    free = {"p_nom_extendable": True}
    for bus in ("village", "hamlet"):
        n.add("Load", bus, bus=bus, p_set=1.0)
        n.add("Generator", bus, bus=bus, p_nom=1.0)
    n.add("Generator", "well", bus="crude", marginal_cost=1.0, **free)
    n.add("Link", "refinery", bus0="crude", bus1="fuel", p_nom=2 * VAST)
    n.add("Link", "burner", bus0="fuel", bus1="works", p_nom=2 * VAST)
    n.add("Link", "charger", bus0="bus", bus1="tank", **free)
    n.add("Link", "discharger", bus0="tank", bus1="bus", **free)
    n.add("Store", "tank", bus="tank", e_nom_extendable=True, e_cyclic=True)
    sub = Models(OneYear("year", n), Options(), (), Resources.local(1, None)).subproblem("year")
    block, y = sub.block, np.zeros(len(sub.block.operation.cost))
    usual = {"wind": 1, "village": 1, "hamlet": 1} | dict.fromkeys(
        ["well", "refinery", "burner"], LARGE
    )
    for variable in ("Generator-p", "Link-p", "Store-e"):
        for name, columns in block.layout.columns[variable].items():
            y[columns] = (usual | flows).get(name, 0)
    return block, sub.checked(np.where(block.costless.free, 0, 1.0), y)


@pytest.mark.parametrize(
    ("flows", "has_drifted"),
    [
        pytest.param({}, False, id="a fuel for a large demand"),
        pytest.param({"charger": VAST, "discharger": VAST}, True, id="a loop of converters"),
        pytest.param({"tank": VAST}, True, id="a store that is never drawn on"),
    ],
)
def test_only_a_use_that_goes_round_has_drifted(flows, has_drifted):
    block, schedule = schedule_with(flows)
    assert (schedule.used > sizes._PLAUSIBLE * block.first_stage.typical).any()
    assert sizes._has_drifted(block, schedule) == has_drifted
