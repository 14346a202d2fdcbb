"""The binding years are those whose demand decides the design, however many modules it has."""

import numpy as np
import pandas as pd
import pytest

from tests.trust.islands import assert_proven, bare, build, islands, robustify


def villages(count, fuel):
    """Return separate villages with engines in modules of 2 MW.

    The first needs 7 MW in the cold year, and the last 9 MW in the hot one. Otherwise all need 5 MW
    in the cold year, and less in the others.
    """
    names, years = [f"village {i}" for i in range(count)], {}
    for label, usual in {"mild": 3.0, "cold": 5.0, "warm": 3.5, "hot": 4.0}.items():
        n = years[label] = bare([0, 0])
        n.remove("Load", "homes")
        load = pd.DataFrame(np.outer([usual, 2], np.ones(count)), n.snapshots, names)
        load.iloc[0, 0] += 2 * (label == "cold")
        load.iloc[0, -1] += 5 * (label == "hot")
        n.add("Bus", names)
        n.add("Load", names, bus=names, p_set=load)
        engine = {"p_nom_extendable": True, "p_nom_mod": 2, "capital_cost": 10}
        n.add("Generator", names, bus=names, marginal_cost=fuel, **engine)
    return years


@pytest.mark.thorough
@pytest.mark.parametrize("fuel", [1, 0])
def test_only_the_years_that_set_a_peak_bind_a_modular_design(fuel):
    years = villages(30, fuel)
    burnt = np.mean([n.c.loads.dynamic["p_set"].to_numpy().sum() for n in years.values()])
    result = robustify(years)
    assert_proven(result, 10 * (8 + 6 * 28 + 10) + fuel * burnt)
    assert result.summary["binding_years"] == ["cold", "hot"]


@pytest.mark.parametrize("module", [0, 1e-4])
def test_the_year_of_the_peak_binds_beside_operating_costs_and_tiny_modules(module):
    years = islands()
    for n in years.values():
        n.generators["p_nom_mod"] = module
    assert robustify(years).summary["binding_years"] == ["dull"]


def test_a_year_binds_if_its_scarcity_pays_for_the_capacities_though_it_would_not_fail():
    years = {"mild": bare([5, 5]), "cold": bare([9, 5]), "warm": bare([4, 4])}
    for n in years.values():
        build(n, "engine", 100)
        n.add("Generator", "import", bus="island", p_nom=3, marginal_cost=900)
    assert robustify(years).summary["binding_years"] == ["cold"]
