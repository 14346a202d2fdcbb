import pytest

import pypsa_robust as pr
from tests.years.grids import grid


@pytest.mark.thorough
def test_a_design_that_breaks_a_constraint_on_capacities_gets_a_caveat():
    def reserve(n, snapshots):
        n.model.add_constraints(n.model["Generator-p_nom"].sum() >= 30, name="reserve")

    design = grid()
    for size, warned in ((30.0, False), (29.0, True)):
        design.c["Generator"].static.loc["wind", "p_nom_opt"] = size
        summary = pr.check(design, {2001: grid()}, extra_functionality=reserve).summary
        caveats = " ".join(summary["caveats"])
        assert ("breaks a constraint on the capacities" in caveats) == warned
        assert "is not used" not in caveats


@pytest.mark.thorough
def test_what_a_design_states_in_vain_is_named(caplog):
    design, years = grid(), {year: grid(year) for year in (2001, 2002)}
    years[2002].c["Generator"].static.loc["gas", "p_nom"] = 9.5
    design.c["Generator"].static.loc["gas", "p_nom"] = 1.0
    design.c["Generator"].static.loc["wind", "p_nom_opt"] = 30.0
    design.c["StorageUnit"].static.loc["lake", "max_hours"] = 0.01
    pr.check_feasibility(design, years)
    assert "'gas': the design's `p_nom` is not used" in caplog.text
    assert "'lake': the design's `max_hours` is not used" in caplog.text

    caplog.clear()
    design.c["Generator"].static.loc["gas", "p_nom"] = 9.5
    pr.check_feasibility(design, years)
    assert "`p_nom` is not used" not in caplog.text
